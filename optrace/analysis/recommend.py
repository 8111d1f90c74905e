"""Step 4: rank the estimates, and choose one that is close and not close by luck."""

from dataclasses import dataclass

from optrace.analysis.estimate import Estimation
from optrace.analysis.identify import Identification
from optrace.analysis.observe import Observation
from optrace.models.figures import Serving
from optrace.operational.estimators import ESTIMATORS, FITTED, OPERATIONAL
from optrace.operational.premises import Premise
from optrace.systems.contract import Order

RECOMMEND_WITHIN = 0.25


@dataclass(frozen=True)
class Recommendation:
    """The estimators' ranks, and the names of those to go by."""

    ranks: dict[str, int]  # from 1, the best first; an estimate with a caveat has none
    recommended: str | None = None
    safest: str | None = None  # the choice if borderline violations are overlooked


def recommend(
    observation: Observation, system: Identification, estimation: Estimation
) -> Recommendation:
    """Rank by error. A formula for another kind of system can only be lucky, so those go last."""
    errors = {
        name: abs(error)
        for name, score in estimation.scores.items()
        if score.caveat is None and (error := score.relative_error) is not None
    }
    order = sorted(errors, key=lambda n: (_tier(n, system, estimation), round(errors[n], 12)))
    ranks = {name: rank for rank, name in enumerate(order, 1)}
    if observation.overloaded:
        return Recommendation(ranks)
    close = [
        name
        for name in order
        if errors[name] <= RECOMMEND_WITHIN and _is_sound(name, system, estimation)
    ]
    violated = {name for name, verdict in estimation.verdicts.items() if verdict.violated}
    serious = {name for name in violated if not estimation.verdicts[name].is_borderline}
    return Recommendation(ranks, _first_without(close, violated), _first_without(close, serious))


def _tier(name: str, system: Identification, estimation: Estimation) -> int:
    if estimation.unmet_premise(name):
        return 3 if name in OPERATIONAL and (system.servers.count or 1) > 1 else 2
    # With one server there are formulas whose assumptions are all tested, and they go first.
    piecewise = Premise.CHANGES_OVER_TIME in ESTIMATORS[name].premises.others
    return int(piecewise and not estimation.unmet_premise("Kingman"))


def _is_sound(name: str, found: Identification, estimation: Estimation) -> bool:
    """Whether the formula is for this system, and the system is known well enough to say so."""
    shape, system = estimation.shape, found.system
    if shape is None:  # an identity needs no system
        return name in OPERATIONAL and all(
            estimation.verdicts[need].exact for need in ESTIMATORS[name].needs
        )
    if estimation.unmet_premise(name):
        return False
    # One server that is logged or given stands, whatever the checks find of its work.
    in_turn = (shape.kind, shape.servers, system.order) == (Serving.POOL, 1, Order.FCFS)
    return (
        system.trusted
        or system.kind is None
        or (in_turn and not found.servers.inferred and name not in FITTED)
    )


def _first_without(names: list[str], violated: set[str]) -> str | None:
    return next((name for name in names if violated.isdisjoint(ESTIMATORS[name].needs)), None)
