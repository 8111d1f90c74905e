"""A log's jobs as routes to replay: each visit with its own work, and its own pause after it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from optrace.analysis import views
from optrace.analysis.network.laws import Stations
from optrace.analysis.network.limits import time_full_before
from optrace.analysis.network.records import DailyShift, Limit, Network, NetworkStation
from optrace.analysis.network.rota import servers_at, steps_between
from optrace.analysis.network.visits import (
    Visits,
    encoded,
    station_numbers,
)
from optrace.analysis.result import Analysis
from optrace.analysis.sampling import Range, ranges_of
from optrace.analysis.selection import label_text, rows_where
from optrace.arrays import ABSENT, Floats, Ints, Mask
from optrace.errors import InputError
from optrace.runtime.arrow import concat_columns, text_scalar, to_numpy
from optrace.simulation.kernels import SERVED
from optrace.simulation.stream import Staffing
from optrace.store import sizes
from optrace.systems import starts
from optrace.systems.contract import Kind
from optrace.systems.fit import Fit
from optrace.systems.identification import Given, Identified, identify
from optrace.systems.kinds import Pool
from optrace.systems.sample import JobExcerpt, Label, Sample
from optrace.systems.traits.closed_loop import ClosedLoop
from optrace.trace import Clock, Trace
from optrace.units import SECOND

_QUEUED = 0.9  # of the time before a visit, for which a station was full if the job waited for it


@dataclass(frozen=True)
class LoggedRoutes:
    """Jobs in order of entry. Times are seconds, with a pause between the log's excerpts."""

    firsts: Ints
    entries: Floats
    counted: Mask  # for each job: not cut off by an edge, and so part of the figures
    station: Ints  # for each visit
    work: Floats
    held: Floats  # a time that no queue here explains, and that the replay leaves as it was
    gap: Floats  # until the job's next visit
    key: Ints  # its priority level or its queue
    served: Mask  # one that gave up or was turned away takes no server

    def take(self, jobs: Ints, entries: Floats) -> "LoggedRoutes":
        lengths = np.diff(self.firsts)[jobs]
        firsts = np.append(0, lengths.cumsum())
        rows = np.arange(firsts[-1]) + np.repeat(self.firsts[jobs] - firsts[:-1], lengths)
        columns = (self.station, self.work, self.held, self.gap, self.key, self.served)
        return LoggedRoutes(firsts, entries, self.counted[jobs], *(c[rows] for c in columns))


class Recovered(NamedTuple):
    routes: LoggedRoutes
    kinds: list[Kind | None]  # for each station; None where no queue is replayed
    loop: ClosedLoop | None
    in_part: bool  # only excerpts of the window are replayed


class _VisitExcerpt(NamedTuple):
    edges: Range
    visits: Visits
    outcome: Ints
    assigned: Mask  # for each visit, whether it names its job


def recover(result: Analysis, network: Network, stations: Stations) -> Recovered:
    excerpts = _excerpts(result, network, stations)
    in_part = [one.edges for one in excerpts] != [views.window_edges(result)]
    lengths = np.array([one.edges[1] - one.edges[0] for one in excerpts]) / SECOND
    opens = 2 * (lengths.cumsum() - lengths)  # as in a Sample, so that a schedule's times agree

    def seconds(name: str) -> Floats:
        return np.concatenate(
            [
                (getattr(visits, name).clip(*edges) - edges[0]) / SECOND + offset
                for (edges, visits, *_), offset in zip(excerpts, opens.tolist(), strict=True)
            ]
        )

    arrival, stays = seconds("arrival"), seconds("completion") - seconds("arrival")
    station, is_first, before = (
        np.concatenate([getattr(one.visits, name) for one in excerpts])
        for name in ("station", "is_first", "gaps")
    )
    served = np.concatenate([one.outcome for one in excerpts]) == SERVED
    work, held, key = stays.copy(), np.zeros(len(stays)), np.zeros(len(stays), np.int64)
    kinds: list[Kind | None] = []
    for k, (name, record) in enumerate(network.stations.items()):
        own = np.flatnonzero(station == k)
        kind: Kind | None = None
        found = stations.systems.get(name, Identified())
        if len(own) and record.limit is Limit.PEAK and record.servers:
            kind = Pool(record.servers)
            before[own] *= ~_queued_outside(excerpts, k, record.servers)
        elif len(own):
            sample = _sample(excerpts, k, found)
            rows, fit = own[sample.rows], _fit(sample, record, found, views.clock_of(result))
            if fit and fit.known.any():
                jobs, kind = fit.jobs(np.random.default_rng(0)), fit.kind
                work[rows], held[rows] = jobs.work, fit.delay_seconds
                key[rows] = 0 if jobs.key is None else jobs.key
            elif sample.start is not None:
                work[rows] = starts.logged_work(sample).clip(0, stays[rows])
                held[rows] = stays[rows] - work[rows]
        kinds.append(kind)
    firsts = np.flatnonzero(is_first)
    margin = round(network.response.p99 * SECOND) * in_part
    counted = np.concatenate([_counted(one, margin) for one in excerpts])
    routes = LoggedRoutes(
        firsts=np.append(firsts, len(work)),
        entries=arrival[firsts],
        counted=counted | (not counted.any()),
        station=station,
        work=np.where(served, work, stays),
        held=held * served,
        gap=np.roll(before, -1) / SECOND,
        key=key,
        served=served,
    )
    order = np.argsort(routes.entries, kind="stable")
    loop = _loop(excerpts, stations.users)
    return Recovered(routes.take(order, routes.entries[order]), kinds, loop, in_part)


