"""The one-file report, opened in a real browser."""

import os
import shutil

import pytest
from support import SAMPLES, simulated

import optrace
from optrace.analysis import findings

HOSTILE = "<script>alert(1)</script>$x^2$"
FIVE = (findings.READ, findings.HAPPENED, findings.SYSTEM, findings.TRUST, findings.WHY_NOT)
BROWSER = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


def hostile():
    jobs = optrace.read_trace(SAMPLES / "haproxy-1-server-client.csv.gz").table.to_pydict()
    labels = [HOSTILE if path == "/item" else "<b>&amp;" for path in jobs["path"]]
    table = {"arrival": jobs["arrival"], "completion": jobs["completion"], "<i>": labels}
    return optrace.analyze(table, by="<i>", every="20s")


RESULTS = {
    "six jobs": lambda: optrace.analyze(SAMPLES / "figure-1.csv", since=0),
    "four servers": lambda: optrace.analyze(SAMPLES / "haproxy-4-servers.log.gz"),
    "coarse stamps": lambda: optrace.analyze(SAMPLES / "nginx-1-server.log.gz"),
    "hostile labels": hostile,
    "one instant": lambda: optrace.analyze(optrace.Trace([3, 3], [3, 3])),
}


@pytest.fixture(scope="module")
def browser():
    if BROWSER is None:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("no Chromium on the PATH; install it, or name a browser in $CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER)


@pytest.mark.parametrize("name", RESULTS)
def test_in_a_browser(name, browser, write):
    result = RESULTS[name]()
    path, page, faults, requests = (
        write(optrace.to_html(result), "r.html"),
        browser.new_page(),
        [],
        [],
    )
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    for width in (390, 1280):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(TEXT_OUTSIDE_ITS_PLOT) == []
    assert (faults, requests) == ([], [path.as_uri()])
    assert page.locator("script").count() == 0

    report = result.to_dict()
    figures = page.eval_on_selector_all(
        "[data-key]", "all => all.map(e => [e.dataset.key, e.dataset.value, e.textContent])"
    )
    assert len(figures) > 5
    for key, value, text in figures:
        expected = report
        for part in key.split("."):
            expected = expected[part]
        assert value == str(expected)
        if key.endswith(("n_mean", "estimate", ".N", "CV2")):
            assert float(text.replace(",", "")) == pytest.approx(expected, rel=0.006)
    if name == "hostile labels":
        assert page.locator("th", has_text=HOSTILE).count() == 1
        assert page.locator("svg text", has_text="<b>&amp;").count() == 1
    if name == "one instant":
        assert page.locator("svg").count() == 0
        assert "one instant" in page.locator("main").inner_text()
    else:
        assert page.locator("svg").count() > 1
    assert "Nothing to draw" not in page.content()
    assert page.locator(".panel h3").all_inner_texts() == [q for q in result.answers if q in FIVE]
    if name == "four servers":
        assert page.locator("svg text", has_text="fitted: pool of 4").is_visible()
        assert "OP-PK" not in page.locator("main").inner_text()
        assert page.locator("details .card").count() == 7


TEXT_OUTSIDE_ITS_PLOT = """[...document.querySelectorAll("svg text")].filter(text => {
    const box = text.getBoundingClientRect(), plot = text.closest("svg").getBoundingClientRect();
    return box.left < plot.left - 1 || box.right > plot.right + 1 || box.bottom > plot.bottom + 1;
}).map(text => text.textContent)"""


def test_the_command_writes_the_page_and_still_reports(cli, write, tmp_path):
    log = write("start,end\n0,1\n", "<img src=x>.csv")
    assert "What happened?" in cli("analyze", log, "--html", tmp_path / "r.html").stdout
    assert "&lt;img src=x&gt;.csv" in (tmp_path / "r.html").read_text()


def test_an_unwritable_path_fails_before_the_log_is_read(cli, write, tmp_path):
    message = cli("analyze", write("rubbish"), "--html", tmp_path / "no/r.html", code=2).stderr
    assert "cannot be written" in message


def test_the_page_stays_small_whatever_the_trace():
    jobs = simulated(0, 120_000, load=1.5).table.to_pydict()
    table = {f"{name}_ns": times for name, times in jobs.items()}
    labels = [f"{i % 3000}{'x' * 300}" for i in range(120_000)]
    result = optrace.analyze(table | {"k": labels}, by="k", every="30jobs")
    assert result.quantities.N > 30_000
    assert len(optrace.to_html(result).encode()) < 1_000_000
