"""What limits each station, and which of them limits the whole."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optrace.analysis.network.records import DailyShift, Limit, Measure, NetworkStation
from optrace.analysis.network.rota import find_rota, servers_at, steps_between
from optrace.analysis.network.visits import Visits
from optrace.analysis.section import Section
from optrace.arrays import ABSENT, Ints
from optrace.systems.identification import Identified, Method
from optrace.systems.kinds import Unlimited
from optrace.units import SECOND

_SHORTEST_CLOSING = 4 * 3600 * SECOND
_TURNED_AWAY = 10  # arrivals that should have come while it was at its peak, had there been room
_SLIGHT_WAIT = 0.02  # of a visit's time


class StationLoad(NamedTuple):
    """What a station's own visits show."""

    limit: Limit
    trusted: bool = False
    servers: int | None = None
    utilization: float | None = None
    work: float | None = None
    rota: tuple[DailyShift, ...] = ()


class Closings(NamedTuple):
    """Nights and weekends: spells of hours in which no station has a visit."""

    open_share: float = 1.0
    shortest: float = np.inf  # seconds

    @classmethod
    def of(cls, visits: Visits, window: tuple[int, int]) -> "Closings":
        order, span = np.argsort(visits.arrival), window[1] - window[0]
        arrival, completion = (t[order].clip(*window) for t in (visits.arrival, visits.completion))
        idle = arrival[1:] - np.maximum.accumulate(completion)[:-1]
        # Random arrivals hardly ever leave a gap of 15 times their median.
        gaps = np.diff(np.unique(visits.arrival[visits.firsts])).astype(float)
        shortest = max(_SHORTEST_CLOSING, 15 * float(np.median(gaps)) if len(gaps) else span)
        closed = int(idle[idle >= shortest].sum())
        return cls(1 - closed / span, shortest / SECOND) if closed > 0.2 * span else cls()


class Surroundings(NamedTuple):
    """What the rest of the log says about a station."""

    closings: Closings
    most_jobs: int  # in the whole network, which in a closed one is no limit of the station's
    logged_work: float | None  # the mean, by the logged starts
    is_revisited: bool


def load_on_station(section: Section, found: Identified, around: Surroundings) -> StationLoad:
    closings, most_jobs, logged, is_revisited = around
    q, servers, system, fit = section.quantities, section.servers, section.system, found.fit
    R = section.response.mean if section.response else None
    if R is None or not q.T:
        return StationLoad(Limit.UNKNOWN)
    counted = servers.method in (Method.GIVEN, Method.STARTS)
    work_holds = bool(found.work_check and found.work_check.passed)
    believed = counted or system.trusted or work_holds
    # The other check replays fixed arrivals, which is unfair where its own completions cause them.
    excused = (work_holds and is_revisited) or (counted and not system.kind)
    trusted = not found.conflict and (system.trusted or excused)
    rate = q.C / q.T / closings.open_share
    if servers.count and (believed or not system.kind):
        busy = min((servers.utilization or 0) / closings.open_share, 1)
        work = servers.service_mean or system.work_mean
        return StationLoad(Limit.SERVERS, trusted, servers.count, busy, work)
    if fit and system.schedule and fit.kind.staffing and believed:
        gaps = np.diff(fit.sample.arrival)
        excerpt = fit.sample.edges[:, 0].searchsorted(fit.sample.arrival, "right")
        weights = gaps * (gaps < closings.shortest) * (np.diff(excerpt) == 0)
        staff = np.average(fit.kind.staffing.at(fit.sample.arrival[:-1]), weights=weights)
        busy = min(rate * fit.work_mean / float(staff), 1)
        return StationLoad(Limit.SERVERS, trusted, None, busy, fit.work_mean)
    if system.max_throughput and believed:
        busy = min(rate / system.max_throughput, 1)
        return StationLoad(Limit.SERVERS, trusted, None, busy, system.work_mean)
    prompt = (isinstance(found.kind, Unlimited) and system.trusted) or q.N == 1
    if logged is not None:
        prompt = R - logged <= _SLIGHT_WAIT * R
    else:
        logged = R if prompt else None
    # A pool that is too small a sample to name shows no such wall: its queue has no end.
    walled = q.Y is not None and q.Y * q.T - q.A >= _TURNED_AWAY and most_jobs > q.N
    if walled and (prompt or isinstance(found.kind, Unlimited)):
        busy = min(q.W / q.T / q.N / closings.open_share, 1)
        return StationLoad(Limit.PEAK, False, q.N, busy, logged or R)
    return StationLoad(Limit.NOT_REACHED if prompt else Limit.UNKNOWN, prompt, work=logged)


