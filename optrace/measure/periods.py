"""Service periods and residuals one by one. Built only for tables and for the exactness tests."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optrace.arrays import Ints
from optrace.measure.events import Cut, Events
from optrace.store.series import in_memory


@dataclass(frozen=True)
class Periods:
    """The service periods between two cut points. Times are nanoseconds."""

    arrivals: Ints  # every arrival in them, in order
    began: Ints
    s: Ints  # length
    a: Ints  # arrivals during it, but for one that began it
    b: Ints  # 1 if an arrival to an empty system began it
    n_before: Ints  # jobs left by the completion before it

    @property
    def q(self) -> Ints:
        """Jobs present as the period begins."""
        return self.n_before + self.b

    @property
    def n(self) -> Ints:
        """Jobs present just after it."""
        return self.q + self.a - 1

    @cached_property
    def period_of_arrival(self) -> Ints:
        return np.repeat(np.arange(len(self.s)), self.a + self.b)

    def residuals(self) -> tuple[Ints, Ints]:
        """For each arrival, the time to the end of its period and the time since its start."""
        period = self.period_of_arrival
        backward = self.arrivals - self.began[period]
        forward = self.s[period] - backward
        first_arrival = np.cumsum(self.a + self.b) - (self.a + self.b)
        forward[first_arrival[self.b == 1]] = 0
        return forward, backward


def periods_of(events: Events, start: Cut, count: int) -> Periods:
    """The `count` periods that follow a cut point."""
    first, stop = start.completions, start.completions + count
    placed = np.concatenate(([start.arrivals], events.arrivals_before(first, stop)))
    ends = np.concatenate(([start.time], in_memory(events.completions[first:stop])))
    n_before = events.initial + placed[:-1] - np.arange(first, stop)
    empty = n_before == 0
    began = ends[:-1].copy()
    began[empty] = events.arrivals[placed[:-1][empty]]
    b = empty.astype(np.int64)
    arrivals = in_memory(events.arrivals[start.arrivals : placed[-1]])
    return Periods(arrivals, began, ends[1:] - began, placed[1:] - placed[:-1] - b, b, n_before)


def joint_counts(x: Ints, y: Ints, K: Ints | None = None) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Each pair (x, y) that occurs, its count, and the counts of its x and of its y.

    `K` says how often each given pair occurs, if not once.
    """
    xs, x_index = np.unique(x, return_inverse=True)
    ys, y_index = np.unique(y, return_inverse=True)
    cells, index = np.unique(x_index * len(ys) + y_index, return_inverse=True)
    row, column = np.divmod(cells, len(ys))
    counts, x_counts, y_counts = (_totals(i, K) for i in (index, x_index, y_index))
    return xs[row], ys[column], counts, x_counts[row], y_counts[column]


def by_length(s: Ints, a: Ints, K: Ints | None = None) -> tuple[Ints, Ints, Ints]:
    """Each length s that occurs, K(s) and A(s)."""
    lengths, index = np.unique(s, return_inverse=True)
    return lengths, _totals(index, K), _totals(index, a)


def _totals(index: Ints, weights: Ints | None) -> Ints:
    return np.bincount(index, weights).astype(np.int64)
