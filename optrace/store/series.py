"""A Series is a column of times: a NumPy array, or a Stored one that is indexed in the same way."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from optrace.arrays import ABSENT, Ints, is_sorted
from optrace.runtime.compiled import Loop
from optrace.store.blocks import Block
from optrace.store.local import Store

Side: TypeAlias = Literal["left", "right"]


def _take_rows(rows: NDArray[np.int32], values: Ints, taken: Ints) -> None:
    for index in range(len(rows)):
        taken[index] = values[np.uint64(rows[index])]


_take_loop = Loop(_take_rows, "rows ints out_ints", outputs=1)


class BlockView(NamedTuple):
    """Rows of one array of a block. No value lies outside the bounds, but none need reach them."""

    block: Block
    name: str
    start: int
    size: int
    least: int
    most: int
    order: str | None = None  # the name of an array of row numbers that reorders this one

    def narrowed(self, start: int, stop: int) -> "BlockView":
        block, name, first, _, least, most, order = self
        return BlockView(block, name, first + start, stop - start, least, most, order)

    def load(self) -> Ints:
        values = self.block.read(self.order or self.name, self.start, self.start + self.size)
        if not self.order:
            return values
        taken = np.empty(self.size, np.int64)
        _take_loop(values, self.block.read(self.name), taken, compiled=True)
        return taken

    def take(self, rows: Ints) -> Ints:
        values = self.block.read(self.order or self.name, self.start, self.start + self.size)
        return self.block.read(self.name)[values[rows]] if self.order else values[rows]


class AbsentView(NamedTuple):
    """Rows of a time that the log does not have, which take no memory."""

    size: int
    least: int = ABSENT
    most: int = ABSENT

    def narrowed(self, start: int, stop: int) -> "AbsentView":
        return AbsentView(stop - start)

    def load(self) -> Ints:
        return np.full(self.size, ABSENT)

    def take(self, rows: Ints) -> Ints:
        return np.full(len(rows), ABSENT)


View: TypeAlias = BlockView | AbsentView


class Stored:
    """A column made of views of blocks. Slicing reads nothing, and indexing only what it needs."""

    def __init__(self, store: Store, views: Iterable[View]) -> None:
        self.store, self.views = store, [view for view in views if view.size]
        self.offsets = [0, *accumulate(view.size for view in self.views)]

    def __len__(self) -> int:
        return self.offsets[-1]

    def __array__(self, *_: Any, **__: Any) -> Ints:
        raise TypeError("A Stored series may not fit in memory. Use scan, or in_memory.")

    @overload
    def __getitem__(self, rows: int) -> int: ...
    @overload
    def __getitem__(self, rows: slice) -> "Stored": ...
    @overload
    def __getitem__(self, rows: Ints) -> Ints: ...
    def __getitem__(self, rows: int | slice | Ints) -> "int | Stored | Ints":
        if isinstance(rows, slice):
            start, stop, step = rows.indices(len(self))
            assert step == 1
            return Stored(self.store, self._between(start, stop))
        if isinstance(rows, np.ndarray):
            return _in_any_order(self._take, np.where(rows < 0, rows + len(self), rows))
        row = range(len(self))[rows]
        return int(self[row : row + 1].load()[0])

    @overload
    def searchsorted(self, keys: int, side: Side = ...) -> int: ...
    @overload
    def searchsorted(self, keys: Ints, side: Side = ...) -> Ints: ...
    def searchsorted(self, keys: int | Ints, side: Side = "left") -> int | Ints:
        if isinstance(keys, np.ndarray):
            return _in_any_order(partial(self._ranks, side), keys)
        return int(self._ranks(side, np.array([keys]))[0])

    def load(self) -> Ints:
        return self.store.call(partial(_joined, self.views))

    def _between(self, start: int, stop: int) -> Iterator[View]:
        for index in range(bisect_right(self.offsets, start) - 1, bisect_left(self.offsets, stop)):
            first, last = self.offsets[index], self.offsets[index + 1]
            if start < stop:
                yield self.views[index].narrowed(max(start, first) - first, min(stop, last) - first)

    def _take(self, rows: Ints) -> Ints:
        bounds = pairwise(rows.searchsorted(self.offsets))
        wanted = zip(self.views, self.offsets, bounds, strict=False)
        tasks = [partial(v.take, rows[a:b] - first) for v, first, (a, b) in wanted if a < b]
        return np.concatenate([rows[:0], *self.store.look_up(tasks, len(rows))])

    def _ranks(self, side: Side, keys: Ints) -> Ints:
        """Each view adds its size to the keys above it, and searches for those within it."""
        firsts = keys.searchsorted([view.least for view in self.views])
        stops = keys.searchsorted([view.most for view in self.views], "right")
        ranks = np.zeros(len(keys) + 1, np.int64)
        np.add.at(ranks, stops, np.diff(self.offsets).astype(np.int64))
        ranks = ranks[:-1].cumsum()
        searches = [(i, slice(firsts[i], stops[i])) for i in np.flatnonzero(firsts < stops)]
        tasks = [partial(_search, self.views[i], keys[among], side) for i, among in searches]
        for (_, among), found in zip(searches, self.store.look_up(tasks, len(keys)), strict=True):
            ranks[among] += found
        return ranks


Series: TypeAlias = Ints | Stored


def in_memory(series: Series) -> Ints:
    """The whole series as one array."""
    return series.load() if isinstance(series, Stored) else series


def _joined(views: Sequence[View]) -> Ints:
    if len(views) == 1:
        return views[0].load()
    values, at = np.empty(sum(view.size for view in views), np.int64), 0
    for view in views:
        values[at : at + view.size] = view.load()
        at += view.size
    return values


def _search(view: View, keys: Ints, side: Side) -> Ints:
    return view.load().searchsorted(keys, side)


def _in_any_order(look_up: Callable[[Ints], Ints], keys: Ints) -> Ints:
    """Call `look_up`, which needs its keys flat and sorted, with keys of any shape and order."""
    flat = keys.ravel()
    if is_sorted(flat):
        return look_up(flat).reshape(keys.shape)
    order, found = np.argsort(flat, kind="stable"), np.empty(len(flat), np.int64)
    found[order] = look_up(flat[order])
    return found.reshape(keys.shape)
