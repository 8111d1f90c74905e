"""The table of a network's stations, for the terminal and the page alike."""

from collections.abc import Callable
from typing import NamedTuple

from optrace.analysis.findings.kinds import abbreviate
from optrace.analysis.network.records import Limit, Network, NetworkStation, VisitLayout
from optrace.wording import UNDEFINED, count, duration, number, percent, shortened

_NOTABLE = 0.05  # of the response, for the time between visits to be shown


class StationTable(NamedTuple):
    titles: list[str]
    rows: list[list[str]]
    key: str


def station_table(network: Network, most: int, longest_name: int) -> StationTable:
    """A column that would be empty is left out, and so is one that repeats another."""
    stations = foremost(network, most)
    shown, nested = stations.values(), network.layout is VisitLayout.NESTED
    waits = any(s.wait_mean for s in shown)
    between = has_gaps(network)
    columns: dict[str, tuple[bool, Callable[[NetworkStation], str]]] = {
        "system": (any(s.limit is not Limit.UNKNOWN for s in shown), describe_station),
        "visits": (True, lambda s: number(s.visits, 2)),
        "work": (any(s.work_mean for s in shown), lambda s: duration(s.work_mean)),
        "demand": (any(s.demand for s in shown), lambda s: duration(s.demand)),
        "busy": (any(s.utilization for s in shown), lambda s: percent(s.utilization)),
        "wait": (waits, lambda s: duration(s.wait_mean)),
        "stay": (any(s.R and s.work_mean is None for s in shown), lambda s: duration(s.R)),
        "before": (between, lambda s: duration(s.before)),
        "share": (True, lambda s: percent(s.share + between * s.share_before)),
    }
    titles = [title for title, (wanted, _) in columns.items() if wanted]
    rows = [
        [shortened(name, longest_name), *(columns[title][1](station) for title in titles)]
        for name, station in stations.items()
    ]
    key = "Visits and demand are per job, the other times per visit."
    key += " Share is of the response" + (", with the time before the visit." if between else ".")
    if nested:
        key += " Where visits nest, work includes any wait."
    if any(describe_station(station).endswith("?") for station in shown):
        key += " ? is in doubt."
    if rest := len(network.stations) - len(rows):
        key += f" Not shown: {count(rest, 'more station')}."
    return StationTable(["", *titles], rows, key)


def has_gaps(network: Network) -> bool:
    return network.between > _NOTABLE * network.R


def foremost(network: Network, most: int) -> dict[str, NetworkStation]:
    """The bottlenecks and the stations that take most time, in the order of the routes."""

    def claim(name: str) -> tuple[bool, bool, float]:
        share = network.stations[name].share + network.stations[name].share_before
        return name == network.bottleneck, name == network.next_bottleneck, share

    chosen = sorted(network.stations, key=claim, reverse=True)[:most]
    return {name: station for name, station in network.stations.items() if name in chosen}


def describe_station(station: NetworkStation) -> str:
    """A word or two, such as "pool of 4"."""
    if station.limit is Limit.UNKNOWN:
        return UNDEFINED
    if station.limit is Limit.PEAK:
        return f"{station.servers} at once"
    if station.limit is Limit.NOT_REACHED:
        return "no queue"
    if counts := [shift.servers for shift in station.rota]:
        return f"pool of {min(counts)}-{max(counts)}"
    same = station.servers == station.system.servers
    words = abbreviate(station.system) * same or count(station.servers or 0, "server")
    return words + "?" * (not station.trusted)
