"""Sorts times that are in memory. Those of a log are nearly in order already."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from optrace.arrays import Ints, is_sorted
from optrace.runtime.compiled import Loop, repays_loop

Order: TypeAlias = NDArray[np.signedinteger[Any]]

_MOST_MOVES = 32  # for each row; past this a general sort is faster


def _insert(times: Ints, ordered: Ints, order: NDArray[np.int32]) -> bool:
    """An insertion sort. Returns False as soon as the times prove too far from their order."""
    moves, one = 0, np.uint64(1)
    for row in range(len(times)):
        time, at = times[row], np.uint64(row)
        while at and ordered[at - one] > time:
            ordered[at], order[at] = ordered[at - one], order[at - one]
            at -= one
        ordered[at], order[at] = time, row
        moves += row - int(np.int64(at))
        if moves > _MOST_MOVES * (row + 1000):
            return False
    return True


_insertion_loop = Loop(_insert, "ints out_ints out_rows", outputs=2)


def sorted_times(times: Ints) -> tuple[Ints, Order | None]:
    """The times in order, and the row that each came from; None if they were in order."""
    if is_sorted(times):
        return times, None
    if repays_loop(len(times)) and len(times) < 2**31:
        ordered, rows = np.empty(len(times), np.int64), np.empty(len(times), np.int32)
        if _insertion_loop(np.ascontiguousarray(times), ordered, rows):
            return ordered, rows
    order = np.argsort(times, kind="stable")
    return times[order], order


def by_arrival(arrival: Ints, *others: Ints) -> tuple[Ints, Order | None]:
    """`sorted_times` of the arrivals, with ties broken by `others` and never by the row.

    As in `np.lexsort`, the last of `others` is compared first.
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
    """Sort the columns of some jobs by the first column, which holds their arrivals."""
    arrival, order = by_arrival(*columns)
    return [arrival, *(times if order is None else times[order] for times in columns[1:])]
