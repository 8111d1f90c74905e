"""Step 4: rank the estimates, and choose one that is close and not close by luck."""

from dataclasses import dataclass

from optrace.analysis.estimate import Estimation
from optrace.analysis.identify import Identification
from optrace.analysis.observe import Observation
from optrace.operational.estimators import ESTIMATORS, OPERATIONAL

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
    """Rank by error. With several servers, formulas for one can only be lucky, so they go last."""
    several = (system.servers.count or 1) > 1
    errors = {
        name: abs(error)
        for name, score in estimation.scores.items()
        if score.caveat is None and (error := score.relative_error) is not None
    }
    unfit = OPERATIONAL if several else {}
    order = sorted(errors, key=lambda name: (name in unfit, round(errors[name], 12)))
    ranks = {name: rank for rank, name in enumerate(order, 1)}
    if observation.overloaded:
        return Recommendation(ranks)
    close = [name for name in order if errors[name] <= RECOMMEND_WITHIN and name not in unfit]
    violated = {name for name, verdict in estimation.verdicts.items() if verdict.violated}
    serious = {name for name in violated if not estimation.verdicts[name].is_borderline}
    return Recommendation(ranks, _first_without(close, violated), _first_without(close, serious))


def _first_without(names: list[str], violated: set[str]) -> str | None:
    return next((name for name in names if violated.isdisjoint(ESTIMATORS[name].needs)), None)
