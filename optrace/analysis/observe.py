"""Step 1: what happened in a window, with no model of the system."""

from dataclasses import dataclass
from typing import NamedTuple

from optrace.analysis.obstacles import Obstacle, Reason
from optrace.analysis.queue import Queue
from optrace.analysis.shifts import keeps_growing
from optrace.measure.events import Cut, Events
from optrace.measure.jobs import Jobs
from optrace.measure.quantities import Quantities, quantities_of
from optrace.measure.response import Response, response_and_split
from optrace.measure.stretch import Stretch, aligned_stretch
from optrace.measure.summary import Summary, summarize
from optrace.measure.workload import TimeSplit, gap_cv2
from optrace.store.scans import together
from optrace.units import SECOND


@dataclass(frozen=True)
class Window:
    """A window's edges in seconds, on the log's own clock, and the jobs present at each."""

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


class Walk(NamedTuple):
    """A window's summary, and its aligned stretch or the reason for none."""

    summary: Summary
    stretch: Stretch | None = None
    why_no_stretch: Reason | None = None


@dataclass(frozen=True)
class Observation:
    """The observed figures of a window, and what later steps and the tables are built from."""

    window: Window
    quantities: Quantities
    aligned: Aligned | None
    why_not_aligned: Reason | None
    response: Response | None
    why_no_response: Reason | None
    split: TimeSplit  # by the starts that the queue's jobs have
    arrival_CV2: float | None
    overloaded: bool
    summary: Summary
    stretch: Stretch | None
    finished: Jobs | None  # the jobs that arrive in the log and complete in the window


def walk_window(events: Events, start: Cut, end: Cut, *, align: bool = True) -> Walk:
    """Walk the events between two cuts and then, with `align`, their aligned stretch."""
    summary = summarize(events, start, end)
    found = aligned_stretch(events, summary) if align else Obstacle.ONE_OF_MANY
    return Walk(summary, found) if isinstance(found, Stretch) else Walk(summary, None, found)


def observe(queue: Queue, start: Cut, end: Cut, walked: Walk) -> Observation:
    """Measure the window between two cuts, whose walk is given."""
    events = queue.events
    arrivals = events.arrivals[start.arrivals : end.arrivals]
    has_gaps = len(arrivals) > 1 and not queue.order_unknown
    finished = None
    if queue.jobs is not None:
        finished = queue.jobs.completed_between(events, start, end).arrived()
    times, arrival_CV2, overloaded = together(
        arrivals,
        lambda: response_and_split(finished) if finished else None,
        lambda: gap_cv2(arrivals) if has_gaps else None,
        lambda: keeps_growing(events, start, end),
    )
    response, split = times or (None, TimeSplit())
    why_no_response = Obstacle.UNPAIRED if finished is None else Obstacle.NO_WHOLE_JOB
    summary, stretch, why_no_stretch = walked
    quantities = quantities_of(summary)
    return Observation(
        window=Window(start.time / SECOND, end.time / SECOND, events.n_at(start), events.n_at(end)),
        quantities=quantities,
        aligned=_aligned(stretch, quantities) if stretch else None,
        why_not_aligned=why_no_stretch,
        response=response,
        why_no_response=None if response else why_no_response,
        split=split,
        arrival_CV2=arrival_CV2,
        overloaded=overloaded,
        summary=summary,
        stretch=stretch,
        finished=finished,
    )


def _aligned(stretch: Stretch, window: Quantities) -> Aligned:
    own = quantities_of(stretch.summary)
    return Aligned(
        since=stretch.summary.start.time / SECOND,
        until=stretch.summary.end.time / SECOND,
        span=own.T,
        level=stretch.level,
        coverage=own.T / window.T,
        quantities=own,
    )
