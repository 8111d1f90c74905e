"""A system of any kind and its load, as the few figures that formulas work from."""

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats, Ints


class Serving(StrEnum):
    """The kinds of system. Each equals its name in lower case, as in `System.kind`."""

    POOL = auto()
    PRIORITY = auto()
    SEPARATE = auto()
    SHARED = auto()
    CONTENTION = auto()
    UNLIMITED = auto()

    __repr__ = str.__repr__


class JobClass(NamedTuple):
    """The jobs of one priority level, or of one queue."""

    share: float  # of the arrivals
    S: float
    cs2: float
    ca2: float = 1.0


class Stretches(NamedTuple):
    """The load and the servers in consecutive stretches of equal length."""

    length: float
    arrival_rates: Floats
    servers: Ints | None  # None where the count never changes
    n_start: int


@dataclass(frozen=True)
class SystemFigures:
    """What is None is absent. All times are in one unit."""

    kind: Serving
    arrival_rate: float  # λ, with the jobs that will be turned away; unused in a closed loop
    S: float  # the mean work
    cs2: float = 1.0  # its squared CV
    ca2: float = 1.0  # and that of the gaps between arrivals
    servers: int | None = None
    sigma: float = 0.0
    kappa: float = 0.0
    classes: tuple[JobClass, ...] = ()  # the priority levels, most urgent first, or the queues
    users: int | None = None
    think_mean: float = 0.0
    patience_mean: float | None = None
    capacity: int | None = None
    delay: float = 0.0
    stretches: Stretches | None = None

    def work_rate(self, n: Ints) -> Floats:
        """The work that gets done in a unit of time with n jobs present."""
        if self.servers:
            return np.minimum(n, self.servers).astype(float)
        return n / (1 + self.sigma * np.maximum(n - 1, 0) + self.kappa * n * (n - 1.0))

    @property
    def max_throughput(self) -> float:
        """Infinite where no job slows another."""
        if self.kind is Serving.SEPARATE:
            return 1 / max(queue.share * queue.S for queue in self.classes)
        if self.servers:
            return self.servers / self.S
        if self.kappa:
            peak = int((max(1 - self.sigma, 0) / self.kappa) ** 0.5)
            return float(self.work_rate(np.array([peak, peak + 1])).max()) / self.S
        if self.sigma:
            return 1 / (min(self.sigma, 1) * self.S)
        return np.inf
