"""The small result of a walk. Summaries of adjacent pieces merge into the summary of the whole."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.measure.events import Cut, Events
from optrace.measure.walk import SUMS, TOP, TOP_TIME, walk
from optrace.threads import in_parallel

_SPLIT_FROM_PERIODS = 1_000_000


class Batching(NamedTuple):
    """How periods are grouped and centred. Pieces that are to be merged share one."""

    ends: Ints  # the number of the completion that ends each batch
    s_pivot: int = 0
    q_pivot: int = 0


@dataclass(frozen=True)
class Summary:
    """Counts by state and sums by batch of periods, for the events between two cuts.

    The arrays by state run from n = floor to the largest n reached. Times are nanoseconds.
    """

    start: Cut
    end: Cut
    floor: int
    A: Ints
    C: Ints
    T: Ints
    first_cut: Ints  # the first and last completion that left n jobs, by number; 0 if none did
    last_cut: Ints
    sums: Floats  # a row per batch; `walk` names the columns
    batching: Batching

    @property
    def N(self) -> int:
        return self.floor + len(self.T) - 1

    @property
    def n(self) -> Ints:
        return np.arange(self.floor, self.N + 1)

    @property
    def span(self) -> int:
        return self.end.time - self.start.time

    @property
    def idle(self) -> int:
        return 0 if self.floor else int(self.T[0])

    def padded(self, values: Ints, floor: int, N: int) -> Ints:
        """One of the arrays by state, over a wider range of n."""
        wide = np.zeros(N - floor + 1, np.int64)
        wide[self.floor - floor : self.N - floor + 1] = values
        return wide


def summarize(events: Events, start: Cut, end: Cut, batching: Batching | None = None) -> Summary:
    """Walk the events between two cuts; a long run is shared between two threads."""
    if batching is None:
        middle = (start.completions + end.completions) // 2
        batching = Batching(np.array([middle, end.completions]))
    if not events.compiled or end.completions - start.completions < _SPLIT_FROM_PERIODS:
        return summarize_piece(events, start, end, batching)
    cut = events.after_completion(int(batching.ends[len(batching.ends) // 2 - 1]))
    halves = (start, cut), (cut, end)
    return merge(*in_parallel(lambda ends: summarize_piece(events, *ends, batching), halves))


def summarize_piece(events: Events, start: Cut, end: Cut, batching: Batching) -> Summary:
    arrivals = events.arrivals[start.arrivals : end.arrivals]
    completions = events.completions[start.completions : end.completions]
    n = events.n_at(start)
    floor = max(0, n - len(completions))
    # Room for the worst case; pages that the walk never touches cost nothing.
    by_state = np.zeros((5, n + len(arrivals) - floor + 1), np.int64)
    sums = np.zeros(len(batching.ends) * SUMS)
    ends = np.minimum(batching.ends - start.completions, len(completions))
    highest = walk(
        *(arrivals, completions, ends, int(events.arrivals_first), n, start.time, end.time, floor),
        *(batching.s_pivot, batching.q_pivot, *by_state, sums),
        compiled=events.compiled,
    )
    A, C, T, first_cut, last_cut = by_state[:, : highest + 1].copy()
    for cuts in (first_cut, last_cut):
        cuts[cuts > 0] += start.completions
    return Summary(
        start, end, floor, A, C, T, first_cut, last_cut, sums.reshape(-1, SUMS), batching
    )


def merge(earlier: Summary, later: Summary) -> Summary:
    """Join two pieces that meet just after a completion."""
    floor, N = min(earlier.floor, later.floor), max(earlier.N, later.N)

    def both(name: str) -> tuple[Ints, Ints]:
        left, right = (piece.padded(getattr(piece, name), floor, N) for piece in (earlier, later))
        return left, right

    A, C, T = (np.add(*both(name)) for name in "ACT")
    first_left, first_right = both("first_cut")
    first_cut = np.where(first_left > 0, first_left, first_right)
    last_cut = np.maximum(*both("last_cut"))
    sums = earlier.sums + later.sums
    sums[:, TOP] = np.maximum(earlier.sums[:, TOP], later.sums[:, TOP])
    sums[:, TOP_TIME] = sum(
        piece.sums[:, TOP_TIME] * (piece.sums[:, TOP] == sums[:, TOP]) for piece in (earlier, later)
    )
    return Summary(
        earlier.start, later.end, floor, A, C, T, first_cut, last_cut, sums, earlier.batching
    )
