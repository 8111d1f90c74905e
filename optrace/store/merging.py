"""Sorted runs → one sorted series, a range of time at a time.

Where only one run reaches into a range, as nearly everywhere in a log, nothing is copied.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optrace.arrays import Ints
from optrace.runtime.progress import counted
from optrace.store import sizes
from optrace.store.ordering import in_arrival_order
from optrace.store.scans import call_in_memory, concatenate, gather_columns, store_columns
from optrace.store.series import Series, Stored

_MARKS = 64
_SEVERAL = -1


class SortedRun(NamedTuple):
    columns: Sequence[Stored]  # in the order of the first
    marks: Ints  # some of that column's values, evenly spaced from its first to its last


def marks_of(ordered: Ints) -> Ints:
    rows = np.linspace(0, len(ordered) - 1, min(len(ordered), _MARKS)).astype(np.int64)
    return ordered[rows]


def merged(runs: Sequence[SortedRun]) -> list[Series]:
    """The columns of all the runs, in the order that `in_arrival_order` gives."""
    store, limits = runs[0].columns[0].store, _limits(runs)
    reach = [limits.searchsorted([run.marks[0], run.marks[-1] + 1]).tolist() for run in runs]
    searches = (
        partial(_rows_before, run.columns[0], limits[first : last + 1])
        for run, (first, last) in zip(runs, reach, strict=True)
    )
    offsets = list(store.run(searches, small=True))
    rows, owners = np.zeros((2, len(limits) - 1), np.int64)
    for index, (found, (first, last)) in enumerate(zip(offsets, reach, strict=True)):
        filled = first + np.flatnonzero(np.diff(found))
        owners[filled] = np.where(rows[filled], _SEVERAL, index)
        rows[first:last] += np.diff(found)
    ranges = list(_ranges(rows, owners))
    firsts, lasts = np.array(reach).T

    def parts(begin: int, end: int) -> list[list[Stored]]:
        found = []
        for index in np.flatnonzero((firsts < end) & (lasts > begin)).tolist():
            first, last = reach[index]
            start, stop = offsets[index][[max(begin, first) - first, min(end, last) - first]]
            found += [[c[start:stop] for c in runs[index].columns]] if start < stop else []
        return found

    mixed = [(begin, end) for begin, end, alone in ranges if not alone]
    merges = (
        partial(call_in_memory, in_arrival_order, gather_columns(parts(*ends))) for ends in mixed
    )
    blocks = iter(list(counted(store_columns(store, merges), "Sorting", len(mixed))))
    pieces = [
        _bounded(parts(begin, end)[0], int(limits[begin]), int(limits[end]) - 1)
        if alone
        else next(blocks)
        for begin, end, alone in ranges
    ]
    return [concatenate(column) for column in zip(*pieces, strict=True)]


def _rows_before(column: Stored, times: Ints) -> Ints:
    return column.searchsorted(times)


def _limits(runs: Sequence[SortedRun]) -> Ints:
    """Times at which a range may begin: where a run begins or ends, and every so many rows."""
    marks = np.concatenate([run.marks for run in runs])
    weights = np.concatenate(
        [np.full(len(run.marks), len(run.columns[0]) / len(run.marks)) for run in runs]
    )
    order = np.argsort(marks, kind="stable")
    steps = weights[order].cumsum() // (sizes.BLOCK_ROWS / 2)
    spaced = marks[order][np.flatnonzero(np.diff(steps))]
    ends = [time for run in runs for time in (run.marks[0], run.marks[-1] + 1)]
    limits: Ints = np.sort(np.concatenate((spaced, ends)), kind="stable")
    return limits[np.flatnonzero(np.append(True, limits[1:] != limits[:-1]))]


def _ranges(rows: Ints, owners: Ints) -> Iterator[tuple[int, int, bool]]:
    """From which limit to which, and whether one run alone has rows there."""
    filled = np.flatnonzero(rows).tolist()
    begin, total = filled[0], 0
    for at, following in pairwise([*filled, -1]):
        total += int(rows[at])
        alone = bool(owners[at] != _SEVERAL)
        room = alone or total + rows[following] <= sizes.BLOCK_ROWS
        if not (room and following > 0 and owners[following] == owners[at]):
            yield begin, at + 1, alone
            begin, total = following, 0


def _bounded(columns: list[Stored], least: int, most: int) -> list[Stored]:
    """With closer bounds on the sorted column, which spare searches."""
    spans = (
        s._replace(least=max(s.least, least), most=min(s.most, most)) for s in columns[0].segments
    )
    return [Stored(columns[0].store, spans), *columns[1:]]
