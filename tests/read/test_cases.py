"""Small inputs with their answers, through the command."""

import json
from pathlib import Path

import pytest
from pytest import approx

FOLDER = Path(__file__).parent.parent / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
def test_case(case, cli, cli_json):
    arguments = ("analyze", FOLDER / case["file"], *case["args"])
    if "error" in case["expect"]:
        message = cli(*arguments, code=2).stderr
        assert all(word in message for word in case["expect"]["error"])
        return
    report, expected = cli_json(*arguments), case["expect"]["quantities"]
    assert {key: report["quantities"][key] for key in expected} == approx(
        expected, rel=1e-12, abs=0
    )
    read = report["input"]
    assert read["rows"] == read["jobs"] + read["ignored"] + read["skipped"]


def test_midnight_is_mentioned(cli):
    assert "pass midnight" in cli("analyze", FOLDER / "midnight.csv").stdout
