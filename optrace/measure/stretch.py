"""The aligned stretch: the longest part of a window that ends at the n it started from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum, auto
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from optrace.measure.events import Cut, Events
from optrace.measure.periods import Periods, periods_of
from optrace.measure.summary import (
    BATCHES,
    PIVOT_PERIODS,
    Batching,
    Summary,
    pivots,
    summarize_batches,
)
from optrace.runtime.progress import counted
from optrace.store import sizes
from optrace.store.local import Result
from optrace.store.scans import store_of

MIN_PERIODS = 300
"""With fewer periods the batches are too short for a jackknife."""


class NoStretch(StrEnum):
    """Why a window has no aligned stretch."""

    NO_COMPLETION = auto()
    NO_RETURN = auto()
    NEVER_BUSY = auto()


@dataclass(frozen=True)
class Stretch:
    """The events of an aligned stretch, and their summary in batches."""

    events: Events
    summary: Summary

    @property
    def level(self) -> int:
        return self.events.n_at(self.summary.start)

    @property
    def C(self) -> int:
        return self.summary.end.completions - self.summary.start.completions

    @cached_property
    def periods(self) -> Periods:
        """Every period at once, which takes memory in proportion to the jobs."""
        own = self.events.between(self.summary.start, self.summary.end).loaded()
        return periods_of(own, Cut(0, 0, self.summary.start.time), self.C)

    @property
    def short(self) -> bool:
        return self.C <= sizes.TASK_ROWS

    def scan(self, function: Callable[[Periods], Result]) -> Iterator[Result]:
        """Apply `function` to the periods of each task, in order."""
        if self.short:
            return iter([function(self.periods)])
        cuts = self.events.cuts_along(self.summary.start, self.summary.end)
        return self.scan_between(function, list(pairwise(cuts)))

    def scan_between(
        self, function: Callable[[Periods], Result], bounds: list[tuple[Cut, Cut]]
    ) -> Iterator[Result]:
        calls = (
            partial(_of_periods, function, self.events.between(start, end), start.time)
            for start, end in bounds
        )
        return counted(
            store_of(self.events.arrivals).run(calls, small=True), "Measuring", len(bounds)
        )


def _of_periods(function: Callable[[Periods], Result], own: Events, since: int) -> Result:
    return function(periods_of(own.loaded(), Cut(0, 0, since), len(own.completions)))


def aligned_stretch(events: Events, window: Summary) -> Stretch | NoStretch:
    """The window's aligned stretch, or the reason why it has none."""
    if window.end.completions == window.start.completions:
        return NoStretch.NO_COMPLETION
    cuts = _longest_return(events, window)
    if cuts is None:
        return NoStretch.NO_RETURN
    start, end = cuts
    summary = _in_batches(events, window, start, end)
    if summary.idle == summary.span:
        return NoStretch.NEVER_BUSY
    return Stretch(events, summary)


def _longest_return(events: Events, window: Summary) -> tuple[Cut, Cut] | None:
    first, last = window.first_cut.copy(), window.last_cut
    began, ended = events.completions[np.stack([first, last]) - 1]
    opens_empty = events.n_at(window.start) == 0
    if opens_empty:
        first[0], began[0] = window.start.completions, window.start.time
    levels = np.flatnonzero(last > first)
    if not len(levels):
        return None
    spans = ended[levels] - began[levels]
    longest = levels[spans == spans.max()]
    level = longest[first[longest].argmin()]
    from_edge = opens_empty and level == 0
    start, end = events.after_completions(np.array([max(first[level], 1), last[level]]))
    return window.start if from_edge else start, end


def _in_batches(events: Events, window: Summary, start: Cut, end: Cut) -> Summary:
    count = end.completions - start.completions
    batches = BATCHES if count >= MIN_PERIODS else 1
    ends = start.completions + np.arange(1, batches + 1) * count // batches
    middle = (window.start.completions + window.end.completions) // 2
    if window.merged_from and start.completions <= middle <= end.completions - PIVOT_PERIODS:
        batching = window.batching._replace(ends=ends)
        return summarize_batches(events, start, end, batching, window.merged_from)
    return summarize_batches(events, start, end, Batching(ends, *pivots(events, start, end)))
