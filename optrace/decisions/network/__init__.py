"""`whatif` with --stations: each job replayed along its own route, through changed stations."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from optrace.analysis import views
from optrace.analysis.network.records import Measure, Network, NetworkStation, VisitLayout
from optrace.analysis.result import Analysis
from optrace.decisions.network import findings
from optrace.decisions.network.changes import NetworkChange, changes_of
from optrace.decisions.network.recovery import Recovered, recover
from optrace.decisions.network.replay import NetworkRun, Replayer
from optrace.decisions.whatif import WhatIf
from optrace.decisions.whatif.scenarios import Scenario, StationScenario
from optrace.errors import InputError, OptionError
from optrace.runtime.progress import counted
from optrace.trace import Resolution
from optrace.wording import quoted

_RERUN_VISITS, _FEWEST_RERUNS, _MOST_RERUNS = 1_200_000, 8, 32
_COMPILE_FROM_REPLAYED = 300_000  # visits
_SLIGHT_WAIT = 0.05  # of a job's time alone; the ratio of two shorter waits is mostly noise
_USUAL_STATIONS, _USUAL_LOAD = 4, 1.25


def explore_network(result: Analysis, asked: Mapping[str, Any]) -> WhatIf:
    """`asked` has the keywords of `whatif`. By default, each busy station gets another server."""
    network, stations = result.network, views.stations_of(result)
    assert network and stations
    _require_replayable(result, network)
    changes, recovered = changes_of(network, asked), recover(result, network, stations)
    changes = changes or _usual_changes(network, recovered)
    for change in changes:
        _require_possible(change, network, recovered)
    visits = len(recovered.routes.work)
    reruns = min(max(_RERUN_VISITS // visits, _FEWEST_RERUNS), _MOST_RERUNS)
    is_long = (reruns + 1) * len(changes) * visits >= _COMPILE_FROM_REPLAYED
    replayer = Replayer(recovered, list(network.stations), is_long or None)
    baseline = replayer.run(NetworkChange())
    scenarios = [
        _scenario(network, replayer, baseline, change)
        for change in counted(changes, "Replaying", len(changes))
    ]
    stable = [index for index, case in enumerate(scenarios) if case.stable]
    spreads = replayer.log_spreads([changes[index] for index in stable], reruns)
    for index, spread in zip(stable, spreads, strict=True):
        if (R := scenarios[index].R) and math.isfinite(spread):
            interval = R * math.exp(-spread), R * math.exp(spread)
            scenarios[index] = replace(scenarios[index], R_interval=interval)
    doubts = findings.doubts(network, recovered, baseline.R)
    return WhatIf(
        input=result.input,
        servers=result.servers,
        response=network.response,
        scenarios=tuple(scenarios),
        sizing=(),
        findings=(
            *([f"Take this forecast as rough: {'; '.join(doubts)}."] if doubts else []),
            *findings.on_scenarios(network, changes, scenarios),
            *findings.on_method(network, recovered),
        ),
        trusted=not doubts,
        network=network,
    )


def _require_replayable(result: Analysis, network: Network) -> None:
    if network.layout is not VisitLayout.IN_SEQUENCE:
        seen = "overlap, and the log does not say which of them waits for which"
        if network.layout is VisitLayout.NESTED:
            seen = (
                "nest, and the log does not say whether a caller keeps its server while it waits "
                "for the visits within"
            )
        raise InputError(
            f"There is no forecast: the visits of a job {seen}.\nTo forecast one station alone, "
            "choose it with --where in place of --stations."
        )
    if result.input.resolution is not Resolution.FINE:
        raise InputError(
            "There is no forecast: the stamps are too coarse to give the order and the work of a "
            "job's visits.\nTo forecast one station alone, choose it with --where in place of "
            "--stations."
        )


def _usual_changes(network: Network, recovered: Recovered) -> list[NetworkChange]:
    counted_at = [
        name
        for name, kind in zip(network.stations, recovered.kinds, strict=True)
        if kind and kind.staffing
    ]
    counted_at.sort(key=lambda name: -(network.stations[name].utilization or 0))
    more = [NetworkChange(added={name: 1}) for name in counted_at[:_USUAL_STATIONS]]
    return [NetworkChange(), *more, NetworkChange(load=_USUAL_LOAD)]


def _require_possible(change: NetworkChange, network: Network, recovered: Recovered) -> None:
    if change.users and not recovered.loop:
        raise OptionError(
            "--try-users is for a closed loop, and these jobs do not wait for one another.\n"
            "Use --try-load; or, if a fixed number of users makes the load, give it with --users."
        )
    for (name, station), kind in zip(network.stations.items(), recovered.kinds, strict=True):
        staffing, resized = kind and kind.staffing, name in change.servers or name in change.added
        if station.work_mean is None and (resized or name in change.speed):
            raise OptionError(
                f"The log does not tell work from waiting at {quoted(name)}, so it cannot say what "
                "a change there would do.\nLog when service starts, or give a longer log."
            )
        if not staffing and (name in change.added or (kind and resized)):
            instead = "--try-speed" if kind else "--try-servers"
            raise OptionError(
                f"The log shows no count of servers at {quoted(name)}. Use {instead}."
            )
        if staffing and min(filter(None, staffing.counts)) + change.added.get(name, 0) < 1:
            raise OptionError(f"--add-servers leaves {quoted(name)} no server. Take fewer away.")


def _scenario(
    network: Network, replayer: Replayer, baseline: NetworkRun, change: NetworkChange
) -> Scenario:
    """Without its interval. The waits are anchored to the log's, by way of the unchanged replay."""
    users = replayer.users_after(change)
    run = replayer.run(change) if users else None
    traffic = run.throughput / baseline.throughput if run else change.load * network.offered_load
    loads = {
        n: _load(network, n, station, change, traffic) for n, station in network.stations.items()
    }
    known = {name: load for name, load in loads.items() if load}
    top = max(known, key=known.__getitem__, default=None)
    # What is left at closing time is done while no jobs come.
    stable = bool(users) or top is None or known[top] * network.open_share < 1
    run = run or (replayer.run(change) if stable else None)
    each = {
        name: StationScenario(
            servers=change.servers.get(name)
            or (station.servers and station.servers + change.added.get(name, 0)),
            added_servers=change.added.get(name),
            speed=change.speed.get(name, 1.0),
            utilization=min(known[name], 1) if users and name in known else loads[name],
            R=float(run.stays[k]) if run else None,
        )
        for k, (name, station) in enumerate(network.stations.items())
    }
    resized, speeds = [*change.servers, *change.added], set(change.speed.values())
    asked = Scenario(
        servers=each[resized[0]].servers if len(resized) == 1 else None,
        load=change.load,
        speed=speeds.pop() if len(speeds) == 1 else 1.0,
        stable=stable,
        utilization=None if top is None else each[top].utilization,
        users=users,
        added_servers=change.added.get(resized[0]) if len(resized) == 1 else None,
        bottleneck=top if network.bottleneck_by in (None, Measure.DEMAND) or not stable else None,
        stations=each,
    )
    if run is None:
        return asked
    slight = _SLIGHT_WAIT * baseline.alone or 1
    anchoring = (max(network.R - baseline.alone, 0) + slight) / (
        baseline.R - baseline.alone + slight
    )
    wait = max(run.R - run.alone, 0) * anchoring
    R, throughput = run.alone + wait, traffic * (network.throughput or 0)
    return replace(
        asked,
        R=R,
        wait_mean=wait,
        R_p95=run.R_p95 * R / (run.R or 1),
        R_p99=run.R_p99 * R / (run.R or 1),
        throughput=throughput,
        n_mean=throughput * R,
    )


def _load(
    network: Network, name: str, station: NetworkStation, change: NetworkChange, traffic: float
) -> float | None:
    """The work that reaches a station over what it can do, by the utilization law."""
    offered = (network.throughput or 0) * (station.demand or 0)
    servers: float | None = change.servers.get(name)
    if station.utilization:
        logged = station.servers or offered / station.utilization
        offered, servers = (
            station.utilization * logged,
            servers or logged + change.added.get(name, 0),
        )
    return offered * traffic / change.speed.get(name, 1) / servers if servers else None
