"""The classic stochastic models in steady state."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from optrace.arrays import Floats
from optrace.errors import OptionError
from optrace.models.description import Listed, SystemFlags, describe
from optrace.models.distribution import Tail
from optrace.models.figures import Serving
from optrace.models.kendall import KendallQueue
from optrace.models.kinds import solve_kind
from optrace.models.solution import Model, capacity_for
from optrace.models.waiting import erlang_c
from optrace.options import public, share

_NEGLIGIBLE = 1e-12
_LONGEST_TAIL = 100_000
_MOST_ERLANGS = 1_000_000


@public
def model(
    kendall: str,
    *,
    arrival_rate: float | None = None,
    service_mean: float | None = None,
    service_cv2: float | None = None,
    arrival_cv2: float | None = None,
    overflow: float | str = 0.01,
    system: str | None = None,
    order: str | None = None,
    users: int | None = None,
    think_mean: float | None = None,
    patience_mean: float | None = None,
    capacity: int | None = None,
    delay: float | None = None,
    sigma: float | None = None,
    kappa: float | None = None,
    class_shares: Listed | None = None,
    class_means: Listed | None = None,
) -> Model:
    """Solve a queue in its steady state.

    Parameters
    ----------
    kendall : str
        The queue as A/S/c[/K[/sources]], such as `"M/G/1"` or `"M/M/3/7"`.
    arrival_rate : float
        Jobs per unit of time. With a finite number of sources, it is the rate of each.
    service_mean : float
        The mean service time, which sets the unit of the result.
    service_cv2, arrival_cv2 : float, optional
        Squared coefficients of variation, needed where the letter is G or H.
    overflow : float or str
        The result's `room` is exceeded with less than this probability.
    system : str, optional
        The kind: pool, priority, separate, shared, contention or unlimited.
    order : str, optional
        How a pool takes its jobs: fcfs, lifo or random. None of the results depends on it.
    users, think_mean : optional
        A closed loop: its users and, in place of `arrival_rate`, their mean pause after a reply.
    patience_mean : float, optional
        The mean of the exponential wait after which a job gives up.
    capacity : int, optional
        A job that finds so many present is turned away.
    delay : float, optional
        A fixed time outside the queue, added to every job that is served.
    sigma, kappa : float, optional
        Under contention, each of n jobs runs at the speed 1/(1 + σ(n−1) + κn(n−1)).
    class_shares, class_means : sequence of float, optional
        For each priority class, the most urgent first, or each separate queue: its share of the
        arrivals and, in place of `service_mean`, its mean service time.

    Examples
    --------
    >>> round(model("M/M/2", arrival_rate=9, service_mean=0.2).waiting_mean, 6)
    7.673684
    """
    flags = SystemFlags(
        system=system,
        order=order,
        users=users,
        think_mean=think_mean,
        patience_mean=patience_mean,
        capacity=capacity,
        delay=delay,
        sigma=sigma,
        kappa=kappa,
        class_shares=class_shares,
        class_means=class_means,
    )
    described = describe(kendall, arrival_rate, service_mean, arrival_cv2, service_cv2, flags)
    limit = share(overflow, "--overflow")
    if reason := described.instability():
        raise OptionError(reason)
    if described.is_textbook:
        return _textbook(described.queue, limit)
    figures = described.figures
    if figures.kind not in (Serving.POOL, Serving.UNLIMITED) or (
        figures.users or figures.patience_mean or figures.capacity
    ):
        return solve_kind(described, limit)
    result, outside = _textbook(described.queue, limit), figures.delay
    return replace(result, R=result.R + outside, n_mean=result.n_mean + result.throughput * outside)


def _textbook(queue: KendallQueue, limit: float) -> Model:
    poisson, exponential = (letter in ("M", "E1") for letter in queue.letters)
    # Where no job ever waits, only the mean of the service time matters.
    most = min(queue.capacity or math.inf, queue.sources or math.inf)
    never_waits = (queue.servers or math.inf) >= most
    if poisson and (exponential or never_waits):
        return _birth_death(queue, limit)
    if math.isfinite(most):
        raise OptionError(
            f"{queue.notation} has no formula here: with limited room or sources, the models are "
            "M/M/c/K, M/M/c/K/N and M/G/c/c. Use optrace simulate, and analyze its trace."
        )
    return _from_mean_wait(queue, poisson, limit)


def _means(
    queue: KendallQueue, method: str, throughput: float, waiting: float, **rest: Any
) -> Model:
    busy, wait = throughput * queue.service_mean, waiting / throughput
    utilization = busy / queue.servers if queue.servers else None
    return Model(
        queue.notation,
        method,
        utilization=utilization,
        throughput=throughput,
        n_mean=busy + waiting,
        waiting_mean=waiting,
        R=queue.service_mean + wait,
        wait_mean=wait,
        **rest,
    )


def _birth_death(queue: KendallQueue, overflow: float) -> Model:
    """π(n) ∝ π(n−1)·λ(n−1)/μ(n), in logs, as the factorials overflow."""
    a, c = queue.erlangs, queue.servers
    top = min(filter(None, (queue.capacity, queue.sources)), default=None)
    if top is None and a > _MOST_ERLANGS:
        raise OptionError(f"The load is {a:.4g} erlangs, and the limit is {_MOST_ERLANGS:,}.")
    n = np.arange((top or c or math.ceil(a + 12 * math.sqrt(a) + 40)) + 1)
    callers = queue.sources - n if queue.sources else np.ones(len(n))
    busy = np.minimum(n, c or len(n))
    logs = np.concatenate(([0], np.cumsum(np.log(callers[:-1] * a / busy[1:]))))
    p = np.exp(logs - logs.max())
    if top is None and c:
        return _with_geometric_tail(queue, p, c, overflow)
    p /= p.sum()
    offered = p * callers
    admitted = offered[:-1] if top else offered
    return _means(
        queue,
        _name_of(queue),
        queue.arrival_rate * float(admitted.sum()),
        float((n - busy) @ p),
        exact=True,
        p_wait=float(admitted[c:].sum() / admitted.sum()) if c else 0.0,
        p_loss=float(offered[-1] / offered.sum()) if top else 0.0,
        overflow=overflow,
        room=capacity_for(p, 0, overflow),
        p_exact=True,
        p=tuple(p.tolist()),
    )


def _name_of(queue: KendallQueue) -> str:
    if queue.sources:
        return "the birth-death chain with finite sources (the repairperson model)"
    if queue.servers is None:
        return "the Poisson distribution"
    return (
        "Erlang's loss formula (Erlang B)"
        if queue.capacity == queue.servers
        else "the birth-death chain"
    )


def _with_geometric_tail(queue: KendallQueue, weights: Floats, c: int, overflow: float) -> Model:
    """M/M/c, from its weights up to n = c."""
    rho = queue.erlangs / c
    p = weights / (weights.sum() + weights[-1] * rho / (1 - rho))
    p_wait = float(p[-1]) / (1 - rho)
    tail = Tail(p_wait * rho, rho)  # of n − c
    return _means(
        queue,
        "the birth-death chain (Erlang C)",
        queue.arrival_rate,
        p_wait * rho / (1 - rho),
        exact=True,
        p_wait=p_wait,
        p_loss=0.0,
        overflow=overflow,
        room=capacity_for(p, tail.U, overflow) + tail.capacity_for(overflow),
        p_exact=True,
        p=(*p.tolist(), *_listed(tail)[1:]),
    )


def _listed(tail: Tail) -> tuple[float, ...]:
    return tuple(tail.probabilities(min(tail.capacity_for(_NEGLIGIBLE), _LONGEST_TAIL)).tolist())


def _from_mean_wait(queue: KendallQueue, poisson: bool, overflow: float) -> Model:
    c, rate = queue.servers, queue.arrival_rate
    known = {"p_loss": 0.0, "overflow": overflow}
    if c is None:
        return _means(queue, "Little's law", rate, 0.0, exact=True, p_wait=0.0, **known)
    rho, cs2 = queue.erlangs / c, queue.cv2("service")
    p_wait = erlang_c(c, queue.erlangs)
    waiting = p_wait * rho / (1 - rho) * (queue.cv2("arrival") + cs2) / 2
    exact = poisson and c == 1
    method = "Pollaczek-Khinchine" if exact else "Lee-Longton" if poisson else "Allen-Cunneen"
    result = _means(
        queue, method, rate, waiting, exact=exact, p_wait=p_wait if waiting else 0.0, **known
    )
    if not exact:
        return result
    tail = Tail.myers_vernon(rho, cs2)
    return replace(result, room=tail.capacity_for(overflow), p_exact=False, p=_listed(tail))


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
