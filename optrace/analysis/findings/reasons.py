"""The words for why a figure is missing or in doubt. Each is a clause, to follow a colon."""

from optrace.analysis.obstacles import Obstacle, Obstacles, Reason
from optrace.measure.stretch import NoStretch
from optrace.operational.scoring import Caveat
from optrace.systems.contract import Unidentified
from optrace.systems.identification import Conflict, Method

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
    Unidentified.TOO_FEW_JOBS: "there are too few jobs to tell",
    Unidentified.TOO_MANY_TIES: "so many times tie that they hide who overtakes whom",
    Unidentified.NO_WAITS: "no job ever waited",
    Unidentified.IN_SERVICE_VARIES: "the number in service while jobs wait keeps changing",
    Unidentified.LONG_BACKLOG: "the backlog is too long to follow; try an earlier window",
    Unidentified.NOT_AS_GIVEN: "nothing in the log sorts the jobs as that kind of system would",
    Unidentified.UNTRUSTED_WHOLE: "no kind fits the whole log",
    Unidentified.NEVER_CALM: "it was hardly ever calm, so coarse stamps mix work with waiting",
    Unidentified.SMALL_GROUP: "only the largest groups have their system found",
    Unidentified.NEEDS_FINE_STAMPS: "a system like the one given takes finer stamps to fit",
    Unidentified.STEADY_CROWD: (
        "the number of jobs hardly varied, so nothing shows whether they slow each other down"
    ),
    Unidentified.NO_SERVERS: "this kind of system has no servers to count",
    Unidentified.SEVERAL_STATIONS: "the rows are visits to stations, each of which has its own",
    Unidentified.CHANGES_OVER_TIME: "it changes over time",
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


def word_conflict(conflict: Conflict) -> str:
    if conflict.kind and conflict.evidence is Method.STARTS:
        return f"the logged starts show {conflict.kind.servers or 'a number that changes'}"
    if conflict.kind:
        size = f" with {conflict.kind.servers}" if conflict.kind.servers else ""
        return f"the log fits {conflict.kind.name}{size} better"
    return "the jobs overtake each other too much for so few to serve them in turn"


def word_caveat(caveat: Caveat, conflict: Conflict | None) -> str:
    if caveat is Caveat.COUNT_CONFLICT and conflict:
        return word_conflict(conflict)
    return _CAVEATS[caveat]
