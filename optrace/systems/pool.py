"""A pool: c servers behind one queue, which take the jobs first come, first served."""

from collections.abc import Iterable, Sequence
from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.runtime.compiled import Loop

_MOST_NOISE = 0.05  # of all service time


class JobSample(NamedTuple):
    """Consecutive jobs in order of arrival, after the earlier ones that are still present.

    Times are nanoseconds.
    """

    first: int  # the row of the first consecutive job
    arrival: Ints
    completion: Ints
    start: Ints | None


class NoCount(StrEnum):
    """Why the jobs do not show a number of servers."""

    NO_WAITS = auto()
    FEW_WAITS = auto()
    IN_SERVICE_VARIES = auto()
    NOT_IN_TURN = auto()
    NO_CLEAR_FIT = auto()
    TOO_MANY_TIES = auto()
    CHANGES_OVER_TIME = auto()


def count_from_starts(samples: Sequence[JobSample]) -> int | NoCount:
    """The number of jobs in service while others wait, if that is nearly always the same."""
    in_service, lengths, queued = map(np.concatenate, zip(*map(_occupancy, samples), strict=True))
    while_waiting = np.bincount(in_service, lengths * queued, minlength=1)
    servers, waited = int(while_waiting.argmax()), float(while_waiting.sum())
    if not waited:
        return NoCount.NO_WAITS
    share = while_waiting[servers] / waited
    beyond = lengths[in_service > servers].sum() / lengths[in_service >= servers].sum()
    # Rounded stamps blur the hand-over, which only many waits can outweigh.
    blurred = share > 0.6 and beyond < 0.1 and np.diff(queued.astype(int)).clip(0).sum() >= 5
    if servers and (blurred or (share == 1 and beyond == 0)):
        return servers
    return NoCount.IN_SERVICE_VARIES


def _occupancy(sample: JobSample) -> tuple[Ints, Ints, Ints]:
    """For each gap between events: the jobs in service, its length, and whether any job waits."""
    assert sample.start is not None
    times = np.concatenate((sample.arrival, sample.start, sample.completion))
    order = np.argsort(times, kind="stable")
    kind = order // len(sample.arrival)
    started = np.cumsum(kind == 1)[:-1]
    waiting, in_service = np.cumsum(kind == 0)[:-1] - started, started - np.cumsum(kind == 2)[:-1]
    lengths = np.diff(np.maximum(times[order], sample.arrival[sample.first]))
    return in_service, lengths, waiting > 0


def served_in_turn(sums: Iterable[tuple[float, float]]) -> bool:
    """Whether the `lateness` of some ranges of jobs is small enough to be the clock's noise."""
    excess, service = np.array([(0, 0), *sums]).sum(axis=0)
    return not (excess and excess > _MOST_NOISE * service)


def lateness(arrival: Ints, completion: Ints, freed: Ints) -> tuple[float, float]:
    """The total time by which jobs complete before their turn, and their total service time.

    `freed` is when a server became free for each job.
    """
    excess, service = _lateness_loop(arrival, completion, freed)
    return excess, service


def _sum_lateness(arrival: Ints, completion: Ints, freed: Ints) -> tuple[float, float]:
    excess = service = 0.0
    for row in range(len(arrival)):
        turn = max(arrival[row], freed[row])
        if turn > completion[row]:
            excess += turn - completion[row]
        if arrival[row] != ABSENT:
            service += completion[row] - turn
    return excess, service


_lateness_loop = Loop(_sum_lateness, "ints ints ints", outputs=0)
