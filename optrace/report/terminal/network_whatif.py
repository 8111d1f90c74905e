"""What `whatif` prints for a network."""

from optrace.decisions.whatif import WhatIf
from optrace.decisions.whatif.scenarios import Scenario
from optrace.report.terminal.page import Cell, Page
from optrace.wording import UNDEFINED, duration, number, percent, quoted, shortened, unit_for

_LONGEST_NAME = 12


def show_network_whatif(outcome: WhatIf, page: Page) -> None:
    network, findings = outcome.network, list(outcome.findings)
    assert network
    if not outcome.trusted:
        page.sentence(findings.pop(0), "yellow")
    page.heading("As logged")
    page.sentence(
        f"From end to end: mean response {duration(network.R)}, "
        f"p95 {duration(network.response.p95)}."
        + (f" The bottleneck is {quoted(network.bottleneck)}." if network.bottleneck else "")
    )
    page.heading("Forecast")
    logged = {name: station.servers for name, station in network.stations.items()}
    page.table(
        ["response", "90% interval", "p95", "bottleneck", "busy", "change"],
        ([*_figures(case), _change(case, logged)] for case in outcome.scenarios),
        ">>><><",
    )
    page.heading("What it means")
    for sentence in findings:
        page.sentence(sentence)
    page.show()


def _figures(case: Scenario) -> list[Cell]:
    name = UNDEFINED if case.bottleneck is None else shortened(case.bottleneck, _LONGEST_NAME)
    bottleneck = [name, percent(None if case.bottleneck is None else case.utilization)]
    if case.R is None:
        return [("unstable", "red"), "", "", *bottleneck]
    size, unit = unit_for(case.R)
    interval = "-".join(number(end / size) for end in case.R_interval or ())
    return [duration(case.R), interval and f"{interval} {unit}", duration(case.R_p95), *bottleneck]


def _change(case: Scenario, logged: dict[str, int | None]) -> str:
    stations, parts = case.stations or {}, []
    everywhere = len({station.speed for station in stations.values()}) == 1
    for name, station in stations.items():
        short = shortened(name, _LONGEST_NAME)
        if station.servers != logged[name]:
            parts.append(f"{short}={station.servers}")
        elif station.added_servers:
            parts.append(f"{short} {station.added_servers:+}")
        if station.speed != 1 and not everywhere:
            parts.append(f"{short} speed x{station.speed:g}")
    parts += [f"speed x{case.speed:g}"] * (everywhere and case.speed != 1)
    parts += (
        [f"{case.users:,} users"] if case.users else [f"load x{case.load:g}"] * (case.load != 1)
    )
    return ", ".join(parts) or "none"
