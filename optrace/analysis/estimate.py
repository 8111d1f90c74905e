"""Step 3: every formula that applies, and the verdict on each assumption."""

from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from optrace.analysis.figures import figures_of, sampled_work_variances
from optrace.analysis.identify import Identification
from optrace.analysis.observe import Observation
from optrace.analysis.queue import Queue
from optrace.measure.bursts import work_variances
from optrace.measure.moments import Service, moments_of, service_of
from optrace.measure.stretch import Stretch
from optrace.models.figures import Serving, SystemFigures
from optrace.models.waiting import Workload
from optrace.operational.assumptions import ASSUMPTIONS, Status, Verdict, examine
from optrace.operational.estimators import ESTIMATORS, FITTED, OPERATIONAL, WAITING
from optrace.operational.premises import Premise, Shape
from optrace.operational.scoring import (
    Caveat,
    Score,
    score_fitted,
    score_operational,
    score_waiting,
)
from optrace.trace import Resolution


@dataclass(frozen=True)
class Estimation:
    """Table 2, the verdicts by assumption, and the scores by estimator."""

    service: Service | None = None
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    scores: dict[str, Score] = field(default_factory=dict)
    shape: Shape | None = None  # None where the system is unknown

    def unmet_premise(self, estimator: str) -> Premise | None:
        """Why any estimator, scored or not, is not for this system. None if it is."""
        return _unmet_premises(self.shape)[estimator]


@lru_cache(maxsize=64)  # thousands of slices have the same few shapes
def _unmet_premises(shape: Shape | None) -> dict[str, Premise | None]:
    return {name: entry.premises.first_unmet(shape) for name, entry in ESTIMATORS.items()}


def estimate(queue: Queue, observation: Observation, system: Identification) -> Estimation:
    """Score the operational formulas on the aligned stretch, and the others on the window."""
    stretch = observation.stretch
    found = _operational(stretch, queue.tolerance) if stretch else Estimation()
    if queue.order_unknown:
        found = _as_rough(found)
    elif queue.resolution is Resolution.COARSE:  # spreading can fake a violation
        verdicts = {
            k: Verdict(Status.UNDECIDED) if v.violated else v for k, v in found.verdicts.items()
        }
        found = replace(found, verdicts=verdicts)
    fit = queue.system.fit if queue.system.kind else None
    if fit and fit.kind.servers != 1 and _rounding_explains_ha(found, observation, fit.sample.tick):
        undecided = replace(found.verdicts["HA"], verdict=Status.UNDECIDED)
        found = replace(found, verdicts=found.verdicts | {"HA": undecided})
    figures = figures_of(fit, queue.events, observation) if fit else None
    shape, scores = _shape(queue, system, figures), found.scores
    if figures or not queue.order_unknown:
        scores = scores | _waiting(queue, observation, system, figures)
    if figures:
        scores |= {
            name: score_fitted(entry, figures, observation.quantities.n_mean)
            for name, entry in FITTED.items()
            if not entry.premises.first_unmet(shape)
        }
    return Estimation(found.service, found.verdicts, scores, shape)


def _rounding_explains_ha(found: Estimation, observation: Observation, tick: float) -> bool:
    """Ties within a tick shift the n that arrivals find by λ·tick/2, which a long log detects."""
    ha, q = found.verdicts.get("HA"), observation.quantities
    if not (ha and ha.violated and ha.signed_departure and q.nC_mean and q.Y0):
        return False
    return abs(ha.signed_departure) * q.nC_mean < q.Y0 * tick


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


def _shape(queue: Queue, system: Identification, figures: SystemFigures | None) -> Shape | None:
    """With no kind named, a count stands for a first-come pool unless the jobs belie that."""
    if figures:
        return Shape(
            figures.kind,
            figures.servers,
            closed=bool(figures.users),
            impatient=bool(figures.patience_mean),
            has_capacity=bool(figures.capacity),
            delayed=bool(system.system.delay),
            scheduled=bool(system.system.schedule),
            load_changes=bool(figures.stretches),
        )
    count, fit = system.servers.count, queue.system.fit
    if not count or queue.count_conflict or (queue.jobs is not None and not system.served):
        return None
    if fit is None:
        return Shape(Serving.POOL, count)
    return Shape(Serving(fit.kind.name), count, closed=bool(fit.loop))


def _waiting(
    queue: Queue, observation: Observation, system: Identification, figures: SystemFigures | None
) -> dict[str, Score]:
    servers, observed = system.servers.count, observation.quantities.n_mean
    if figures and figures.stretches and figures.stretches.servers is not None:
        servers = int(np.bincount(figures.stretches.servers).argmax())  # a schedule's usual count
    if not servers:
        return {}
    apply = {name: entry for name, entry in WAITING.items() if entry.takes(servers)}
    workload = _logged_workload(observation, system)
    if not workload and queue.count_conflict:
        return dict.fromkeys(apply, Score(None, observed, Caveat.COUNT_CONFLICT))
    if not workload and figures and queue.system.fit:
        ca2 = figures.ca2 if observation.arrival_CV2 is None else observation.arrival_CV2
        variances = partial(sampled_work_variances, queue.system.fit)
        workload = Workload(
            figures.arrival_rate, figures.S, ca2, figures.cs2, servers, variances, figures.delay
        )
    if not workload:
        return {}
    return {name: score_waiting(entry, workload, observed) for name, entry in apply.items()}


def _logged_workload(observation: Observation, system: Identification) -> Workload | None:
    """From every job of the window, where their starts are logged or recovered."""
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
