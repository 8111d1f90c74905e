"""The sentences of `whatif`: its answers, and how far they can be trusted."""

from collections.abc import Iterator

from optrace.analysis import views
from optrace.analysis.findings.assumptions import meaning
from optrace.analysis.findings.reasons import word_conflict
from optrace.analysis.result import Analysis
from optrace.arrays import percentiles
from optrace.decisions.whatif.scenarios import Scenario, Sizing, Work
from optrace.measure.jobs import Jobs
from optrace.units import SECOND
from optrace.wording import count, duration, listing, number, percent


def _self_check(result: Analysis, jobs: Jobs, servers: int, compiled: bool) -> str:
    """How well a replay of the system as it was matches the log."""
    logged = result.response
    assert logged
    responses = Work.of(jobs, 1, 1, compiled).responses(servers)
    mean, p95 = float(responses.mean()) / SECOND, float(percentiles(responses, (0.95,))[0]) / SECOND
    error = max(
        abs(mean - logged.mean) / (logged.mean or 1), abs(p95 - logged.p95) / (logged.p95 or 1)
    )
    if error <= 0.05:
        return (
            "As a check, replaying the system as it was gives the log's mean response and p95 to "
            f"within {percent(max(error, 0.001))}."
        )
    cause = (
        f"The window opens with {result.window.n_start:,} jobs present, and a replay starts empty"
        if result.window.n_start > servers + len(jobs) / 100
        else "The system is not a plain queue in which every job is served in turn"
    )
    return (
        f"Warning: replaying the system as it was gives a mean response of {duration(mean)} and a "
        f"p95 of {duration(p95)}, not the log's. {cause}, so take the scenarios as rough."
    )


def on_sizing(sizing: Sizing) -> str:
    changes = [
        f"{number(v)} times the {name}"
        for name, v in (("load", sizing.load), ("speed", sizing.speed))
        if v != 1
    ]
    case = f"At {listing(changes) or 'the logged load'}"
    target, reached = duration(sizing.target_p95), duration(sizing.R_p95)
    if sizing.servers is None:
        return (
            f"{case}, no number of servers keeps p95 under {target}: service alone takes {reached}."
        )
    verb = "keeps" if sizing.servers == 1 else "keep"
    return f"{case}, {count(sizing.servers, 'server')} {verb} p95 under {target}, at {reached}."


def cautions(
    result: Analysis, jobs: Jobs, scenarios: list[Scenario], compiled: bool
) -> Iterator[str]:
    if not all(scenario.stable for scenario in scenarios):
        yield (
            "In an unstable scenario work arrives faster than the servers can do it, so the queue "
            "grows for as long as the load lasts and has no mean."
        )
    if result.servers.count:
        yield _self_check(result, jobs, result.servers.count, compiled)
    if conflict := views.count_conflict(result):
        yield f"Warning: the number of servers is in doubt: {word_conflict(conflict)}."
    if result.input.filtered:
        yield (
            f"Warning: --where removed {count(result.input.filtered, 'job')}. If those share these "
            "servers, the replay lacks their load."
        )
    if left_out := result.quantities.A + result.window.n_start - len(jobs):
        yield f"Left out, as never served or not finished in the window: {count(left_out, 'job')}."
    yield "A replay assumes that arrivals do not react to the system, nor service to the load."
    for name in ("HA", "HQS"):
        found = result.assumptions.get(name)
        # Several servers speed completions up by themselves.
        expected = (
            name == "HQS"
            and result.servers.count != 1
            and found
            and (found.signed_departure or 0) < 0
        )
        if found and found.violated and not (expected or found.is_borderline):
            yield f"Warning: {name} speaks against that here: {meaning(name, found)}."
