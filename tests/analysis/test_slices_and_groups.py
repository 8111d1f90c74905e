"""--every, --by and --where, and the warning that the load shifts."""

import csv
import io
import re
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from strategies import cases, run
from support import SAMPLES, draw, one_server, simulated

import optrace

HAPROXY = SAMPLES / "haproxy-1-server.log.gz"


@settings(max_examples=60)
@given(cases(), st.sampled_from([1, 3, 10, "1job", "4jobs"]))
def test_slices_add_up_to_the_window(case, every):
    jobs, options = case
    result = run(jobs, options | {"every": every})
    for name in "TWAC":
        assert sum(vars(s.quantities)[name] for s in result.slices) == vars(result.quantities)[name]
    edges = [(s.window.n_start, s.window.n_end) for s in result.slices]
    assert [end for _, end in edges[:-1]] == [start for start, _ in edges[1:]]


@settings(max_examples=60)
@given(cases())
def test_groups_add_up_to_the_window(case):
    jobs, options = case
    jobs = [(a, c + 1 if c == a else c) for a, c in jobs]  # an instant job on an edge has no side
    columns = dict(zip(("arrival", "completion"), zip(*jobs, strict=True), strict=True))
    result = optrace.analyze(columns | {"k": [i % 3 for i in range(len(jobs))]}, by="k", **options)
    for name in "WAC":
        total = sum(vars(group.quantities)[name] for group in result.groups.values())
        assert total == vars(result.quantities)[name]
    assert {group.quantities.T for group in result.groups.values()} == {result.quantities.T}


def test_a_slice_is_the_analysis_of_its_own_window():
    trace = simulated(1, 6000, servers=2)
    for part in optrace.analyze(trace, since=0, every=timedelta(seconds=1000)).slices[:-1]:
        alone = optrace.analyze(trace, since=part.window.since, until=part.window.until)
        assert vars(part) == {name: getattr(alone, name) for name in vars(part)}


def test_the_leaderboard_and_the_worst_slices(cli_json):
    report = cli_json("analyze", HAPROXY, "--every", "500jobs")
    slices, standing = report["slices"], report["leaderboard"]["ALT1"]
    assert [part["quantities"]["C"] for part in slices] == [500] * 9
    ranks = [part["estimators"]["ALT1"]["rank"] for part in slices]
    errors = [abs(part["estimators"]["ALT1"]["relative_error"]) for part in slices]
    assert standing["rank_counts"] == [ranks.count(rank) for rank in range(1, 14)]
    assert standing["mean_rank"] == approx(np.mean(ranks))
    assert (standing["mean_error"], standing["median_error"]) == approx(
        (np.mean(errors), np.median(errors))
    )
    assert report["worst_slices"][0] == np.argmax([part["quantities"]["n_mean"] for part in slices])


def test_the_bottleneck_comes_first_by_its_load_per_server(cli, write):
    rows = []
    for name, servers, load in (("wide", 4, 0.7), ("[hot]", 1, 0.85), ("cool", 1, 0.3)):
        table = simulated(2, int(9000 * servers * load), load, servers=servers).table.to_pydict()
        rows += [f"{a / 1e9},{c / 1e9},{name}\n" for a, c in zip(*table.values(), strict=True)]
    path = write("arrival,completion,backend\n" + "".join(rows))
    groups = optrace.analyze(path, by="Backend").groups
    assert [(k, g.servers.count) for k, g in groups.items()] == [
        ("[hot]", 1),
        ("wide", 4),
        ("cool", 1),
    ]
    assert '"[hot]" is the most loaded' in cli("analyze", path, "--by", "backend").stdout
    exported = cli("export", path, "--by", "backend", "--table", "groups").stdout
    assert [row["label"] for row in csv.DictReader(io.StringIO(exported))] == list(groups)


def test_many_small_groups_stay_readable(cli, write):
    path = write("start,end,user\n" + "".join(f"{i},{i + 2},u{i}\n" for i in range(2500)))
    report = cli("analyze", path, "--by", "user").stdout
    assert len(report.splitlines()) < 120
    shown = len(re.findall(r"(?m)^  \S+ +1 +\S+ +1 ", report))
    assert shown >= 3
    assert f"{2500 - shown:,} more groups" in report


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("status=200", 3),
        ("status != 200", 1),
        ("path~^/it", 2),
        ("path!~^/it", 2),
        ("status>=400", 1),
        (["status<400", "Path=/item"], 1),
    ],
)
def test_filters(where, kept):
    result = optrace.analyze(SAMPLES / "formats/nginx.log", where=where)
    read = result.input
    assert (result.quantities.C, read.jobs, read.filtered) == (kept, kept, 4 - kept)
    assert read.rows == read.jobs + read.ignored + read.skipped
    assert "n(t) now counts only those" in " ".join(result.findings)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--by", "colour"], '"backend", "server"'),
        (["--where", "colour=red"], '"backend", "server"'),
        (["--where", "status"], "LABEL=VALUE"),
        (["--where", "status>high"], "LABEL>=NUMBER"),
        (["--where", "path~("], "not a regular expression"),
        (["--where", "path=/none"], 'matches no job.\nThe commonest values of "path" are "/item"'),
        (["--every", "often"], "5m, 1h or 2000jobs"),
        (["--every", "5"], "with its unit"),
        (["--every", "0s"], "5m, 1h or 2000jobs"),
        (["--every", "1us"], "Try --every 130ms"),
        (["--servers", "0"], "whole number from 1"),
    ],
)
def test_bad_selections(arguments, words, cli):
    assert words in cli("analyze", HAPROXY, *arguments, code=2).stderr


def test_slices_are_exported(cli):
    text = cli("export", HAPROXY, "--every", "1m", "--table", "slices").stdout
    assert sum(int(row["C"]) for row in csv.DictReader(io.StringIO(text))) == 4500
    assert "--every" in cli("export", HAPROXY, "--table", "slices", code=2).stderr


@pytest.mark.parametrize("kind", ["step", "spike", "wave", "stall"])
def test_a_shifting_load_is_pointed_out(kind):
    rng, size = np.random.default_rng(3), 40_000
    phase, services = np.arange(size) / size, draw(rng, size, 1, 1)
    rate = {
        "step": np.where(phase < 0.5, 0.25, 0.85),
        "spike": np.where(abs(phase - 0.6) < 0.015, 1.2, 0.3),
        "wave": 0.5 + 0.35 * np.sin(phase * 12),
        "stall": np.full(size, 0.5),
    }[kind]
    services[size // 3] += 1500 * (kind == "stall")
    trace = optrace.Trace(*one_server(rng.exponential(1 / rate), services))
    result = optrace.analyze(trace)
    assert f"--every {result.load_shift.every}" in " ".join(result.findings)
    assert len(optrace.analyze(trace, every=result.load_shift.every).slices) >= 4


@pytest.mark.parametrize(("gap_cv", "service_cv"), [(1, 1), (1, 2), (3, 1), (0.3, 0)])
@pytest.mark.parametrize("jobs", [500, 20_000])
def test_a_steady_load_is_not(jobs, gap_cv, service_cv):
    traces = (simulated(seed, jobs, 0.8, gap_cv, service_cv) for seed in range(8))
    assert [optrace.analyze(trace).load_shift for trace in traces] == [None] * 8
