"""The sentences on a network: its jobs from end to end, its bottleneck, and where the time goes."""

from collections.abc import Iterable, Iterator, Mapping

from optrace.analysis import findings
from optrace.analysis.findings import Finding, Importance
from optrace.analysis.network.records import Limit, Measure, Network, NetworkStation, VisitLayout
from optrace.wording import count, duration, listing, number, percent, quoted, rate, shortened

_NOTABLE = 0.1  # of the response
_CLOSE = 0.95  # of the bottleneck's load
_LONGEST_NAME, _LONGEST_ROUTE = 30, 8


def name_station(name: str) -> str:
    return quoted(shortened(name, _LONGEST_NAME))


def _names(names: Iterable[str], last: str = "and") -> str:
    return listing(map(name_station, names), last, most=4)


def _rate(per_second: float, network: Network) -> str:
    """In the unit that the throughput is given in, so that the two can be compared."""
    units = {"second": 1, "minute": 60, "hour": 3_600, "day": 86_400}
    unit = rate(network.throughput or per_second).rpartition(" ")[2]
    return f"{number(per_second * units[unit])} per {unit}"


def network_answers(
    network: Network, as_one_queue: Mapping[str, Iterable[Finding]]
) -> dict[str, Iterable[Finding]]:
    """Of what is said of all the rows as one queue, only the reading and the slices still count."""
    first, *notes = as_one_queue[findings.READ]
    return {
        findings.READ: (first, *on_visits(network), *notes),
        findings.HAPPENED: from_end_to_end(network),
        findings.GROUPS: which_bottleneck(network),
        findings.TIME: where_time_goes(network),
        findings.ROUTES: how_jobs_move(network),
        findings.SLICES: as_one_queue[findings.SLICES],
    }


def on_visits(network: Network) -> Iterator[Finding]:
    yield Finding(
        Importance.WARNING,
        f"Each is a visit of a job ({quoted(network.job_column)}) to a station "
        f"({quoted(network.station_column)}).",
    )
    about = "about " if network.sampled_jobs else ""
    if network.sampled_jobs:
        yield Finding(
            Importance.WARNING,
            f"Visits per job, times and routes are those of a sample of {network.sampled_jobs:,} "
            "whole jobs. Servers and loads are from the whole log.",
        )
    left_out = [
        f"{about}{count(amount, noun)} {why}"
        for amount, noun, why in (
            (network.unfinished_jobs, "job", "with a visit that lacks its arrival or its end"),
            (network.unassigned_visits, "visit", f"with no {quoted(network.job_column)}"),
        )
        if amount
    ]
    if left_out:
        text = f"Left out of the times from end to end: {listing(left_out)}."
        yield Finding(Importance.WARNING, text)


def from_end_to_end(network: Network) -> Iterator[Finding]:
    response, visits = network.response, sum(s.visits for s in network.stations.values())
    jobs = count(network.jobs, "job")
    if network.sampled_jobs:
        jobs = f"About {count(round(float(f'{network.jobs:.3g}')), 'job')}"
    pace = f", {rate(network.throughput)}," if network.throughput else ""
    yield Finding(
        Importance.ANSWER,
        f"{jobs}{pace} made {number(visits, 2)} visits each and took {duration(network.R)} from "
        f"end to end on average (median {duration(response.p50)}, p95 {duration(response.p95)}).",
    )
    if network.open_share < 1:
        yield Finding(
            Importance.WARNING,
            "Everything stops for hours at a time. Rates and busy shares are for the "
            f"{percent(network.open_share)} of the time that it is open.",
        )


def which_bottleneck(network: Network) -> Iterator[Finding]:
    stations, name = network.stations, network.bottleneck
    if name is None:
        text = "None shows: at no station did visits hold each other up, so no limit was reached."
        yield Finding(Importance.ANSWER, text)
        return
    station = stations[name]
    if network.bottleneck_by is Measure.DEMAND:
        yield from _by_demand(network, name, station)
        return
    if network.bottleneck_by is Measure.WAIT:
        lost = duration(station.visits * (station.wait_mean or 0))
        seen = f"by its waits: a job waits there longest, {lost} in all"
    else:
        seen = f"by time alone: it takes {percent(station.share)} of the response"
    why = "The log does not show its servers"
    if network.layout is VisitLayout.NESTED and station.system.kind is None:
        why = "Nested visits do not show its servers"
    yield Finding(
        Importance.ANSWER,
        f"{name_station(name)}, {seen}. {why}, so its load and the throughput that it allows are "
        "unknown."
        + (f" Next is {name_station(network.next_bottleneck)}." if network.next_bottleneck else ""),
    )


