"""Textbook formulas for the wait. Each gives a mean wait w, and n̄ = λ·(w + S)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optrace.arrays import Floats


@dataclass(frozen=True)
class Workload:
    """A queue as these formulas see it. Times are seconds."""

    arrival_rate: float  # λ
    S: float  # mean service time
    ca2: float  # squared CV of the gaps between arrivals
    cs2: float  # and of the service times
    c: int  # servers
    work_variances: Callable[[], tuple[Floats, Floats]] | None = None  # x, and V(x)
    delay: float = 0.0  # outside the queue

    @property
    def rho(self) -> float:
        return self.arrival_rate * self.S / self.c

    @cached_property
    def p_wait(self) -> float:
        return erlang_c(self.c, self.arrival_rate * self.S)


def erlang_c(servers: int, erlangs: float) -> float:
    """The share of jobs that wait in M/M/c. Summed in logs, as the factorials overflow."""
    logs = np.cumsum(np.log(np.arange(servers, 0, -1) / erlangs))
    blocked = math.exp(-float(np.logaddexp.reduce(logs, initial=0)))  # Erlang B
    return blocked / (1 - erlangs / servers * (1 - blocked))


def kingman(w: Workload) -> float:
    return w.S * w.rho / (1 - w.rho) * (w.ca2 + w.cs2) / 2


def kraemer_langenbach_belz(w: Workload) -> float:
    if w.ca2 > 1:
        return kingman(w) * math.exp(-(1 - w.rho) * (w.ca2 - 1) / (w.ca2 + 4 * w.cs2))
    if w.ca2 + w.cs2 == 0:
        return 0
    return kingman(w) * math.exp(
        -2 * (1 - w.rho) * (1 - w.ca2) ** 2 / (3 * w.rho * (w.ca2 + w.cs2))
    )


def share_waiting(w: Workload) -> float:
    """Krämer and Langenbach-Belz's share of jobs that wait for one server. Exact for ca² = 1."""
    spread = w.rho**2 * (4 * w.ca2 + w.cs2)
    h = 4 * w.rho / (w.ca2 + spread) if w.ca2 > 1 else 0
    if w.ca2 < 1:
        h = (1 + w.ca2 + w.rho * w.cs2) / (1 + w.rho * (w.cs2 - 1) + spread)
    return max(w.rho + (w.ca2 - 1) * w.rho * (1 - w.rho) * h, 0)


def robust_queueing(w: Workload) -> float:
    """Whitt and You's robust wait, which alone sees bursts that span many arrivals."""
    assert w.work_variances
    x, V = w.work_variances()
    # As x shrinks, a window holds one job or none, and V(x)/x tends to λ·⟨service²⟩.
    short = x[0] * np.array([1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4])
    slope = np.interp(short, (0, x[0]), (w.arrival_rate * w.S**2 * (1 + w.cs2), V[0] / x[0]))
    x, V = np.concatenate((short, x)), np.concatenate((short * slope, V))
    Z = float((np.sqrt(2 * V) - (1 - w.rho) * x).max())
    return max(0, Z / w.rho - w.S * (1 + w.cs2) / 2)


def erlang(w: Workload) -> float:
    return w.p_wait * w.S / (w.c * (1 - w.rho))


def lee_longton(w: Workload) -> float:
    return erlang(w) * (1 + w.cs2) / 2


def allen_cunneen(w: Workload) -> float:
    return erlang(w) * (w.ca2 + w.cs2) / 2