def _excerpts(result: Analysis, network: Network, stations: Stations) -> list[_VisitExcerpt]:
    """Every visit in the window, or in a few stretches of it."""
    sampler, columns = views.sampler_of(result), stations.columns
    ranges = ranges_of(sampler.events, *views.window_cuts(result), sizes.REPLAYED_VISITS)
    excerpts, present = [], rows_where(sampler.trace, partial(_present, ranges))
    for edges in ranges:
        part = rows_where(present, partial(_present, [edges]))
        if len(part):
            job, ids = encoded(label_text(part, columns.job, "--id"))
            assigned = job != ids.index(text_scalar("")).as_py()
            job = np.where(assigned, job, len(ids) + np.arange(len(job)))
            station = station_numbers(part, columns, list(network.stations))
            visits = Visits.of(part, job, station, np.ones(len(job), bool))
            outcome = sampler.rules.fitted_to([part]).outcomes(part)
            excerpts.append(
                _VisitExcerpt(edges, visits, outcome[visits.rows], assigned[visits.rows])
            )
    if not excerpts:
        raise InputError("The backlog is too long to replay. Try an earlier window, with --until.")
    return excerpts


def _present(ranges: list[Range], trace: Trace) -> Mask:
    arrival, completion = (to_numpy(trace.table[name]) for name in ("arrival", "completion"))
    present = np.zeros(len(trace), bool)
    for since, until in ranges:
        present |= (arrival != ABSENT) & (arrival <= until) & (completion >= since)
    return present


def _counted(excerpt: _VisitExcerpt, margin: int) -> Mask:
    """A job that enters near an edge may have visits beyond it."""
    (since, until), visits = excerpt.edges, excerpt.visits
    entries = visits.arrival[visits.firsts]
    inside: Mask = (entries >= since + margin) & (entries <= until - margin)
    return inside & (visits.exits <= until) & excerpt.assigned[visits.firsts]


def _sample(excerpts: list[_VisitExcerpt], k: int, found: Identified) -> Sample:
    parts, texts, name = [], [], getattr(found.kind, "label", None)
    for edges, visits, outcome, _ in excerpts:
        own = visits.station == k
        start = None if visits.start is None else visits.start[own]
        times = visits.arrival[own], visits.completion[own]
        parts.append(JobExcerpt(*edges, *times, start, outcome[own]))
        texts += [visits.take(own).label(name)] if name else []
    if any(part.start is None for part in parts) or all(
        (np.asarray(part.start) == ABSENT).all() for part in parts
    ):
        parts = [replace(part, start=None) for part in parts]
    if not name:
        return Sample.of(parts)
    codes, values = encoded(concat_columns(texts))
    return Sample.of(parts, {name: Label(codes, tuple(values.to_pylist()))})


def _fit(sample: Sample, record: NetworkStation, found: Identified, clock: Clock) -> Fit | None:
    """The station's system, fitted to these visits. None if it has none that can be believed."""
    if record.limit is not Limit.SERVERS:
        return None
    if record.rota:
        pool = Pool(None, schedule=_staffing(record.rota, sample, clock))
        return Fit.of(pool, sample, 0, None, starts.logged_work(sample))
    if record.servers and record.servers != (found.fit and found.fit.kind.servers):
        found = Identified()
    elif record.system.schedule:  # its times are those of the sample that it was found in
        return identify(sample, Given(), found.kind).fit
    kind, delay = (found.fit.kind, found.fit.delay_seconds) if found.fit else (None, 0)
    logged = sample.start is not None and (not found.fit or found.fit.has_logged_work)
    work = starts.logged_work(sample) if logged else None
    return Fit.of(kind or Pool(record.servers), sample, delay, None, work)


def _staffing(rota: tuple[DailyShift, ...], sample: Sample, clock: Clock) -> Staffing:
    """The rota day after day, on the sample's clock. Somebody stays to serve the last visits."""
    steps = np.concatenate(
        [np.append(e.since, steps_between(e.since, e.until)) for e in sample.excerpts]
    )
    counts = servers_at(rota, steps, clock)
    counts[-1] = counts[-1] or counts.max() or 1
    changes = np.flatnonzero(np.diff(counts)) + 1
    times = sample.from_log_clock(steps[changes])
    return Staffing(tuple(counts[np.append(0, changes)].tolist()), tuple(times.tolist()))


def _queued_outside(excerpts: list[_VisitExcerpt], k: int, peak: int) -> Mask:
    """For each visit to a station, whether the time before it was a wait for that station."""
    queued = []
    for _, visits, *_ in excerpts:
        if len(own := np.flatnonzero(visits.station == k)):
            queued.append(time_full_before(visits, own, peak) >= _QUEUED * visits.gaps[own])
    return np.concatenate(queued)


def _loop(excerpts: list[_VisitExcerpt], users: int | None) -> ClosedLoop | None:
    """Whether whole jobs come from a fixed number of users, who each wait for the end of theirs."""
    parts, lags, peak = [], [], 0
    for edges, visits, *_ in excerpts:
        order = np.argsort(entries := visits.arrival[visits.firsts], kind="stable")
        entries, exits = entries[order], np.sort(visits.exits)
        parts.append(JobExcerpt(*edges, entries, visits.exits[order]))
        left = exits.searchsorted(entries, "right")
        lags.append(entries - exits[left - 1])
        peak = max(peak, int(np.median(np.arange(1, len(entries) + 1) - left)))
    sample = Sample.of(parts)
    at_once = (
        np.concatenate(lags) == 0
    ).mean() > 0.9 and sample.tick < sample.response.mean() / 100
    if at_once and users in (None, peak):
        return ClosedLoop(peak, 0.0, thinks=np.zeros(1))
    return ClosedLoop.find(sample, users)
