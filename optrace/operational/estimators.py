"""The register of estimators, and how they are scored, ranked and recommended."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from optrace.measure.moments import Moments
from optrace.models import waiting
from optrace.models.waiting import Workload
from optrace.operational import formulas
from optrace.operational.formulas import Outcome

RECOMMEND_WITHIN = 0.25

_ROUNDING = 1e-12
_PK_NEEDS = ("HQS", "HA", "HAS", "HR")


@dataclass(frozen=True)
class Estimator:
    name: str
    target: str  # "n_mean" or "nC_mean"
    needs: tuple[str, ...]  # the assumptions that it rests on
    about: str


@dataclass(frozen=True)
class Operational(Estimator):
    """One of Brumfield and Denning's, scored on the aligned stretch."""

    formula: Callable[[Moments], Outcome]
    divides_by_slack: bool = False


@dataclass(frozen=True)
class Waiting(Estimator):
    """A formula for the mean wait, scored on the whole window."""

    wait: Callable[[Workload], float]
    several: bool = False  # for two or more servers; else for one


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

    def at_rank(self, rank: int) -> "Estimate":
        """As `dataclasses.replace`, which is too slow for thousands of slices."""
        figures = self.estimate, self.observed, self.relative_error
        return Estimate(self.target, *figures, rank, self.budget, self.caveat, self.needs)


OPERATIONAL = {
    estimator.name: estimator
    for estimator in (
        Operational(
            "OP-PK",
            "n_mean",
            _PK_NEEDS,
            "the operational Pollaczek-Khinchine formula",
            formulas.op_pk,
            divides_by_slack=True,
        ),
        Operational("PK", "n_mean", _PK_NEEDS, "the textbook M/G/1 formula", formulas.pk),
        Operational("ALT1", "nC_mean", ("HAQ",), "from the arrivals per service", formulas.alt1),
        Operational("ALT2", "nC_mean", ("HAQ", "LA"), "for paced arrivals", formulas.alt2),
        Operational("ALT3", "nC_mean", ("HAQ", "MLA", "HQS"), "for paced arrivals", formulas.alt3),
        Operational(
            "ALT1'",
            "n_mean",
            ("HAQ", "HA"),
            "ALT1 from the utilization",
            formulas.primed(formulas.alt1, formulas.f1),
        ),
        Operational(
            "ALT2'",
            "n_mean",
            ("HAQ", "LA", "HA"),
            "ALT2 from the utilization",
            formulas.primed(formulas.alt2, formulas.f2),
        ),
        Operational(
            "ALT3'",
            "n_mean",
            ("HAQ", "MLA", "HQS", "HA"),
            "ALT3 from the utilization",
            formulas.primed(formulas.alt3, formulas.f3),
        ),
        # These two need the same mean service at every n, which a violated HQS rules out.
        Operational(
            "HST",
            "n_mean",
            ("HA", "HQS"),
            "the operational M/M/1 formula",
            formulas.hst,
            divides_by_slack=True,
        ),
        Operational("MM1", "n_mean", ("HA", "HQS"), "the textbook M/M/1 formula", formulas.mm1),
    )
}

# With one server, the last three would only repeat MM1, PK and Kingman.
WAITING = {
    name: Waiting(name, "n_mean", needs, about, wait, several)
    for name, needs, about, wait, several in (
        ("Kingman", (), "the G/G/1 formula for a busy server", waiting.kingman, False),
        ("KLB", (), "Kingman's formula, refined", waiting.kraemer_langenbach_belz, False),
        ("RQ", (), "the robust formula, which allows for bursts", waiting.robust_queueing, False),
        ("Erlang-C", ("HA",), "the M/M/c formula", waiting.erlang, True),
        ("Lee-Longton", ("HA",), "the M/G/c approximation", waiting.lee_longton, True),
        ("Allen-Cunneen", (), "the G/G/c approximation", waiting.allen_cunneen, True),
    )
}

ESTIMATORS: dict[str, Estimator] = {**OPERATIONAL, **WAITING}


def score(estimator: Operational, outcome: Outcome, m: Moments) -> Estimate:
    """An estimator's outcome on the whole stretch, not yet ranked."""
    values, terms = outcome
    estimate = finite(values[0])
    budget = {name: float(term[0]) + 0.0 for name, term in (terms or {}).items()}
    caveat = None
    if estimate is None:
        caveat = "its denominator is zero" if m.idle[0] else "the system is never idle"
    elif estimator.divides_by_slack and m.slack[0] < 0:
        caveat = "there was more time at the peak than idle (1 - U - p < 0)"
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


def score_waiting_formulas(workload: Workload, observed: float | None) -> dict[str, Estimate]:
    """Those that apply to this number of servers."""
    estimates, stable = {}, workload.rho < 1
    for name, estimator in WAITING.items():
        if estimator.several == (workload.c > 1):
            n = workload.arrival_rate * (estimator.wait(workload) + workload.S) if stable else None
            caveat = None if stable else "work arrives at least as fast as it can be served"
            estimates[name] = scored("n_mean", n, observed, estimator.needs, caveat)
    return estimates


def void_waiting_formulas(servers: int, observed: float | None, reason: str) -> dict[str, Estimate]:
    apply = (estimator for estimator in WAITING.values() if estimator.several == (servers > 1))
    return {one.name: scored("n_mean", None, observed, one.needs, reason) for one in apply}


def as_rough(estimate: Estimate, reason: str) -> Estimate:
    return replace(estimate, budget=None, caveat=estimate.caveat or f"rough: {reason}")


def ranked(estimates: Mapping[str, Estimate], servers: int | None) -> dict[str, Estimate]:
    """The estimates with their ranks, best first. Equal errors keep the register's order.

    With several servers, the formulas for several come first: the others can only be lucky.
    """
    keys = {
        name: ((servers or 1) > 1 and name in OPERATIONAL, round(abs(found.relative_error), 12))
        for name, found in estimates.items()
        if found.relative_error is not None and found.caveat is None
    }
    ranks = {name: rank for rank, name in enumerate(sorted(keys, key=keys.__getitem__), 1)}
    best = {name: estimates[name].at_rank(rank) for name, rank in ranks.items()}
    return best | {name: found for name, found in estimates.items() if name not in best}


def recommend(
    estimates: Mapping[str, Estimate], violated: set[str], servers: int | None
) -> str | None:
    """The best-ranked estimator that is close, and not close by luck."""
    for name, estimate in estimates.items():
        close = estimate.rank and abs(estimate.relative_error or 0) <= RECOMMEND_WITHIN
        fits = (servers or 1) == 1 or name in WAITING
        if close and fits and violated.isdisjoint(estimate.needs):
            return name
    return None


def finite(value: float) -> float | None:
    """A plain float, with rounding noise about zero removed; None where it is undefined."""
    if not math.isfinite(value):
        return None
    return float(value) if abs(value) > _ROUNDING else 0.0
