"""Work on whole series, a piece at a time. Each function takes arrays and Stored series alike."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from optrace.arrays import ABSENT, Ints, Mask
from optrace.runtime.progress import counted
from optrace.store import sizes
from optrace.store.blocks import Arrays, Block, MemoryBlock
from optrace.store.local import IN_MEMORY, Result, Store
from optrace.store.series import Series, Span, Stored, in_memory

LATEST = int(np.iinfo(np.int64).max)

Extent: TypeAlias = dict[str, tuple[int, int, int]]
"""For each array of a block: its size, its least value and its greatest."""


def store_of(series: Series) -> Store:
    return series.store if isinstance(series, Stored) else IN_MEMORY


def call_in_memory(function: Callable[..., Result], columns: Sequence[Series]) -> Result:
    return function(*map(in_memory, columns))


def scan(function: Callable[..., Result], *columns: Series) -> Iterator[Result]:
    """`function` of each piece of these equally long columns, in order."""
    if len(columns[0]) <= sizes.TASK_ROWS and not isinstance(columns[0], Stored):
        return iter([function(*columns)])
    return scan_ranges(function, task_ranges(columns[0]), *columns)


def scan_ranges(
    function: Callable[..., Result], pieces: list[slice], *columns: Series
) -> Iterator[Result]:
    calls = (partial(call_in_memory, function, [c[piece] for c in columns]) for piece in pieces)
    return counted(store_of(columns[0]).run(calls, small=True), "Measuring", len(pieces))


def task_ranges(series: Series) -> list[slice]:
    """Each lies within one segment, so that reading it copies nothing."""
    step, edges = sizes.TASK_ROWS, series.edges if isinstance(series, Stored) else [0, len(series)]
    return [slice(at, min(at + step, b)) for a, b in pairwise(edges) for at in range(a, b, step)]


def greatest(series: Series) -> int:
    return int(max(scan(partial(np.max, initial=ABSENT), series), default=ABSENT))


def concatenate(parts: Sequence[Series]) -> Series:
    """Arrays among Stored parts must be short."""
    stores = [part.store for part in parts if isinstance(part, Stored)]
    if not stores:
        return np.concatenate(parts)
    return Stored(stores[0], (s for part in parts for s in _as_stored(part).segments))


def _as_stored(series: Series) -> Stored:
    if isinstance(series, Stored):
        return series
    arrays = {"0": series}
    return columns_of(IN_MEMORY, MemoryBlock(arrays), extent_of(arrays))[0]


def rows_within(
    columns: Sequence[Series], key: int, low: int, high: int = LATEST, *, absent: bool = False
) -> Sequence[Series]:
    """The rows whose `columns[key]` is from `low` to `high`, or with `absent` is ABSENT.

    The very same `columns` if that is all of them.
    """
    keys, passes = columns[key], partial(_is_within, low, high, absent)
    if not isinstance(keys, Stored):
        if not len(keys) or (low <= keys.min() and (high == LATEST or keys.max() <= high)):
            return columns
        rows = np.flatnonzero(passes(keys))
        return [column[rows] for column in columns]
    if all(low <= s.least and s.most <= high for s in keys.segments):
        return columns
    parts: list[tuple[Sequence[Series], bool]] = []  # each with whether it must be looked at
    for segment, at in zip(keys.segments, keys.edges, strict=False):
        if (segment.least <= high and segment.most >= low) or (absent and segment.least == ABSENT):
            mixed = segment.least < low or segment.most > high
            parts.append(([column[at : at + segment.size] for column in columns], mixed))
    filters = (partial(_filtered, passes, key, part) for part, mixed in parts if mixed)
    filtered = iter(list(store_columns(keys.store, filters)))
    found = [(next(filtered) if mixed else part) or part for part, mixed in parts]
    return [concatenate([c[:0], *(part[i] for part in found)]) for i, c in enumerate(columns)]


def _is_within(low: int, high: int, absent: bool, keys: Ints) -> Mask:
    within = (keys >= low) & (keys <= high)
    return within | (keys == ABSENT) if absent else within


def _filtered(passes: Callable[[Ints], Mask], key: int, columns: Sequence[Series]) -> list[Ints]:
    """Nothing if every row passes."""
    rows = np.flatnonzero(passes(in_memory(columns[key])))
    if len(rows) in (0, len(columns[key])):
        return [] if len(rows) else [rows] * len(columns)
    first, stop = int(rows[0]), int(rows[-1]) + 1
    rows -= first
    return [in_memory(column[first:stop]).take(rows) for column in columns]


def store_columns(
    store: Store, calls: Iterable[Callable[[], Sequence[Ints]]]
) -> Iterator[list[Stored]]:
    """The columns that each call makes, left in the store."""
    makers = (partial(_with_extent, call) for call in calls)
    return (columns_of(store, block, extent) for block, extent in store.put(makers))


def _with_extent(call: Callable[[], Sequence[Ints]]) -> tuple[Arrays, Extent]:
    arrays = {str(index): column for index, column in enumerate(call())}
    return arrays, extent_of(arrays)


def extent_of(arrays: Arrays) -> Extent:
    return {
        name: (len(array), int(array.min(initial=LATEST)), int(array.max(initial=ABSENT)))
        for name, array in arrays.items()
    }


def columns_of(store: Store, block: Block, extent: Extent) -> list[Stored]:
    return [Stored(store, [Span(block, name, 0, *about)]) for name, about in extent.items()]


def gather_columns(parts: Sequence[Sequence[Stored]]) -> list[Series]:
    """Parts of the same columns, end to end, to be read by one call."""
    store = parts[0][0].store
    blocks = store.set_apart([partial(_loaded, part) for part in parts])
    if blocks:
        extents = ({str(i): (len(c), ABSENT, LATEST) for i, c in enumerate(p)} for p in parts)
        parts = [columns_of(store, *pair) for pair in zip(blocks, extents, strict=True)]
    return [concatenate(column) for column in zip(*parts, strict=True)]


def _loaded(columns: Sequence[Stored]) -> Arrays:
    return {str(index): column.load().copy() for index, column in enumerate(columns)}
