"""Refusal: a job that finds the system at its capacity is turned away."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from optrace.simulation.kernels import REFUSED
from optrace.simulation.stream import JobStream
from optrace.systems.contract import Trait
from optrace.systems.sample import Sample
from optrace.systems.traits.closed_loop import ArrivalRates

_FEWEST_REFUSED = 3
_FEWEST_MISSING = 20  # arrivals that the time at the peak should have seen


@dataclass(frozen=True)
class AdmissionLimit(Trait):
    share: float | None  # of all jobs; None where the log leaves them out
    capacity: int | None  # None where refusals do not depend on the jobs present

    @classmethod
    def find(cls, sample: Sample) -> Self | None:
        refused = sample.whole & (sample.outcome == REFUSED)
        if not refused.any():
            rates = ArrivalRates(sample)
            wall = rates.likeliest_wall()
            missing = rates.T[wall:].sum() * rates.A.sum() / (rates.T[:wall].sum() + sample.tick)
            stops = missing > _FEWEST_MISSING + 5 * rates.A[wall:].sum()
            return cls(None, wall) if stops and _random_gaps(sample, wall) else None
        share, found = float(refused.sum() / sample.whole.sum()), sample.found[refused]
        capacity = int(np.bincount(found).argmax())
        slack = 1 + capacity // 20  # rounded stamps blur n
        at_peak = (np.abs(found - capacity) <= slack).mean() > 0.7
        let_in = (sample.found[sample.scored] >= capacity).sum()
        sharp = capacity and at_peak and len(found) >= _FEWEST_REFUSED and let_in < len(found)
        return cls(share, capacity if sharp else None)

    def applied_to(self, jobs: JobStream, random: Generator) -> JobStream:
        return replace(jobs, capacity=self.capacity)


def _random_gaps(sample: Sample, wall: int) -> bool:
    """Paced arrivals also stay away from the peak, with no limit to turn them back."""
    gaps = np.diff(sample.arrival)[sample.whole[:-1] & sample.whole[1:]]
    below = sample.found[:-1][sample.whole[:-1] & sample.whole[1:]] + 1 < wall
    return bool(below.sum() >= 100 and gaps[below].std() > 0.85 * gaps[below].mean())
