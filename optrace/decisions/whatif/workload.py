"""The jobs that are put through a system: the log's own, with what it does not show drawn."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Ints, Mask
from optrace.errors import OptionError
from optrace.measure.jobs import Jobs
from optrace.simulation.kernels import ABANDONED, REFUSED
from optrace.simulation.stream import JobStream
from optrace.systems.fit import Fit
from optrace.systems.kinds import Separate
from optrace.units import SECOND, TIME_LIMIT

_EXCERPTS = 16
_NEIGHBORS = 200  # arrivals on either side, which give the rate at a moment
_JOBS_PER_USER, _MOST_REPEATED = 50, 2_000_000


@dataclass(frozen=True)
class ReplayJobs:
    """A stream of jobs, with those among them that count in its figures."""

    jobs: JobStream
    counted: Mask  # not cut off at the edge of an excerpt
    failing: Mask  # lost for a reason that no queue explains, and so lost in every scenario

    def __len__(self) -> int:
        return len(self.jobs)

    @property
    def helpable(self) -> Mask:
        """The jobs that count, and that more servers could help."""
        return self.counted & ~self.failing

    @classmethod
    def of_served(cls, served: Jobs, most: int) -> "ReplayJobs":
        """Jobs with known starts, to the nanosecond. Of too many, evenly spaced excerpts."""
        excerpts, length = (1, most) if len(served) <= most else (_EXCERPTS, most // _EXCERPTS)
        firsts = np.linspace(0, max(len(served) - length, 0), excerpts).astype(int).tolist()
        gaps, work = [], []
        for first in firsts:
            arrival, completion, start = served.take(slice(first, first + length)).served_times()
            gaps.append(np.diff(arrival, prepend=arrival[0]))
            work.append(completion - start)
        jobs = JobStream(np.cumsum(np.concatenate(gaps)) / SECOND, np.concatenate(work) / SECOND)
        return cls(jobs, np.ones(len(jobs), bool), np.zeros(len(jobs), bool))

    @classmethod
    def of_fit(cls, fit: Fit, random: Generator) -> "ReplayJobs":
        jobs, sample = fit.jobs(random), fit.sample
        if fit.simulated:  # which job had which work is not known
            jobs = replace(jobs, work=random.permutation(jobs.work))
        failing = sample.outcome == ABANDONED
        if fit.abandonment:
            failing &= ~fit.abandonment.left_queue
        if jobs.capacity is None or isinstance(fit.kind, Separate):
            refused = sample.outcome == REFUSED
            jobs = replace(jobs, work=np.where(refused, 0, jobs.work), capacity=None)
            failing |= refused
        logged = cls(jobs, sample.whole, failing)
        if not (jobs.capacity and fit.refusal and fit.refusal.share is None):
            return logged
        missing = _unlogged_arrivals(fit, random)
        arrival = np.append(jobs.arrival, missing)
        rows = np.append(
            np.arange(len(jobs)), random.choice(np.flatnonzero(fit.known), len(missing))
        )
        order = np.argsort(arrival, kind="stable")
        return logged.take(rows[order], arrival[order])

    def take(self, rows: Ints, arrival: Floats) -> "ReplayJobs":
        """These of the jobs, arriving at other times."""
        return ReplayJobs(self.jobs.take(rows, arrival), self.counted[rows], self.failing[rows])

    def with_users(self, users: int, random: Generator) -> "ReplayJobs":
        """The same closed loop with so many users, and enough jobs for many requests by each."""
        think = self.jobs.think
        assert think is not None
        if users == self.jobs.users:
            return self
        if users * _JOBS_PER_USER > 2 * _MOST_REPEATED:
            raise OptionError(f"{users:,} users are too many to replay. Try fewer.")
        first = np.sort(random.choice(think, users) * random.random(users))
        length = max(len(self), min(users * _JOBS_PER_USER, _MOST_REPEATED))
        return self.take(np.arange(length) % len(self), first)

    def in_nanoseconds(self, load: float, speed: float) -> JobStream:
        """The jobs at that load and speed. Whole nanoseconds keep the ties of an exact log."""
        jobs = self.jobs
        if (jobs.arrival[-1] / load + jobs.work.sum() / speed) * SECOND >= TIME_LIMIT:
            raise OptionError("That load or speed stretches the replay past 146 years. Raise it.")

        def scaled(seconds: Floats, factor: float = 1) -> Floats:
            whole: Floats = np.rint(seconds * SECOND)
            return whole if factor == 1 else np.rint(whole / factor)

        return replace(
            jobs,
            arrival=scaled(jobs.arrival, load),
            work=scaled(jobs.work, speed),
            think=None if jobs.think is None else scaled(jobs.think),
            patience=None if jobs.patience is None else scaled(jobs.patience),
            delay=round(jobs.delay * SECOND),
        )


def _unlogged_arrivals(fit: Fit, random: Generator) -> Floats:
    """Poisson arrivals for the time at capacity, at the rate of the time around it."""
    assert fit.refusal and fit.refusal.capacity
    sample = fit.sample
    n, lasts, arrives, _ = sample.timeline
    full = n >= fit.refusal.capacity
    open_time = np.cumsum(lasts * ~full)[arrives]
    filling = np.flatnonzero(full[arrives])  # the jobs that took the last place
    low, high = (filling - _NEIGHBORS).clip(0), (filling + _NEIGHBORS).clip(max=len(sample) - 1)
    rate = (high - low) / (open_time[high] - open_time[low] + sample.tick)
    after = np.repeat(filling, random.poisson(rate * lasts[arrives[filling]]))
    arrival: Floats = sample.arrival[after] + random.random(len(after)) * lasts[arrives[after]]
    return arrival
