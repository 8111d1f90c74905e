"""The small result of a walk. Adjacent summaries merge into the summary of the whole."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.measure.events import Cut, Events
from optrace.measure.periods import periods_of
from optrace.measure.walk import SUMS, TOP, TOP_TIME, walk
from optrace.runtime.progress import counted
from optrace.store import sizes
from optrace.store.scans import store_of, together
from optrace.store.series import in_memory

BATCHES = 30
PIVOT_PERIODS = 15

_MOST_KEPT_STATES = 1_000_000
_MARGIN = 10_000  # periods
_PROBE_EVERY = 1024  # completions


class Batching(NamedTuple):
    """How periods are grouped and centred. Summaries that are to be merged share one."""

    ends: Ints  # the number of the completion that ends each batch
    s_pivot: int = 0
    q_pivot: int = 0


@dataclass(frozen=True)
class Summary:
    """Counts by state and sums by batch of periods, for the events between two cuts.

    The arrays by state run from the least n, `floor`, to the largest. Times are nanoseconds.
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
    merged_from: Sequence["Summary"] = ()  # some of its tasks' summaries, kept for reuse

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


def summarize(events: Events, start: Cut, end: Cut) -> Summary:
    """Walk the events between two cuts, as one batch."""
    count, batching = end.completions - start.completions, Batching(np.array([end.completions]))
    if count <= sizes.TASK_ROWS:
        return summarize_batches(events, start, end, batching)
    # The aligned stretch walks again only the tasks in which one of its batches ends. So these
    # pivots will suit it too, and the tasks are short where that is likely.
    likely = np.arange(BATCHES + 1) * count // BATCHES + np.array([[-_MARGIN], [_MARGIN]])
    also = likely[(likely > 0) & (likely < count) & (count > 10 * _MARGIN * BATCHES)]
    halfway = start.completions + np.minimum(count // 2 + np.array([0, PIVOT_PERIODS]), count)
    cuts, halfway_cuts = together(
        events.arrivals,
        lambda: events.cuts_along(start, end, start.completions + also),
        lambda: events.after_completions(halfway),
    )
    middle, later = halfway_cuts
    nearby = events.between(middle, later), middle.after(middle), later.after(middle)
    s_pivot, q_pivot = store_of(events.arrivals).call(partial(pivots, *nearby))
    return _in_tasks(events, cuts, Batching(batching.ends, s_pivot, q_pivot))


def pivots(events: Events, start: Cut, end: Cut) -> tuple[int, int]:
    """An s and a q that occur after a cut point. About them a constant has a variance of 0."""
    count = min(end.completions - start.completions, PIVOT_PERIODS)
    lengths = sorted(periods_of(events, start, count).s.tolist())
    return lengths[len(lengths) // 2], max(events.n_at(start), 1)


def summarize_batches(
    events: Events, start: Cut, end: Cut, batching: Batching, walked: Iterable[Summary] = ()
) -> Summary:
    """Walk the events between two cuts by batch. Tasks `walked` with these pivots are reused."""
    if end.completions - start.completions <= sizes.TASK_ROWS:
        return store_of(events.arrivals).call(_walk_of(events, start, end, batching))
    known = {(summary.start, summary.end): summary for summary in walked}
    edges = (cut.completions for ends in known for cut in ends)
    inside = [number for number in edges if start.completions < number < end.completions]
    cuts = events.cuts_along(start, end, np.append(batching.ends, np.array(inside, np.int64)))
    return _in_tasks(events, cuts, batching, known)


def _in_tasks(
    events: Events,
    cuts: list[Cut],
    batching: Batching,
    walked: Mapping[tuple[Cut, Cut], Summary] | None = None,
) -> Summary:
    bounds, known = list(pairwise(cuts)), walked or {}
    new = summarize_each(
        events, [ends for ends in bounds if ends not in known], batching.s_pivot, batching.q_pivot
    )
    return merge((known.get(ends) or next(new) for ends in bounds), batching)


def summarize_each(
    events: Events, bounds: Sequence[tuple[Cut, Cut]], s_pivot: int = 0, q_pivot: int = 0
) -> Iterator[Summary]:
    """Walk between each pair of cuts as one task and one batch. Each must fit in memory."""
    calls = (
        _walk_of(events, start, end, Batching(np.array([end.completions]), s_pivot, q_pivot))
        for start, end in bounds
    )
    return counted(store_of(events.arrivals).run(calls, small=True), "Walking", len(bounds))


def _walk_of(events: Events, start: Cut, end: Cut, batching: Batching) -> Callable[[], Summary]:
    return partial(_walk, events.between(start, end), start, end, batching)


def _walk(own: Events, start: Cut, end: Cut, batching: Batching) -> Summary:
    arrivals, completions, n = in_memory(own.arrivals), in_memory(own.completions), own.initial
    floor = max(0, n - len(completions))
    by_state = np.zeros((5, n + _greatest_rise(arrivals, completions) - floor + 1), np.int64)
    sums = np.zeros(len(batching.ends) * SUMS)
    ends = np.minimum(batching.ends - start.completions, len(completions))
    highest = walk(
        arrivals,
        completions,
        ends,
        int(own.arrivals_first),
        n,
        start.time,
        end.time,
        floor,
        batching.s_pivot,
        batching.q_pivot,
        *by_state,
        sums,
        compiled=own.compiled,
    )
    lowest = min(n - floor, int((by_state[3, : highest + 1] > 0).argmax())) if floor or n else 0
    A, C, T, first_cut, last_cut = by_state[:, lowest : highest + 1].copy()
    for cuts in (first_cut, last_cut):
        cuts[cuts > 0] += start.completions
    rows = sums.reshape(-1, SUMS)
    return Summary(start, end, floor + lowest, A, C, T, first_cut, last_cut, rows, batching)


def _greatest_rise(arrivals: Ints, completions: Ints) -> int:
    """An upper bound on how far n climbs, so that the tables by state can be small."""
    probes = completions[_PROBE_EVERY::_PROBE_EVERY]
    arrived = np.append(arrivals.searchsorted(probes, "right"), len(arrivals))
    return int((arrived - np.arange(len(arrived)) * _PROBE_EVERY).max())


def merge(summaries: Iterable[Summary], batching: Batching) -> Summary:
    """Join summaries that meet just after a completion, and that each lie within one batch."""
    by_state = np.zeros((5, 0), np.int64)
    sums = np.zeros((len(batching.ends), SUMS))
    kept: list[Summary] = []
    start, floor, N, states = None, sys.maxsize, 0, 0
    for summary in summaries:
        start, floor, N = start or summary.start, min(floor, summary.floor), max(N, summary.N)
        if by_state.shape[1] <= N:
            by_state = np.pad(by_state, ((0, 0), (0, N + 1 + N // 4 - by_state.shape[1])))
        A, C, T, first_cut, last_cut = by_state[:, summary.floor : summary.N + 1]
        A += summary.A
        C += summary.C
        T += summary.T
        np.copyto(first_cut, summary.first_cut, where=first_cut == 0)
        np.maximum(last_cut, summary.last_cut, out=last_cut)
        _add(sums[batching.ends.searchsorted(summary.end.completions)], summary.sums[0])
        if (states := states + len(summary.T)) <= _MOST_KEPT_STATES:
            kept.append(summary)
    assert start
    A, C, T, first_cut, last_cut = by_state[:, floor : N + 1]
    return Summary(start, summary.end, floor, A, C, T, first_cut, last_cut, sums, batching, kept)


def _add(total: Floats, sums: Floats) -> None:
    top = max(total[TOP], sums[TOP])
    top_time = sum(row[TOP_TIME] for row in (total, sums) if row[TOP] == top)
    total += sums
    total[TOP], total[TOP_TIME] = top, top_time
