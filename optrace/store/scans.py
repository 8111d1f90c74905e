"""Work on series, a range of rows at a time. Each function takes arrays and Stored ones alike."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias, TypeVar, overload

import numpy as np

from optrace.arrays import ABSENT, Ints, Mask
from optrace.runtime.progress import counted
from optrace.store import sizes
from optrace.store.blocks import Arrays, Block, MemoryBlock
from optrace.store.local import IN_MEMORY, Result, Source, Store
from optrace.store.series import BlockView, Series, Stored, View, in_memory

LATEST = int(np.iinfo(np.int64).max)

_COPY_FROM_BLOCKS = 5  # blocks that one task would read

A = TypeVar("A")
B = TypeVar("B")
C = TypeVar("C")
D = TypeVar("D")
Step: TypeAlias = Callable[[], Result]


class ArrayStats(NamedTuple):
    """What is known of an array without reading it. No value lies outside the bounds."""

    size: int
    least: int
    most: int


BlockStats: TypeAlias = dict[str, ArrayStats]


def store_of(series: Series) -> Store:
    return series.store if isinstance(series, Stored) else IN_MEMORY


@overload
def together(series: Series, a: Step[A], b: Step[B], /) -> tuple[A, B]: ...
@overload
def together(series: Series, a: Step[A], b: Step[B], c: Step[C], /) -> tuple[A, B, C]: ...
@overload
def together(
    series: Series, a: Step[A], b: Step[B], c: Step[C], d: Step[D], /
) -> tuple[A, B, C, D]: ...
def together(series: Series, *steps: Step[Any]) -> tuple[Any, ...]:
    """The results of independent steps. Where `series` is on a cluster, they share its tasks."""
    return tuple(store_of(series).together(steps))


def call_in_memory(function: Callable[..., Result], columns: Sequence[Series]) -> Result:
    """Load the columns, and task `function` with the arrays."""
    return function(*map(in_memory, columns))


def scan(function: Callable[..., Result], *columns: Series) -> Iterator[Result]:
    """Apply `function` to each range of rows of these equally long columns, in order."""
    if len(columns[0]) <= sizes.TASK_ROWS and not isinstance(columns[0], Stored):
        return iter([function(*columns)])
    return scan_ranges(function, task_ranges(columns[0]), *columns)


def scan_ranges(
    function: Callable[..., Result], ranges: list[slice], *columns: Series
) -> Iterator[Result]:
    tasks = (partial(call_in_memory, function, [c[rows] for c in columns]) for rows in ranges)
    return counted(store_of(columns[0]).run(tasks, small=True), "Measuring", len(ranges))


def task_ranges(series: Series) -> list[slice]:
    """The rows of each task. A range lies within one block, so that reading it copies nothing."""
    step, edges = (
        sizes.TASK_ROWS,
        series.offsets if isinstance(series, Stored) else [0, len(series)],
    )
    return [slice(at, min(at + step, b)) for a, b in pairwise(edges) for at in range(a, b, step)]


def greatest(series: Series) -> int:
    return int(max(scan(partial(np.max, initial=ABSENT), series), default=ABSENT))


def concatenate(series: Sequence[Series]) -> Series:
    """Join series, copying no Stored one. An array that is joined to those must be short."""
    stores = [one.store for one in series if isinstance(one, Stored)]
    if not stores:
        return np.concatenate(series)
    return Stored(stores[0], (view for one in series for view in _as_stored(one).views))


def _as_stored(series: Series) -> Stored:
    if isinstance(series, Stored):
        return series
    arrays = {"0": series}
    return columns_of(IN_MEMORY, MemoryBlock(arrays), stats_of(arrays))[0]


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
    if all(low <= view.least and view.most <= high for view in keys.views):
        return columns
    sources: list[
        tuple[Sequence[Series], bool]
    ] = []  # the rows of a view, and whether some may fail
    for view, at in zip(keys.views, keys.offsets, strict=False):
        if (view.least <= high and view.most >= low) or (absent and view.least == ABSENT):
            mixed = view.least < low or view.most > high
            sources.append(([column[at : at + view.size] for column in columns], mixed))
    filters = (partial(_filtered, passes, key, source) for source, mixed in sources if mixed)
    filtered = iter(list(store_columns(keys.store, filters)))
    found = [(next(filtered) if mixed else source) or source for source, mixed in sources]
    return [concatenate([c[:0], *(source[i] for source in found)]) for i, c in enumerate(columns)]


def _is_within(low: int, high: int, absent: bool, keys: Ints) -> Mask:
    within = (keys >= low) & (keys <= high)
    return within | (keys == ABSENT) if absent else within


def _filtered(passes: Callable[[Ints], Mask], key: int, columns: Sequence[Series]) -> list[Ints]:
    """The columns cut to the rows that pass, or an empty list if every row does."""
    rows = np.flatnonzero(passes(in_memory(columns[key])))
    if len(rows) in (0, len(columns[key])):
        return [] if len(rows) else [rows] * len(columns)
    first, stop = int(rows[0]), int(rows[-1]) + 1
    rows -= first
    return [in_memory(column[first:stop]).take(rows) for column in columns]


def store_columns(
    store: Store, tasks: Iterable[Callable[[], Sequence[Ints]]]
) -> Iterator[list[Stored]]:
    """Store the columns that each task returns, as one block, and yield them as Stored series."""
    makers = (partial(_with_stats, task) for task in tasks)
    return (columns_of(store, block, stats) for block, stats in store.put(makers))


def _with_stats(task: Callable[[], Sequence[Ints]]) -> tuple[Arrays, BlockStats]:
    return block_of_columns(task())


def block_of_columns(columns: Sequence[Ints]) -> tuple[Arrays, BlockStats]:
    arrays = {str(index): column for index, column in enumerate(columns)}
    return arrays, stats_of(arrays)


def stats_of(arrays: Arrays) -> BlockStats:
    return {
        name: ArrayStats(len(array), int(array.min(initial=LATEST)), int(array.max(initial=ABSENT)))
        for name, array in arrays.items()
    }


def columns_of(store: Store, block: Block, stats: BlockStats) -> list[Stored]:
    return [Stored(store, [BlockView(block, name, 0, *about)]) for name, about in stats.items()]


def gather_columns(sources: Sequence[Sequence[Stored]]) -> list[Series]:
    """Concatenate views of the same columns from many blocks, for one task to read."""
    store = sources[0][0].store
    if store.remote and len(sources) >= _COPY_FROM_BLOCKS:  # which spares moving whole blocks
        sources = list(store_columns(store, (partial(_copied, source) for source in sources)))
    return [concatenate(column) for column in zip(*sources, strict=True)]


def _copied(columns: Sequence[Stored]) -> list[Ints]:
    return [column.load().copy() for column in columns]


def gather_ranges(
    blocks: Sequence[Sequence[Stored]],
    ranges: Ints,
    make: Callable[[list[Ints]], tuple[Arrays, Result]],
    rows: int,
) -> Iterator[tuple[Block, Result]]:
    """For each range of keys, store what `make` makes of the columns of its rows in all blocks.

    A block's columns are single views, sorted by the first. `ranges` has a row of two ascending
    limits for each range, and none is empty; `rows` is how many they hold in all.
    """
    views = [[column.views[0] for column in columns] for columns in blocks]
    firsts = ranges[:, 1].searchsorted([own[0].least for own in views], "right").tolist()
    stops = ranges[:, 0].searchsorted([own[0].most for own in views], "right").tolist()
    sources = [
        Source(range(first, stop), partial(_cut, own))
        for own, first, stop in zip(views, firsts, stops, strict=True)
        if first < stop
    ]
    return blocks[0][0].store.put_gathered(sources, ranges.tolist(), make, 8 * rows * len(views[0]))


def _cut(views: Sequence[View], limits: Sequence[int]) -> list[Ints]:
    start, stop = views[0].load().searchsorted(limits).tolist()
    return [view.narrowed(start, stop).load() for view in views]
