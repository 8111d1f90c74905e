"""The registry of estimators. An entry here shows up in every report, `check` and `export`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from optrace.measure.moments import Moments
from optrace.models import mean_jobs, waiting
from optrace.models.figures import Serving, SystemFigures
from optrace.models.waiting import Workload
from optrace.operational import formulas
from optrace.operational.formulas import Outcome
from optrace.operational.premises import Premise, Premises

Target = Literal["n_mean", "nC_mean"]

_FIXED_AND_OPEN = (Premise.FIXED_SERVERS, Premise.OPEN)
_NO_TRAITS = (*_FIXED_AND_OPEN, Premise.PATIENT, Premise.NO_CAPACITY)  # a delay is simply added
_ONE_LINE = tuple(kind for kind in Serving if kind is not Serving.SEPARATE)
# The order of service does not change the mean number of jobs, so any pool will do.
_ANY_COUNT = Premises((Serving.POOL,), _NO_TRAITS)
_ONE = Premises((Serving.POOL,), (*_NO_TRAITS, Premise.ONE_SERVER))
_SEVERAL = Premises((Serving.POOL,), (*_NO_TRAITS, Premise.SEVERAL_SERVERS))
# Each time between completions must be one job's service. Of the arrivals, the verdicts tell.
_SERVICE_PERIODS = Premises(
    (Serving.POOL,), (Premise.FIXED_SERVERS, Premise.ONE_SERVER, Premise.PATIENT, Premise.NO_DELAY)
)


@dataclass(frozen=True)
class Estimator:
    """A formula for the mean number of jobs."""

    name: str
    about: str  # follows the name and a comma in the report
    premises: Premises = field(kw_only=True)  # the systems that it is for
    needs: tuple[str, ...] = field(default=(), kw_only=True)  # the assumptions that it rests on
    target: Target = field(default="n_mean", kw_only=True)  # the quantity that it estimates


@dataclass(frozen=True)
class Operational(Estimator):
    """A single-server formula of the service periods' moments, scored on the aligned stretch."""

    formula: Callable[[Moments], Outcome]
    divides_by_slack: bool = False  # by 1 − U − p(N), so that it is void where that is negative
    premises: Premises = field(default=_SERVICE_PERIODS, kw_only=True)


@dataclass(frozen=True)
class Waiting(Estimator):
    """A formula for the mean wait in a stable queue, scored on the whole window."""

    wait: Callable[[Workload], float]
    premises: Premises = field(default=_ANY_COUNT, kw_only=True)

    def takes(self, servers: int) -> bool:
        """Whether it can be worked out for so many servers, whatever the kind of system."""
        excluding = Premise.SEVERAL_SERVERS if servers == 1 else Premise.ONE_SERVER
        return excluding not in self.premises.others


@dataclass(frozen=True)
class Fitted(Estimator):
    """A formula of the fitted system, scored on the whole window where its premises are met."""

    mean_jobs: Callable[[SystemFigures], float]


_PK_NEEDS = ("HQS", "HA", "HAS", "HR")
# These formulas need the same mean service at every n, which a violated HQS rules out.
_MM1_NEEDS = ("HA", "HQS")

