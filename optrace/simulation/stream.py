"""A stream of jobs, and its run through each way of serving. Times are seconds."""

from dataclasses import dataclass, replace

import numpy as np

from optrace.arrays import Floats, Ints, Mask
from optrace.simulation import kernels


@dataclass(frozen=True)
class JobStream:
    """The jobs that are offered to a system, in order of arrival."""

    arrival: Floats  # in a closed loop, only each user's first request
    work: Floats  # the time that each job would take alone
    key: Ints | None = None  # each job's priority level or queue, where the system goes by one
    think: Floats | None = None  # closes the loop: the pause of each job's user after it
    patience: Floats | None = None  # the wait after which each job gives up
    capacity: int | None = None  # a job that finds so many present is turned away
    delay: float = 0.0  # spent outside the queue, by every job that is served

    def __len__(self) -> int:
        return len(self.work)

    @property
    def users(self) -> int:
        return 0 if self.think is None else min(len(self.arrival), len(self))

    def take(self, rows: Ints, arrival: Floats) -> "JobStream":
        """These of the jobs, arriving at other times."""
        return replace(
            self,
            arrival=arrival,
            work=self.work[rows],
            key=None if self.key is None else self.key[rows],
            think=None if self.think is None else self.think[rows],
            patience=None if self.patience is None else self.patience[rows],
        )


@dataclass(frozen=True)
class Staffing:
    """The number of servers over time: `counts[i]` until `changes[i]`, then the last count."""

    counts: tuple[int, ...]
    changes: tuple[float, ...] = ()

    def at(self, times: Floats) -> Ints:
        return np.array(self.counts)[np.searchsorted(self.changes, times, "right")]


@dataclass(frozen=True)
class Replay:
    """What became of each job. One that was never served has an infinite start."""

    arrival: Floats
    start: Floats
    completion: Floats
    outcome: Ints  # kernels.SERVED, ABANDONED or REFUSED

    @property
    def served(self) -> Mask:
        served: Mask = self.outcome == kernels.SERVED
        return served

    @property
    def response(self) -> Floats:
        return self.completion - self.arrival


def through_one_queue(
    jobs: JobStream,
    staffing: Staffing,
    rank: Floats,
    *,
    at_random: bool = False,
    compiled: bool | None = None,
) -> Replay:
    """A free server takes the waiting job of least `rank`. The last count must not be zero.

    With `at_random` it takes any, and `rank` holds uniform numbers to choose by.
    """
    result = _blank(jobs)
    changes, counts = np.array([*staffing.changes, np.inf]), np.array(staffing.counts, np.int64)
    kernels.serve_from_one_queue(
        jobs.work,
        _think(jobs),
        _patience(jobs),
        rank,
        changes,
        counts,
        int(at_random),
        jobs.users,
        jobs.capacity or len(jobs),
        result.arrival,
        result.start,
        result.completion,
        result.outcome,
        compiled=compiled,
    )
    return _delayed(result, jobs)


def first_come(jobs: JobStream, staffing: Staffing, *, compiled: bool | None = None) -> Replay:
    """A free server takes the job that has waited longest."""
    if staffing.changes or jobs.users or jobs.capacity or jobs.patience is not None:
        return through_one_queue(jobs, staffing, np.zeros(len(jobs)), compiled=compiled)
    result, free = _blank(jobs), np.full(min(staffing.counts[0], len(jobs)), -np.inf)
    kernels.serve_in_turn(result.arrival, jobs.work, free, result.start, compiled=compiled)
    np.add(result.start, jobs.work, out=result.completion)
    return _delayed(result, jobs)


def through_own_queues(jobs: JobStream, queue: Ints, *, compiled: bool | None = None) -> Replay:
    """Each job waits for the one server of its `queue`."""
    result = _blank(jobs)
    kernels.serve_from_own_queues(
        jobs.work,
        _think(jobs),
        _patience(jobs),
        queue,
        int(queue.max()) + 1,
        jobs.users,
        result.arrival,
        result.start,
        result.completion,
        result.outcome,
        compiled=compiled,
    )
    return _delayed(result, jobs)


def all_at_once(jobs: JobStream, speed: Floats, *, compiled: bool | None = None) -> Replay:
    """With n jobs present each runs at `speed[n]`, for n from 0 to all the jobs."""
    result = _blank(jobs)
    kernels.serve_all_at_once(
        jobs.work,
        _think(jobs),
        speed,
        jobs.users,
        jobs.capacity or len(jobs),
        result.arrival,
        result.completion,
        result.outcome,
        compiled=compiled,
    )
    result.start[:] = np.where(result.served, result.arrival, np.inf)
    return _delayed(result, jobs)


def _blank(jobs: JobStream) -> Replay:
    arrival = np.zeros(len(jobs))
    given = jobs.arrival[: len(jobs)]
    arrival[: len(given)] = given
    return Replay(arrival, np.zeros(len(jobs)), np.zeros(len(jobs)), np.zeros(len(jobs), np.int64))


def _think(jobs: JobStream) -> Floats:
    return np.zeros(0) if jobs.think is None else jobs.think + jobs.delay


def _patience(jobs: JobStream) -> Floats:
    return np.full(len(jobs), np.inf) if jobs.patience is None else jobs.patience


def _delayed(result: Replay, jobs: JobStream) -> Replay:
    if jobs.delay:
        result.completion[result.served] += jobs.delay
    return result
