"""`unlimited`: no job delays another, so the log does not show the system's limit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Ints
from optrace.simulation.stream import JobStream, Replay, all_at_once
from optrace.systems.contract import Kind, Work
from optrace.systems.likelihood import Likelihood
from optrace.systems.sample import Sample


@dataclass(frozen=True)
class Unlimited(Kind):
    name = "unlimited"
    servers: None = None

    @classmethod
    def candidates(cls, likelihood: Likelihood, servers: int | None) -> Iterator[Self]:
        if servers is None:
            yield cls()

    def recover(self, sample: Sample) -> Work:
        return Work(sample.response)

    def replay(self, jobs: JobStream, random: Generator, *, compiled: bool | None = None) -> Replay:
        if not (jobs.users or jobs.capacity):
            leaves = jobs.arrival + jobs.work + jobs.delay
            return Replay(jobs.arrival, jobs.arrival, leaves, np.zeros(len(jobs), np.int64))
        return all_at_once(jobs, np.ones(len(jobs) + 1), compiled=compiled)

    def work_rate(self, n: Ints) -> Floats:
        return n.astype(float)

    @property
    def complexity(self) -> int:
        return 0
