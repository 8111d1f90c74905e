"""The aligned stretch: the longest part of a window that ends at the n it started from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optrace.measure.events import Cut, Events
from optrace.measure.periods import Periods, periods_of
from optrace.measure.summary import Batching, Summary, summarize

BATCHES = 30
MIN_PERIODS = 300
"""With fewer periods the batches are too short for a jackknife."""


@dataclass(frozen=True)
class Stretch:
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
        return periods_of(self.events, self.summary.start, self.C)


def aligned_stretch(events: Events, window: Summary) -> Stretch | str:
    """The window's aligned stretch, or the reason why it has none."""
    if window.end.completions == window.start.completions:
        return "no job completes in the window"
    cuts = _longest_return(events, window)
    if cuts is None:
        return "the number of jobs never returns to a level that an earlier completion left"
    start, end = cuts
    summary = summarize(events, start, end, _batching(events, start, end))
    if summary.idle == summary.span:
        return "no job spends any time in the system during the balanced part of the window"
    return Stretch(events, summary)


def _longest_return(events: Events, window: Summary) -> tuple[Cut, Cut] | None:
    first, last = window.first_cut.copy(), window.last_cut
    began = events.completions[first - 1]
    opens_empty = events.n_at(window.start) == 0
    if opens_empty:
        first[0], began[0] = window.start.completions, window.start.time
    levels = np.flatnonzero(last > first)
    if not len(levels):
        return None
    spans = events.completions[last[levels] - 1] - began[levels]
    longest = levels[spans == spans.max()]
    level = longest[first[longest].argmin()]
    from_edge = opens_empty and level == 0
    start = window.start if from_edge else events.after_completion(int(first[level]))
    return start, events.after_completion(int(last[level]))


def _batching(events: Events, start: Cut, end: Cut) -> Batching:
    count = end.completions - start.completions
    batches = BATCHES if count >= MIN_PERIODS else 1
    ends = start.completions + np.arange(1, batches + 1) * count // batches
    # Pivots are values that occur, so a constant s or q has a variance of exactly zero.
    lengths = sorted(periods_of(events, start, min(count, 15)).s.tolist())
    return Batching(ends, lengths[len(lengths) // 2], max(events.n_at(start), 1))
