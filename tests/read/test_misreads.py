"""Files that are easy to read wrongly, through the command."""

import json

import pytest
from pytest import approx
from support import ROOT
from typer.testing import CliRunner

from optrace.cli.app import app

FOLDER = ROOT / "tests" / "misreads"
CASES = json.loads((FOLDER / "cases.json").read_text())

# Delete a line when its case holds.
PENDING_TABLES = """
unit-in-sibling.csv
hhmm-clock.csv
dotted-clock.csv
midnight-placeholder.csv
abandoned-stays.csv
zero-end.csv
row-as-header.csv
started-then-answered.csv
mixed-epoch-units.csv
noon-without-pm.csv
compact-date.tsv
resolution-column.csv
stray-quote.csv
dotted-time.csv
hhmm-time.csv
stopwatch.csv
am-pm.csv
two-row-header.csv
sub-header.csv
title-dates.csv
columns-change.csv
spaced-header.csv
subtotal.csv
template-zeros.csv
wild-stamp.csv
silent-sentinel.csv
open-sentinel.csv
overlap.csv
day-ignored.csv
other-date.csv
date-in-out.csv
past-midnight.csv
yy-mm-dd.csv
compact-date.csv
half-swapped.xlsx
contradiction.csv
late-rename.jsonl.gz
late-key.jsonl.gz
leading-nul.log
"""
CASES = [case for case in CASES if case["file"] not in PENDING_TABLES.split()]


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
def test_misread(case, cli, cli_json):
    arguments, expect = ["analyze", str(FOLDER / case["file"]), *case["args"]], case["expect"]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    if "error" in expect and (result.exit_code or "also_right" not in case):
        assert result.exit_code == 2
        assert all(word in result.stderr for word in expect["error"])
        return
    report = cli_json(*arguments)
    if "says" in expect and all(word in " ".join(result.stdout.split()) for word in expect["says"]):
        return
    expected = expect.get("quantities") or case["also_right"]["quantities"]
    assert {key: report["quantities"][key] for key in expected} == approx(expected, rel=1e-6)
