"""Takes the README's picture from a real report. Needs Chromium; run it with `make docs`."""

import os
import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

import optrace

DOCS = Path(__file__).parent

report = optrace.to_html(
    optrace.analyze(DOCS.parent / "sample_traces/kinds/pool/access-msec.log.gz")
)
with sync_playwright() as driver:
    path = os.environ.get("CHROMIUM") or shutil.which("chromium")
    page = driver.chromium.launch(executable_path=path).new_page()
    page.set_viewport_size({"width": 1060, "height": 900})
    page.set_content(report)
    bottom = page.locator("h2").first.bounding_box()["y"]
    area = {"x": 0, "y": 0, "width": 1060, "height": bottom}
    page.screenshot(path=DOCS / "images/report.png", full_page=True, clip=area)
