"""The sentences of `whatif`: its answers, and how far they can be trusted."""

from collections.abc import Iterator, Sequence

import numpy as np

from optrace.analysis import views
from optrace.analysis.findings.assumptions import meaning
from optrace.analysis.findings.checks import on_failed_checks, on_passed_checks
from optrace.analysis.findings.kinds import name_kind
from optrace.analysis.findings.reasons import word_conflict, word_reason
from optrace.analysis.result import Analysis
from optrace.analysis.sampling import SAMPLE_JOBS
from optrace.decisions.whatif.forecaster import Forecaster
from optrace.decisions.whatif.model import ReplayModel
from optrace.decisions.whatif.plan import Plan
from optrace.decisions.whatif.scenarios import Headroom, Scenario, Sizing
from optrace.decisions.whatif.targets import MORE_LOST, Target
from optrace.systems.kinds.separate import Separate, goes_in_turn
from optrace.units import SECOND
from optrace.wording import count, duration, listing, number, percent, quoted

_CLOSE_REPLAY = 0.05
_NOTABLE_WAIT = 0.1  # of a target
_FEWEST_LEAVERS = 30
_MOST_OVERLOADS = 4


def on_distrust(result: Analysis, model: ReplayModel) -> str:
    """The warning that an untrusted forecast opens with."""
    found = views.identified(result)
    if conflict := views.count_conflict(result):
        why = f"the system that was given is in doubt: {word_conflict(conflict)}"
    elif found.conflict:
        why = "the number of users that was given does not fit the log"
    elif not model.is_sized:
        why = (
            "the log shows when each job's service began, but no number of servers. It is "
            "replayed through a pool with one queue, which could not be checked"
        )
    elif found.kind:
        why = f"they suppose {name_kind(model.kind)}, and that fails a check"
    else:
        reason = word_reason(found.why_not, "the stamps are too coarse")
        why = f"they suppose {name_kind(model.kind)}, which is unchecked, as {reason}"
    return f"Warning: take these figures as rough: {why}."


def on_checks(result: Analysis) -> list[str]:
    found = views.identified(result)
    return [
        one.text
        for one in ([on_passed_checks(found)] if found.trusted else on_failed_checks(found))
    ]


def _case(load: float, speed: float) -> str:
    factors = {"load": load, "speed": speed}
    changes = [f"{number(v)} times the {name}" for name, v in factors.items() if v != 1]
    return listing(changes) or "the logged load"


def _goal(target: Target) -> str:
    limit = duration(target.limit / SECOND)
    return (
        f"{percent(target.share)} of waits within {limit}"
        if target.is_on_wait
        else f"p95 under {limit}"
    )


def on_sizing(sizing: Sizing, target: Target) -> str:
    case, goal = f"At {_case(sizing.load, sizing.speed)}", _goal(target)
    if sizing.users:
        case = f"With {count(sizing.users, 'user')}" + (
            f" at {_case(1, sizing.speed)}" if sizing.speed != 1 else ""
        )
    if sizing.servers is None:
        why = f"service alone takes {duration(sizing.R_p95)}"
        if target.is_on_wait or sizing.R_p95 * SECOND <= target.limit:
            why = f"so many are turned away that only {percent(sizing.share)} meet it"
        return f"{case}, no number of servers keeps {goal}: {why}."
    verb = "keeps" if sizing.servers == 1 else "keep"
    reached = percent(sizing.share) if target.is_on_wait else duration(sizing.R_p95)
    return f"{case}, {count(sizing.servers, 'server')} {verb} {goal}, at {reached}."


def on_misses(model: ReplayModel) -> Iterator[str]:
    jobs = model.workloads[0].jobs
    if jobs.capacity or jobs.patience is not None:
        yield (
            "A job that is lost to the queue counts as a miss, so the target may take more "
            "servers than the figures of those served suggest."
        )


