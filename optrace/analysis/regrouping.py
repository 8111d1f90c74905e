"""A copy of a trace's times in order of group, so that any group can be read alone."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.analysis.queue import times_of
from optrace.analysis.selection import label_text
from optrace.analysis.subsections import MOST_SECTIONS, split_into_tasks
from optrace.arrays import Floats, Ints
from optrace.errors import OptionError
from optrace.measure.jobs import Jobs
from optrace.runtime.arrow import as_array, to_numpy
from optrace.runtime.progress import counted
from optrace.store import sizes
from optrace.store.blocks import Arrays
from optrace.store.scans import (
    BlockStats,
    columns_of,
    concatenate,
    gather_columns,
    gather_ranges,
    stats_of,
)
from optrace.store.series import Series, Stored, in_memory
from optrace.store.traces import Contents, JobBlock, StoredTrace, block_of_jobs, merge_blocks
from optrace.trace import Trace
from optrace.wording import quoted

Totals = Callable[[Ints, Ints, Ints], Floats]
"""From each job's group (ascending from 0), arrival and completion: some figures for each group."""

_ROW_BITS = 40


class GroupLabels(NamedTuple):
    """The distinct values of a label, sorted. A group's number is its place among them."""

    by: str
    values: pa.Array
    jobs: Ints

    @classmethod
    def of(cls, trace: Trace, by: str) -> "GroupLabels":
        if not isinstance(trace, StoredTrace):
            found = _counted_in(trace, by)
        else:
            loaders = trace.block_loaders()
            calls = (partial(_of_block, load, by) for load in loaders)
            by_block = counted(trace.store.run(calls), "Grouping", len(loaders))
            found = next(by_block)
            for more in by_block:
                values = pa.concat_arrays([found.values, more.values])
                found = _counted(by, values, np.append(found.jobs, more.jobs))
        order = pc.sort_indices(found.values)
        return cls(by, found.values.take(order), found.jobs[to_numpy(order)])

    def numbers_in(self, trace: Trace) -> Ints:
        """The group of each job of a trace in memory."""
        numbers = pc.index_in(label_text(trace, self.by, "--by"), value_set=self.values)
        return to_numpy(numbers).astype(np.int64)


def _of_block(load: Callable[[], Trace], by: str) -> GroupLabels:
    return _counted_in(load(), by)


def _counted_in(trace: Trace, by: str) -> GroupLabels:
    return _counted(by, as_array(label_text(trace, by, "--by")), None)


def _counted(by: str, values: pa.Array, jobs: Ints | None) -> GroupLabels:
    encoded = values.dictionary_encode()
    if (groups := len(encoded.dictionary)) > MOST_SECTIONS:
        raise OptionError(
            f"--by {quoted(by)} would make {groups:,} groups or more, and the limit is "
            f"{MOST_SECTIONS:,}. Choose a label that many jobs share, or filter with --where."
        )
    counts = np.bincount(to_numpy(encoded.indices), jobs).astype(np.int64)
    return GroupLabels(by, encoded.dictionary, counts)


@dataclass(frozen=True)
class Regrouped:
    """The arrivals, completions and any starts of every group that one task can hold."""

    columns: list[Series]
    edges: Ints  # the first row of each group, and the end

    def columns_of(self, numbers: Ints) -> list[Series]:
        """The rows of these groups, which ascend."""
        firsts, stops = self.edges[numbers], self.edges[numbers + 1]
        apart = firsts[1:] != stops[:-1]
        firsts, stops = firsts[np.append(True, apart)], stops[np.append(apart, True)]
        spans = list(map(slice, firsts.tolist(), stops.tolist()))
        return [concatenate([column[rows] for rows in spans]) for column in self.columns]


class Regrouping(NamedTuple):
    regrouped: Regrouped
    totals: Floats  # a row for each group; NaN for a long one
    long: Iterator[tuple[int, Jobs, Series]]  # each long group: its jobs and sorted completions


