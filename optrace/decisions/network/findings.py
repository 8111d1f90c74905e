"""What a forecast for a network means, and what it rests on."""

from collections.abc import Iterator, Sequence

from optrace.analysis.findings.network import name_station
from optrace.analysis.network.records import Limit, Network
from optrace.decisions.network.changes import NetworkChange
from optrace.decisions.network.recovery import Recovered
from optrace.decisions.whatif.scenarios import Scenario
from optrace.wording import count, duration, listing, percent

_NOTABLE = 0.02  # of the response
_FAITHFUL = 0.1  # the most by which the unchanged replay may miss the log


def doubts(network: Network, recovered: Recovered, replayed_R: float) -> list[str]:
    """The reasons not to trust the forecast, each a clause."""
    found = []
    for limit, clause in (
        (Limit.UNKNOWN, "no system was found for {}, so any waits there stay as they were"),
        (Limit.SERVERS, "the system found for {} is in doubt"),
        (Limit.PEAK, "the servers of {} are taken to be the most jobs seen there at once"),
    ):
        names = [
            name_station(name)
            for name, station in network.stations.items()
            if station.limit is limit and not station.trusted
            if station.share > _NOTABLE or name == network.bottleneck
        ]
        found += [clause.format(listing(names, most=3))] if names else []
    if not recovered.in_part and abs(replayed_R - network.R) > _FAITHFUL * network.R:
        found.append(
            f"with no change, the replay gives {duration(replayed_R)} where the log has "
            f"{duration(network.R)}"
        )
    if (lost := 1 - float(recovered.routes.served.mean())) > _NOTABLE:
        found.append(f"the {percent(lost)} of the visits that were lost stay as they were")
    return found


def on_scenarios(
    network: Network, changes: Sequence[NetworkChange], scenarios: Sequence[Scenario]
) -> Iterator[str]:
    stable = [pair for pair in zip(scenarios, changes, strict=True) if pair[0].R is not None]
    changed = [pair for pair in stable if not _is_as_logged(pair[1], network)]
    if len(changed) > 1:  # less traffic is no remedy, so only those at the first load compete
        first = stable[0][1]
        changed = [p for p in changed if (p[1].load, p[1].users) == (first.load, first.users)]
    if changed and network.R:
        case, change = min(changed, key=lambda pair: pair[0].R or 0)
        lead = "The best of these is" if len(changed) > 1 else "With"
        moved = percent((case.R or 0) / network.R - 1, signed=True)
        text = f"{lead} {describe(change)}: {duration(case.R)} from end to end ({moved})."
        if case.bottleneck:
            stays = "stays" if case.bottleneck == network.bottleneck else "moves to"
            text += f" The bottleneck {stays} {name_station(case.bottleneck)}."
        yield text
    if swamped := dict.fromkeys(
        name_station(s.bottleneck or "") for s in scenarios if not s.stable
    ):
        yield (
            f"Unstable means that work reaches {listing(swamped, 'or')} faster than it can be "
            "done, so the queue grows for as long as the load lasts."
        )
    if any(s.stable and (s.utilization or 0) > 1 for s in scenarios):
        yield "Over 100% busy means that work runs on past the hours that are kept now."
    untried = [name_station(n) for n, s in network.stations.items() if s.limit is Limit.NOT_REACHED]
    if untried and any(change.load > 1 or change.users for change in changes):
        yield f"No limit was reached at {listing(untried, most=3)}, so no wait is added there."


def _is_as_logged(change: NetworkChange, network: Network) -> bool:
    resized = any(network.stations[name].servers != n for name, n in change.servers.items())
    sped = any(speed != 1 for speed in change.speed.values())
    return not (resized or sped or any(change.added.values()) or change.users or change.load != 1)


def on_method(network: Network, recovered: Recovered) -> Iterator[str]:
    jobs = count(len(recovered.routes.entries), "job")
    some = ", from stretches of the log," if recovered.in_part else ""
    yield (
        f"{jobs}{some} were replayed along their own routes, each with its own work and its own "
        "time between visits. The interval is for another stretch as long, with the same traffic."
    )
    if loop := recovered.loop:
        yield (
            f"It is a closed loop of {'about ' * bool(loop.interval)}{count(loop.users, 'user')}, "
            "so the load is a factor on their number."
        )
    if network.between > 5 * _NOTABLE * network.R:
        yield (
            f"The time between visits, {percent(network.between / network.R)} of the response, "
            "stays as it was, save where a job was waiting for a full station."
        )


def describe(change: NetworkChange) -> str:
    parts = [f"{count(n, 'server')} at {name_station(at)}" for at, n in change.servers.items()]
    parts += [
        f"{count(abs(n), 'server')} {'fewer' if n < 0 else 'more'} at {name_station(at)}"
        for at, n in change.added.items()
    ]
    speeds = {
        speed: [n for n, s in change.speed.items() if s == speed] for speed in change.speed.values()
    }
    for speed, names in speeds.items():
        parts.append(f"{speed:g} times the speed at {listing(map(name_station, names), most=3)}")
    parts += [count(change.users, "user")] if change.users else []
    return listing(parts + [f"{change.load:g} times the load"] * (change.load != 1))