def on_routing(model: ReplayModel) -> Iterator[str]:
    """What is supposed of named queues when their number changes."""
    kind, queue = model.kind, model.workloads[0].jobs.key
    if isinstance(kind, Separate) and kind.label and queue is not None and not goes_in_turn(queue):
        yield (
            f"Each {quoted(kind.label)} has its own queue, and the fullest gets "
            f"{percent(np.bincount(queue).max() / len(queue))} of the jobs. An added one is "
            "supposed to take an even share from the others in proportion, and a removed one, "
            "the least loaded, to hand its jobs to them in proportion."
        )


def on_plan(plan: Plan | None, target: Target) -> Iterator[str]:
    if plan is None:
        yield f"There is no plan: even if no job waits, no number of servers keeps {_goal(target)}."
        return
    lengths = np.array([one.until - one.since for one in plan.slices])
    counts = [one.servers for one in plan.slices]
    staff, work = (float(lengths @ v) for v in (counts, [one.offered for one in plan.slices]))
    while_open = [one.servers for one in plan.slices if one.arrivals] or counts
    fewest, most = min(while_open), max(while_open)
    least = f"{fewest:,} to " if fewest < most else ""
    need = f", or {number(staff / work)} times what the work itself needs" if work else ""
    yield (
        f"To keep {_goal(target)}, the plan has {least}{count(most, 'server')}: "
        f"{number(staff / (float(lengths.sum()) or 1))} on average{need}."
    )
    held = int((plan.by_day >= target.share).sum())
    yield (
        f"In {len(plan.by_day)} other stretches like this one, "
        f"{percent(float(plan.by_day.mean()))} of the jobs met the target, and it held as a whole "
        f"in {held}. A job that is lost to the queue counts as a miss."
    )
    if short := sum(one.share is not None and one.share < target.share for one in plan.slices):
        yield f"In {count(short, 'slice')} no number of servers meets it; the plan comes close."


def on_a_fixed_wait(result: Analysis, target: Target) -> Iterator[str]:
    """A time before service that no number of servers removes, such as a telephone's ringing."""
    if not (served := views.served_jobs(result)):
        return
    arrival, _, start = served.take(slice(SAMPLE_JOBS)).served_times()
    least = float(np.quantile(start - arrival, 0.01))
    if least > _NOTABLE_WAIT * target.limit:
        yield (
            f"Warning: nearly every job waited {duration(least / SECOND)} or more, but in a replay "
            "a free server starts at once. If that time is fixed, take it off the target."
        )


def on_the_usual(
    headroom: Headroom | None, scenarios: Sequence[Scenario], own: int | None
) -> Iterator[str]:
    """How much more load fits, and what one server more or less does."""
    by_step = {
        (s.servers - own if s.servers and own else s.added_servers or 0): s
        for s in scenarios
        if s.load == 1
    }
    now = by_step[0]
    if not now.stable:
        today = f"With today's {count(own, 'server')}" if own else "As it is today,"
        yield f"{today} it cannot keep up with the load."
    if headroom and now.R_p95:
        more = f"{percent(headroom.load - 1)} more load fits"
        if headroom.load >= 3:
            more = f"{number(headroom.load, 2)} times the load fits"
        if headroom.users:
            more = f"{count(headroom.users, 'user')} fit, in place of {now.users:,},"
        limit = "p95 doubles"
        if headroom.lost - (now.lost or 0) > 0.75 * MORE_LOST:
            limit = f"the share of jobs lost passes {percent((now.lost or 0) + MORE_LOST)}"
        elif headroom.R_p95 < 1.7 * now.R_p95 and not headroom.users:
            limit = "it is overloaded"
        yield f"About {more} before {limit}."
    for step, name in ((1, "One server more"), (-1, "One fewer")):
        case = by_step.get(step)
        if case and not case.stable:
            yield f"{name} cannot keep up with the load."
        elif case and case.R:
            by = f" ({percent(case.R / now.R - 1, signed=True)})" if now.R else ""
            lost = f", and {percent(case.lost)} of the jobs are lost" if case.lost else ""
            yield (
                f"{name} makes the mean response {duration(case.R)}{by} and p95 "
                f"{duration(case.R_p95)}{lost}."
            )


