"""What `whatif` prints."""

from collections.abc import Callable, Sequence

from optrace.decisions.whatif import WhatIf
from optrace.decisions.whatif.scenarios import PlannedSlice, Scenario
from optrace.report.terminal.page import Cell, Page
from optrace.trace import Clock
from optrace.wording import count, duration, number, percent, shortened, unit_for

_MOST_SLICES = 200
_LONGEST_CLASS = 14


def show_whatif(outcome: WhatIf, clock: Clock, page: Page) -> None:
    findings = list(outcome.findings)
    if not outcome.trusted:
        page.sentence(findings.pop(0), "yellow")
    if response := outcome.response:
        page.heading("As logged")
        system = _system(outcome)
        page.sentence(
            f"{f'{system}: mean' if system else 'Mean'} response {duration(response.mean)}, "
            f"p95 {duration(response.p95)}, p99 {duration(response.p99)}."
        )
        if outcome.scenarios and (outcome.system.abandoned or outcome.system.refused):
            page.sentence("That covers all jobs, while the forecast covers those that are served.")
    if outcome.scenarios:
        page.heading("Forecast")
        _show_scenarios(outcome.scenarios, page)
    if outcome.plan:
        page.heading("Staffing plan")
        _show_plan(outcome.plan, clock, page)
    page.heading("What it means")
    for sentence in findings:
        page.sentence(sentence)
    page.show()


def _system(outcome: WhatIf) -> str:
    """Empty if nothing is known of it, as the opening warning then says what is supposed."""
    system, servers = outcome.system, outcome.servers
    text = count(servers.count, "server") if servers.count else ""
    if system.schedule:
        counts = [shift.servers for shift in system.schedule]
        text = f"{min(counts):,} to {count(max(counts), 'server')}"
    elif system.kind == "unlimited" and system.capacity:
        text = f"{count(system.capacity, 'server')} and no queue"
    elif system.kind and not servers.count:
        text = "No servers to count"
    text += f" ({system.kind})" if system.kind else ""
    text += f" at {percent(servers.utilization)}" if servers.utilization else ""
    text += f", {count(system.users, 'user')}" if system.users else ""
    lost = (system.abandoned or 0) + (system.refused or 0)
    text += f", {percent(lost)} of the jobs lost" if lost else ""
    return text.removeprefix(", ")


def _show_scenarios(scenarios: Sequence[Scenario], page: Page) -> None:
    """A column that would say nothing is left out, and so are the last ones on a narrow page."""
    columns: dict[str, tuple[bool, Callable[[Scenario], Cell]]] = {
        "servers": (any(s.servers or s.added_servers for s in scenarios), _servers),
        "users": (any(s.users for s in scenarios), lambda s: f"{s.users:,}"),
        "load": (any(s.load != 1 or not s.users for s in scenarios), lambda s: f"x{s.load:g}"),
        "speed": (any(s.speed != 1 for s in scenarios), lambda s: f"x{s.speed:g}"),
        "busy": (any(s.utilization for s in scenarios), lambda s: percent(s.utilization)),
        "response": (True, lambda s: duration(s.R) if s.stable else ("unstable", "red")),
        "90% interval": (True, _interval),
        "p95": (True, lambda s: duration(s.R_p95) if s.stable else ""),
        "lost": (any(s.lost for s in scenarios), lambda s: percent(s.lost) if s.stable else ""),
        "done/s": (True, lambda s: number(s.throughput) if s.stable else ""),
        "wait": (True, lambda s: duration(s.wait_mean) if s.stable else ""),
        "p99": (True, lambda s: duration(s.R_p99) if s.stable else ""),
        "mean n": (True, lambda s: number(s.n_mean) if s.stable else ""),
    }
    titles, rows = [title for title, (shown, _) in columns.items() if shown], []
    for case in scenarios:
        rows.append([columns[title][1](case) for title in titles])
        for one in case.classes or ():
            cells = {
                titles[0]: shortened(",".join(one.values), _LONGEST_CLASS),
                "response": duration(one.R),
                "p95": duration(one.R_p95),
                "lost": percent(one.lost),
                "wait": duration(one.wait_mean),
            }
            rows.append([(cells.get(title, ""), "dim") for title in titles])
    widths = [
        2 + max(len(cell if isinstance(cell, str) else cell[0]) for cell in column)
        for column in zip(titles, *rows, strict=True)
    ]
    kept = len(titles)
    while sum(widths[:kept]) > page.width and kept > titles.index("done/s") + 1:
        kept -= 1
    page.table(titles[:kept], (row[:kept] for row in rows), ">" * kept)


def _servers(case: Scenario) -> str:
    if case.servers:
        return f"{case.servers:,}"
    return f"{case.added_servers:+,}" if case.added_servers else "as logged"


def _interval(case: Scenario) -> str:
    if case.R_interval is None:
        return ""
    size, unit = unit_for(case.R or 0)
    low, high = (number(end / size) for end in case.R_interval)
    return f"{low}-{high} {unit}"


def _show_plan(plan: Sequence[PlannedSlice], clock: Clock, page: Page) -> None:
    length = plan[0].until - plan[0].since
    rows: list[list[Cell]] = [
        [
            clock.show_seconds(one.since, length, zone=False),
            f"{one.arrivals:,.0f}",
            number(one.offered),
            (f"{one.servers:,}", "bold"),
            percent(one.share),
        ]
        for one in plan[:_MOST_SLICES]
    ]
    page.table(["from", "arrivals", "work for", "servers", "on target"], rows, ">>>>>")
    if len(plan) > _MOST_SLICES:
        page.sentence(f"... and {len(plan) - _MOST_SLICES:,} more; see --json.")
