"""`whatif`: the trace's own arrivals and service times, replayed through another system."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from optrace.analysis import views
from optrace.analysis.findings.assumptions import meaning
from optrace.analysis.findings.reasons import word_conflict
from optrace.analysis.identify import Servers
from optrace.analysis.result import SCHEMA, Analysis, plain
from optrace.analysis.run import analysis_of
from optrace.arrays import Ints, percentiles
from optrace.errors import InputError, OptionError
from optrace.measure.jobs import Jobs
from optrace.measure.response import Response
from optrace.options import MOST_SERVERS
from optrace.read.times.flags import read_length
from optrace.runtime.compiled import COMPILE_FROM_JOBS
from optrace.simulation.replay import replay
from optrace.trace import Input
from optrace.units import SECOND, TIME_LIMIT
from optrace.wording import count, duration, listing, number, percent, quoted

_MOST_SCENARIOS = 1000

Values = float | str | Iterable[float | str] | None


@dataclass(frozen=True)
class Scenario:
    """An unstable one, whose queue grows for as long as the load lasts, has no means."""

    servers: int
    load: float
    speed: float
    stable: bool
    utilization: float  # per server; if unstable, the work offered to each, 1 or more
    n_mean: float | None = None
    R: float | None = None
    wait_mean: float | None = None
    R_p95: float | None = None
    R_p99: float | None = None


@dataclass(frozen=True)
class Sizing:
    """The fewest servers that keep the 95th percentile of the response within a target."""

    load: float
    speed: float
    target_p95: float
    servers: int | None  # None if service alone takes longer
    R_p95: float  # with that many, or else with no waiting at all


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


@dataclass(frozen=True)
class Questions:
    servers: list[int]
    loads: list[float]
    speeds: list[float]
    target_p95: object

    @classmethod
    def of(
        cls, try_servers: Values, try_load: Values, try_speed: Values, target_p95: object
    ) -> "Questions":
        counts = _numbers(
            try_servers, "--try-servers", "whole numbers such as 2,4,8", 1, MOST_SERVERS
        )
        if not all(value.is_integer() for value in counts):
            raise OptionError("--try-servers takes whole numbers, such as 2,4,8.")
        factors = [
            _numbers(values, flag, "factors such as 1.5 or 1,1.5,2", 1e-6, 1e6) or [1.0]
            for values, flag in ((try_load, "--try-load"), (try_speed, "--try-speed"))
        ]
        if max(len(counts), 1) * len(factors[0]) * len(factors[1]) > _MOST_SCENARIOS:
            raise OptionError(f"That makes over {_MOST_SCENARIOS:,} scenarios. Try fewer values.")
        return cls([int(value) for value in counts], factors[0], factors[1], target_p95)


def _numbers(values: Values, flag: str, example: str, least: float, most: float) -> list[float]:
    if values is None:
        return []
    given = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    numbers = []
    for word in (word for value in given for word in re.split(r"\s*,\s*", str(value))):
        try:
            numbers.append(float(word.removesuffix("x")))
        except ValueError:
            numbers.append(math.nan)
        if not least <= numbers[-1] <= most:
            raise OptionError(f"{flag} {quoted(word)} cannot be tried. Give {example}.")
    return list(dict.fromkeys(numbers))


def whatif(
    source: Any,
    *,
    try_servers: Values = None,
    try_load: Values = None,
    try_speed: Values = None,
    target_p95: object = None,
    **options: Any,
) -> WhatIf:
    """Replay the log with every combination of server counts, load factors and speed factors.

    With `target_p95`, such as "200ms", also find the fewest servers that keep p95 within it.
    """
    questions = Questions.of(try_servers, try_load, try_speed, target_p95)
    return explore(analysis_of(source, options, "whatif"), questions)


@dataclass(frozen=True)
class _Work:
    """Arrivals from zero and service times, at one load and speed."""

    arrivals: Ints
    services: Ints
    load: float
    speed: float
    compiled: bool

    @classmethod
    def of(cls, jobs: Jobs, load: float, speed: float, compiled: bool) -> "_Work":
        arrival, completion, start = jobs.served_times()
        arrivals, services = arrival - arrival[0], completion - start
        if float(arrivals[-1]) / load + services.sum(dtype=float) / speed >= TIME_LIMIT:
            raise OptionError("That load or speed stretches the replay past 146 years. Raise it.")
        scaled = (
            times if factor == 1 else np.rint(times / factor).astype(np.int64)
            for times, factor in ((arrivals, load), (services, speed))
        )
        return cls(next(scaled), next(scaled), load, speed, compiled)

    @property
    def offered(self) -> float:
        """How many servers the work would keep fully busy."""
        return (
            float(self.services.mean()) * (len(self.arrivals) - 1) / max(int(self.arrivals[-1]), 1)
        )

    def responses(self, servers: int) -> Ints:
        return replay(self.arrivals, self.services, servers, compiled=self.compiled) - self.arrivals

    def scenario(self, servers: int) -> Scenario:
        if self.offered >= servers:
            return Scenario(servers, self.load, self.speed, False, self.offered / servers)
        responses = self.responses(servers)
        span = max(int((self.arrivals + responses).max()), 1)
        R, S = float(responses.mean()), float(self.services.mean())
        p95, p99 = (percentiles(responses, (0.95, 0.99)) / SECOND).tolist()
        rate = len(responses) / span
        means = rate * S / servers, rate * R, R / SECOND, max(R - S, 0) / SECOND
        return Scenario(servers, self.load, self.speed, True, *means, p95, p99)

    def sizing(self, target: int) -> Sizing:
        def p95(servers: int) -> float:
            return float(percentiles(self.responses(servers), (0.95,))[0])

        floor = float(percentiles(self.services.copy(), (0.95,))[0])
        if floor > target:
            return Sizing(self.load, self.speed, target / SECOND, None, floor / SECOND)
        # A further server never makes any job later, so the answer can be closed in on.
        too_few, step = math.floor(self.offered), 1
        while (reached := p95(too_few + step)) > target:
            too_few, step = too_few + step, 2 * step
        enough = too_few + step
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if (tried := p95(middle)) <= target:
                enough, reached = middle, tried
            else:
                too_few = middle
        return Sizing(self.load, self.speed, target / SECOND, enough, reached / SECOND)


def explore(result: Analysis, questions: Questions) -> WhatIf:
    own, clock = result.servers.count, views.clock_of(result)
    target = None
    if questions.target_p95 is not None:
        target = read_length(questions.target_p95, "--target-p95", clock, "200ms, 2s or 5m")
    factors = list(product(questions.loads, questions.speeds))
    runs = len(factors) * (max(len(questions.servers), 1) + (5 if target else 0))
    compiled = runs * result.input.jobs >= 10 * COMPILE_FROM_JOBS or views.ran_compiled(result)
    jobs = _replayable(result)
    counts = questions.servers or ([own] if own else [])
    if own and not (questions.servers or target) and factors == [(1, 1)]:
        counts = sorted({max(own - 1, 1), own, own + 1, 2 * own})
    if not counts and not target:
        raise OptionError(_no_count(result, "--servers, or name some with --try-servers"))
    scenarios: list[Scenario] = []
    sizings: list[Sizing] = []
    for load, speed in factors:
        work = _Work.of(jobs, load, speed, compiled)
        sizings += [work.sizing(target)] if target else []
        found = (
            [sizings[-1].servers]
            if target and sizings[-1].servers and not questions.servers
            else []
        )
        scenarios += map(work.scenario, dict.fromkeys(counts + found))
    findings = (*map(_sizing_sentence, sizings), *_cautions(result, jobs, scenarios, compiled))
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


def _self_check(result: Analysis, jobs: Jobs, servers: int, compiled: bool) -> str:
    """How well a replay of the system as it was matches the log."""
    logged = result.response
    assert logged
    responses = _Work.of(jobs, 1, 1, compiled).responses(servers)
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


def _sizing_sentence(sizing: Sizing) -> str:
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


def _cautions(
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