def on_scenarios(scenarios: Sequence[Scenario], model: ReplayModel) -> Iterator[str]:
    if not all(scenario.stable for scenario in scenarios):
        yield (
            "In an unstable scenario work arrives faster than the servers can do it, so the queue "
            "grows for as long as the load lasts and has no mean."
        )
    for case in [case for case in scenarios if case.overloaded_for][:_MOST_OVERLOADS]:
        servers = f"With {count(case.servers, 'server')} at" if case.servers else "At"
        if case.added_servers and not case.servers:
            servers = f"With the schedule moved by {case.added_servers:+} at"
        yield (
            f"{servers} {_case(case.load, case.speed)}, work comes faster than it is done for "
            f"{duration(case.overloaded_for)}; the worst backlog takes "
            f"{duration(case.backlog_clears_in)} to clear."
        )
    if any(case.utilization is None for case in scenarios):
        yield (
            "The log does not show this system's limit. More load is forecast to hold only until "
            "that limit, wherever it lies: a load test would find it."
        )
    if model.users and any(case.load != 1 for case in scenarios):
        yield "It is a closed loop, so a load is a factor on the number of users."
    leavers = int(model.abandonment.left_queue.sum()) if model.abandonment else 0
    if 0 < leavers < _FEWEST_LEAVERS and any((case.lost or 0) > 0.02 for case in scenarios):
        yield f"Warning: only {count(leavers, 'job')} gave up in the log, so losses are a guess."
    if any(case.R_interval for case in scenarios):
        yield "Each interval is for the mean response in another stretch of time like this one."


def cautions(result: Analysis, forecaster: Forecaster) -> Iterator[str]:
    model = forecaster.model
    jobs = model.workloads[0].jobs
    if model.is_sized and model.observed is None:
        yield from _on_a_poor_replay(result, forecaster)
    if result.input.filtered:
        yield (
            f"Warning: --where removed {count(result.input.filtered, 'job')}. If those share these "
            "servers, the replay lacks their load."
        )
    replayed = int(model.workloads[0].counted.sum())
    if model.origin is None:
        yield f"The replays take {count(replayed, 'job')} from several parts of the log."
    elif (left_out := result.quantities.A + result.window.n_start - replayed) > 0:
        yield f"Left out, as never served or not finished in the window: {count(left_out, 'job')}."
    if model.is_loss_system:
        yield "In every scenario, a job that finds all the servers busy is turned away."
    elif jobs.capacity:
        yield f"In every scenario, a job that finds {jobs.capacity:,} present is turned away."
    found = result.assumptions.get("HA")
    slowing = found and found.violated and (found.signed_departure or 0) < 0
    if found and slowing and not (found.is_borderline or model.limits_its_queue):
        yield (
            "Warning: HA speaks against a replay, in which arrivals do not react to the system: "
            f"{meaning('HA', found)}."
        )


def _on_a_poor_replay(result: Analysis, forecaster: Forecaster) -> Iterator[str]:
    logged, replayed = result.response, forecaster.baseline
    assert logged
    pairs = (replayed.R, logged.mean), (replayed.R_p95, logged.p95)
    if all(abs(own - seen) <= _CLOSE_REPLAY * seen for own, seen in pairs):
        return
    cause = "The system is not a plain queue in which every job is served in turn"
    if result.window.n_start > (result.servers.count or 0) + result.quantities.C / 100:
        cause = (
            f"The window opens with {result.window.n_start:,} jobs present, and a replay with none"
        )
    yield (
        f"Warning: replaying the system as it was gives a mean response of {duration(replayed.R)} "
        f"and a p95 of {duration(replayed.R_p95)}, not the log's. {cause}, so take the scenarios "
        "as rough."
    )