def load_by_rota(visits: Visits, own: Ints, closings: Closings) -> StationLoad | None:
    """From all the visits to one station, where their starts show its servers by time of day."""
    assert visits.start is not None
    own, clock = own[visits.start[own] != ABSENT], visits.trace.clock
    arrival, start, completion = visits.arrival[own], visits.start[own], visits.completion[own]
    if not (rota := find_rota(arrival, start, completion, clock)):
        return None
    times = np.sort(np.append(visits.arrival, visits.completion))
    ends = np.union1d(times, steps_between(int(times[0]), int(times[-1])))
    is_open = (
        np.diff(times)[times.searchsorted(ends[:-1], "right") - 1] < closings.shortest * SECOND
    )
    staffed = (np.diff(ends) * is_open).astype(float) @ servers_at(rota, ends[:-1], clock)
    work = (completion - start).astype(float)
    busy, mean = min(float(work.sum() / staffed), 1), float(work.mean()) / SECOND
    if len(rota) == 1:
        return StationLoad(Limit.SERVERS, True, rota[0].servers, busy, mean)
    return StationLoad(Limit.SERVERS, True, None, busy, mean, rota)


def time_full_before(visits: Visits, own: Ints, peak: int) -> Ints:
    """For these visits to one station: the part of the gap before each with `peak` visits in it."""
    times = np.concatenate((visits.completion[own], visits.arrival[own]))
    order = np.argsort(times, kind="stable")
    times, full = times[order], np.cumsum(np.where(order < len(own), -1, 1)) >= peak
    total = np.append(0, np.cumsum(np.diff(times) * full[:-1]))

    def by(moments: Ints) -> Ints:
        last = (times.searchsorted(moments, "right") - 1).clip(0)
        so_far: Ints = total[last] + (moments - times[last]).clip(0) * full[last]
        return so_far

    return by(visits.arrival[own]) - by(visits.arrival[own] - visits.gaps[own])


def most_jobs_present(visits: Visits) -> int:
    entries = np.sort(visits.arrival[visits.firsts])
    left = np.sort(visits.exits).searchsorted(entries, "right")
    return int((np.arange(1, len(entries) + 1) - left).max())


class Ranking(NamedTuple):
    """The stations that hold jobs up, the worst first."""

    names: list[str]
    by: Measure | None
    rivals: tuple[str, ...] = ()


def rank(stations: Mapping[str, NetworkStation], occupied: Mapping[str, float]) -> Ranking:
    """By demand over servers, unless jobs lose more time at a station whose servers are unknown.

    `occupied` is the share of the time with any visit present, which no utilization can exceed.
    """
    loads = {name: s.utilization for name, s in stations.items() if s.utilization}
    loaded = sorted(loads, key=loads.__getitem__, reverse=True)
    rivals = tuple(
        name
        for name, station in stations.items()
        if station.limit is Limit.UNKNOWN and occupied[name] > max(loads.values(), default=0)
    )
    compared = [*loaded, *rivals]
    by_wait = all(stations[name].wait_mean is not None for name in compared)

    def lost(name: str) -> float:
        station = stations[name]
        return station.visits * ((station.wait_mean if by_wait else station.R) or 0)

    if rivals and (not loaded or max(map(lost, rivals)) > max(map(lost, loaded))):
        by_loss = sorted(compared, key=lost, reverse=True)
        return Ranking(by_loss, Measure.WAIT if by_wait else Measure.TIME)
    return Ranking(loaded, Measure.DEMAND if loaded else None, rivals)
