"""The number of servers from logged starts of service, and the starts from the number."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.measure.events import Events
from optrace.measure.jobs import Jobs

GIVEN, FROM_STARTS, FROM_OVERTAKING = "given", "starts", "overtaking"

NEVER_QUEUED = "too few jobs ever waited to show it"

_SAMPLE = 100_000
_RUNS = 4
_MOST_NOISE = 0.05  # of all service time


class Count(NamedTuple):
    servers: int | None
    how: str  # the method; without a count, the reason


class Run(NamedTuple):
    """Consecutive jobs, after the earlier ones that are still present as they begin."""

    jobs: Jobs
    first: int  # where the consecutive ones start


def sample_runs(jobs: Jobs, size: int) -> list[Run]:
    """About `size` jobs, from a few places in the trace."""
    return [Run(jobs, 0)] if len(jobs) <= size else spaced_runs(jobs, size)


def spaced_runs(jobs: Jobs, size: int) -> list[Run]:
    length, runs = size // _RUNS, []
    for first in np.linspace(0, len(jobs) - length, _RUNS).astype(int).tolist():
        present = np.flatnonzero(jobs.completion[:first] > jobs.arrival[first])
        rows = np.concatenate((present, np.arange(first, first + length)))
        runs.append(Run(jobs.take(rows), len(present)))
    return runs


def count_from_starts(jobs: Jobs) -> Count:
    """The number in service while jobs wait, if that is nearly always the same."""
    assert jobs.start is not None
    if not len(jobs) or min(jobs.start.min(), jobs.completion.min(), jobs.arrival[0]) == ABSENT:
        jobs = jobs.take(np.flatnonzero((jobs.start != ABSENT) & (jobs.arrival != ABSENT)))
        end = max(jobs.completion.max(initial=ABSENT), jobs.start.max(initial=ABSENT))  # type: ignore[union-attr]
        jobs = replace(jobs, completion=np.where(jobs.completion == ABSENT, end, jobs.completion))
    if not len(jobs):
        return Count(None, NEVER_QUEUED)
    in_service, lengths, queued = map(
        np.concatenate, zip(*map(_occupancy, sample_runs(jobs, _SAMPLE)), strict=True)
    )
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
    jobs = run.jobs
    assert jobs.start is not None
    times = np.concatenate((jobs.arrival, jobs.start, jobs.completion))
    order = np.argsort(times, kind="stable")
    kind = order // len(jobs)
    started = np.cumsum(kind == 1)[:-1]
    waiting, in_service = np.cumsum(kind == 0)[:-1] - started, started - np.cumsum(kind == 2)[:-1]
    lengths = np.diff(np.maximum(times[order], jobs.arrival[run.first]))
    return in_service, lengths, waiting > 0


def with_recovered_starts(jobs: Jobs, events: Events, servers: int) -> Jobs | None:
    """First come, first served: the k-th job starts once it has arrived and k − c have left.

    None if the completions cannot have come about that way. A job with no completion is passed
    over: if its record was only lost, it would hold a server for ever.
    """
    rows = slice(None) if len(events.completions) == len(jobs) else jobs.completion != ABSENT
    turn, completion = jobs.arrival[rows].copy(), jobs.completion[rows]
    known = int(turn.searchsorted(ABSENT, "right"))
    np.maximum(turn[servers:], events.completions[:-servers], out=turn[servers:])
    # Clock noise can put a turn a little after the job's own completion.
    late = np.flatnonzero(turn > completion)
    if len(late):
        excess = (turn[late] - completion[late]).sum(dtype=float)
        if excess > _MOST_NOISE * (completion[known:] - turn[known:]).sum(dtype=float):
            return None
    turn[late], turn[:known] = completion[late], ABSENT
    if len(turn) == len(jobs):
        return replace(jobs, start=turn)
    start = np.full(len(jobs), ABSENT)
    start[rows] = turn
    return replace(jobs, start=start)
