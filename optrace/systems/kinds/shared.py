"""`shared`: all jobs run at once on c processors, each at the speed min(1, c/n)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Ints
from optrace.simulation.stream import JobStream, Replay, all_at_once
from optrace.systems.contract import Kind, Work
from optrace.systems.likelihood import Likelihood
from optrace.systems.sample import Sample


@dataclass(frozen=True)
class Shared(Kind):
    name = "shared"
    servers: int

    @classmethod
    def candidates(cls, likelihood: Likelihood, servers: int | None) -> Iterator[Self]:
        yield likelihood.best_size(cls, servers)

    def recover(self, sample: Sample) -> Work:
        return work_at_speeds(sample, speeds_of(self, len(sample)))

    def replay(self, jobs: JobStream, random: Generator, *, compiled: bool | None = None) -> Replay:
        return all_at_once(jobs, speeds_of(self, len(jobs)), compiled=compiled)

    def work_rate(self, n: Ints) -> Floats:
        return np.minimum(n, self.servers).astype(float)

    def with_servers(self, servers: int) -> Self:
        return replace(self, servers=servers)


def speeds_of(kind: Kind, most: int) -> Floats:
    """The speed of each job where n share the work rate equally, for n from 0 to `most`."""
    n = np.maximum(np.arange(most + 1), 1)
    return kind.work_rate(n) / n


def work_at_speeds(sample: Sample, speed: Floats) -> Work:
    """A job's work is its speed integrated over its stay."""
    n, lasts, arrives, leaves = sample.timeline
    progress = np.zeros(len(n) + 1)
    np.cumsum(speed[n] * lasts, out=progress[1:])
    work = np.maximum(progress[leaves] - progress[arrives], 0)
    return Work(work, np.log(speed[: n.max() + 1])[n[leaves] + 1])
