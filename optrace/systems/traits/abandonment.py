"""Abandonment: jobs give up after waiting for a time, their patience."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Mask
from optrace.simulation.kernels import ABANDONED, REFUSED
from optrace.simulation.stream import JobStream
from optrace.systems.contract import Trait
from optrace.systems.sample import Sample

_FEWEST_FOR_TIMEOUT = 8


@dataclass(frozen=True)
class Abandonment(Trait):
    """A job that was served shows only that its patience was longer than its wait."""

    share: float  # of all jobs
    patience_mean: float | None  # as if exponential; None if all that gave up were being served
    waits: Floats = field(compare=False, repr=False)
    left_queue: Mask = field(compare=False, repr=False)
    timeout: float | None = None  # where every job has the same patience

    @classmethod
    def find(cls, sample: Sample, waits: Floats, left_queue: Mask) -> Self | None:
        """`waits` has each job's time in the queue, and `left_queue` whether it gave up there."""
        gave_up = sample.outcome[sample.whole] == ABANDONED
        if not gave_up.any():
            return None
        waits = np.where(sample.outcome == REFUSED, 0, waits)
        leavers = int(left_queue[sample.whole].sum())
        mean = float(waits[sample.whole].sum()) / leavers if leavers else None
        timeout = None
        if leavers >= _FEWEST_FOR_TIMEOUT:
            low, middle = np.quantile(waits[left_queue & sample.whole], [0.1, 0.5]).tolist()
            slack = 0.03 * middle + 2 * sample.tick
            outlasted = (waits > middle + slack).sum() > 0.1 * leavers
            timeout = middle if low > middle - slack > middle / 2 and not outlasted else None
        return cls(float(gave_up.mean()), mean, waits, left_queue, timeout)

    def applied_to(self, jobs: JobStream, random: Generator) -> JobStream:
        """The jobs keep what the log shows of their patience."""
        if self.patience_mean is None:
            return jobs
        patience = self._drawn(self.waits, random)
        return replace(jobs, patience=np.where(self.left_queue, self.waits, patience))

    def applied_afresh(self, jobs: JobStream, random: Generator) -> JobStream:
        if self.patience_mean is None:
            return jobs
        return replace(jobs, patience=self._drawn(np.zeros(len(jobs)), random))

    def _drawn(self, survived: Floats, random: Generator) -> Floats:
        """By the Nelson–Aalen cumulative hazard, which goes on at the mean rate past its end."""
        assert self.patience_mean is not None
        times = np.sort(self.waits[self.left_queue])
        at_risk = len(self.waits) - np.sort(self.waits).searchsorted(times)
        hazard = np.append(0, np.cumsum(1 / at_risk))
        far = float(self.waits.max()) + 100 * self.patience_mean
        times = np.concatenate(([0], times, [times[-1] * (1 + 1e-9) if self.timeout else far]))
        hazard = np.append(
            hazard, hazard[-1] + (1e9 if self.timeout else (far - times[-2]) / self.patience_mean)
        )
        reached = np.interp(survived, times, hazard) + random.exponential(1, len(survived))
        patience: Floats = np.maximum(np.interp(reached, hazard, times), survived * (1 + 1e-9))
        return patience
