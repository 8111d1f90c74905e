"""The steady state of the kinds and traits that Kendall's notation does not name."""

import math
from typing import Any

import numpy as np

from optrace.errors import OptionError
from optrace.models.chain import solve_chain
from optrace.models.description import Description
from optrace.models.figures import Serving, SystemFigures
from optrace.models.mean_jobs import cobham_waits, no_waiting, per_queue
from optrace.models.solution import ClassMeans, Model, capacity_for
from optrace.models.waiting import Workload, erlang_c, share_waiting

_NEGLIGIBLE = 1e-12


def solve_kind(described: Description, overflow: float) -> Model:
    """Time that a job loses to others counts as waiting, also where it only runs slower."""
    system, queue = described.figures, described.queue
    poisson, exponential = (letter in ("M", "E1") for letter in queue.letters)
    most = min(system.capacity or math.inf, system.users or math.inf)
    if system.kind in (Serving.PRIORITY, Serving.SEPARATE):
        if math.isfinite(most) or system.patience_mean:
            raise _no_formula(described, "it is solved only with no users, patience or capacity")
        queue.cv2("arrival"), queue.cv2("service")  # both must be known
        if system.kind is Serving.SEPARATE:
            return _separate(described, poisson, overflow)
        alike = exponential and len({one.S for one in system.classes}) == 1
        return _priority(described, poisson and (system.servers == 1 or alike), overflow)
    if not poisson:
        raise _no_formula(described, "its arrivals must be M")
    # Where no job waits for its turn, only the mean of the work matters.
    if not exponential and system.kind is Serving.POOL and (system.servers or 0) < most:
        raise _no_formula(described, "with users, patience or a capacity, its service must be M")
    return _by_chain(described, overflow)


def _no_formula(described: Description, reason: str) -> OptionError:
    return OptionError(
        f"{described.name} has no formula here: {reason}. "
        "Use optrace simulate, and analyze its trace."
    )


def _means(
    described: Description,
    method: str,
    admitted: float,
    throughput: float,
    waiting: float,
    **rest: Any,
) -> Model:
    """R and the wait are of all the jobs that are let in, with those that give up."""
    system = described.figures
    n_mean = waiting + throughput * (system.S + system.delay)
    return Model(
        described.queue.notation,
        method,
        utilization=throughput * system.S / system.servers if system.servers else None,
        throughput=throughput,
        n_mean=n_mean,
        waiting_mean=waiting,
        R=n_mean / admitted,
        wait_mean=waiting / admitted,
        **{"p_loss": 0.0, **rest},
    )


def _priority(described: Description, exact: bool, overflow: float) -> Model:
    system = described.figures
    rate, classes = system.arrival_rate, []
    for one, wait in zip(system.classes, cobham_waits(system).tolist(), strict=True):
        R = wait + one.S + system.delay
        classes.append(ClassMeans(one.share, one.S, wait, R, rate * one.share * R))
    waiting = rate * sum(one.share * one.wait_mean for one in classes)
    return _means(
        described,
        "Cobham's formula for priorities",
        rate,
        rate,
        waiting,
        exact=exact,
        p_wait=erlang_c(system.servers or 1, rate * system.S) if waiting else 0.0,
        overflow=overflow,
        classes=tuple(classes),
    )


def _separate(described: Description, poisson: bool, overflow: float) -> Model:
    system = described.figures
    rate, exact = (
        system.arrival_rate,
        poisson and (system.servers == 1 or not described.round_robin),
    )
    return _means(
        described,
        f"{'Pollaczek-Khinchine' if exact else 'Kraemer and Langenbach-Belz'} for each queue",
        rate,
        rate,
        max(per_queue(system) - no_waiting(system), 0),
        exact=exact,
        p_wait=sum(
            share * share_waiting(Workload(rate * share, S, ca2, cs2, 1))
            for share, S, cs2, ca2 in system.classes
        ),
        overflow=overflow,
    )


def _by_chain(described: Description, overflow: float) -> Model:
    system = described.figures
    chain = solve_chain(system)
    if chain is None:
        raise OptionError(f"{described.name} holds too many jobs to solve. Lower the load.")
    p, n = chain.p, np.arange(len(chain.p))
    offered = p * chain.offered
    admitted = offered[: system.capacity]
    slowed = system.work_rate(n + 1) < n + 1  # by the jobs that an arrival finds
    bounded = system.users or system.capacity
    listed = p if bounded else p[: 1 + capacity_for(p, 0, _NEGLIGIBLE)]
    exact = bool(bounded or not system.kappa)
    abandoned = float(chain.abandoning @ p / offered.sum())
    return _means(
        described,
        _name_of(system),
        float(admitted.sum()),
        chain.throughput,
        float((n - system.work_rate(n)) @ p),
        exact=exact,
        p_wait=float(admitted @ slowed[: len(admitted)] / admitted.sum()),
        p_loss=float(offered[len(admitted) :].sum() / offered.sum()),
        overflow=overflow,
        room=capacity_for(p, 0, overflow),
        p_exact=exact,
        p=tuple(listed.tolist()),
        p_abandon=abandoned if system.patience_mean else None,
    )


def _name_of(system: SystemFigures) -> str:
    collapses = system.kappa and not (system.users or system.capacity)
    features = {
        "processor sharing": system.kind is Serving.SHARED,
        "contention": system.kind is Serving.CONTENTION,
        "jobs that give up (Erlang A)": system.patience_mean,
        "finite sources (the repairperson model)": system.users,
        "a capacity": system.capacity,
    }
    present = " and ".join(name for name, has in features.items() if has)
    name = f"the birth-death chain with {present}" if present else "the birth-death chain"
    return f"{name}, until throughput collapses" if collapses else name