def regroup(trace: Trace, labels: GroupLabels, totals_of: Totals, figures: int) -> Regrouping:
    """`totals_of` gives so many `figures`. A group is long if it has more jobs than a block."""
    if not isinstance(trace, StoredTrace):
        numbers, *times = _by_group(labels.numbers_in(trace), *times_of(trace))
        regrouped = Regrouped([*times], np.append(0, labels.jobs.cumsum()))
        return Regrouping(regrouped, totals_of(numbers, *times[:2]), iter(()))
    store, loaders, is_long = trace.store, trace.block_loaders(), labels.jobs > sizes.BLOCK_ROWS
    names, firsts = ("arrival", "completion", "start")[: 2 + trace.has_starts], _firsts(labels.jobs)
    makers = (partial(_sorted_block, load, labels, names, firsts) for load in loaders)
    blocks = [
        (columns_of(store, block, stats), rows)
        for block, (stats, rows) in counted(store.put(makers), "Grouping", len(loaders))
    ]

    def by_block(task: int) -> list[list[Stored]]:
        spans = ((columns, *rows[task : task + 2].tolist()) for columns, rows in blocks)
        return [[c[first:stop] for c in columns] for columns, first, stop in spans if first < stop]

    short = np.column_stack([firsts[:-1], firsts[1:]])[~is_long[firsts[:-1]]]
    make, jobs = partial(_gathered, totals_of), int(labels.jobs[~is_long].sum())
    gathered = gather_ranges([columns for columns, _ in blocks], short, make, jobs)
    made = list(counted(gathered, "Grouping", len(short)))
    totals = np.full((len(is_long), figures), np.nan)
    totals[~is_long] = np.concatenate([totals[:0], *(own for _, (_, own) in made)])
    stored = (columns_of(store, block, stats) for block, (stats, _) in made)
    regrouped = Regrouped(
        [concatenate(column) for column in zip(*stored, strict=True)],
        np.append(0, np.cumsum(labels.jobs * ~is_long)),
    )
    long = (
        (int(firsts[task]), *_merged(by_block(task), names))
        for task in np.flatnonzero(is_long[firsts[:-1]]).tolist()
    )
    return Regrouping(regrouped, totals, long)


def _firsts(jobs: Ints) -> Ints:
    """The first group of each task, and the end. A task has a block of jobs, or one long group."""
    ends, firsts = np.append(0, jobs.cumsum()), [0]
    while (first := firsts[-1]) < len(jobs):
        stop = int(ends.searchsorted(ends[first] + sizes.BLOCK_ROWS, "right")) - 1
        firsts.append(max(stop, first + 1))
    return np.array(firsts)


def _by_group(numbers: Ints, *times: Ints) -> list[Ints]:
    """A stable sort by group. With the row in its low bits, a plain sort does that faster."""
    keys = np.sort(numbers << _ROW_BITS | np.arange(len(numbers)))
    order = keys & (2**_ROW_BITS - 1)
    return [keys >> _ROW_BITS, *(column[order] for column in times)]


def _sorted_block(
    load: Callable[[], Trace], labels: GroupLabels, names: Sequence[str], firsts: Ints
) -> tuple[Arrays, tuple[BlockStats, Ints]]:
    """A block's jobs by group, with the row at which each task's groups begin."""
    trace = load()
    columns = _by_group(labels.numbers_in(trace), *(to_numpy(trace.table[n]) for n in names))
    arrays = dict(zip(("group", *names), columns, strict=True))
    return arrays, (stats_of(arrays), columns[0].searchsorted(firsts))


def _gathered(
    totals_of: Totals, columns: Sequence[Ints]
) -> tuple[Arrays, tuple[BlockStats, Floats]]:
    numbers, *times = _by_group(*columns)
    arrays = {str(index): column for index, column in enumerate(times)}
    return arrays, (stats_of(arrays), totals_of(numbers - numbers[0], *times[:2]))


def _merged(by_block: list[list[Stored]], names: Sequence[str]) -> tuple[Jobs, Series]:
    store = by_block[0][0].store
    makers = (
        partial(_as_block, names, gather_columns([own[1:] for own in by_block[first:stop]]))
        for first, stop, _ in split_into_tasks([len(own[0]) for own in by_block])
    )
    blocks = [JobBlock(store, *pair) for pair in store.put(makers)]
    columns, completions = merge_blocks(blocks, starts="start" in names)
    return Jobs(*columns), completions


def _as_block(names: Sequence[str], columns: Sequence[Series]) -> tuple[Arrays, Contents]:
    return block_of_jobs({n: in_memory(c).copy() for n, c in zip(names, columns, strict=True)}, {})
