"""The number of servers from logged starts of service, and the starts from the number."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.measure.events import Events
from optrace.measure.jobs import COMPLETION, START, Jobs, joined
from optrace.runtime.compiled import Loop
from optrace.store.scans import concatenate, greatest, scan, scan_ranges
from optrace.units import TIME_LIMIT

GIVEN, FROM_STARTS, FROM_OVERTAKING = "given", "starts", "overtaking"

NEVER_QUEUED = "too few jobs ever waited to show it"

_SAMPLE = 100_000
_RUNS = 4
_MOST_NOISE = 0.05  # of all service time
_TESTED_RUNS, _TESTED_JOBS = 32, 100_000  # in each; enough to test a count against


class Count(NamedTuple):
    servers: int | None
    how: str  # the method; without a count, the reason


class Run(NamedTuple):
    """Consecutive jobs, after the earlier ones that are still present as they begin."""

    first: int  # where the consecutive ones start
    arrival: Ints
    completion: Ints
    start: Ints | None

    @classmethod
    def of(cls, jobs: Jobs, first: int = 0) -> "Run":
        arrival, completion, *start = jobs.arrays()
        return cls(first, arrival, completion, start[0] if start else None)


def sample_runs(jobs: Jobs, size: int, latest: int | None = None) -> list[Run]:
    """About `size` jobs, from a few places in the trace."""
    return [Run.of(jobs)] if len(jobs) <= size else spaced_runs(jobs, size, latest)


def spaced_runs(jobs: Jobs, size: int, latest: int | None = None) -> list[Run]:
    """With `latest`, so many completions stand for all the jobs that are still present."""
    length, runs = size // _RUNS, []
    for first in np.linspace(0, len(jobs) - length, _RUNS).astype(int).tolist():
        now, own = int(jobs.arrival[first]), jobs.take(slice(first, first + length))
        present = jobs.take(slice(first)).where(COMPLETION, now + 1, absent=True)
        if latest and len(present) > latest:
            tops = np.concatenate(list(scan(partial(_greatest, latest), present.completion)))
            present, own = (
                Jobs(np.full(latest, now), _greatest(latest, tops)),
                replace(own, start=None),
            )
        runs.append(Run.of(joined([present, own]), len(present)))
    return runs


def _greatest(count: int, times: Ints) -> Ints:
    return np.sort(times, kind="stable")[-count:].copy()


def count_from_starts(jobs: Jobs) -> Count:
    """The number in service while jobs wait, if that is nearly always the same."""
    jobs = jobs.arrived().where(START, ABSENT + 1)
    if not len(jobs):
        return Count(None, NEVER_QUEUED)
    runs = sample_runs(jobs, _SAMPLE)
    if any(run.completion.min() == ABSENT for run in runs):
        end = max(map(greatest, jobs.columns))
        runs = [
            r._replace(completion=np.where(r.completion == ABSENT, end, r.completion)) for r in runs
        ]
    in_service, lengths, queued = map(np.concatenate, zip(*map(_occupancy, runs), strict=True))
    while_waiting = np.bincount(in_service, lengths * queued, minlength=1)
    servers, waited = int(while_waiting.argmax()), float(while_waiting.sum())
    if not waited:
        return Count(None, "no job ever waited")
    share = while_waiting[servers] / waited
    beyond = lengths[in_service > servers].sum() / lengths[in_service >= servers].sum()
    # Rounded stamps blur the hand-over, which only many waits can outweigh.
    blurred = share > 0.6 and beyond < 0.1 and np.diff(queued.astype(int)).clip(0).sum() >= 5
    if servers and (blurred or (share == 1 and beyond == 0)):
        return Count(servers, FROM_STARTS)
    return Count(None, "the number in service while jobs wait keeps changing")


def _occupancy(run: Run) -> tuple[Ints, Ints, Ints]:
    """For each gap between events: the jobs in service, its length, and whether any job waits."""
    assert run.start is not None
    times = np.concatenate((run.arrival, run.start, run.completion))
    order = np.argsort(times, kind="stable")
    kind = order // len(run.arrival)
    started = np.cumsum(kind == 1)[:-1]
    waiting, in_service = np.cumsum(kind == 0)[:-1] - started, started - np.cumsum(kind == 2)[:-1]
    lengths = np.diff(np.maximum(times[order], run.arrival[run.first]))
    return in_service, lengths, waiting > 0


def with_recovered_starts(jobs: Jobs, events: Events, servers: int) -> Jobs | None:
    """First come, first served: the k-th job starts once it has arrived and k − c have left.

    None if the completions cannot have come about that way. A job with no completion is left
    out: if its record was only lost, it would hold a server for ever.
    """
    jobs = jobs.completed()
    nobody = np.full(min(servers, len(jobs)), -TIME_LIMIT)
    freed = concatenate([nobody, events.completions[: len(jobs) - len(nobody)]])
    columns = jobs.arrival, jobs.completion, freed
    size = len(jobs) // _TESTED_RUNS + 1
    runs = [slice(at, at + min(size, _TESTED_JOBS)) for at in range(0, len(jobs), size)]
    long = len(jobs) > _TESTED_JOBS
    sums = scan_ranges(_lateness, runs, *columns) if long else scan(_lateness, *columns)
    excess, service = np.array([(0, 0), *sums]).sum(axis=0)
    if excess and excess > _MOST_NOISE * service:
        return None
    return replace(jobs, start=freed)


def _sum_lateness(arrival: Ints, completion: Ints, freed: Ints) -> tuple[float, float]:
    """How far clock noise puts turns after the jobs' own completions, and the service time."""
    excess = service = 0.0
    for row in range(len(arrival)):
        turn = max(arrival[row], freed[row])
        if turn > completion[row]:
            excess += turn - completion[row]
        if arrival[row] != ABSENT:
            service += completion[row] - turn
    return excess, service


_lateness_loop = Loop(_sum_lateness, "ints ints ints", outputs=0)


def _lateness(*columns: Ints) -> tuple[float, float]:
    excess, service = _lateness_loop(*columns)
    return excess, service
