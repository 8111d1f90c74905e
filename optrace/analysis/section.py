"""The analysis of one queue over one window. The whole trace, a slice and a group each get one."""

from dataclasses import dataclass, field, replace

import numpy as np

from optrace.measure.events import Cut, Events
from optrace.measure.jobs import Jobs, Response, response_of
from optrace.measure.moments import Service, moments_of, service_of
from optrace.measure.quantities import Quantities, quantities_of
from optrace.measure.stretch import Stretch, aligned_stretch
from optrace.measure.summary import Summary, summarize
from optrace.theory.assumptions import ASSUMPTIONS, Verdict, examine
from optrace.theory.estimators import ESTIMATORS, Estimate, ranked, recommend, score
from optrace.units import SECOND

SPREAD_STAMPS = "the stamps are too coarse to give the order of events"


@dataclass(frozen=True)
class Window:
    """Its edges in seconds, on the log's own clock, and the jobs present at each."""

    since: float
    until: float
    n_start: int
    n_end: int


@dataclass(frozen=True)
class Aligned:
    """The stretch on which the formulas are scored: it starts and ends at the same n."""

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
    response: Response | None = None
    unavailable: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Queue:
    """One queue's events, and how they are to be judged."""

    events: Events
    jobs: Jobs | None  # None where the log does not pair arrivals with completions
    tolerance: float
    crowded: bool  # its stamps were spread, and support Table 1 only


@dataclass(frozen=True)
class Measured:
    """A section, with what its tables are built from."""

    section: Section
    summary: Summary
    stretch: Stretch | None


def measure_section(queue: Queue, start: Cut, end: Cut) -> Measured:
    events, unavailable = queue.events, {}
    finished = queue.jobs.completed_between(events, start, end) if queue.jobs else None
    response = response_of(finished) if finished else None
    if response is None:
        unpaired = "the log does not say which completion belongs to which arrival"
        unavailable["response"] = "no job both arrives and completes" if queue.jobs else unpaired
    summary = summarize(events, start, end)
    window = Window(start.time / SECOND, end.time / SECOND, events.n_at(start), events.n_at(end))
    section = Section(
        window=window, quantities=quantities_of(summary), response=response, unavailable=unavailable
    )
    stretch = aligned_stretch(events, summary)
    if isinstance(stretch, str):
        unavailable["aligned"] = stretch
        return Measured(section, summary, None)
    section = _with_formulas(section, stretch, queue)
    if queue.crowded:
        return Measured(_only_rough(section), summary, None)
    estimators = ranked(section.estimators)
    violated = {name for name, found in section.assumptions.items() if found.verdict == "violated"}
    section = replace(section, estimators=estimators, recommended=recommend(estimators, violated))
    return Measured(section, summary, stretch)


def _with_formulas(section: Section, stretch: Stretch, queue: Queue) -> Section:
    with np.errstate(all="ignore"):
        m = moments_of(stretch.summary)
        outcomes = {name: estimator.formula(m) for name, estimator in ESTIMATORS.items()}
        estimates = {name: score(ESTIMATORS[name], outcomes[name], m) for name in ESTIMATORS}
        verdicts = {}
        for name, assumption in ASSUMPTIONS.items():
            source, terms = estimates[assumption.costed_by], outcomes[assumption.costed_by][1]
            costed = terms and source.budget and source.caveat is None
            effects = terms[name] / getattr(m, source.target) if terms and costed else None
            verdicts[name] = examine(assumption, stretch, m, effects, queue.tolerance)
    summary = stretch.summary
    own = quantities_of(summary)
    since, until = summary.start.time / SECOND, summary.end.time / SECOND
    aligned = Aligned(since, until, own.T, stretch.level, own.T / section.quantities.T, own)
    service = service_of(m, stretch.C)
    return replace(
        section, aligned=aligned, service=service, assumptions=verdicts, estimators=estimates
    )


def _only_rough(section: Section) -> Section:
    """Spreading restores Table 1, but it invents the fine structure that the rest depends on."""
    estimators = {
        name: replace(estimate, budget=None, caveat=estimate.caveat or f"rough: {SPREAD_STAMPS}")
        for name, estimate in section.estimators.items()
    }
    return replace(
        section,
        service=None,
        assumptions=dict.fromkeys(ASSUMPTIONS, Verdict("undecided")),
        estimators=estimators,
        unavailable=section.unavailable | {"service": SPREAD_STAMPS},
    )
