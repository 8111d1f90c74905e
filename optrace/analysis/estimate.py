"""Step 3: every formula that applies, and the verdict on each assumption."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from optrace.analysis.identify import Identification
from optrace.analysis.observe import Observation
from optrace.analysis.queue import Queue
from optrace.measure.bursts import work_variances
from optrace.measure.moments import Service, moments_of, service_of
from optrace.measure.stretch import Stretch
from optrace.models.waiting import Workload
from optrace.operational.assumptions import ASSUMPTIONS, Status, Verdict, examine
from optrace.operational.estimators import OPERATIONAL, WAITING
from optrace.operational.scoring import Caveat, Score, score_operational, score_waiting


@dataclass(frozen=True)
class Estimation:
    """Table 2, the verdicts by assumption, and the scores by estimator."""

    service: Service | None = None
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    scores: dict[str, Score] = field(default_factory=dict)


def estimate(queue: Queue, observation: Observation, system: Identification) -> Estimation:
    """Score the operational formulas on the aligned stretch, and the others on the window."""
    stretch = observation.stretch
    found = _operational(stretch, queue.tolerance) if stretch else Estimation()
    if queue.order_unknown:
        return _as_rough(found)
    return replace(found, scores=found.scores | _waiting(queue, observation, system))


def _operational(stretch: Stretch, tolerance: float) -> Estimation:
    with np.errstate(all="ignore"):
        m = moments_of(stretch.summary)
        outcomes = {name: estimator.formula(m) for name, estimator in OPERATIONAL.items()}
        scores = {
            name: score_operational(OPERATIONAL[name], outcomes[name], m) for name in outcomes
        }
        verdicts = {}
        for name, assumption in ASSUMPTIONS.items():
            source = assumption.costed_by
            (_, terms), score = outcomes[source], scores[source]
            effects = None
            if terms and score.budget and score.caveat is None:
                effects = terms[name] / getattr(m, OPERATIONAL[source].target)
            verdicts[name] = examine(assumption, stretch, m, effects, tolerance)
    return Estimation(service_of(m, stretch.C), verdicts, scores)


def _as_rough(found: Estimation) -> Estimation:
    """Spreading stamps restores Table 1, but invents the fine structure that the rest needs."""
    return Estimation(
        verdicts=dict.fromkeys(found.verdicts, Verdict(Status.UNDECIDED)),
        scores={
            name: score._replace(budget=None, caveat=score.caveat or Caveat.ROUGH)
            for name, score in found.scores.items()
        },
    )


def _waiting(queue: Queue, observation: Observation, system: Identification) -> dict[str, Score]:
    servers, observed = system.servers.count, observation.quantities.n_mean
    if not servers:
        return {}
    apply = {name: entry for name, entry in WAITING.items() if entry.applies_to(servers)}
    if workload := _workload(observation, system):
        return {name: score_waiting(entry, workload, observed) for name, entry in apply.items()}
    if queue.count_conflict:
        return dict.fromkeys(apply, Score(None, observed, Caveat.COUNT_CONFLICT))
    return {}


def _workload(observation: Observation, system: Identification) -> Workload | None:
    servers, rate, window = system.servers, observation.quantities.Y0, observation.summary
    if not (servers.count and servers.service_mean and rate and system.served):
        return None
    if servers.arrival_CV2 is None or servers.service_CV2 is None:
        return None
    return Workload(
        arrival_rate=rate,
        S=servers.service_mean,
        ca2=servers.arrival_CV2,
        cs2=servers.service_CV2,
        c=servers.count,
        work_variances=partial(work_variances, system.served, window.start.time, window.span),
    )
