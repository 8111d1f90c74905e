"""`optrace compare`: its terminal report, its exit codes and its page."""

import os
import shutil
from dataclasses import replace

import numpy as np
import plain_systems
import pyarrow as pa
import pyarrow.csv
import pytest
from support import SAMPLES

HOSTILE = "<script>$x^2$[red]\x1b[2J"
SHOWN = "<script>$x^2$[red]\\x1b[2J"
BROWSER = os.environ.get("CHROMIUM") or shutil.which("chromium")


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder, truth = tmp_path_factory.mktemp("logs"), plain_systems.Truth(servers=2, load=0.5)
    paths = [folder / "<b>before.csv", folder / "after.csv"]
    for seed, path in enumerate(paths):
        run = plain_systems.run(replace(truth, search=1 + seed * 0.8), 1500, seed, law=1)
        run["path"] = np.where(run["path"] == "/search", HOSTILE, "/item")
        pyarrow.csv.write_csv(pa.table(plain_systems.as_logged(run)), path)
    return paths


def test_the_report_names_the_cause_and_keeps_text_as_text(cli, logs):
    printed = cli("compare", *logs).stdout
    assert "The cause is the work." in printed
    assert SHOWN in printed and "\x1b" not in printed
    assert max(map(len, printed.splitlines())) <= 80


def test_max_slowdown_sets_the_exit_code(cli, cli_json, logs):
    assert cli("compare", *logs, "--max-slowdown", "10%", code=1).stdout.startswith("FAIL")
    assert cli("compare", *logs[::-1], "--max-slowdown", "10%").stdout.startswith("PASS")
    report = cli_json("compare", *logs, "--max-slowdown", "10%", code=1)
    assert (report["passed"], report["work_changes"][0]["value"]) == (False, HOSTILE)


def test_reading_options_apply_to_both_logs(cli_json, logs):
    report = cli_json("compare", logs[0], "-", "--where", "path=/item", stdin=logs[1].read_bytes())
    assert all(900 < report[side]["jobs"] < 1200 for side in ("before", "after"))


def test_split(cli_json, logs):
    report = cli_json("compare", logs[0], "--split", "30", "--where", "path=/item")
    assert report["before"]["window"]["until"] == report["after"]["window"]["since"] == 30
    assert report["before"]["jobs"] + report["after"]["jobs"] == report["after"]["input"]["jobs"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-", "-"], "standard input"),
        ([SAMPLES / "figure-1.csv"] * 3, "quoted glob"),
        ([SAMPLES / "figure-1.csv", "missing.csv"], "missing.csv"),
        ([SAMPLES / "figure-1.csv"] * 2 + ["--html", "page.csv"], "ending in .html"),
    ],
)
def test_bad_usage(cli, arguments, message):
    assert message in cli("compare", *arguments, code=2).stderr


def test_a_log_without_pairs_is_refused(cli, write):
    events = write("time,event\n0,arrival\n1,arrival\n2,departure\n3,departure\n")
    assert "--id" in cli("compare", events, events, code=2).stderr


def test_the_page_in_a_browser(cli_json, logs, tmp_path):
    if BROWSER is None:
        pytest.skip("no Chromium on the PATH; install it, or name a browser in $CHROMIUM")
    from playwright.sync_api import sync_playwright

    path, faults = tmp_path / "page.html", []
    report = cli_json("compare", *logs, "--html", path)
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=BROWSER).new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.goto(path.as_uri())
        for width in (390, 1280):
            page.set_viewport_size({"width": width, "height": 900})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (faults, page.locator("script, b").count(), page.locator("svg").count()) == (
            [],
            0,
            3,
        )
        assert "<b>before.csv" in page.locator("h1").text_content()
        assert page.locator("th", has_text=SHOWN).count() == 1
        assert page.locator("svg text", has_text="<script>$").count() == 1
        shown = page.locator('[data-key="after.R"]').get_attribute("data-value")
    assert float(shown) == report["after"]["R"]