# Equal errors are ranked in this order, within each of the three classes.
_REGISTRY: tuple[Estimator, ...] = (
    Operational(
        "OP-PK",
        "the operational Pollaczek-Khinchine formula",
        formulas.op_pk,
        divides_by_slack=True,
        needs=_PK_NEEDS,
    ),
    Operational("PK", "the textbook M/G/1 formula", formulas.pk, needs=_PK_NEEDS),
    Operational(
        "ALT1", "from the arrivals per service", formulas.alt1, needs=("HAQ",), target="nC_mean"
    ),
    Operational("ALT2", "for paced arrivals", formulas.alt2, needs=("HAQ", "LA"), target="nC_mean"),
    Operational(
        "ALT3", "for paced arrivals", formulas.alt3, needs=("HAQ", "MLA", "HQS"), target="nC_mean"
    ),
    Operational("ALT1'", "ALT1 from the utilization", formulas.alt1_primed, needs=("HAQ", "HA")),
    Operational(
        "ALT2'", "ALT2 from the utilization", formulas.alt2_primed, needs=("HAQ", "LA", "HA")
    ),
    Operational(
        "ALT3'",
        "ALT3 from the utilization",
        formulas.alt3_primed,
        needs=("HAQ", "MLA", "HQS", "HA"),
    ),
    Operational(
        "HST",
        "the operational M/M/1 formula",
        formulas.hst,
        divides_by_slack=True,
        needs=_MM1_NEEDS,
    ),
    Operational("MM1", "the textbook M/M/1 formula", formulas.mm1, needs=_MM1_NEEDS),
    Waiting("Kingman", "the G/G/1 formula for a busy server", waiting.kingman, premises=_ONE),
    Waiting("KLB", "Kingman's formula, refined", waiting.kraemer_langenbach_belz, premises=_ONE),
    Waiting(
        "RQ", "the robust formula, which allows for bursts", waiting.robust_queueing, premises=_ONE
    ),
    # With one server, these three would only repeat MM1, PK and Kingman.
    Waiting("Erlang-C", "the M/M/c formula", waiting.erlang, premises=_SEVERAL, needs=("HA",)),
    Waiting(
        "Lee-Longton",
        "the M/G/c approximation",
        waiting.lee_longton,
        premises=_SEVERAL,
        needs=("HA",),
    ),
    Waiting("Allen-Cunneen", "the G/G/c approximation", waiting.allen_cunneen, premises=_SEVERAL),
    Fitted(
        "PS",
        "the processor-sharing formula",
        mean_jobs.birth_death,
        premises=Premises((Serving.SHARED,), _NO_TRAITS),
        needs=("HA",),
    ),
    Fitted(
        "USL",
        "the chain for jobs that slow each other by the universal scalability law",
        mean_jobs.birth_death,
        premises=Premises((Serving.CONTENTION,), _NO_TRAITS),
        needs=("HA",),
    ),
    Fitted(
        "MGinf",
        "the M/G/inf formula for jobs that never wait",
        mean_jobs.no_waiting,
        premises=Premises((Serving.UNLIMITED,), _NO_TRAITS),
    ),
    Fitted(
        "Per-queue",
        "a single-server formula for each queue",
        mean_jobs.per_queue,
        premises=Premises((Serving.SEPARATE,), _NO_TRAITS),
    ),
    Fitted(
        "Cobham",
        "the formula for priority classes",
        mean_jobs.cobham,
        premises=Premises((Serving.PRIORITY,), _NO_TRAITS),
        needs=("HA",),
    ),
    Fitted(
        "Erlang-A",
        "the formula for jobs that give up",
        mean_jobs.birth_death,
        premises=Premises(_ONE_LINE, (Premise.IMPATIENT, *_FIXED_AND_OPEN, Premise.NO_CAPACITY)),
        needs=("HA",),
    ),
    # A closed loop and a capacity violate HA by their nature, and these two allow for that.
    Fitted(
        "Repairperson",
        "the formula for a fixed number of users",
        mean_jobs.birth_death,
        premises=Premises(_ONE_LINE, (Premise.CLOSED_LOOP, Premise.FIXED_SERVERS)),
    ),
    Fitted(
        "MMcK",
        "the M/M/c/K formula for a system that turns jobs away when full",
        mean_jobs.birth_death,
        premises=Premises(_ONE_LINE, (Premise.CAPACITY, *_FIXED_AND_OPEN)),
    ),
    Fitted(
        "Piecewise",
        "the formula for this kind of system, taken stretch by stretch",
        mean_jobs.stretch_by_stretch,
        premises=Premises(tuple(Serving), (Premise.CHANGES_OVER_TIME,)),
    ),
)

ESTIMATORS: dict[str, Estimator] = {entry.name: entry for entry in _REGISTRY}
OPERATIONAL = {entry.name: entry for entry in _REGISTRY if isinstance(entry, Operational)}
WAITING = {entry.name: entry for entry in _REGISTRY if isinstance(entry, Waiting)}
FITTED = {entry.name: entry for entry in _REGISTRY if isinstance(entry, Fitted)}
