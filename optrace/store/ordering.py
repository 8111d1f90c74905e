"""Sorts times that are in memory. Those of a log are nearly in order already."""

import numpy as np
from numpy.typing import NDArray

from optrace.arrays import ABSENT, Ints, is_sorted
from optrace.runtime.compiled import Loop

Order = NDArray[np.int32] | Ints

_MOVES_PER_ROW = 8
_FEWEST_ROWS, _MOST_ROWS = 10_000, 2**22  # with more, the buckets leave the cache


def _bucket_sort(
    times: Ints, low: int, shift: int, ends: NDArray[np.int32], order: NDArray[np.int32], out: Ints
) -> bool:
    """Deal the times into buckets of equal width, then put right what shares a bucket.

    Stable. False if the times are so bunched that this would be slow.
    """
    last = len(ends) - 2
    for time in times:
        ends[min((max(time, low) - low) >> shift, last) + 1] += 1
    for bucket in range(last):
        ends[bucket + 1] += ends[bucket]
    for row in range(len(times)):
        bucket = min((max(times[row], low) - low) >> shift, last)
        order[ends[bucket]], out[ends[bucket]] = row, times[row]
        ends[bucket] += 1
    moves = _MOVES_PER_ROW * len(times)
    for row in range(1, len(times)):
        if out[row] < out[row - 1]:
            time, source, at = out[row], order[row], row
            while at and out[at - 1] > time:
                out[at], order[at] = out[at - 1], order[at - 1]
                at -= 1
            out[at], order[at] = time, source
            moves -= row - at
            if moves < 0:
                return False
    return True


bucket_sort = Loop(_bucket_sort, "ints int int out_rows out_rows out_ints", outputs=3)


def sorted_times(times: Ints) -> tuple[Ints, Order | None]:
    """The times in order, and the row that each came from; None if they were in order."""
    if is_sorted(times):
        return times, None
    worthwhile = bucket_sort.loaded and _FEWEST_ROWS <= len(times) <= _MOST_ROWS
    if worthwhile and (found := _by_buckets(times)):
        return found
    order = np.argsort(times, kind="stable")
    return times[order], order


def _by_buckets(times: Ints) -> tuple[Ints, Order] | None:
    sample = np.sort(times[:: 1 + len(times) // 1000], kind="stable")
    sample = sample[sample != ABSENT]
    if len(sample) < 4:
        return None
    low, high = sample[[1, -2]].tolist()  # outliers share the first or the last bucket
    shift = ((high - low) // (2 * len(times))).bit_length()
    ends = np.zeros(((high - low) >> shift) + 2, np.int32)
    order, ordered = np.empty(len(times), np.int32), np.empty(len(times), np.int64)
    done = bucket_sort(np.ascontiguousarray(times), low, shift, ends, order, ordered, compiled=True)
    return (ordered, order) if done else None


def by_arrival(arrival: Ints, *others: Ints) -> tuple[Ints, Order | None]:
    """The same, where jobs that arrive together go by their `others`, never by their rows.

    The last of `others` counts first.
    """
    arrival, order = sorted_times(arrival)
    tied = np.flatnonzero(arrival[1:] == arrival[:-1])
    earlier, later = (tied, tied + 1) if order is None else (order[tied], order[tied + 1])
    # Less one, ABSENT wraps round to the largest number, so that absent times sort last.
    if not len(tied) or all((times[earlier] - 1 <= times[later] - 1).all() for times in others):
        return arrival, order
    order = np.arange(len(arrival)) if order is None else order
    members = np.union1d(tied, tied + 1)
    rows = order[members]
    order[members] = rows[np.lexsort([*(times[rows] - 1 for times in others), arrival[members]])]
    return arrival, order


def in_arrival_order(*columns: Ints) -> list[Ints]:
    """Columns of jobs, the arrivals first."""
    arrival, order = by_arrival(*columns)
    return [arrival, *(times if order is None else times[order] for times in columns[1:])]
