"""Merges sorted blocks into one sorted series, a range of time at a time.

Where only one block reaches into a range, as nearly everywhere in a log, nothing is copied.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optrace.arrays import Ints
from optrace.runtime.progress import counted
from optrace.store import sizes
from optrace.store.blocks import Arrays
from optrace.store.ordering import in_arrival_order
from optrace.store.scans import BlockStats, block_of_columns, columns_of, concatenate, gather_ranges
from optrace.store.series import Series, Stored

_QUANTILES = 64
_SEVERAL = -1  # in place of the index of the one block that has rows between two limits


class SortedBlock(NamedTuple):
    columns: Sequence[Stored]  # each a single view, and sorted by the first
    quantiles: Ints  # some of that column's values, evenly spaced from its first to its last


def quantiles_of(ordered: Ints) -> Ints:
    rows = np.linspace(0, len(ordered) - 1, min(len(ordered), _QUANTILES)).astype(np.int64)
    return ordered[rows]


def merged(blocks: Sequence[SortedBlock]) -> list[Series]:
    """The columns of all the blocks, in the order that `in_arrival_order` gives."""
    store, limits = blocks[0].columns[0].store, _limits(blocks)
    bounds = [(block.quantiles[0], block.quantiles[-1] + 1) for block in blocks]
    reach = limits.searchsorted(bounds).tolist()
    searches = (
        partial(_rows_before, block.columns[0], limits[first : last + 1])
        for block, (first, last) in zip(blocks, reach, strict=True)
    )
    # Between each two limits: the rows, the block that has them, and where they begin in it.
    rows, owners, starts = np.zeros((3, len(limits) - 1), np.int64)
    for index, found in enumerate(store.run(searches, small=True)):
        (first, last), counts = reach[index], np.diff(found)
        filled = first + np.flatnonzero(counts)
        owners[filled] = np.where(rows[filled], _SEVERAL, index)
        starts[filled] = found[filled - first]
        rows[first:last] += counts
    ranges = list(_ranges(rows, owners))
    mixed = np.array([ends for *ends, alone in ranges if not alone], np.int64).reshape(-1, 2)
    all_columns, mixed_rows = [b.columns for b in blocks], int(rows[owners == _SEVERAL].sum())
    made = gather_ranges(all_columns, limits[mixed], _sorted_block, mixed_rows)
    resorted = iter([columns_of(store, *pair) for pair in counted(made, "Sorting", len(mixed))])

    def uncopied(begin: int, end: int) -> list[Stored]:
        own = slice(int(starts[begin]), int(starts[begin] + rows[begin:end].sum()))
        columns = [column[own] for column in blocks[owners[begin]].columns]
        return _bounded(columns, int(limits[begin]), int(limits[end]) - 1)

    by_range = [uncopied(begin, end) if alone else next(resorted) for begin, end, alone in ranges]
    return [concatenate(column) for column in zip(*by_range, strict=True)]


def _rows_before(column: Stored, times: Ints) -> NDArray[np.int32]:
    return column.load().searchsorted(times).astype(np.int32)


def _sorted_block(columns: list[Ints]) -> tuple[Arrays, BlockStats]:
    return block_of_columns(in_arrival_order(*columns))


def _limits(blocks: Sequence[SortedBlock]) -> Ints:
    """Times at which a range may begin: where a block begins or ends, and every so many rows."""
    quantiles = np.concatenate([block.quantiles for block in blocks])
    weights = np.concatenate(
        [
            np.full(len(block.quantiles), len(block.columns[0]) / len(block.quantiles))
            for block in blocks
        ]
    )
    order = np.argsort(quantiles, kind="stable")
    steps = weights[order].cumsum() // (sizes.BLOCK_ROWS / 2)
    spaced = quantiles[order][np.flatnonzero(np.diff(steps))]
    ends = [time for block in blocks for time in (block.quantiles[0], block.quantiles[-1] + 1)]
    limits: Ints = np.sort(np.concatenate((spaced, ends)), kind="stable")
    return limits[np.flatnonzero(np.append(True, limits[1:] != limits[:-1]))]


def _ranges(rows: Ints, owners: Ints) -> Iterator[tuple[int, int, bool]]:
    """Yield the first and last limit of each range, and whether one block alone has rows in it."""
    filled = np.flatnonzero(rows).tolist()
    begin, total = filled[0], 0
    for at, following in pairwise([*filled, -1]):
        total += int(rows[at])
        alone = bool(owners[at] != _SEVERAL)
        fits = alone or total + rows[following] <= sizes.BLOCK_ROWS
        if not (fits and following > 0 and owners[following] == owners[at]):
            yield begin, at + 1, alone
            begin, total = following, 0


def _bounded(columns: list[Stored], least: int, most: int) -> list[Stored]:
    """The same columns with closer bounds on the sorted one, which spare searches."""
    views = (
        v._replace(least=max(v.least, least), most=min(v.most, most)) for v in columns[0].views
    )
    return [Stored(columns[0].store, views), *columns[1:]]
