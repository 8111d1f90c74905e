"""The recipes of docs/architecture.md work, when followed on a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap

import pytest
from support import ROOT, SAMPLES

PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
FORMAT, SAMPLE, FORMULA, ENTRY, PLOT = (
    textwrap.dedent(code) for code in re.findall(r"```\w+\n(.*?) *```", PAGE, re.DOTALL)
)
LOG = SAMPLES / "haproxy-4-servers.log.gz"


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """A function that runs the command of the extended copy, in its folder."""
    home = tmp_path_factory.mktemp("recipes")
    package = shutil.copytree(ROOT / "optrace", home / "optrace")

    def append(name, code):
        with (package / name).open("a", encoding="utf-8") as file:
            file.write(code)

    def register(name, registry, line):
        path = package / name
        head, opening, rest = re.split(rf"(?m)^({registry}\b.*\n)", path.read_text("utf-8"))
        path.write_text(f"{head}{opening}    {line}\n{rest}", "utf-8")

    append("read/formats/runner.py", FORMAT)
    register("read/formats/__init__.py", "_MODULES", '"runner",')
    append("models/waiting.py", FORMULA)
    register("operational/estimators.py", "_REGISTRY", ENTRY)
    append("report/plots/population.py", PLOT)
    register("report/plots/__init__.py", "KINDS", '"percentiles": population.percentiles,')

    def run(*arguments):
        command = [sys.executable, "-m", "optrace", *map(str, arguments)]
        env = os.environ | {"PYTHONPATH": str(home)}
        done = subprocess.run(command, cwd=home, env=env, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_a_new_format(extended, tmp_path):
    (log := tmp_path / "runner.log").write_text(SAMPLE)
    report = json.loads(extended("analyze", log, "--by", "queue", "--json"))
    assert report["input"]["format"] == "runner"
    assert report["quantities"]["W"] == 2 + 3 + 2 + 1
    assert set(report["groups"]) == {"mail", "sms"}


def test_a_new_estimator(extended, tmp_path):
    page = tmp_path / "report.html"
    assert "Sakasegawa" in extended("analyze", LOG, "--html", page)
    assert "<b>Sakasegawa</b>: a closed form for G/G/c" in page.read_text("utf-8")
    assert "PASS" in extended("check", LOG, "--estimator", "Sakasegawa", "--max-error", "25%")
    assert "error_Sakasegawa" in extended("export", LOG, "--every", "3000jobs", "--table", "slices")


def test_a_new_plot(extended, tmp_path):
    extended("plot", LOG, "--kind", "percentiles", "-o", tmp_path / "plot.svg")
    assert "Response times" in (tmp_path / "plot.svg").read_text("utf-8")
