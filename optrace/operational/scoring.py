"""An estimator's answer, set against the observed value."""

import math
from enum import StrEnum, auto
from typing import NamedTuple

from optrace.measure.moments import Moments
from optrace.models.figures import SystemFigures
from optrace.models.waiting import Workload
from optrace.operational.estimators import Fitted, Operational, Waiting
from optrace.operational.formulas import Outcome

_ROUNDING = 1e-12


class Caveat(StrEnum):
    """Why an estimate cannot be ranked."""

    ZERO_DENOMINATOR = auto()
    NEVER_IDLE = auto()
    NEGATIVE_SLACK = auto()
    NEGATIVE_ESTIMATE = auto()
    UNSTABLE = auto()
    ROUGH = auto()  # the order of events is unknown
    COUNT_CONFLICT = auto()  # the log speaks against the number of servers


class Score(NamedTuple):
    """One estimate and the observed value, both in jobs."""

    estimate: float | None
    observed: float | None
    caveat: Caveat | None = None
    budget: dict[str, float] | None = None  # by assumption; adds up to estimate − observed

    @property
    def relative_error(self) -> float | None:
        if self.estimate is None or not self.observed:
            return None
        return (self.estimate - self.observed) / self.observed


def score_operational(estimator: Operational, outcome: Outcome, m: Moments) -> Score:
    """Score the estimator's outcome on the whole aligned stretch."""
    values, terms = outcome
    estimate = finite(values[0])
    budget = {name: float(term[0]) + 0.0 for name, term in (terms or {}).items()}  # no -0.0
    caveat = None
    if estimate is None:
        caveat = Caveat.ZERO_DENOMINATOR if m.idle[0] else Caveat.NEVER_IDLE
    elif estimator.divides_by_slack and m.slack[0] < 0:
        caveat = Caveat.NEGATIVE_SLACK
    elif estimate < 0:
        caveat = Caveat.NEGATIVE_ESTIMATE
    usable = budget and estimate is not None and all(map(math.isfinite, budget.values()))
    observed = float(getattr(m, estimator.target)[0])
    return Score(estimate, observed, caveat, budget if usable else None)


def score_waiting(estimator: Waiting, workload: Workload, observed: float | None) -> Score:
    """Turn the estimator's mean wait w into jobs by Little's law: n̄ = λ·(w + S + delay)."""
    if workload.rho >= 1:
        return Score(None, observed, Caveat.UNSTABLE)
    response = estimator.wait(workload) + workload.S + workload.delay
    return Score(workload.arrival_rate * response, observed)


def score_fitted(estimator: Fitted, figures: SystemFigures, observed: float | None) -> Score:
    estimate = finite(estimator.mean_jobs(figures))
    return Score(estimate, observed, Caveat.UNSTABLE if estimate is None else None)


def finite(value: float) -> float | None:
    """A plain float, with rounding noise about zero removed; None where it is undefined."""
    if not math.isfinite(value):
        return None
    return float(value) if abs(value) > _ROUNDING else 0.0
