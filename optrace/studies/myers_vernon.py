"""Myers and Vernon, "Estimating Queue Length Distributions for Queues with Random Arrivals"."""

from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from optrace.analysis.tables import tails_of
from optrace.arrays import Floats
from optrace.models.distribution import Tail
from optrace.models.networks.phases import fast_share
from optrace.models.queues import embedded_chain
from optrace.simulation.generate import simulate
from optrace.studies.scoring import Errors, Experiment, StudyGroup, analyzed, events_of, seed_from

U = 0.85
OVERFLOW = 1e-5

_JOBS = 1_000_000
_STATES = 4000


@cache
def exact_distribution(cv2: float) -> Floats:
    """p(n) in M/G/1 with deterministic, Erlang or hyperexponential service, by its CV²."""
    from scipy import stats

    k = np.arange(_STATES)
    if cv2 == 0:
        return embedded_chain(stats.poisson.pmf(k, U), U)
    if cv2 <= 1:
        return embedded_chain(stats.nbinom.pmf(k, 1 / cv2, 1 / (1 + U * cv2)), U)
    shares = fast_share(cv2), 1 - fast_share(cv2)
    fast, slow = (p * stats.nbinom.pmf(k, 1, 1 / (1 + U / (2 * p))) for p in shares)
    return embedded_chain(fast + slow, U)


def _distance(p: Floats, q: Floats) -> float:
    """The share of probability that is on the wrong n."""
    size = min(len(p), len(q))
    return 1 - float(np.minimum(p[:size], q[:size]).sum())


def _trial(cv2: float, rng: Generator, _: int) -> list[Errors]:
    trace = simulate(
        "M/G/1", arrival_rate=U, service_mean=1, service_cv2=cv2, jobs=_JOBS, seed=seed_from(rng)
    )
    measured, exact = analyzed(events_of(trace), None, 1), exact_distribution(cv2)
    tails = zip(("Myers-Vernon", "geometric"), tails_of(measured.section), strict=True)
    found = {name: tail.probabilities(_STATES) for name, tail in tails if tail}
    found["observed"] = measured.summary.T / measured.summary.span
    return [{name: _distance(p, exact) for name, p in found.items()}]


def _details(cv2: float, estimator: str, _: Floats) -> dict[str, Any]:
    if estimator == "observed":
        return {}
    above = np.cumsum(exact_distribution(cv2)[::-1])[::-1][1:]
    tail = Tail.myers_vernon(U, cv2) if estimator == "Myers-Vernon" else Tail.geometric(U)
    return {"room": tail.capacity_for(OVERFLOW), "exact_room": int((above >= OVERFLOW).sum())}


DISTRIBUTION = Experiment(
    "M/G/1 at 85% load, a million jobs a trace, against the exact distribution",
    "share of the probability that is on the wrong n",
    20,
    tuple(
        StudyGroup(
            name,
            dict.fromkeys(("Myers-Vernon", "geometric", "observed")),
            partial(_trial, cv2),
            partial(_details, cv2),
        )
        for name, cv2 in (("deterministic", 0), ("Erlang-5", 0.2), ("hyperexponential CV2 25", 25))
    ),
    (
        "The paper's figure for deterministic service is room for 38 jobs.",
        "The hyperexponential's first phase has probability 0.9330, which gives a mean of 1 and a "
        "CV2 of 25; the paper prints 0.9282.",
    ),
)
