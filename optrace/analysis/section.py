"""The analysis of one queue over one window. The whole trace, a slice and a group each get one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from optrace.analysis.queue import ONE_OF_MANY, SPREAD_STAMPS, UNPAIRED, Queue
from optrace.arrays import Floats
from optrace.measure.bursts import work_variances
from optrace.measure.events import Cut, Events
from optrace.measure.jobs import Jobs
from optrace.measure.moments import Service, moments_of, service_of
from optrace.measure.quantities import Quantities, quantities_of, ratio
from optrace.measure.response import Response, response_of
from optrace.measure.servers import FROM_OVERTAKING
from optrace.measure.shifts import keeps_growing
from optrace.measure.stretch import Stretch, aligned_stretch
from optrace.measure.summary import Summary, summarize
from optrace.measure.workload import (
    Servers,
    busy_server_time,
    gap_cv2,
    served,
    split_of,
)
from optrace.models.waiting import Workload
from optrace.operational.assumptions import ASSUMPTIONS, Verdict, examine
from optrace.operational.estimators import (
    OPERATIONAL,
    Estimate,
    as_rough,
    ranked,
    recommend,
    score,
    score_waiting_formulas,
    void_waiting_formulas,
)
from optrace.runtime.threads import start_in_thread
from optrace.units import SECOND


@dataclass(frozen=True)
class Window:
    """Its edges in seconds, on the log's own clock, and the jobs present at each."""

    since: float
    until: float
    n_start: int
    n_end: int


@dataclass(frozen=True)
class Aligned:
    """Where the operational formulas are scored: a stretch that starts and ends at one n."""

    since: float
    until: float
    span: float
    level: int  # that n
    coverage: float  # its share of the window
    quantities: Quantities  # its own Table 1


@dataclass(frozen=True, kw_only=True)
class Section:
    """A part that cannot be had is None or empty, and `unavailable` gives the reason."""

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
    unavailable: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Measured:
    """A section, with what its tables are built from."""

    section: Section
    summary: Summary
    stretch: Stretch | None
    finished: Jobs | None  # the jobs that complete in the window


Variances = Callable[[], tuple[Floats, Floats]]
Walked = tuple[Summary, Stretch | str]


def walked(events: Events, start: Cut, end: Cut, *, formulas: bool = True) -> Walked:
    """The window's summary, and its aligned stretch or the reason for none."""
    summary = summarize(events, start, end)
    return summary, aligned_stretch(events, summary) if formulas else ONE_OF_MANY


def measure_section(
    queue: Queue,
    start: Cut,
    end: Cut,
    *,
    formulas: bool = True,
    walk: Callable[[], Walked] | None = None,
) -> Measured:
    """Without `formulas`, only Table 1, the response times and the servers.

    `walk` waits for a walk that is already under way.
    """
    events, unavailable = queue.events, {}
    finished = timed = None
    variances: Variances | None = None
    if queue.jobs is not None:
        finished = queue.jobs.completed_between(events, start, end).arrived()
        timed = served(finished)
    if timed and queue.count.servers and end.time > start.time:
        variances = partial(work_variances, timed, start.time, end.time - start.time)
    if walk and variances and queue.count.servers == 1:  # RQ will ask for them
        variances = start_in_thread(variances)
    response = response_of(finished) if finished else None
    if response is None:
        unavailable["response"] = (
            UNPAIRED if finished is None else "no job both arrives and completes"
        )
    if queue.count.servers is None:
        unavailable["servers"] = queue.count.how
    figures = split_of(timed) if timed else {}
    if end.arrivals - start.arrivals > 1 and not queue.crowded:
        figures["arrival_CV2"] = gap_cv2(events.arrivals[start.arrivals : end.arrivals])
    summary, stretch = walk() if walk else walked(events, start, end, formulas=formulas)
    quantities = quantities_of(summary)
    servers = _servers(queue, summary, quantities, figures)
    parts: dict[str, Any] = {"assumptions": {}, "estimators": {}}
    if isinstance(stretch, str):
        unavailable["aligned"] = stretch
    else:
        parts = _operational(stretch, quantities, queue.tolerance)
    parts["overloaded"] = keeps_growing(events, start, end)
    if queue.crowded:
        parts = _only_rough(parts)
        unavailable["service"] = SPREAD_STAMPS
    else:
        workload = _workload(servers, quantities, variances) if formulas else None
        if workload:
            parts["estimators"] |= score_waiting_formulas(workload, quantities.n_mean)
        elif formulas and queue.doubt and servers.count:
            parts["estimators"] |= void_waiting_formulas(
                servers.count, quantities.n_mean, queue.doubt
            )
        parts["estimators"] = ranked(parts["estimators"], servers.count)
        violated = {name for name, v in parts["assumptions"].items() if v.verdict == "violated"}
        if not parts["overloaded"]:
            parts["recommended"] = recommend(parts["estimators"], violated, servers.count)
    window = Window(start.time / SECOND, end.time / SECOND, events.n_at(start), events.n_at(end))
    section = Section(
        window=window,
        quantities=quantities,
        response=response,
        servers=servers,
        unavailable=unavailable,
        **parts,
    )
    usable = None if isinstance(stretch, str) or queue.crowded else stretch
    return Measured(section, summary, usable, finished)


def _servers(queue: Queue, window: Summary, q: Quantities, figures: dict[str, Any]) -> Servers:
    """`figures` are those that were measured job by job."""
    count, how = queue.count
    if not count:
        return Servers(**figures)
    busy = busy_server_time(window, count)
    if (
        "wait_mean" not in figures and not queue.crowded
    ):  # the areas under n(t) still split the time
        figures |= {"wait_mean": ratio(q.W - busy, q.C), "service_mean": ratio(busy, q.C)}
    return Servers(count, how == FROM_OVERTAKING, how, ratio(busy, count * q.T), **figures)


def _workload(servers: Servers, q: Quantities, variances: Variances | None) -> Workload | None:
    ca2, cs2 = servers.arrival_CV2, servers.service_CV2
    if (
        not (servers.count and servers.service_mean and q.Y0 and variances)
        or ca2 is None
        or cs2 is None
    ):
        return None
    return Workload(q.Y0, servers.service_mean, ca2, cs2, servers.count, variances)


def _operational(stretch: Stretch, window: Quantities, tolerance: float) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        m = moments_of(stretch.summary)
        outcomes = {name: estimator.formula(m) for name, estimator in OPERATIONAL.items()}
        estimates = {name: score(OPERATIONAL[name], outcomes[name], m) for name in OPERATIONAL}
        verdicts = {}
        for name, assumption in ASSUMPTIONS.items():
            source, terms = estimates[assumption.costed_by], outcomes[assumption.costed_by][1]
            costed = source.budget and source.caveat is None
            effects = terms[name] / getattr(m, source.target) if terms and costed else None
            verdicts[name] = examine(assumption, stretch, m, effects, tolerance)
    summary = stretch.summary
    own = quantities_of(summary)
    since, until = summary.start.time / SECOND, summary.end.time / SECOND
    return {
        "aligned": Aligned(since, until, own.T, stretch.level, own.T / window.T, own),
        "service": service_of(m, stretch.C),
        "assumptions": verdicts,
        "estimators": estimates,
    }


def _only_rough(parts: dict[str, Any]) -> dict[str, Any]:
    """Spreading restores Table 1, but it invents the fine structure that the rest depends on."""
    return parts | {
        "service": None,
        "assumptions": dict.fromkeys(parts["assumptions"], Verdict("undecided")),
        "estimators": {name: as_rough(e, SPREAD_STAMPS) for name, e in parts["estimators"].items()},
    }
