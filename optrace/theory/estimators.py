"""The register of estimators, and how they are scored, ranked and recommended."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from optrace.measure.moments import Moments
from optrace.theory import formulas
from optrace.theory.formulas import Outcome

RECOMMEND_WITHIN = 0.25

_ROUNDING = 1e-12
_PK_NEEDS = ("HQS", "HA", "HAS", "HR")


@dataclass(frozen=True)
class Estimator:
    name: str
    target: str  # "n_mean" or "nC_mean"
    needs: tuple[str, ...]  # the assumptions that it rests on
    about: str
    formula: Callable[[Moments], Outcome]
    divides_by_slack: bool = False


@dataclass(frozen=True)
class Estimate:
    """One formula's answer beside the observed value, both in jobs."""

    target: str  # "n_mean" or "nC_mean"
    estimate: float | None
    observed: float | None
    relative_error: float | None  # (estimate − observed)/observed
    rank: int | None  # from 1; None with a caveat
    budget: dict[str, float] | None  # by assumption; adds up to estimate − observed
    caveat: str | None
    needs: tuple[str, ...]


ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        Estimator(
            "OP-PK",
            "n_mean",
            _PK_NEEDS,
            "the operational Pollaczek-Khinchine formula",
            formulas.op_pk,
            divides_by_slack=True,
        ),
        Estimator("PK", "n_mean", _PK_NEEDS, "the textbook M/G/1 formula", formulas.pk),
        Estimator("ALT1", "nC_mean", ("HAQ",), "from the arrivals per service", formulas.alt1),
        Estimator("ALT2", "nC_mean", ("HAQ", "LA"), "for paced arrivals", formulas.alt2),
        Estimator("ALT3", "nC_mean", ("HAQ", "MLA", "HQS"), "for paced arrivals", formulas.alt3),
        Estimator(
            "ALT1'",
            "n_mean",
            ("HAQ", "HA"),
            "ALT1 from the utilization",
            formulas.primed(formulas.alt1, formulas.f1),
        ),
        Estimator(
            "ALT2'",
            "n_mean",
            ("HAQ", "LA", "HA"),
            "ALT2 from the utilization",
            formulas.primed(formulas.alt2, formulas.f2),
        ),
        Estimator(
            "ALT3'",
            "n_mean",
            ("HAQ", "MLA", "HQS", "HA"),
            "ALT3 from the utilization",
            formulas.primed(formulas.alt3, formulas.f3),
        ),
        # These two need the same mean service at every n, which a violated HQS rules out.
        Estimator(
            "HST",
            "n_mean",
            ("HA", "HQS"),
            "the operational M/M/1 formula",
            formulas.hst,
            divides_by_slack=True,
        ),
        Estimator("MM1", "n_mean", ("HA", "HQS"), "the textbook M/M/1 formula", formulas.mm1),
    )
}


def score(estimator: Estimator, outcome: Outcome, m: Moments) -> Estimate:
    """An estimator's outcome on the whole stretch, not yet ranked."""
    values, terms = outcome
    estimate = finite(values[0])
    budget = {name: float(term[0]) + 0.0 for name, term in (terms or {}).items()}
    caveat = None
    if estimate is None:
        caveat = "its denominator is zero" if m.idle[0] else "the system is never idle"
    elif estimator.divides_by_slack and m.slack[0] < 0:
        caveat = "more time at the peak than idle (1 - U - p < 0)"
    elif estimate < 0:
        caveat = "the estimate is below zero"
    usable = budget and estimate is not None and all(map(math.isfinite, budget.values()))
    observed = float(getattr(m, estimator.target)[0])
    return scored(
        estimator.target, estimate, observed, estimator.needs, caveat, budget if usable else None
    )


def scored(
    target: str,
    estimate: float | None,
    observed: float | None,
    needs: tuple[str, ...],
    caveat: str | None,
    budget: dict[str, float] | None = None,
) -> Estimate:
    error = (estimate - observed) / observed if estimate is not None and observed else None
    return Estimate(target, estimate, observed, error, None, budget, caveat, needs)


def ranked(estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
    """The estimates with their ranks, best first. Equal errors keep the register's order."""
    errors = {
        name: round(abs(estimate.relative_error), 12)
        for name, estimate in estimates.items()
        if estimate.relative_error is not None and estimate.caveat is None
    }
    order = sorted(errors, key=errors.__getitem__)
    best = {name: replace(estimates[name], rank=rank) for rank, name in enumerate(order, 1)}
    return best | {name: estimate for name, estimate in estimates.items() if name not in best}


def recommend(estimates: Mapping[str, Estimate], violated: set[str]) -> str | None:
    """The best-ranked estimator that is close, and not close by luck."""
    for name, estimate in estimates.items():
        close = estimate.rank and abs(estimate.relative_error or 0) <= RECOMMEND_WITHIN
        if close and violated.isdisjoint(estimate.needs):
            return name
    return None


def finite(value: float) -> float | None:
    """A plain float, with rounding noise about zero removed; None where it is undefined."""
    if not math.isfinite(value):
        return None
    return float(value) if abs(value) > _ROUNDING else 0.0
