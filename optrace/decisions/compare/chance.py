"""Whether two means differ by more than chance, judged by batches of consecutive jobs.

Responses in a queue are correlated, so single jobs are no measure of chance. The batches of two
logs are paired by their place in the log, which cancels a swell of the load that both share.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats, Mask
from optrace.inference.jackknife import student_tail

BATCHES = 96
"""The shortest batches, which are joined into longer ones."""

FEWEST_JOBS = 12

_T_95 = {5: 2.571, 11: 2.201, 23: 2.069, 31: 2.040}  # two-sided, by degrees of freedom
_MOST_CORRELATION = 0.15  # between neighboring halves of batches
_ROUNDING = 1e-9


class Batches(NamedTuple):
    """The sum of some quantity, and the jobs that it was summed over, in each of BATCHES."""

    sums: Floats
    jobs: Floats

    @classmethod
    def of(cls, values: Floats, among: Mask | None = None) -> "Batches":
        rows = np.arange(len(values)) if among is None else np.flatnonzero(among)
        batch = rows * BATCHES // max(len(values), 1)
        sums = np.bincount(batch, values[rows], BATCHES)
        return cls(sums.astype(float), np.bincount(batch, minlength=BATCHES).astype(float))

    @property
    def mean(self) -> float:
        return float(self.sums.sum() / max(self.jobs.sum(), 1))

    @property
    def influence(self) -> Floats:
        """What each batch adds to the logarithm of the mean."""
        total = self.sums.sum()
        influence: Floats = (self.sums - self.mean * self.jobs) / (total or 1)
        return influence


@dataclass(frozen=True)
class Ratio:
    """After over before, with the standard error of its logarithm."""

    value: float
    error: float
    freedom: int

    @property
    def interval(self) -> tuple[float, float]:
        """At 95%."""
        reach = math.exp(_T_95[self.freedom] * self.error)
        return self.value / reach, self.value * reach

    @property
    def p_value(self) -> float:
        return student_tail(abs(math.log(self.value)) / self.error, self.freedom)

    def exceeds(self, least: float, p_value: float) -> bool:
        """Whether it is off 1 by at least this share, and by more than chance at this level."""
        return abs(math.log(self.value)) >= math.log1p(least) and self.p_value < p_value


def ratio_of(before: Batches, after: Batches, *, trending: bool = False) -> Ratio | None:
    """The ratio of two means. None if either is zero, or has too few jobs.

    With `trending`, a slow rise or fall is no noise even if only one log has it.
    """
    jobs = int(min(before.jobs.sum(), after.jobs.sum()))
    if jobs < FEWEST_JOBS or min(before.mean, after.mean) <= 0:
        return None
    value, influence = after.mean / before.mean, after.influence - before.influence
    if trending and jobs >= 48:
        steps = np.diff(joined(influence, 48))  # which have two thirds of their number in freedom
        return Ratio(value, math.sqrt(48 * float(np.mean(steps**2)) / 2) + _ROUNDING, 31)
    return ratio_from(value, influence, jobs)


def ratio_from(value: float, influence: Floats, jobs: int) -> Ratio:
    """Batches are made longer until their halves are nearly independent, as long queues need."""
    count = 24
    while count > 6 and (2 * count > jobs or _is_correlated(joined(influence, 2 * count))):
        count //= 2
    parts = joined(influence, count)
    return Ratio(
        value, math.sqrt(float(parts @ parts) * count / (count - 1)) + _ROUNDING, count - 1
    )


def joined(values: Floats, count: int) -> Floats:
    """The sums over so many longer batches."""
    sums: Floats = values.reshape(count, -1).sum(axis=1)
    return sums


def _is_correlated(parts: Floats) -> bool:
    return bool(parts[1:] @ parts[:-1] > _MOST_CORRELATION * (parts @ parts))
