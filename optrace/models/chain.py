"""The birth–death chain, π(n) ∝ π(n−1)·λ(n−1)/μ(n), of a system with any of the traits."""

from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.models.figures import SystemFigures

_NEGLIGIBLE = -30.0  # in log-probability, below the likeliest state
_MOST_STATES = 1 << 22


class Chain(NamedTuple):
    """A steady state, by the number of jobs present from 0. Rates are per unit of time."""

    p: Floats
    offered: Floats  # the rate of arrivals, with those that are turned away
    served: Floats  # the rate of completions
    abandoning: Floats

    @property
    def n_mean(self) -> float:
        return float(np.arange(len(self.p)) @ self.p)

    @property
    def throughput(self) -> float:
        return float(self.served @ self.p)


def solve_chain(system: SystemFigures) -> Chain | None:
    """None if the queue grows without end.

    With κ > 0 throughput falls past its peak, and a crowd that is large enough never clears.
    The chain then ends short of that crowd: it is the state until such a collapse.
    """
    top = min(filter(None, (system.capacity, system.users)), default=None)
    if not (top or system.patience_mean) and system.arrival_rate >= system.max_throughput:
        return None
    states = top or 256
    while states <= max(_MOST_STATES, top or 0):
        n = np.arange(states + 1)
        offered, served, abandoning = _rates(system, n)
        steps = np.log(offered[:-1] / (served + abandoning)[1:])
        collapse = np.flatnonzero((steps[:-1] < 0) & (steps[1:] >= 0)) if not top else n[:0]
        logs = np.append(0, np.cumsum(steps[: collapse[0] + 1] if len(collapse) else steps))
        logs -= logs.max()
        if top or len(collapse) or logs[-1] < _NEGLIGIBLE:
            p = np.exp(logs)
            return Chain(p / p.sum(), *(rate[: len(p)] for rate in (offered, served, abandoning)))
        states *= 4
    return None


def _rates(system: SystemFigures, n: Ints) -> tuple[Floats, Floats, Floats]:
    offered = np.full(len(n), system.arrival_rate)
    if system.users:
        away = max(system.think_mean + system.delay, 1e-9 * system.S)
        offered = (system.users - n) / away
    waiting = np.maximum(n - (system.servers or len(n)), 0)
    return offered, system.work_rate(n) / system.S, waiting / (system.patience_mean or np.inf)
