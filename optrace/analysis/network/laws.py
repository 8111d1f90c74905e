"""The operational laws of a network: visits, demands and shares, from the stations and the jobs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optrace.analysis.network.limits import (
    Closings,
    StationLoad,
    Surroundings,
    load_by_rota,
    load_on_station,
    most_jobs_present,
    rank,
    time_full_before,
)
from optrace.analysis.network.nesting import Nesting, nesting_of
from optrace.analysis.network.records import (
    Limit,
    Measure,
    Network,
    NetworkStation,
    Route,
    VisitLayout,
)
from optrace.analysis.network.visits import VisitColumns, Visits, whole_jobs
from optrace.analysis.section import Section
from optrace.analysis.system import System
from optrace.arrays import ABSENT
from optrace.errors import OptionError
from optrace.measure.jobs import Jobs
from optrace.measure.quantities import ratio
from optrace.measure.response import response_of
from optrace.store import sizes
from optrace.systems.identification import Identified, Method
from optrace.trace import Trace
from optrace.units import SECOND
from optrace.wording import quoted

_MOST_ROUTES = 5
_NOTABLE_DRAIN, _FEWEST_FOR_DRAIN = 1.02, 100
_REVISITED = 1.1  # visits for each job that comes at all
_MOSTLY_OWN = 0.98  # of its visits' time, for a station to be a queue of its own


@dataclass(frozen=True)
class Stations:
    """Each station as it was measured alone, with the fit that a forecast goes by."""

    columns: VisitColumns
    sections: Mapping[str, Section]
    systems: Mapping[str, Identified]
    users: int | None  # as given, for the whole network


def network_of(trace: Trace, stations: Stations, window: tuple[int, int]) -> Network:
    names, columns = list(stations.sections), stations.columns
    sample = whole_jobs(trace, columns, names, sizes.FOLLOWED_VISITS)
    visits = sample.visits
    if len(visits):
        visits = visits.take(
            ((visits.exits >= window[0]) & (visits.exits <= window[1]))[visits.job]
        )
    if not len(visits):
        raise OptionError(
            f"No job, by {quoted(columns.job)}, has finished all its visits in the window. "
            "Check --id, --since and --until."
        )
    nesting, closings = nesting_of(visits), Closings.of(visits, window)
    response = response_of(Jobs(visits.arrival[visits.firsts], visits.exits))
    assert response
    table = _StationSums(stations, visits, nesting, closings, response.mean, sample.share)
    records = {names[k]: table.station(k) for k in table.in_order_reached()}
    occupied = {
        n: (s.quantities.U or 0) / closings.open_share for n, s in stations.sections.items()
    }
    ranking = rank(records, occupied)
    jobs = round(len(visits.firsts) / sample.share)
    throughput = ratio(jobs, (window[1] - window[0]) / SECOND * closings.open_share)

    def bound(name: str | None) -> float | None:
        if name is None or throughput is None or ranking.by is not Measure.DEMAND:
            return None
        return ratio(throughput, records[name].utilization or 0)

    first, second, *_ = (*ranking.names, None, None)
    return Network(
        jobs=jobs,
        R=response.mean,
        bottleneck=first,
        max_throughput=bound(first),
        stations=records,
        bottleneck_by=ranking.by,
        next_bottleneck=second,
        next_max_throughput=bound(second),
        rivals=ranking.rivals,
        throughput=throughput,
        response=response,
        between=float(visits.gaps.sum(dtype=float)) / SECOND / len(visits.firsts),
        open_share=closings.open_share,
        layout=nesting.layout,
        routes=_commonest_routes(visits, names) if nesting.layout is not VisitLayout.NESTED else (),
        station_column=columns.station,
        job_column=columns.job,
        sampled_jobs=len(visits.firsts) if sample.share < 1 else None,
        unfinished_jobs=round(sample.unfinished_jobs / sample.share),
        unassigned_visits=round(sample.unassigned_visits / sample.share),
        offered_load=_offered_load(visits, window),
    )


def _offered_load(visits: Visits, window: tuple[int, int]) -> float:
    entries = visits.arrival[visits.firsts]
    entering = int(entries.max()) - window[0]
    if len(entries) < _FEWEST_FOR_DRAIN or entering <= 0:
        return 1.0
    factor = (int(visits.exits.max()) - window[0]) / entering
    return factor if factor > _NOTABLE_DRAIN else 1.0


class _StationSums:
    """Sums over the visits to each station."""

    def __init__(
        self,
        stations: Stations,
        visits: Visits,
        nesting: Nesting,
        closings: Closings,
        R: float,
        sampled: float,
    ) -> None:
        self._stations, self._visits, self._closings = stations, visits, closings
        self._names, self._R, self._sampled = list(stations.sections), R, sampled
        self._nested = nesting.layout is VisitLayout.NESTED
        size, self._jobs = len(self._names), len(visits.firsts)

        def per_job(values: ArrayLike) -> list[float]:
            return [
                total / self._jobs for total in np.bincount(visits.station, values, size).tolist()
            ]

        self._count, self._first = per_job(1.0 * nesting.counts), per_job(1.0 * visits.is_first)
        self._own, self._gaps = per_job(nesting.own / SECOND), per_job(visits.gaps / SECOND)
        self._whole = per_job((visits.completion - visits.arrival) / SECOND)
        moved = (nesting.origin >= 0) & nesting.counts
        pairs = visits.station[nesting.origin[moved]] * size + visits.station[moved]
        self._moves = np.bincount(pairs, minlength=size * size).reshape(size, size) / self._jobs
        self._most_jobs = round(most_jobs_present(visits) / sampled)

    def in_order_reached(self) -> list[int]:
        """By how far through its route a job is there. A station's sole follower comes next."""
        visits, size = self._visits, len(self._names)
        place = np.arange(len(visits)) - visits.firsts[visits.job]
        through = place / np.bincount(visits.job)[visits.job]
        sums, counts = (np.bincount(visits.station, w, size) for w in (through, None))
        left = np.argsort((sums + 1e-9) / (counts + 1e-9), kind="stable").tolist()
        order = [left.pop(0)]
        while left:
            moves, count = self._moves[order[-1]], self._count[order[-1]]
            tied = [k for k in left if moves[k] > 0.9 * max(self._count[k], count)]
            order.append((tied or left)[0])
            left.remove(order[-1])
        return order

    def station(self, k: int) -> NetworkStation:
        name, count = self._names[k], self._count[k]
        section, found = (
            self._stations.sections[name],
            self._stations.systems.get(name, Identified()),
        )
        R, n_mean, system = ratio(self._own[k], count), section.quantities.n_mean, section.system
        own_share = self._own[k] / self._whole[k] if self._whole[k] else 1
        if own_share < _MOSTLY_OWN:  # its stays include those elsewhere, and show no system
            load, system = StationLoad(Limit.UNKNOWN), System()
            n_mean, work = n_mean and n_mean * own_share, R
        else:
            load = self._load(k, section, found)
            work = R if load.work is None and self._nested else load.work
        wait = None
        if load.work is not None and section.response:
            wait = max(section.response.mean - load.work - (system.delay or 0), 0)
        onward = sorted(enumerate(self._moves[k].tolist()), key=lambda pair: -pair[1])
        return NetworkStation(
            visits=count,
            servers=load.servers,
            work_mean=work,
            demand=None if work is None else count * work,
            utilization=load.utilization,
            R=R,
            n_mean=n_mean,
            wait_mean=wait,
            share=ratio(self._own[k], self._R) or 0,
            before=ratio(self._gaps[k], count) or 0,
            share_before=ratio(self._gaps[k], self._R) or 0,
            full_before=self._full_before(k, load),
            limit=load.limit,
            trusted=load.trusted,
            first=self._first[k],
            next={self._names[to]: moves / count for to, moves in onward if moves and count},
            rota=load.rota,
            system=system,
        )

    def _load(self, k: int, section: Section, found: Identified) -> StationLoad:
        visits, logged = self._visits, None
        own = np.flatnonzero(visits.station == k)
        if visits.start is not None and len(started := own[visits.start[own] != ABSENT]):
            work = visits.completion[started] - visits.start[started]
            logged = float(work.mean()) / SECOND
        is_revisited = len(own) > _REVISITED * len(np.unique(visits.job[own]))
        around = Surroundings(self._closings, self._most_jobs, logged, is_revisited)
        load = load_on_station(section, found, around)
        is_settled = (
            load.trusted and section.system.schedule
        ) or section.servers.method is Method.GIVEN
        if is_settled or logged is None or self._sampled < 1:
            return load
        by_rota = load_by_rota(visits, own, self._closings)
        # Shifts that differ by one server can pass for a steady count.
        return by_rota if by_rota and (by_rota.rota or not load.trusted) else load

    def _full_before(self, k: int, load: StationLoad) -> float | None:
        if not (load.limit is Limit.PEAK and load.servers and self._gaps[k]) or self._sampled < 1:
            return None
        full = time_full_before(
            self._visits, np.flatnonzero(self._visits.station == k), load.servers
        )
        return float(full.sum(dtype=float)) / SECOND / self._jobs / self._gaps[k]


def _commonest_routes(visits: Visits, names: list[str]) -> tuple[Route, ...]:
    visits = visits.take(visits.is_first | (visits.station != np.roll(visits.station, 1)))
    place = np.arange(len(visits)) - visits.firsts[visits.job]
    # The sum of a random number for each station at each place tells routes apart.
    random = np.random.default_rng(0)
    of_place, of_station = (
        random.integers(2**64, size=size, dtype=np.uint64) for size in (place.max() + 1, len(names))
    )
    keys = np.add.reduceat(of_place[place] * of_station[visits.station], visits.firsts)
    _, examples, counts = np.unique(keys, return_index=True, return_counts=True)
    return tuple(
        Route(
            tuple(names[k] for k in visits.station[visits.job == examples[index]].tolist()),
            int(counts[index]) / len(keys),
        )
        for index in np.lexsort((examples, -counts))[:_MOST_ROUTES].tolist()
    )
