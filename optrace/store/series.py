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


class Span(NamedTuple):
    """Rows of one array of a block. No value lies outside the bounds, but none need reach them."""

    block: Block
    name: str
    start: int
    size: int
    least: int
    most: int
    through: str | None = None  # an array of row numbers, if they are taken in another order

    def part(self, start: int, stop: int) -> "Span":
        block, name, first, _, least, most, through = self
        return Span(block, name, first + start, stop - start, least, most, through)

    def load(self) -> Ints:
        values = self.block.read(self.through or self.name, self.start, self.start + self.size)
        if not self.through:
            return values
        taken = np.empty(self.size, np.int64)
        _take_loop(values, self.block.read(self.name), taken, compiled=True)
        return taken

    def take(self, rows: Ints) -> Ints:
        values = self.block.read(self.through or self.name, self.start, self.start + self.size)
        return self.block.read(self.name)[values[rows]] if self.through else values[rows]


class Absent(NamedTuple):
    """Times that the log does not have."""

    size: int
    least: int = ABSENT
    most: int = ABSENT

    def part(self, start: int, stop: int) -> "Absent":
        return Absent(stop - start)

    def load(self) -> Ints:
        return np.full(self.size, ABSENT)

    def take(self, rows: Ints) -> Ints:
        return np.full(len(rows), ABSENT)


Segment: TypeAlias = Span | Absent


class Stored:
    """Segments end to end. A slice reads nothing; every other way in reads only what it needs."""

    def __init__(self, store: Store, segments: Iterable[Segment]) -> None:
        self.store, self.segments = store, [segment for segment in segments if segment.size]
        self.edges = [0, *accumulate(segment.size for segment in self.segments)]

    def __len__(self) -> int:
        return self.edges[-1]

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
        return self.store.call(partial(_joined, self.segments))

    def _between(self, start: int, stop: int) -> Iterator[Segment]:
        for index in range(bisect_right(self.edges, start) - 1, bisect_left(self.edges, stop)):
            first, last = self.edges[index], self.edges[index + 1]
            if start < stop:
                yield self.segments[index].part(max(start, first) - first, min(stop, last) - first)

    def _take(self, rows: Ints) -> Ints:
        shares = zip(
            self.segments, self.edges, pairwise(rows.searchsorted(self.edges)), strict=False
        )
        calls = [partial(s.take, rows[a:b] - first) for s, first, (a, b) in shares if a < b]
        return np.concatenate([rows[:0], *self.store.look_up(calls, len(rows))])

    def _ranks(self, side: Side, keys: Ints) -> Ints:
        """Each segment adds its size to the keys above it, and searches for those within it."""
        firsts = keys.searchsorted([segment.least for segment in self.segments])
        stops = keys.searchsorted([segment.most for segment in self.segments], "right")
        ranks = np.zeros(len(keys) + 1, np.int64)
        np.add.at(ranks, stops, np.diff(self.edges).astype(np.int64))
        ranks = ranks[:-1].cumsum()
        searches = [(i, slice(firsts[i], stops[i])) for i in np.flatnonzero(firsts < stops)]
        calls = [partial(_search, self.segments[i], keys[among], side) for i, among in searches]
        for (_, among), found in zip(searches, self.store.look_up(calls, len(keys)), strict=True):
            ranks[among] += found
        return ranks


Series: TypeAlias = Ints | Stored


def in_memory(series: Series) -> Ints:
    return series.load() if isinstance(series, Stored) else series


def _joined(segments: Sequence[Segment]) -> Ints:
    if len(segments) == 1:
        return segments[0].load()
    values, at = np.empty(sum(segment.size for segment in segments), np.int64), 0
    for segment in segments:
        values[at : at + segment.size] = segment.load()
        at += segment.size
    return values


def _search(segment: Segment, keys: Ints, side: Side) -> Ints:
    return segment.load().searchsorted(keys, side)


def _in_any_order(look_up: Callable[[Ints], Ints], keys: Ints) -> Ints:
    """`look_up` wants its keys flat and sorted."""
    flat = keys.ravel()
    if is_sorted(flat):
        return look_up(flat).reshape(keys.shape)
    order, found = np.argsort(flat, kind="stable"), np.empty(len(flat), np.int64)
    found[order] = look_up(flat[order])
    return found.reshape(keys.shape)
