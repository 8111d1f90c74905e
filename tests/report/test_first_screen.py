"""The first screen: five questions in 40 lines, whatever the log."""

import io
import math
import re
from dataclasses import replace

import pytest
from plain_systems import SHAPES, Truth, as_logged, run, seeded_system, unlisted
from support import KINDS, SAMPLES

import optrace
from optrace.report.terminal.analysis import show_report
from optrace.report.terminal.page import Page

QUESTIONS = [
    "What was read?",
    "What happened?",
    "What kind of system is it?",
    "Which formula can I trust here?",
    "Why not the others?",
]
ASSUMPTIONS = ("HQS", "HA", "HAS", "HR", "HAQ", "LA", "MLA")
ESTIMATORS_OF_1981 = (
    "OP-PK",
    "PK",
    "HST",
    "MM1",
    *(f"ALT{k}{p}" for k in "123" for p in ("", "'")),
)
LOGS = [
    path
    for path in sorted(SAMPLES.rglob("*.*"))
    if path.suffix not in (".md", ".toml") and path.name not in ("truth.json", "report.json.gz")
]
WORDS_OF_SHAPES = {
    "fcfs": "behind one queue,",
    "lifo": "serves the newest first",
    "random": "not served in order of arrival",
    "priority": 'by their "path": first "/item", then "/search"',
    "round-robin": "round robin",
    "upstreams": "with their own queues",
    "shared": "shared by all jobs at once",
    "contention": "slow each other down",
    "unlimited": "A sampled log, or one host's share of the traffic, looks the same",
    "closed": "inferred, as arrivals slow down",
    "named-users": '(the values of "user")',
    "impatient": 'gave up (those with "status" = "499")',
    "refusing": 'turned away (those with "status" = "503")',
    "schedule": "The number of servers changes",
    "delay": "outside the queue",
}


def report(result, **options):
    show_report(result, Page(out := io.StringIO(), width=80), **options)
    return out.getvalue()


def screen(result):
    """Checks what holds for every first screen, and returns it as one line."""
    lines = (text := report(result)).splitlines()
    assert sum(math.ceil(len(line) / 80) or 1 for line in lines) <= 40
    asked = [line for line in lines if line in QUESTIONS]
    assert asked in (QUESTIONS, QUESTIONS[:4])
    assert "--full" in lines[-1]
    assert not re.search(r"\d,\d{3}%|That moves", text)
    return " ".join(text.split())


@pytest.mark.parametrize("path", LOGS, ids=lambda path: str(path.relative_to(SAMPLES)))
def test_every_sample_fits(path):
    assert path.name in screen(optrace.analyze(path))


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_fits_and_is_named(shape):
    seed = SHAPES.index(shape)
    result = optrace.analyze(as_logged(run(seeded_system(seed)[1], 6000, seed)))
    text = screen(result)
    assert WORDS_OF_SHAPES[shape] in text
    assert "It passes both checks" in text
    assert "Why not the others?" in text
    if result.servers.count != 1 or result.system.kind != "pool":
        assert not re.search("HQS|OP-PK|paced arrivals|few clients", text)


@pytest.mark.parametrize(
    ("kind", "words"), [("batch", "in batches"), ("tandem", "second queue"), ("pauses", "pause")]
)
def test_a_system_of_no_kind_says_so_first_and_gives_no_limit(kind, words):
    result = optrace.analyze(as_logged(unlisted(kind, 2, 0.75, 1, 6000)))
    text = screen(result)
    assert result.answers[QUESTIONS[2]][0].startswith("No kind that optrace knows fits")
    assert words in text
    assert not re.search("can complete|each busy", text)


def test_one_server_keeps_the_verdicts_the_budget_and_the_estimators():
    result = optrace.analyze(SAMPLES / "haproxy-1-server.log.gz")
    text = screen(result)
    for name in ASSUMPTIONS:
        assert f"({name}) {result.assumptions[name].verdict}" in text
    assert all(f" {name} " in text for name in ESTIMATORS_OF_1981)
    assert f"{100 * result.estimators['OP-PK'].relative_budget['HA']:+.1f}" in text
    assert "It passes both checks" in text


def test_full_has_every_sentence_verdict_and_estimator_and_no_false_cause():
    result = optrace.analyze(KINDS / "shared-cpu/access-msec.log.gz")
    text = " ".join(report(result, full=True).split())
    assert all(" ".join(sentence.split()) in text for sentence in result.findings)
    assert all(f" {name} " in text for name in (*ASSUMPTIONS, *ESTIMATORS_OF_1981))
    assert not re.search("paced arrivals|few clients", text)


def test_many_notes_on_the_reading_are_counted_and_leave_the_answers():
    trace = optrace.read_trace(SAMPLES / "haproxy-1-server.log.gz")
    notes = tuple(f"Note {k} says that {'something was odd and ' * 5}so on." for k in range(30))
    trace = optrace.Trace._of(trace.table, replace(trace.input, notes=notes), trace.clock, True)
    text = screen(optrace.analyze(trace, every="5s", by="path"))
    shown = sum(note in text for note in notes)
    assert 0 < shown < 30
    assert int(re.search(r"Add --full for (\d+) more warnings", text)[1]) >= 30 - shown
    assert all(words in text for words in ("1 server behind", "the worst is", "most loaded"))


def test_many_traits_a_long_schedule_slices_and_groups_fit_together():
    truth = Truth(servers=3, load=1, patience=0.3, capacity=9, shifts=(2, 4) * 5)
    log = as_logged(run(truth, 8000), starts=True)
    text = screen(optrace.analyze(log))
    assert all(words in text for words in ("gave up", "turned away", "more changes (see --full)"))
    result = optrace.analyze(log, every="2s", by="path")
    assert "optrace export LOG --every" in screen(result)
    assert len(result.system.schedule) == 10
    assert re.search(r"from +until +servers(\n.*\d){10}\n", report(result, full=True))


def test_slices_and_groups_show_their_own_systems():
    result = optrace.analyze(KINDS / "stations/visits.csv.gz", by="station")
    rows = re.findall(r"(?m)^  (web|db|render) .* (pool of \d)$", report(result))
    assert dict(rows) == {"web": "pool of 3", "db": "pool of 2", "render": "pool of 2"}
    table = result.table("groups")
    assert table["kind"].to_pylist() == ["pool"] * 3
    assert table.column_names.index("kind") > table.column_names.index("error_OP-PK")
