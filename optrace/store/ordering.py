"""Sorts times that are in memory. Those of a log are nearly in order already."""

import numpy as np

from optrace.arrays import Ints, is_sorted


def sorted_times(times: Ints) -> tuple[Ints, Ints | None]:
    """The times in order, and the row that each came from; None if they were in order."""
    if is_sorted(times):
        return times, None
    order = np.argsort(times, kind="stable")
    return times[order], order


def by_arrival(arrival: Ints, *others: Ints) -> tuple[Ints, Ints | None]:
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
