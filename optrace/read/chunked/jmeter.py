"""Compares the rows of a large JMeter log, some at a time.

Each comparison sweeps over the rows in the order that it needs. A step carries over only the few
rows that a later one may yet be compared with, and leaves the numbers of the rows that it found.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from optrace.arrays import Ints, Mask
from optrace.options import Options
from optrace.read.chunked.buckets import (
    Bucket,
    KeyedBlock,
    KeyedContents,
    Loader,
    buckets_at,
    keyed_block,
    sorted_by,
    whole_block,
)
from optrace.read.chunked.sweeps import Step, sweep
from optrace.read.columns.spec import Format
from optrace.read.formats import jmeter_samples as compare
from optrace.read.formats.jmeter_samples import (
    LABEL,
    LENGTH,
    MARKED,
    REACH,
    ROUNDING,
    STAMP,
    THREAD,
    TIMED,
)
from optrace.read.keys import ORDINAL, PLACE, codes
from optrace.read.ledger import FILE_SHIFT, Ledger
from optrace.read.patterns import matches
from optrace.read.rows import Rows
from optrace.runtime.arrow import as_text, from_numpy, to_mask, to_numpy, with_columns
from optrace.store.blocks import Arrays
from optrace.store.local import Store

_ROW = "\0row"  # its chunk's index above its own index there
_CHUNK_SHIFT = 32
_START = "\0start"
_PARENTS_REACH = ("\0if stamped at the start", "\0if stamped at the end")
_COMPARED = (PLACE, TIMED, STAMP, LENGTH)
_STAGE = "Comparing samples"
_NEVER = 2**62

_Stepped = tuple[Arrays, KeyedContents, pa.Table]


class _Chunk(NamedTuple):
    """The stored rows of a chunk, and the numbers of those that have been found to be no jobs."""

    number: int
    stored: Bucket
    summaries: Bucket | None = None
    nested: Bucket | None = None

    def _among(self, found: Bucket | None) -> Mask:
        mask = np.zeros(self.stored.rows, bool)
        if found and found.rows:
            mask[to_numpy(found.load()[_ROW]) - (self.number << _CHUNK_SHIFT)] = True
        return mask

    def table(self, *names: str) -> pa.Table:
        table = self.stored.load((*_COMPARED, *names))
        if self.summaries and self.summaries.rows:
            table = compare.without_lengths(table, self._among(self.summaries))
        numbers = (self.number << _CHUNK_SHIFT) + np.arange(len(table))
        return table.append_column(_ROW, from_numpy(numbers))

    def samples(self, at_end: bool) -> pa.Table:
        table = self.table(THREAD)
        table = table.filter(from_numpy(to_mask(table[TIMED]) & ~self._among(self.nested)))
        starts = from_numpy(compare.starts_of(table, at_end))
        return table.select([PLACE, THREAD, LENGTH]).append_column(_START, starts)

    def with_no_parents(self) -> pa.Table:
        table = self.table(LABEL, THREAD)
        none = from_numpy(np.full(len(table), compare.NO_PARENT))
        return with_columns(table, dict.fromkeys(_PARENTS_REACH, none))

    def jobs(self) -> Rows:
        table = self.stored.load().drop_columns([TIMED, STAMP, LENGTH, MARKED, REACH])
        rows = Rows.of_table(table.append_column(ORDINAL, from_numpy(np.arange(len(table)))))
        return compare.only_jobs(rows, self._among(self.summaries), self._among(self.nested))


class _Glance(NamedTuple):
    """Which comparisons a chunk calls for, and how far back in time its rows can look."""

    file: int
    transactions: bool
    numbered_labels: bool
    urls: bool
    reach: int
    earliest: int


def _glance(chunk: _Chunk) -> _Glance:
    table = chunk.table(LABEL, MARKED, REACH)
    labels = as_text(table[LABEL].unique()) if LABEL in table.schema.names else pa.nulls(0, "str")
    starts = to_numpy(table[STAMP]) - np.abs(to_numpy(table[LENGTH]))
    return _Glance(
        table[PLACE][0].as_py() >> FILE_SHIFT,
        bool(to_mask(table[MARKED]).any()),
        bool(matches(labels, compare.SUB_SAMPLE_LABEL).any()),
        bool(matches(labels, compare.URL).any()),
        int(to_numpy(table[REACH]).max()),
        int(starts[to_mask(table[TIMED])].min(initial=_NEVER)),
    )


def jmeter_jobs(
    store: Store,
    blocks: Sequence[KeyedBlock],
    fmt: Format,
    names: Sequence[str],
    options: Options,
    ledger: Ledger,
) -> tuple[Format, list[Callable[[], Rows]]]:
    """The format of the rows that are jobs, and for each chunk a call that loads them."""
    chunks = [_Chunk(index, whole_block(block)) for index, block in enumerate(blocks)]
    glances = list(store.run((partial(_glance, chunk) for chunk in chunks), small=True))

    def found_by(*sweeps: tuple[Sequence[Sequence[Loader]], Step[KeyedContents]]) -> list[Bucket]:
        found = [KeyedBlock(*made[1:]) for one in sweeps for made in sweep(store, _STAGE, *one)]
        found = [block for block in found if block.contents.rows]
        return buckets_at(store, found, np.arange(1, len(chunks)) << _CHUNK_SHIFT)

    if any(glance.transactions for glance in glances):
        loaders = (partial(chunk.table, THREAD, MARKED, REACH) for chunk in chunks)
        step = partial(_summaries, max(glance.reach for glance in glances))
        found = found_by(([sorted_by(store, loaders, STAMP)], step))
        chunks = [chunk._replace(summaries=own) for chunk, own in zip(chunks, found, strict=True)]
    if compare.has_sub_samples(fmt, names):
        by_file = groupby(chunks, lambda chunk: glances[chunk.number].file)
        files, later = [list(own) for _, own in by_file], np.full(len(chunks), _NEVER)
        for index in (chunk.number for own in files for chunk in own[-2::-1]):
            later[index] = min(later[index + 1], glances[index + 1].earliest)
        sweeps: list[tuple[Sequence[Sequence[Loader]], Step[KeyedContents]]] = []
        if any(glance.numbered_labels for glance in glances):
            rows = [[partial(chunk.table, LABEL) for chunk in own] for own in files]
            sweeps.append((rows, partial(_by_label, later)))
        if THREAD in names and any(glance.urls for glance in glances):
            sweeps.append(
                ([[c.with_no_parents for c in own] for own in files], partial(_by_url, later))
            )
        chunks = [c._replace(nested=own) for c, own in zip(chunks, found_by(*sweeps), strict=True)]
    counts = [0, 0]
    if compare.overlaps_decide(options, names):
        by_start = [
            sorted_by(store, (partial(chunk.samples, at_end) for chunk in chunks), _START)
            for at_end in (False, True)
        ]
        for at_end, _, count in sweep(store, _STAGE, by_start, _overlaps):
            counts[at_end] += count
    return compare.stamped_format(fmt, options, ledger, *counts), [chunk.jobs for chunk in chunks]


def _stepped(table: pa.Table, found: Mask, carried: Mask) -> _Stepped:
    numbers = to_numpy(table[_ROW])[found]
    block = keyed_block(pa.table({_ROW: from_numpy(numbers)}), numbers)
    return *block, table.filter(from_numpy(carried))


def _last_of_each(numbers: Ints, among: Mask | None = None) -> Mask:
    rows = np.arange(len(numbers)) if among is None else np.flatnonzero(among)
    last, mask = np.full(numbers.max() + 1, -1), np.zeros(len(numbers) + 1, bool)
    np.maximum.at(last, numbers[rows], rows)
    mask[last] = True
    return mask[:-1]


def _in_order(table: pa.Table, column: str) -> pa.Table:
    return table.take(from_numpy(np.argsort(to_numpy(table[column]), kind="stable")))


def _summaries(longest_reach: int, table: pa.Table, _: bool) -> _Stepped:
    """Carries the transactions that may yet reach a sample, and the samples that one may reach."""
    table = _in_order(table, STAMP)
    found, marked, stamps = compare.summaries(table), to_mask(table[MARKED]), to_numpy(table[STAMP])
    newest = _last_of_each(compare.threads_of(table), to_mask(table[TIMED]) & ~marked)
    reach = np.where(marked, to_numpy(table[REACH]), longest_reach) + 3 * ROUNDING
    return _stepped(table, found, (newest | (marked & ~found)) & (stamps + reach >= stamps[-1]))


def _still_open(later: Ints, table: pa.Table, ends: Ints) -> Mask:
    """Which of these ends a row further down the file may start before."""
    still: Mask = ends + 2 * ROUNDING >= later[table[_ROW][-1].as_py() >> _CHUNK_SHIFT]
    return still


def _ends(table: pa.Table) -> Ints:
    ends: Ints = to_numpy(table[STAMP]) + np.abs(to_numpy(table[LENGTH]))
    return ends


def _by_label(later: Ints, table: pa.Table, _: bool) -> _Stepped:
    """Carries the last row of each label."""
    carried = _last_of_each(codes(table[LABEL])) & _still_open(later, table, _ends(table))
    return _stepped(table, compare.sub_samples_by_label(table), carried)


def _by_url(later: Ints, table: pa.Table, _: bool) -> _Stepped:
    """Carries the last row of each thread, with how far that thread's parents reach."""
    earlier = np.array([to_numpy(table[name]) for name in _PARENTS_REACH])
    found, reached = compare.sub_samples_by_url(table, earlier)
    ends = np.maximum(_ends(table), reached.max(axis=0) * ROUNDING)
    carried = _last_of_each(compare.threads_of(table)) & _still_open(later, table, ends)
    table = with_columns(table, dict(zip(_PARENTS_REACH, map(from_numpy, reached), strict=True)))
    return _stepped(table, found, carried)


def _overlaps(table: pa.Table, _: bool) -> tuple[Arrays, int, pa.Table]:
    """Carries each thread's last sample, if that has not ended."""
    table = _in_order(table, _START)
    starts = to_numpy(table[_START])
    running = starts + to_numpy(table[LENGTH]) > starts[-1]
    carried = _last_of_each(compare.threads_of(table)) & running
    return {}, compare.overlaps(table, starts), table.filter(from_numpy(carried))