def _by_demand(network: Network, name: str, station: NetworkStation) -> Iterator[Finding]:
    busy = station.utilization or 1
    load = f"is busy {percent(busy)} of the time"
    if station.limit is Limit.PEAK:
        load = f"never has more than {count(station.servers or 0, 'job')} at once, and {load}"
    elif station.servers:
        load = f"has {count(station.servers, 'server')}, busy {percent(busy)} of the time"
    elif station.rota:
        shifts = (
            f"{s.servers} from {s.since // 3600:.0f}:{s.since % 3600 / 60:02.0f}"
            for s in station.rota
        )
        load = (
            f"has servers by the hour ({listing(shifts, most=5)}), busy {percent(busy)} of the time"
        )
    elif not station.system.schedule:
        load = f"runs at {percent(busy)} of its highest rate"
    allows = ""
    if network.max_throughput:
        allows = (
            f" {'If that is its limit, it' if station.limit is Limit.PEAK else 'It'} allows "
            f"{_rate(network.max_throughput, network)} at most, "
            + (f"{percent(1 / busy - 1)} more than now." if busy < 0.995 else "and no more.")
        )
    yield Finding(Importance.ANSWER, f"{name_station(name)}: it {load}.{allows}")
    if network.offered_load > 1.05:
        grows = ", so its queue grew for as long as they came" * (busy * network.offered_load > 1)
        yield Finding(
            Importance.WARNING,
            f"The log ends in a long drain. While jobs came, every load was "
            f"{percent(network.offered_load - 1)} higher than shown{grows}.",
        )
    if second := network.next_bottleneck:
        other = network.stations[second].utilization or 0
        close = " That is about as much, so relieve both." if other > _CLOSE * busy else ""
        bound = network.next_max_throughput if network.stations[second].trusted else None
        yield Finding(
            Importance.ANSWER,
            f"Next is {name_station(second)}, {percent(other)} busy"
            f"{f', which allows {_rate(bound, network)}' if bound else ''}.{close}",
        )
    if network.rivals:
        yield Finding(
            Importance.WARNING,
            f"The log does not show the servers of {_names(network.rivals)}, where the load may "
            "be higher.",
        )
    if station.limit is Limit.SERVERS and not station.trusted:
        text = f"The system found at {name_station(name)} is in doubt, and so are these figures."
        yield Finding(Importance.WARNING, text)
    if (station.servers or station.rota) and network.layout is VisitLayout.IN_SEQUENCE:
        yield Finding(
            Importance.EVIDENCE, "optrace whatif forecasts what another server would buy."
        )


def where_time_goes(network: Network) -> Iterator[Finding]:
    stations = network.stations
    slowest = max(stations, key=lambda name: stations[name].share)
    largest = f"{percent(stations[slowest].share)} at {name_station(slowest)}"
    if network.layout is VisitLayout.NESTED:
        text = f"Visits nest, so each counts only its own time, without those within it: {largest}."
    elif network.between > _NOTABLE * network.R:
        text = f"{percent(network.between / network.R)} passes between visits, at no station."
    elif all(s.wait_mean is not None for s in stations.values() if s.visits) and network.R:
        waits = sum(s.visits * (s.wait_mean or 0) for s in stations.values())
        text = f"A job spends {largest}. In all, {percent(min(waits / network.R, 1))} is waiting."
    else:
        text = f"A job spends {largest}."
    if sum(s.share + s.share_before for s in stations.values()) > 1.02:
        text += " Some visits overlap, so the shares add up to more than 100%."
    yield Finding(Importance.ANSWER, text)
    yield from _between_visits(network)


def _between_visits(network: Network) -> Iterator[Finding]:
    """A log that stamps only the service hides each queue in the time before the visit."""
    long = {
        name: station
        for name, station in network.stations.items()
        if station.share_before > _NOTABLE
        or (name == network.bottleneck and station.before > _NOTABLE * (station.R or 0))
    }
    by_length = sorted(long, key=lambda name: -long[name].share_before)
    queues = [name for name in by_length if (long[name].full_before or 0) > 0.5]
    for name in queues[:2]:
        yield Finding(
            Importance.MAIN,
            f"The {duration(long[name].before)} before {name_station(name)} is a queue: it was "
            f"full for {percent(long[name].full_before)} of that time, so more servers would help.",
        )
    idle = [
        name
        for name in by_length
        if name not in queues
        and (long[name].full_before is not None or long[name].limit is Limit.NOT_REACHED)
    ]
    if idle:
        yield Finding(
            Importance.MAIN,
            f"The time before {_names(idle)}, {percent(sum(long[n].share_before for n in idle))} "
            "of the response, passes mostly while the station has room. Look at scheduling and "
            "hand-overs there, not at more servers.",
        )


def how_jobs_move(network: Network) -> Iterator[Finding]:
    for index, route in enumerate(network.routes):
        names = [shortened(name, _LONGEST_NAME) for name in route.stations[:_LONGEST_ROUTE]]
        more = " > ..." * (len(route.stations) > _LONGEST_ROUTE)
        importance = Importance.MAIN if index < 2 else Importance.EVIDENCE
        if route.share > 0.05 or not index:
            yield Finding(importance, f"{percent(route.share)} go {' > '.join(names)}{more}.")
    nested = network.layout is VisitLayout.NESTED
    for name, station in network.stations.items():
        onward = [
            f"{name_station(to)} ({number(share, 2) if nested else percent(share)})"
            for to, share in station.next.items()
        ]
        if nested and onward:
            text = f"A visit to {name_station(name)} calls {listing(onward, most=6)}."
            yield Finding(Importance.EVIDENCE, text)
        elif onward:
            text = f"After {name_station(name)} comes {listing(onward, 'or', most=6)}."
            yield Finding(Importance.DETAIL if len(onward) > 1 else Importance.FULL, text)
