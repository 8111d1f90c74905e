"""The docs show real output, and name everything that there is."""

import doctest
import re
import shlex

import pytest
import typer
from renew import renewed
from support import ROOT

import optrace
from optrace.analysis.result import TABLES
from optrace.cli.app import app_for
from optrace.operational.estimators import ESTIMATORS
from optrace.read.formats import FORMATS
from optrace.report.plots import KINDS

PAGES = {path.name: path for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
TEXT = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
RUNS = [
    run
    for text in TEXT.values()
    for run in re.findall(r"```console\n\$ optrace (.*?)\n(.*?)```", text, re.DOTALL)
]


@pytest.fixture(autouse=True)
def in_the_root(monkeypatch):
    monkeypatch.chdir(ROOT)


@pytest.mark.parametrize(("command", "shown"), RUNS, ids=[command for command, _ in RUNS])
def test_shown_output_is_real(command, shown, cli):
    pattern = ".*".join(map(re.escape, re.split(r"(?m)^\.\.\.\n", shown)))
    printed = cli(*shlex.split(command)).stdout
    assert re.fullmatch(pattern, printed, re.DOTALL), f"Run `make docs`. It prints:\n{printed}"


REPORT = """\
What was read?
  A log of 9 jobs.

What kind of system is it?
  It has 4 servers, each busy
  80% of the time.
  Load can grow by a quarter.

Why not?
  No test fails.
"""


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("Anything at all\n", REPORT),
        ("...\n  Load can grow by a quarter.\n...\n", "...\n  Load can grow by a quarter.\n...\n"),
        ("What was read?\n  8 rows.\n...\n", "What was read?\n  A log of 9 jobs.\n...\n"),
        ("...\nWhy not the others?\n  No main test fails.\n", "...\nWhy not?\n  No test fails.\n"),
        (
            "...\n  It has 3 servers, each busy 70% of the time.\n...\n",
            "...\n  It has 4 servers, each busy\n  80% of the time.\n...\n",
        ),
    ],
    ids=["whole", "unchanged", "section", "renamed section", "sentence"],
)
def test_a_renewed_excerpt_keeps_its_subject(shown, expected):
    assert renewed(shown, REPORT) == expected


@pytest.mark.parametrize("name", [name for name, text in TEXT.items() if ">>>" in text])
def test_python_examples(name):
    assert doctest.testfile(str(PAGES[name]), module_relative=False, encoding="utf-8").failed == 0


def test_everything_is_named():
    commands = typer.main.get_command(app_for()).commands
    flags = {o for c in commands.values() for p in c.params for o in p.opts if o.startswith("--")}
    for page, names in (
        ("formats.md", [form.name for form in FORMATS]),
        ("quantities.md", ESTIMATORS),
        ("reference.md", [*flags, *TABLES, *KINDS, *optrace.__all__]),
        ("reference.md", [f"optrace {command}" for command in commands]),
        (
            "reference.md",
            optrace.analyze("sample_traces/figure-1.csv").to_dict().keys() - {"schema"},
        ),
    ):
        assert [name for name in names if f"`{name}" not in TEXT[page]] == []


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    for target in re.findall(r"\]\(([^)#]+)", TEXT[name]):
        assert (PAGES[name].parent / target).exists(), target
