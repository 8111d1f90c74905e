"""What `check` and `whatif` print."""

from optrace.decisions.check import Check
from optrace.decisions.whatif import WhatIf
from optrace.decisions.whatif.scenarios import Scenario
from optrace.report.terminal.page import Cell, Page
from optrace.wording import count, duration, number, percent

_MOST_LINES = 20


def show_check(outcome: Check, page: Page) -> None:
    page.line("PASS" if outcome.passed else "FAIL", f"bold {'green' if outcome.passed else 'red'}")
    for sentences, style in (
        (outcome.failures, "red"),
        (outcome.notes, ""),
        (outcome.passes, "dim"),
    ):
        for sentence in sentences[:_MOST_LINES]:
            page.sentence(sentence, style)
        if len(sentences) > _MOST_LINES:
            page.sentence(f"... and {len(sentences) - _MOST_LINES:,} more; see --json.", style)
    page.show()


def show_whatif(outcome: WhatIf, page: Page) -> None:
    servers, response = outcome.servers, outcome.response
    page.heading("As logged")
    known = (
        f"{count(servers.count, 'server')} at {percent(servers.utilization)}"
        if servers.count
        else ""
    )
    if response:
        page.sentence(
            f"{known or 'An unknown number of servers'}: mean response {duration(response.mean)}, "
            f"p95 {duration(response.p95)}, p99 {duration(response.p99)}."
        )
    if outcome.scenarios:
        page.heading("Replayed")
        titles = ["servers", "load", "speed", "busy", "mean n", "wait", "response", "p95", "p99"]
        page.table(titles, map(_row, outcome.scenarios), ">" * len(titles))
    page.heading("What it means")
    for sentence in outcome.findings:
        page.sentence(sentence)
    page.show()


def _row(case: Scenario) -> list[Cell]:
    given = [f"{case.servers:,}", f"x{case.load:g}", f"x{case.speed:g}", percent(case.utilization)]
    if not case.stable:
        return [*given, ("unstable", "red"), "", "", "", ""]
    times = (case.wait_mean, case.R, case.R_p95, case.R_p99)
    return [*given, number(case.n_mean), *map(duration, times)]
