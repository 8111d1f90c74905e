"""`contention`: all jobs run at once, each at the speed 1/(1 + σ(n−1) + κn(n−1)).

That is Gunther's universal scalability law: σ is the share of the work that is serial, and κ the
cost of keeping each pair of jobs coherent.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Ints
from optrace.inference.search import best_between
from optrace.simulation.stream import JobStream, Replay, all_at_once
from optrace.systems.contract import Kind, Work
from optrace.systems.kinds.shared import speeds_of, work_at_speeds
from optrace.systems.likelihood import Likelihood
from optrace.systems.sample import Sample

_COHERENCE_COST = 8  # in log-likelihood; κ is costly to get wrong, as it makes throughput fall


@dataclass(frozen=True)
class Contended(Kind):
    name = "contention"
    servers: None = None
    sigma: float = 0.0
    kappa: float = 0.0

    @classmethod
    def candidates(cls, likelihood: Likelihood, servers: int | None) -> Iterator["Contended"]:
        if servers is not None or (likelihood.gains and likelihood.is_settled()):
            return
        crowd = max(float(likelihood.sample.found.mean()), 0.5)
        if likelihood.sample.found.max() == 0:
            yield cls()
            return

        # By the growth of the slow-down at the usual crowd, and κ's part in that, since σ and κ
        # stand in for each other too well to be sought one after the other.
        def shaped(log_growth: float, part: float) -> "Contended":
            growth = math.exp(log_growth)
            kappa = growth * part / (2 * crowd + 1)
            return cls(sigma=growth * (1 - part), kappa=kappa)

        def best_growth(part: float, low: float, high: float, steps: int) -> float:
            return best_between(lambda x: likelihood.gain(shaped(x, part)), low, high, steps)

        growth = best_growth(0, math.log(0.005 / crowd), math.log(4), 11)
        serial = shaped(growth, 0)

        def refitted(part: float) -> "Contended":
            return shaped(best_growth(part, growth - 0.2 - 1.5 * part, growth + 0.2, 6), part)

        gain = likelihood.gain(serial)
        if gain < 5 * _COHERENCE_COST or likelihood.gain(refitted(0.2)) + _COHERENCE_COST <= gain:
            yield serial
            return
        part = best_between(lambda part: likelihood.gain(refitted(part)), 0, 1, 4)
        yield max(serial, refitted(part), key=likelihood.gain)

    def recover(self, sample: Sample) -> Work:
        return work_at_speeds(sample, speeds_of(self, int(sample.timeline.n.max())))

    def replay(self, jobs: JobStream, random: Generator, *, compiled: bool | None = None) -> Replay:
        return all_at_once(jobs, speeds_of(self, len(jobs)), compiled=compiled)

    def work_rate(self, n: Ints) -> Floats:
        return n / (1 + self.sigma * np.maximum(n - 1, 0) + self.kappa * n * (n - 1.0))

    @property
    def complexity(self) -> int:
        return 4

    @property
    def cost(self) -> float:
        return _COHERENCE_COST if self.kappa else 0
