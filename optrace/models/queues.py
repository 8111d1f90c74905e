"""The classic stochastic models in steady state."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from optrace.arrays import Floats
from optrace.errors import OptionError
from optrace.models.distribution import Tail
from optrace.models.kendall import System, system_of
from optrace.models.waiting import erlang_c
from optrace.options import share

_NEGLIGIBLE = 1e-12
_LONGEST_TAIL = 100_000
_MOST_ERLANGS = 1_000_000


@dataclass(frozen=True)
class Model:
    """The result of `model`. Times are in the unit of the service mean."""

    notation: str
    method: str
    exact: bool  # of the means and probabilities; `p_exact` is of the distribution
    utilization: float | None  # per server; None with unlimited servers
    throughput: float
    n_mean: float
    waiting_mean: float
    R: float
    wait_mean: float
    p_wait: float  # of a job that is let in
    p_loss: float
    overflow: float
    room: int | None = None  # the least k with P[n > k] < overflow
    p_exact: bool | None = None
    p: tuple[float, ...] = field(default=(), repr=False)  # from n = 0; empty if it is not known

    def to_dict(self) -> dict[str, Any]:
        return {"schema": 1, **vars(self), "p": list(self.p)}


def model(
    kendall: str,
    *,
    arrival_rate: float,
    service_mean: float,
    service_cv2: float | None = None,
    arrival_cv2: float | None = None,
    overflow: float | str = 0.01,
) -> Model:
    """Solve a queue given as A/S/c[/K[/sources]]. With finite sources, the rate is each one's.

    >>> round(model("M/M/2", arrival_rate=9, service_mean=0.2).waiting_mean, 6)
    7.673684
    """
    system = system_of(kendall, arrival_rate, service_mean, arrival_cv2, service_cv2)
    limit = share(overflow, "--overflow")
    if reason := system.instability():
        raise OptionError(reason)
    poisson, exponential = (letter in ("M", "E1") for letter in system.letters)
    # Where no job ever waits, only the mean of the service time matters.
    most = min(system.room or math.inf, system.sources or math.inf)
    never_waits = (system.servers or math.inf) >= most
    if poisson and (exponential or never_waits):
        return _birth_death(system, limit)
    if math.isfinite(most):
        raise OptionError(
            f"{system.notation} has no formula here: with limited room or sources, the models are "
            "M/M/c/K, M/M/c/K/N and M/G/c/c. Use optrace simulate, and analyze its trace."
        )
    return _from_mean_wait(system, poisson, limit)


def _means(system: System, method: str, throughput: float, waiting: float, **rest: Any) -> Model:
    busy, wait = throughput * system.service_mean, waiting / throughput
    utilization = busy / system.servers if system.servers else None
    return Model(
        system.notation,
        method,
        utilization=utilization,
        throughput=throughput,
        n_mean=busy + waiting,
        waiting_mean=waiting,
        R=system.service_mean + wait,
        wait_mean=wait,
        **rest,
    )


def _birth_death(system: System, overflow: float) -> Model:
    """π(n) ∝ π(n−1)·λ(n−1)/μ(n), in logs, as the factorials overflow."""
    a, c = system.erlangs, system.servers
    top = min(filter(None, (system.room, system.sources)), default=None)
    if top is None and a > _MOST_ERLANGS:
        raise OptionError(f"The load is {a:.4g} erlangs, and the limit is {_MOST_ERLANGS:,}.")
    n = np.arange((top or c or math.ceil(a + 12 * math.sqrt(a) + 40)) + 1)
    callers = system.sources - n if system.sources else np.ones(len(n))
    busy = np.minimum(n, c or len(n))
    logs = np.concatenate(([0], np.cumsum(np.log(callers[:-1] * a / busy[1:]))))
    p = np.exp(logs - logs.max())
    if top is None and c:
        return _with_geometric_tail(system, p, c, overflow)
    p /= p.sum()
    offered = p * callers
    admitted = offered[:-1] if top else offered
    return _means(
        system,
        _name_of(system),
        system.arrival_rate * float(admitted.sum()),
        float((n - busy) @ p),
        exact=True,
        p_wait=float(admitted[c:].sum() / admitted.sum()) if c else 0.0,
        p_loss=float(offered[-1] / offered.sum()) if top else 0.0,
        overflow=overflow,
        room=_room(p, 0, overflow),
        p_exact=True,
        p=tuple(p.tolist()),
    )


def _name_of(system: System) -> str:
    if system.sources:
        return "the birth-death chain with finite sources (the repairperson model)"
    if system.servers is None:
        return "the Poisson distribution"
    return (
        "Erlang's loss formula (Erlang B)"
        if system.room == system.servers
        else "the birth-death chain"
    )


def _room(p: Floats, beyond: float, overflow: float) -> int:
    """`beyond` is the probability past the end of `p`."""
    at_least = np.cumsum(p[::-1])[::-1] + beyond
    return int((at_least[1:] >= overflow).sum())


def _with_geometric_tail(system: System, weights: Floats, c: int, overflow: float) -> Model:
    """M/M/c, from its weights up to n = c."""
    rho = system.erlangs / c
    p = weights / (weights.sum() + weights[-1] * rho / (1 - rho))
    p_wait = float(p[-1]) / (1 - rho)
    tail = Tail(p_wait * rho, rho)  # of n − c
    return _means(
        system,
        "the birth-death chain (Erlang C)",
        system.arrival_rate,
        p_wait * rho / (1 - rho),
        exact=True,
        p_wait=p_wait,
        p_loss=0.0,
        overflow=overflow,
        room=_room(p, tail.U, overflow) + tail.room(overflow),
        p_exact=True,
        p=(*p.tolist(), *_listed(tail)[1:]),
    )


def _listed(tail: Tail) -> tuple[float, ...]:
    return tuple(tail.probabilities(min(tail.room(_NEGLIGIBLE), _LONGEST_TAIL)).tolist())


def _from_mean_wait(system: System, poisson: bool, overflow: float) -> Model:
    c, rate = system.servers, system.arrival_rate
    known = {"p_loss": 0.0, "overflow": overflow}
    if c is None:
        return _means(system, "Little's law", rate, 0.0, exact=True, p_wait=0.0, **known)
    rho, cs2 = system.erlangs / c, system.cv2("service")
    p_wait = erlang_c(c, system.erlangs)
    waiting = p_wait * rho / (1 - rho) * (system.cv2("arrival") + cs2) / 2
    exact = poisson and c == 1
    method = "Pollaczek-Khinchine" if exact else "Lee-Longton" if poisson else "Allen-Cunneen"
    result = _means(
        system, method, rate, waiting, exact=exact, p_wait=p_wait if waiting else 0.0, **known
    )
    if not exact:
        return result
    tail = Tail.myers_vernon(rho, cs2)
    return replace(result, room=tail.room(overflow), p_exact=False, p=_listed(tail))


def embedded_chain(arrivals_per_service: Floats, U: float) -> Floats:
    """The exact M/G/1 distribution, from the probabilities of 0, 1, 2, ... arrivals in a service.

    Crossings of each level balance, which needs no subtraction and so stays accurate in the tail.
    """
    more_than = np.append(np.cumsum(arrivals_per_service[::-1])[::-1][1:], 0)
    p = np.zeros(len(more_than))
    p[0] = 1 - U
    for n in range(1, len(p)):
        p[n] = (
            p[0] * more_than[n - 1] + p[1:n] @ more_than[n - 1 : 0 : -1]
        ) / arrivals_per_service[0]
    return p
