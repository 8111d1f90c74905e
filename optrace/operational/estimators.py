"""The registry of estimators. An entry here shows up in every report, `check` and `export`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import Literal

from optrace.measure.moments import Moments
from optrace.models import waiting
from optrace.models.waiting import Workload
from optrace.operational import formulas
from optrace.operational.formulas import Outcome

Target = Literal["n_mean", "nC_mean"]


class ForServers(Flag):
    """The numbers of servers that a formula is meant for."""

    ONE = auto()
    SEVERAL = auto()
    ANY = ONE | SEVERAL


@dataclass(frozen=True)
class Estimator:
    """A formula for the mean number of jobs."""

    name: str
    about: str  # follows the name and a comma in the report
    needs: tuple[str, ...] = field(default=(), kw_only=True)  # the assumptions that it rests on
    target: Target = field(default="n_mean", kw_only=True)  # the quantity that it estimates


@dataclass(frozen=True)
class Operational(Estimator):
    """A single-server formula of the service periods' moments, scored on the aligned stretch."""

    formula: Callable[[Moments], Outcome]
    divides_by_slack: bool = False  # by 1 − U − p(N), so that it is void where that is negative


@dataclass(frozen=True)
class Waiting(Estimator):
    """A formula for the mean wait in a stable queue, scored on the whole window."""

    wait: Callable[[Workload], float]
    servers: ForServers = ForServers.ONE

    def applies_to(self, servers: int) -> bool:
        return (ForServers.SEVERAL if servers > 1 else ForServers.ONE) in self.servers


_PK_NEEDS = ("HQS", "HA", "HAS", "HR")
# These formulas need the same mean service at every n, which a violated HQS rules out.
_MM1_NEEDS = ("HA", "HQS")

# Equal errors are ranked in this order, within each of the two classes.
_REGISTRY: tuple[Operational | Waiting, ...] = (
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
    Waiting("Kingman", "the G/G/1 formula for a busy server", waiting.kingman),
    Waiting("KLB", "Kingman's formula, refined", waiting.kraemer_langenbach_belz),
    Waiting("RQ", "the robust formula, which allows for bursts", waiting.robust_queueing),
    # With one server, these three would only repeat MM1, PK and Kingman.
    Waiting("Erlang-C", "the M/M/c formula", waiting.erlang, ForServers.SEVERAL, needs=("HA",)),
    Waiting(
        "Lee-Longton",
        "the M/G/c approximation",
        waiting.lee_longton,
        ForServers.SEVERAL,
        needs=("HA",),
    ),
    Waiting("Allen-Cunneen", "the G/G/c approximation", waiting.allen_cunneen, ForServers.SEVERAL),
)

ESTIMATORS: dict[str, Estimator] = {entry.name: entry for entry in _REGISTRY}
OPERATIONAL = {entry.name: entry for entry in _REGISTRY if isinstance(entry, Operational)}
WAITING = {entry.name: entry for entry in _REGISTRY if isinstance(entry, Waiting)}
