"""Closed networks in which p(n₁, n₂, …) ∝ Π F_k(n_k), and the methods that rest on them."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats
from optrace.errors import OptionError
from optrace.models.networks.description import QueueingNetwork
from optrace.models.networks.phases import StationChain

_MOST_ROUNDS = 200
_SETTLED = 1e-6


class Means(NamedTuple):
    """What a method finds."""

    throughput: float  # of jobs
    n: Floats  # at each station


def mean_value_analysis(network: QueueingNetwork) -> Means:
    """Reiser and Lavenberg (1980): an arrival finds the mean queues of one customer fewer.

    With several servers that recursion loses its digits, so the same means come by convolution.
    """
    queues = network.servers < network.customers
    if (network.servers[queues] > 1).any():
        return means_of(network, _marginals(_exponential_factors(network)))
    n, throughput = np.zeros(len(queues)), 0.0
    for customers in range(1, network.customers + 1):
        stays = network.demands * (1 + n * queues)
        throughput = customers / float(stays.sum())
        n = throughput * stays
    return Means(throughput, n)


def marie(network: QueueingNetwork, chains: Sequence[StationChain]) -> Means:
    """Marie (1979): solve each station alone, fed as the rest of the network would feed it."""
    entries = _entries(network)
    factors = _exponential_factors(network)
    marginals = _marginals(factors)
    for _ in range(_MOST_ROUNDS):
        for k, chain in enumerate(chains):
            if len(chain.phases) > 1:
                # λ(n) is the throughput of the other stations with the other N − n customers.
                log_throughputs = np.diff(_complements(factors, [k])[0][::-1])
                alone = chain.log_distribution(entries[k] * np.exp(log_throughputs))
                # With μ(n) = λ(n−1)·p(n−1)/p(n), F(n) is the product of V/μ up to n.
                factors[k] = alone - np.append(0, log_throughputs.cumsum())
        before, marginals = marginals, _marginals(factors)
        if np.abs(marginals - before).max() < _SETTLED:
            return means_of(network, marginals)
    raise OptionError(
        f"Marie's method did not settle in {_MOST_ROUNDS} rounds. Try --method exact or epf."
    )


def extended_product_form(network: QueueingNetwork, chains: Sequence[StationChain]) -> Means:
    """Shum and Buzen (1977): F_k is the distribution of an M/G/c/N queue fed at V_k·λ.

    λ is the rate at which the stations' throughputs come closest to balance.
    """
    from scipy.optimize import minimize_scalar

    entries = _entries(network)

    def marginals(log_rate: float) -> Floats:
        rates = np.outer(entries * np.exp(log_rate), np.ones(network.customers))
        return _marginals([c.log_distribution(r) for c, r in zip(chains, rates, strict=True)])

    def imbalance(log_rate: float) -> float:
        throughputs = _throughputs(network, marginals(log_rate))
        return float(throughputs.var() / throughputs.mean() ** 2)

    # It can have several minima, so a grid picks the one to refine.
    grid = np.log(mean_value_analysis(network).throughput) + np.linspace(-1.5, 1.5, 13)
    best = min(grid.tolist(), key=imbalance)
    found = minimize_scalar(imbalance, bounds=(best - 0.25, best + 0.25), method="bounded")
    return means_of(network, marginals(found.x))


def means_of(network: QueueingNetwork, marginals: Floats) -> Means:
    """From p_k(n). Where an approximation's stations disagree on the throughput, their mean."""
    throughput = min(float(_throughputs(network, marginals).mean()), network.max_throughput)
    return Means(throughput, marginals @ np.arange(network.customers + 1))


def _throughputs(network: QueueingNetwork, marginals: Floats) -> Floats:
    """The throughput of jobs, as each station's busy servers imply it."""
    busy = np.minimum(np.arange(network.customers + 1), network.servers[:, None])
    throughputs: Floats = (marginals * busy).sum(axis=1) / network.demands
    return throughputs


def _entries(network: QueueingNetwork) -> Floats:
    """A job's visits to each station that come from another."""
    entries: Floats = network.visits * (1 - network.routing.diagonal())
    return entries


def _exponential_factors(network: QueueingNetwork) -> list[Floats]:
    """log F_k(n) for n from 0 to N."""
    busy = np.minimum(np.arange(1, network.customers + 1), network.servers[:, None])
    return [np.append(0, row) for row in np.log(network.demands[:, None] / busy).cumsum(axis=1)]


def _marginals(factors: Sequence[Floats]) -> Floats:
    logs = np.array(factors) + np.array(_complements(factors, range(len(factors))))[:, ::-1]
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    marginals: Floats = weights / weights.sum(axis=1, keepdims=True)
    return marginals


def _complements(factors: Sequence[Floats], stations: Sequence[int]) -> list[Floats]:
    """log G(n) of the network without each of these stations, which ascend."""
    before = list(accumulate(factors[: stations[-1]], _convolved))
    after = list(accumulate(factors[: stations[0] : -1], _convolved))
    last = len(factors) - 1
    return [
        _convolved(before[k - 1], after[last - k - 1])
        if 0 < k < last
        else (before if k else after)[-1]
        for k in stations
    ]


def _convolved(a: Floats, b: Floats) -> Floats:
    """In logs, as the terms span more than a float does."""
    # Row n of `shifted` is b[n], b[n − 1], …, b[0], and then nothing.
    padded = np.concatenate((b[::-1], np.full(len(b) - 1, -np.inf)))
    shifted = np.lib.stride_tricks.sliding_window_view(padded, len(b))[::-1]
    sums = []
    for first in range(0, len(a), 128):
        terms = a[: first + 128] + shifted[first : first + 128, : first + 128]
        top = terms.max(axis=1)
        sums.append(top + np.log(np.exp((terms - top[:, None]).clip(-50)).sum(axis=1)))
    return np.concatenate(sums)
