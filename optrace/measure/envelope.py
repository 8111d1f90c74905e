"""n(t) for a long trace: its least, mean and greatest value in each of many short intervals."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.measure.events import Cut, Events
from optrace.measure.summary import summarize, summarize_each
from optrace.store import sizes


class Envelope(NamedTuple):
    edges: Ints  # one more than the intervals, in nanoseconds
    lowest: Ints
    mean: Floats
    highest: Ints


def envelope(events: Events, start: Cut, end: Cut, intervals: int) -> Envelope:
    """The envelope of a window of some length. Every event is walked, so no peak is lost."""
    span = end.time - start.time
    inner = sorted({start.time + span * i // intervals for i in range(1, intervals)} - {start.time})
    cuts = [start, *events.edges(np.array(inner, np.int64)), end]
    bounds = list(pairwise(cuts))
    short = [(a, b) for a, b in bounds if b.completions - a.completions <= sizes.BLOCK_ROWS]
    walked, is_short = summarize_each(events, short), set(short).__contains__
    lowest, mean, highest = [], [], []
    for summary in (
        next(walked) if is_short(ends) else summarize(events, *ends) for ends in bounds
    ):
        lowest.append(summary.floor + int((summary.T > 0).argmax()))
        mean.append(float(summary.n @ (summary.T / summary.span)))
        highest.append(summary.N)
    return Envelope(*map(np.array, ([cut.time for cut in cuts], lowest, mean, highest)))
