"""Files that are easy to read wrongly, through the command."""

import json

import pytest
from pytest import approx
from support import ROOT
from typer.testing import CliRunner

from optrace.cli.app import app_for

FOLDER = ROOT / "tests" / "misreads"
CASES = json.loads((FOLDER / "cases.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
def test_misread(case, cli, cli_json):
    arguments, expect = ["analyze", str(FOLDER / case["file"]), *case["args"]], case["expect"]
    result = CliRunner().invoke(app_for(), arguments, catch_exceptions=False)
    if "error" in expect and (result.exit_code or "also_right" not in case):
        assert result.exit_code == 2
        assert all(word in result.stderr for word in expect["error"])
        return
    report = cli_json(*arguments)
    if "says" in expect and all(word in " ".join(result.stdout.split()) for word in expect["says"]):
        return
    expected = expect.get("quantities") or case["also_right"]["quantities"]
    assert {key: report["quantities"][key] for key in expected} == approx(expected, rel=1e-6)
