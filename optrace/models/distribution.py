"""The tail of the queue: P[n > k] ≈ U·z^k, for one server with random arrivals."""

import math
from dataclasses import dataclass

import numpy as np

from optrace.arrays import Floats


@dataclass(frozen=True)
class Tail:
    """A distribution of n with P[n > k] = U·z^k."""

    U: float
    z: float

    @classmethod
    def myers_vernon(cls, U: float, CV2: float) -> "Tail":
        """The tail whose mean is PK's. It is too heavy for CV² < 1 and too light for CV² > 1."""
        return cls(U, U * (CV2 + 1) / (2 + U * (CV2 - 1)))

    @classmethod
    def geometric(cls, U: float) -> "Tail":
        return cls(U, U)

    def probabilities(self, N: int) -> Floats:
        """p(n) for n from 0 to N."""
        return np.concatenate(([1 - self.U], self.U * (1 - self.z) * self.z ** np.arange(N)))

    def capacity_for(self, overflow: float) -> int:
        """The least k with P[n > k] < overflow."""
        if overflow > self.U:
            return 0
        return math.floor(math.log(overflow / self.U) / math.log(self.z)) + 1


@dataclass(frozen=True)
class Room:
    """The jobs to make room for, so that more are present less than `overflow` of the time."""

    overflow: float
    observed: int
    myers_vernon: int | None
    geometric: int | None
