"""Chooses a method for a network, and gives its answer."""

import math
import os
from dataclasses import asdict, dataclass
from enum import StrEnum, auto
from typing import Any

from optrace.errors import OptionError
from optrace.models.networks.decomposition import decomposition
from optrace.models.networks.description import QueueingNetwork
from optrace.models.networks.exact import chain_cv2s, exact_chain, state_count
from optrace.models.networks.file import read_network
from optrace.models.networks.phases import StationChain, phase_count
from optrace.models.networks.product_form import extended_product_form, marie, mean_value_analysis
from optrace.options import public
from optrace.wording import listing, number, quoted

MOST_STATES = 200_000
_CHEAP_STATES = 10_000
_MOST_ENTRIES = 20_000_000  # states times the moves between stations
_MOST_TERMS = 4_000_000  # of the convolutions in one round of an approximation
_MOST_PHASES = 50
_MOST_STEPS = 5e7  # of solving one station alone


class NetworkMethod(StrEnum):
    MVA = auto()
    MARIE = auto()
    EPF = auto()
    EXACT = auto()
    DECOMPOSITION = auto()

    __repr__ = str.__repr__


@dataclass(frozen=True)
class StationModel:
    """One station in the steady state."""

    n_mean: float
    utilization: float  # per server
    throughput: float  # of visits
    visits: float  # per job
    servers: int
    demand: float  # the work that a job brings
    R: float  # of one visit
    wait_mean: float


@dataclass(frozen=True)
class NetworkModel:
    """The result of `model_network`. Times are in the unit of the service means."""

    method: NetworkMethod
    exact: bool
    customers: int | None  # None for an open network
    throughput: float  # of jobs; in a closed network, of visits to the first station
    R: float  # from end to end; in a closed network, from one of those visits to the next
    bottleneck: str
    max_throughput: float
    stations: dict[str, StationModel]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"schema": 1, **asdict(self), "method": self.method.value, "notes": [*self.notes]}


@public
def model_network(path: str | os.PathLike[str], *, method: str | None = None) -> NetworkModel:
    """Solve the network that a TOML file describes.

    Parameters
    ----------
    path : path
        The network file.
    method : str, optional
        For a closed network: mva, marie, epf or exact. By default, the best one that is cheap.
    """
    if method is not None and method.lower() not in list(NetworkMethod):
        names = listing(list(NetworkMethod)[:-1], "or")
        raise OptionError(f"--method {quoted(method)} is unknown. Use {names}.")
    return solve(read_network(path), None if method is None else NetworkMethod(method.lower()))


def solve(network: QueueingNetwork, method: NetworkMethod | None = None) -> NetworkModel:
    method = method or _best_cheap_method(network)
    if (method is NetworkMethod.DECOMPOSITION) == bool(network.customers):
        kind = "a closed" if network.customers else "an open"
        raise OptionError(f"--method {method} does not solve {kind} network. Drop --method.")
    if reason := _too_large(network, method):
        raise OptionError(reason)
    notes: list[str] = []
    if method in (NetworkMethod.MARIE, NetworkMethod.EPF):
        approximate = marie if method is NetworkMethod.MARIE else extended_product_form
        throughput, n = approximate(network, _affordable_chains(network, notes))
    elif method is NetworkMethod.MVA:
        throughput, n = mean_value_analysis(network)
        if not network.has_product_form:
            notes.append("Mean value analysis takes every service_cv2 as 1.")
    else:
        throughput, n = (exact_chain if network.customers else decomposition)(network)
    stations = {}
    for station, visits, n_mean in zip(
        network.stations, network.visits.tolist(), n.tolist(), strict=True
    ):
        rate, work = throughput * visits, station.service_mean
        stations[station.name] = StationModel(
            n_mean=n_mean,
            utilization=rate * work / station.servers,
            throughput=rate,
            visits=visits,
            servers=station.servers,
            demand=visits * work,
            R=n_mean / rate,
            wait_mean=n_mean / rate - work if n_mean > rate * work * (1 + 1e-9) else 0.0,
        )
    return NetworkModel(
        method=method,
        exact=method is NetworkMethod.EXACT or network.has_product_form,
        customers=network.customers or None,
        throughput=throughput,
        R=float(n.sum()) / throughput,
        bottleneck=network.stations[network.bottleneck].name,
        max_throughput=network.max_throughput,
        stations=stations,
        notes=tuple(notes),
    )


def _best_cheap_method(network: QueueingNetwork) -> NetworkMethod:
    if not network.customers:
        return NetworkMethod.DECOMPOSITION
    if network.has_product_form:
        return NetworkMethod.MVA
    if state_count(network) <= _CHEAP_STATES and not _too_large(network, NetworkMethod.EXACT):
        return NetworkMethod.EXACT
    return NetworkMethod.MVA if _too_large(network, NetworkMethod.MARIE) else NetworkMethod.MARIE


def _too_large(network: QueueingNetwork, method: NetworkMethod) -> str | None:
    terms = (network.customers * len(network.stations)) ** 2
    if method in (NetworkMethod.MARIE, NetworkMethod.EPF) and terms > _MOST_TERMS:
        return (
            f"--method {method} is too slow for {network.customers:,} customers at "
            f"{len(network.stations)} stations. Use --method mva, or optrace simulate."
        )
    if method is not NetworkMethod.EXACT:
        return None
    other = _best_approximation(network)
    if constant := [s for s in network.stations if network.depends_on_law(s) and not s.service_cv2]:
        return (
            f"No finite chain has the constant service of {quoted(constant[0].name)}. "
            f"Give it a service_cv2 above 0, or use --method {other}."
        )
    states = state_count(network)
    limit = min(MOST_STATES, _MOST_ENTRIES // int((network.routing > 0).sum()))
    if states <= limit:
        return None
    size = number(states) if math.isfinite(states) else "countless"
    return (
        f"The exact chain is too large: it has {size} states, and the limit is {limit:,}. "
        f"Use --method {other}, or fewer customers."
    )


def _best_approximation(network: QueueingNetwork) -> NetworkMethod:
    simple = network.has_product_form or _too_large(network, NetworkMethod.MARIE)
    return NetworkMethod.MVA if simple else NetworkMethod.MARIE


def _affordable_chains(network: QueueingNetwork, notes: list[str]) -> list[StationChain]:
    """Each station's chain, with fewer phases where it would be too large to solve many times."""
    chains = []
    for k, (station, wanted) in enumerate(zip(network.stations, chain_cv2s(network), strict=True)):
        cv2, busy = max(wanted, 1 / _MOST_PHASES), min(station.servers, network.customers)
        while (phases := phase_count(cv2)) > 1 and (
            network.customers * math.comb(busy + phases - 1, busy) ** 3 > _MOST_STEPS
        ):
            cv2 = 1 / (phases - 1)
        if cv2 != wanted:
            notes.append(
                f"Took the service_cv2 of {quoted(station.name)} as {number(cv2)}, since "
                f"{wanted:g} needs too many states."
            )
        chains.append(StationChain.of(network, k, cv2))
    return chains
