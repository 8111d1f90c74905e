"""`whatif`: the trace's own arrivals and service times, replayed through another system."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Unpack

from optrace.analysis import views
from optrace.analysis.findings.reasons import word_conflict
from optrace.analysis.identify import Servers
from optrace.analysis.result import SCHEMA, Analysis, plain
from optrace.analysis.run import analysis_of
from optrace.decisions.whatif.findings import cautions, on_sizing
from optrace.decisions.whatif.questions import Questions, Values
from optrace.decisions.whatif.scenarios import Scenario, Sizing, Work
from optrace.errors import InputError, OptionError
from optrace.measure.jobs import Jobs
from optrace.measure.response import Response
from optrace.options import AnalysisOptions, public
from optrace.read.times.flags import read_length
from optrace.runtime.compiled import COMPILE_FROM_JOBS
from optrace.trace import Input


@dataclass(frozen=True)
class WhatIf:
    """The result of `whatif`. Times are seconds."""

    input: Input
    servers: Servers  # as logged
    response: Response | None  # as logged
    scenarios: tuple[Scenario, ...]
    sizing: tuple[Sizing, ...]
    findings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"schema": SCHEMA, **plain(self)}


@public
def whatif(
    source: Any,
    *,
    try_servers: Values = None,
    try_load: Values = None,
    try_speed: Values = None,
    target_p95: object = None,
    **options: Unpack[AnalysisOptions],
) -> WhatIf:
    """Replay the log with every combination of server counts, load factors and speed factors.

    Parameters
    ----------
    source : Analysis, or any source that `analyze` takes
        The log to replay. An Analysis is used as it is, and takes no further `options`.
    try_servers : int, str or sequence, optional
        Numbers of servers, such as `[2, 4, 8]` or `"2,4,8"`.
    try_load, try_speed : float, str or sequence, optional
        Factors on the arrival rate, and on the speed of service.
    target_p95 : str, float or timedelta, optional
        Also find the fewest servers that keep the p95 response within this, such as `"200ms"`.

    Raises
    ------
    InputError
        If the log does not tell waiting from service, so that it cannot be replayed.
    """
    questions = Questions.of(try_servers, try_load, try_speed, target_p95)
    return explore(analysis_of(source, options, "whatif"), questions)


def explore(result: Analysis, questions: Questions) -> WhatIf:
    """Answer the questions by replaying the jobs that were served in the window."""
    own, clock = result.servers.count, views.clock_of(result)
    target = None
    if questions.target_p95 is not None:
        target = read_length(questions.target_p95, "--target-p95", clock, "200ms, 2s or 5m")
    factors = list(product(questions.loads, questions.speeds))
    replays = len(factors) * (max(len(questions.servers), 1) + (5 if target else 0))
    compiled = replays * result.input.jobs >= 10 * COMPILE_FROM_JOBS or views.ran_compiled(result)
    jobs = _replayable(result)
    counts = questions.servers or ([own] if own else [])
    if own and not (questions.servers or target) and factors == [(1, 1)]:
        counts = sorted({max(own - 1, 1), own, own + 1, 2 * own})
    if not counts and not target:
        raise OptionError(_no_count(result, "--servers, or name some with --try-servers"))
    scenarios: list[Scenario] = []
    sizings: list[Sizing] = []
    for load, speed in factors:
        work = Work.of(jobs, load, speed, compiled)
        sizings += [work.sizing(target)] if target else []
        found = (
            [sizings[-1].servers]
            if target and sizings[-1].servers and not questions.servers
            else []
        )
        scenarios += map(work.scenario, dict.fromkeys(counts + found))
    findings = (*map(on_sizing, sizings), *cautions(result, jobs, scenarios, compiled))
    return WhatIf(
        result.input, result.servers, result.response, tuple(scenarios), tuple(sizings), findings
    )


def _no_count(result: Analysis, fix: str) -> str:
    return (
        f"The number of servers is unknown: {result.unavailable['servers']}.\nGive it with {fix}."
    )


def _replayable(result: Analysis) -> Jobs:
    finished, conflict = views.finished_jobs(result), views.count_conflict(result)
    if result.groups or result.slices:
        raise OptionError(
            "whatif replays one queue over one window. Use --where, --since and --until."
        )
    if result.obstacles.order_unknown and result.input.coarse_clock:
        reason, remedy = result.unavailable["service"], result.input.coarse_clock.remedy
        raise InputError(f"This log cannot be replayed: {reason}. {remedy}")
    if finished is None:
        raise InputError(
            f"This log cannot be replayed: {result.unavailable['response']}. Give --id."
        )
    if finished.start is None and conflict:
        raise InputError(
            f"This log cannot be replayed: {word_conflict(conflict)}. Check --servers."
        )
    if finished.start is None:
        raise InputError(_no_count(result, "--servers, so that waiting can be told from service"))
    jobs = views.served_jobs(result)
    if jobs is None or jobs.arrival[0] == jobs.arrival[-1]:
        raise InputError("Too few jobs were served in the window to replay. Use a longer one.")
    return jobs.loaded()
