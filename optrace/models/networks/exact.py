"""A closed network's whole Markov chain, with phase-type service."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.errors import OptionError
from optrace.models.networks.description import QueueingNetwork
from optrace.models.networks.phases import StationChain, phase_count
from optrace.models.networks.product_form import Means, means_of

_FACTORED_UP_TO = 3_000  # states; the factors of more fill in, unless the chain is long and thin


def chain_cv2s(network: QueueingNetwork) -> list[float]:
    return [s.service_cv2 if network.depends_on_law(s) else 1 for s in network.stations]


def state_count(network: QueueingNetwork) -> float:
    """The size of the chain, without building it. Constant service would take endless phases."""
    ways, customers = np.ones(1), network.customers
    for station, cv2 in zip(network.stations, chain_cv2s(network), strict=True):
        if cv2 < 1e-9:
            return math.inf
        busy = np.arange(1, customers + 1)
        growth = np.where(busy <= station.servers, (busy + phase_count(cv2) - 1) / busy, 1)
        with np.errstate(over="ignore"):
            ways = np.convolve(ways, np.append(1, growth.cumprod()))[: customers + 1]
    return float(np.round(ways[-1]))


class _StationMoves(NamedTuple):
    """A station's states over all levels, and the moves among them as sparse matrices."""

    n: Ints
    within: Any
    down: Any
    up: Any

    @classmethod
    def of(cls, chain: StationChain, customers: int) -> "_StationMoves":
        from scipy.sparse import csr_array

        levels = [chain.level(n) for n in range(customers + 1)]
        sizes = [level.size for level in levels]
        firsts = np.cumsum([0, *sizes]).tolist()

        def matrix(name: str, step: int) -> Any:
            moves = [
                (firsts[n] + origin, firsts[n + step] + target, value)
                for n, level in enumerate(levels)
                if n + step <= customers
                for origin, target, value in getattr(level, name)
            ]
            origins, targets, values = np.array(moves).reshape(-1, 3).T
            return csr_array((values, (origins.astype(int), targets.astype(int))), [firsts[-1]] * 2)

        n = np.repeat(np.arange(customers + 1), sizes)
        return cls(n, matrix("within", 0), matrix("down", -1), matrix("up", 1))


def exact_chain(network: QueueingNetwork) -> Means:
    from scipy.sparse import csc_array, diags_array

    stations = [
        _StationMoves.of(StationChain.of(network, k, cv2), network.customers)
        for k, cv2 in enumerate(chain_cv2s(network))
    ]
    states = _states(stations, network.customers)
    origins, targets, rates = map(
        np.concatenate, zip(*_transitions(network, stations, states), strict=True)
    )
    size, moved = states.shape[1], origins != targets
    inflow = csc_array((rates[moved], (targets[moved], origins[moved])), (size, size))
    outflow = inflow.sum(axis=0)
    # In terms of the flow out of each state, the equations are all on one scale.
    balance = (diags_array(np.ones(size)) - inflow @ diags_array(1 / outflow)).tocsc()
    direct = size <= _FACTORED_UP_TO or (len(stations) == 2 and size <= 100 * network.customers)
    p = (_by_factoring(balance) if direct else _by_iterating(balance)) / outflow
    marginals = [
        np.bincount(station.n[own], p / p.sum(), network.customers + 1)
        for station, own in zip(stations, states, strict=True)
    ]
    return means_of(network, np.array(marginals))


def _states(stations: Sequence[_StationMoves], customers: int) -> Ints:
    """A column for each state of the network, which holds the state of each station."""
    states, left = np.zeros((0, 1), np.int64), np.array([customers])
    for station in stations:
        first = station.n.searchsorted(left if station is stations[-1] else 0 * left)
        column, own = _ranges(first, station.n.searchsorted(left, "right"))
        states, left = np.vstack((states[:, column], own)), left[column] - station.n[own]
    return states


def _ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every number of each range, after the index of that range."""
    index = np.repeat(np.arange(len(first)), stop - first)
    return index, np.arange(len(index)) - ((stop - first).cumsum() - stop)[index]


def _transitions(
    network: QueueingNetwork, stations: Sequence[_StationMoves], states: Ints
) -> Iterator[tuple[Ints, Ints, Floats]]:
    # A state is looked up by the sum of a random number for each station's state. Digits would
    # overflow with many stations, and two of these sums agree less than once in 10^8 chains.
    random = np.random.default_rng(0)
    codes = [random.integers(2**64, size=len(s.n), dtype=np.uint64) for s in stations]
    keys = np.sum([code[own] for code, own in zip(codes, states, strict=True)], axis=0)
    order = keys.argsort()
    ascending = keys[order]

    def moves(k: int, matrix: Any, origins: Ints) -> tuple[Ints, Any, Floats]:
        own = states[k, origins]
        index, entry = _ranges(matrix.indptr[own], matrix.indptr[own + 1])
        return index, codes[k][matrix.indices[entry]] - codes[k][own[index]], matrix.data[entry]

    everywhere = np.arange(len(keys))
    for k, station in enumerate(stations):
        origins, change, rates = moves(k, station.within, everywhere)
        yield origins, order[ascending.searchsorted(keys[origins] + change)], rates
        origins, change, rates = moves(k, station.down, everywhere)
        onward = np.where(np.arange(len(stations)) == k, 0, network.routing[k])
        for to in np.flatnonzero(onward).tolist():
            index, joined, chances = moves(to, stations[to].up, origins)
            targets = ascending.searchsorted(keys[origins[index]] + change[index] + joined)
            yield origins[index], order[targets], rates[index] * chances * onward[to] / onward.sum()


def _by_factoring(balance: Any) -> Floats:
    """Inverse iteration, which needs no state that is known to be likely."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    size = balance.shape[0]
    shifted = (balance + 1e-13 * eye_array(size)).tocsc()
    factors, flow = splu(shifted, diag_pivot_thresh=0), np.ones(size)
    for _ in range(4):
        flow = factors.solve(flow / flow.sum())
    return flow


def _by_iterating(balance: Any) -> Floats:
    """GCROT, with a Gauss-Seidel sweep each way as its preconditioner."""
    from scipy.sparse import tril, triu
    from scipy.sparse.linalg import LinearOperator, gcrotmk, splu

    lower, upper = (
        splu(half(balance, format="csc"), "NATURAL", diag_pivot_thresh=0) for half in (tril, triu)
    )
    sweeps = LinearOperator(balance.shape, lambda x: upper.solve(lower.solve(x)), dtype=float)
    even = np.ones(balance.shape[0])
    change, _ = gcrotmk(balance, -(balance @ even), rtol=1e-12, M=sweeps, maxiter=100, k=10)
    flow: Floats = even + change
    if not np.abs(balance @ flow).sum() < 1e-10 * abs(flow.sum()):
        raise OptionError("The exact chain did not settle. Use --method marie.")
    return flow
