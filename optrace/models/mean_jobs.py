"""The mean number of jobs in each kind of system. It is infinite where the queue keeps growing.

A job that gives up counts for as long as it stays, and one that is served for its delay too.
"""

import math
from dataclasses import replace

import numpy as np

from optrace.arrays import Floats
from optrace.models.chain import solve_chain
from optrace.models.figures import JobClass, Serving, SystemFigures
from optrace.models.waiting import Workload, erlang_c, kraemer_langenbach_belz

_LOADS = 1 - np.geomspace(0.95, 0.004, 30)  # shares of the limit, closer together near it


def birth_death(system: SystemFigures) -> float:
    """Exact for random arrivals and exponential times; for any work where all jobs run at once."""
    chain = solve_chain(system)
    return chain.n_mean + chain.throughput * system.delay if chain else math.inf


def no_waiting(system: SystemFigures) -> float:
    return system.arrival_rate * (system.S + system.delay)


def per_queue(system: SystemFigures) -> float:
    """Krämer and Langenbach-Belz's formula for each queue."""
    if system.arrival_rate >= system.max_throughput:
        return math.inf
    queues = (
        Workload(system.arrival_rate * share, S, ca2, cs2, 1)
        for share, S, cs2, ca2 in system.classes
    )
    return no_waiting(system) + sum(q.arrival_rate * kraemer_langenbach_belz(q) for q in queues)


def cobham_waits(system: SystemFigures) -> Floats:
    """The mean wait of each class, W₀/((1 − ρ of those ahead)(1 − ρ of those and its own)).

    W₀, the mean time until a server is free, is exact for one server and scaled by Erlang C for
    several. With one class the wait is Allen and Cunneen's.
    """
    c, rate = system.servers or 1, system.arrival_rate
    classes = system.classes or (JobClass(1, system.S, system.cs2),)
    free = 1 - np.cumsum([0, *(rate * one.share * one.S / c for one in classes)])
    first = erlang_c(c, rate * system.S) * system.S / c * (system.ca2 + system.cs2) / 2
    waits: Floats = first / (free[:-1] * free[1:])
    return waits


def cobham(system: SystemFigures) -> float:
    if system.arrival_rate >= system.max_throughput:
        return math.inf
    shares = [one.share for one in system.classes] or [1]
    return no_waiting(system) + system.arrival_rate * float(cobham_waits(system) @ shares)


def steady(system: SystemFigures) -> float:
    """By the formula of the system's kind and traits."""
    if system.users or system.patience_mean or system.capacity:
        return birth_death(system)
    formulas = {
        Serving.POOL: cobham,
        Serving.PRIORITY: cobham,
        Serving.SEPARATE: per_queue,
        Serving.UNLIMITED: no_waiting,
    }
    return formulas.get(system.kind, birth_death)(system)


def stretch_by_stretch(system: SystemFigures) -> float:
    """The pointwise stationary fluid-flow approximation (Wang, Tipper and Banerjee, 1996).

    dn/dt = λ(t) − Λ(n), where Λ(n) is the steady arrival rate that would keep n jobs present.
    A backlog thus carries over, and a short overload is no obstacle. Each step is implicit, so
    that it may be of any length.
    """
    assert system.stretches
    length, rates, servers, n_start = system.stretches
    counts = [system.servers] * len(rates) if servers is None else servers.tolist()
    sized = {count: replace(system, servers=count) for count in set(counts)}
    if system.users:
        return sum(steady(one) * counts.count(count) for count, one in sized.items()) / len(counts)
    curves = {count: _steady_curve(one, float(rates.max())) for count, one in sized.items()}
    # n + length·Λ(n), which the step makes equal to the jobs that were there or have arrived.
    steps = {count: (n + length * rate, n) for count, (rate, n) in curves.items()}
    n, total = float(n_start), 0.0
    for arrived, count in zip((rates * length).tolist(), counts, strict=True):
        handled, kept = steps[count]
        n = float(np.interp(n + arrived, handled, kept)) + max(n + arrived - handled[-1], 0)
        total += n
    return float(total) / len(counts)


def _steady_curve(system: SystemFigures, highest_rate: float) -> tuple[Floats, Floats]:
    """Arrival rates from 0 up, and the mean number of jobs at each."""
    limit = system.max_throughput
    rates = np.append(np.linspace(0, 1.01 * highest_rate, 13)[1:], limit * _LOADS)
    sheds = system.patience_mean or system.capacity
    rates = np.sort(rates[np.isfinite(rates) & (bool(sheds) | (rates <= limit * _LOADS[-1]))])
    n = [steady(replace(system, arrival_rate=rate)) for rate in rates.tolist()]
    return np.append(0, rates), np.maximum.accumulate(np.append(0, n))
