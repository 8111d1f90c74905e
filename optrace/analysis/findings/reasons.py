"""The words for why a figure is missing or in doubt. Each is a clause, to follow a colon."""

from optrace.analysis.obstacles import Obstacle, Obstacles, Reason
from optrace.analysis.queue import CountConflict, Method
from optrace.measure.stretch import NoStretch
from optrace.operational.scoring import Caveat
from optrace.systems.pool import NoCount

REASONS: dict[Reason, str] = {
    Obstacle.ORDER_UNKNOWN: "the stamps are too coarse to give the order of events",
    Obstacle.COARSE_STAMPS: "the stamps are too coarse to show who overtakes whom",
    Obstacle.UNPAIRED: "the log does not say which completion belongs to which arrival",
    Obstacle.NO_WHOLE_JOB: "no job both arrives and completes",
    Obstacle.ONE_OF_MANY: "it is one of very many small parts",
    NoStretch.NO_COMPLETION: "no job completes in the window",
    NoStretch.NO_RETURN: (
        "the number of jobs never returns to a level that an earlier completion left"
    ),
    NoStretch.NEVER_BUSY: (
        "no job spends any time in the system during the balanced part of the window"
    ),
    NoCount.NO_WAITS: "no job ever waited",
    NoCount.FEW_WAITS: "too few jobs ever waited to show it",
    NoCount.IN_SERVICE_VARIES: "the number in service while jobs wait keeps changing",
    NoCount.NOT_IN_TURN: "the jobs do not behave as if a fixed number served them in turn",
    NoCount.NO_CLEAR_FIT: "no number fits clearly better than the others",
    NoCount.TOO_MANY_TIES: "so many times tie that they hide who overtakes whom",
    NoCount.CHANGES_OVER_TIME: "it changes over time, so choose a part with --since and --until",
}
_CAVEATS = {
    Caveat.ZERO_DENOMINATOR: "its denominator is zero",
    Caveat.NEVER_IDLE: "the system is never idle",
    Caveat.NEGATIVE_SLACK: "there was more time at the peak than idle (1 - U - p < 0)",
    Caveat.NEGATIVE_ESTIMATE: "the estimate is below zero",
    Caveat.UNSTABLE: "work arrives at least as fast as it can be served",
    Caveat.ROUGH: f"rough: {REASONS[Obstacle.ORDER_UNKNOWN]}",
}


def word_reason(reason: Reason | None, otherwise: str = "") -> str:
    return REASONS[reason] if reason else otherwise


def word_obstacles(obstacles: Obstacles) -> dict[str, str]:
    """A section's `unavailable`: the reason for each missing field, by its name."""
    return {name: REASONS[reason] for name, reason in vars(obstacles).items() if reason}


def word_conflict(conflict: CountConflict) -> str:
    if conflict.evidence is Method.STARTS:
        return f"the logged starts show {conflict.servers}"
    return "the jobs overtake each other too much for so few to serve them in turn"


def word_caveat(caveat: Caveat, conflict: CountConflict | None) -> str:
    if caveat is Caveat.COUNT_CONFLICT and conflict:
        return word_conflict(conflict)
    return _CAVEATS[caveat]
