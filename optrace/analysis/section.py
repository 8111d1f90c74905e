"""The analysis of one queue over one window. The whole trace, a slice and a group each get one."""

from dataclasses import dataclass, field

from optrace.analysis.estimate import Estimation, estimate
from optrace.analysis.findings.reasons import word_caveat, word_obstacles
from optrace.analysis.identify import Identification, Servers, identify
from optrace.analysis.observe import Aligned, Observation, Walk, Window, observe, walk_window
from optrace.analysis.obstacles import Obstacle, Obstacles
from optrace.analysis.queue import Queue
from optrace.analysis.recommend import Recommendation, recommend
from optrace.analysis.system import System
from optrace.measure.events import Cut
from optrace.measure.moments import Service
from optrace.measure.quantities import Quantities
from optrace.measure.response import Response
from optrace.measure.stretch import Stretch
from optrace.measure.summary import Summary
from optrace.operational.assumptions import Verdict
from optrace.operational.estimators import ESTIMATORS, Target
from optrace.operational.premises import Premise


@dataclass(frozen=True)
class Estimate:
    """One formula's answer beside the observed value, both in jobs."""

    target: Target
    estimate: float | None
    observed: float | None
    relative_error: float | None  # (estimate − observed)/observed
    rank: int | None  # from 1; None with a caveat
    budget: dict[str, float] | None  # by assumption; adds up to estimate − observed
    caveat: str | None
    needs: tuple[str, ...]
    unmet_premise: Premise | None = None  # why it is not for this system; None if it is

    @property
    def relative_budget(self) -> dict[str, float]:
        """The budget as shares that add up to `relative_error`. Empty where there is none."""
        if not (self.budget and self.observed):
            return {}
        return {name: term / self.observed for name, term in self.budget.items()}


@dataclass(frozen=True, kw_only=True)
class Section:
    """The figures of one window. One that cannot be had is None or empty: see `unavailable`."""

    window: Window
    quantities: Quantities
    aligned: Aligned | None = None
    service: Service | None = None
    assumptions: dict[str, Verdict] = field(default_factory=dict)
    estimators: dict[str, Estimate] = field(default_factory=dict)  # best first
    recommended: str | None = None
    overloaded: bool = False  # the backlog grew for as long as jobs arrived
    response: Response | None = None
    servers: Servers
    system: System = field(default_factory=System)
    unavailable: dict[str, str] = field(default_factory=dict)  # by field, the reason in words
    obstacles: Obstacles = field(default=Obstacles(), repr=False)  # the same for code; not in JSON


@dataclass(frozen=True)
class Measured:
    """A section, with the results of the four steps that it was put together from."""

    section: Section
    observation: Observation
    identification: Identification
    estimation: Estimation
    recommendation: Recommendation

    @property
    def summary(self) -> Summary:
        return self.observation.summary

    @property
    def stretch(self) -> Stretch | None:
        """The aligned stretch, where its service periods can be believed."""
        return None if self.section.obstacles.periods else self.observation.stretch


def measure_section(
    queue: Queue,
    start: Cut,
    end: Cut,
    *,
    formulas: bool = True,
    walked: Walk | None = None,
) -> Measured:
    """Observe, identify, estimate and recommend, for the window between two cuts.

    Without `formulas` it gives only Table 1, the response times and the servers. `walked` is
    the window's walk, if that is already done.
    """
    walked = walked or walk_window(queue.events, start, end, align=formulas)
    observation = observe(queue, start, end, walked)
    system = identify(queue, observation)
    estimation = estimate(queue, observation, system) if formulas else Estimation()
    recommendation = recommend(observation, system, estimation)
    obstacles = Obstacles(
        response=observation.why_no_response,
        servers=queue.count.why_none,
        aligned=observation.why_not_aligned,
        service=Obstacle.ORDER_UNKNOWN if queue.order_unknown else None,
    )
    section = Section(
        window=observation.window,
        quantities=observation.quantities,
        aligned=observation.aligned,
        service=estimation.service,
        assumptions=estimation.verdicts,
        estimators=_estimates(queue, estimation, recommendation),
        recommended=recommendation.recommended,
        overloaded=observation.overloaded,
        response=observation.response,
        servers=system.servers,
        system=system.system,
        unavailable=word_obstacles(obstacles),
        obstacles=obstacles,
    )
    return Measured(section, observation, system, estimation, recommendation)


def _estimates(
    queue: Queue, estimation: Estimation, recommendation: Recommendation
) -> dict[str, Estimate]:
    """The ranked estimates in their order, and then the others."""
    estimates, ranks = {}, recommendation.ranks
    for name in (*ranks, *(name for name in estimation.scores if name not in ranks)):
        score, estimator = estimation.scores[name], ESTIMATORS[name]
        estimates[name] = Estimate(
            target=estimator.target,
            estimate=score.estimate,
            observed=score.observed,
            relative_error=score.relative_error,
            rank=ranks.get(name),
            budget=score.budget,
            caveat=word_caveat(score.caveat, queue.count_conflict) if score.caveat else None,
            needs=estimator.needs,
            unmet_premise=estimation.unmet_premise(name),
        )
    return estimates
