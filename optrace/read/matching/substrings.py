"""Many texts that lie in one array of bytes, such as the lines of a chunk."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from optrace.arrays import Ints, Mask
from optrace.runtime.arrow import from_numpy, text_buffers, validity_of
from optrace.runtime.compiled import Loop

COMPILED_FROM_TEXTS = 2000
_COMPILED_FROM_BYTES = 1 << 16
_LF, _CR, _SPACE = b"\n\r "
_U = np.uint64  # spares numba a test for negative indexes
_EIGHT_SPACES, _HIGH_BITS = _U(0x2020_2020_2020_2020), _U(0x8080_8080_8080_8080)


@dataclass(frozen=True)
class Substrings:
    """They are in order and do not overlap."""

    data: NDArray[np.uint8]
    starts: NDArray[np.int32]
    ends: NDArray[np.int32]

    @classmethod
    def of(cls, texts: pa.Array) -> "Substrings":
        offsets, data = text_buffers(texts)
        return cls(data, offsets[:-1], offsets[1:])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Ints | Mask) -> "Substrings":
        return Substrings(self.data, self.starts[rows], self.ends[rows])

    def bytes_at(self, row: int) -> bytes:
        return self.data[self.starts[row] : self.ends[row]].tobytes()

    def copied(self, valid: Mask | None = None) -> pa.Array:
        """As an array of strings, null where `valid` is False."""
        return copied_together([self], [valid])[0]

    def _taken_by_arrow(self, valid: Mask | None) -> pa.Array:
        if not len(self):
            return pa.nulls(0, pa.string())
        edges = np.column_stack([self.starts, self.ends]).ravel()
        buffers = [None, pa.py_buffer(edges), pa.py_buffer(self.data)]
        with_gaps = pa.Array.from_buffers(pa.string(), len(edges) - 1, buffers)
        return with_gaps.take(from_numpy(np.arange(0, len(edges), 2), valid))


def copied_together(parts: Sequence[Substrings], valid: Sequence[Mask | None]) -> list[pa.Array]:
    """`copied` of several parts of the same texts, in one pass over their bytes."""
    if not (parts and Loop.in_use and len(parts[0]) >= COMPILED_FROM_TEXTS):
        return [part._taken_by_arrow(own) for part, own in zip(parts, valid, strict=True)]
    rows, starts = len(parts[0]), np.stack([part.starts for part in parts])
    lengths = np.stack([part.ends for part in parts]) - starts
    bases = np.append(0, np.cumsum(lengths.sum(axis=1) + 8))
    offsets, content = np.zeros((len(parts), rows + 1), np.int32), np.empty(bases[-1], np.uint8)
    _copy_loop(parts[0].data, starts.ravel(), lengths.ravel(), bases, offsets.ravel(), content)
    buffers = (
        [validity_of(own), pa.py_buffer(offsets[i]), pa.py_buffer(content[bases[i] : bases[i + 1]])]
        for i, own in enumerate(valid)
    )
    return [pa.Array.from_buffers(pa.string(), rows, own) for own in buffers]


class Lines(NamedTuple):
    """The lines of a text without their ends, and what is known of all of them."""

    in_place: Substrings
    plain: bool = False  # they are ASCII with no \r
    filled: bool = False  # each begins with a visible character


def lines_in(text: bytes) -> Lines:
    data, known = np.frombuffer(text, np.uint8), []
    if Loop.in_use and len(text) > _COMPILED_FROM_BYTES:
        ends = np.empty(len(text), np.int32)
        count, *known = _lines_loop(data, np.frombuffer(text, np.int64, len(text) // 8), ends)
        ends = ends[:count].copy()
    else:
        ends = np.flatnonzero(data == _LF).astype(np.int32)
    return Lines(Substrings(data, np.append(np.int32(0), ends + 1)[:-1], ends), *known)


def _find_line_ends(
    data: NDArray[np.uint8], words: Ints, ends: NDArray[np.int32]
) -> tuple[int, bool, bool]:
    """`words` is the same text, eight bytes at a time. Most hold only printable ASCII."""

    def odd_bytes(index: Any) -> Any:
        word = _U(words[index])
        return ((word - _EIGHT_SPACES) | word) & _HIGH_BITS

    count, plain, index, size = _U(0), True, _U(0), _U(len(words))
    filled, last = data[0] > _SPACE, _U(len(data) - 1)
    while index <= size:
        while index + _U(1) < size and not odd_bytes(index) | odd_bytes(index + _U(1)):
            index += _U(2)
        if index == size or odd_bytes(index):
            at, stop = _U(8) * index, min(_U(8) * index + _U(8), _U(len(data)))
            while at < stop:
                ends[count] = at
                count += _U(data[at] == _LF)
                plain &= (data[at] < 128) & (data[at] != _CR)
                filled &= (data[at] != _LF) | (at == last) | (data[min(at + _U(1), last)] > _SPACE)
                at += _U(1)
        index += _U(1)
    return int(count), plain, filled


def _copy(
    data: NDArray[np.uint8],
    starts: NDArray[np.int32],
    lengths: NDArray[np.int32],
    bases: Ints,
    offsets: NDArray[np.int32],
    content: NDArray[np.uint8],
) -> None:
    """Each part has a row of `starts`, `lengths` and `offsets`, and `content` from its base on.

    Eight bytes are copied as one word. The next text overwrites the excess.
    """
    parts = len(bases) - 1
    rows = len(starts) // parts
    for row in range(rows):
        for part in range(parts):
            cell, offset = _U(part * rows + row), _U(part * (rows + 1) + row)
            offsets[offset + _U(1)] = offsets[offset] + lengths[cell]
            source, target = _U(starts[cell]), _U(bases[_U(part)] + offsets[offset])
            end = target + _U(lengths[cell])
            while target < end and source + _U(8) <= _U(len(data)):
                word = _U(0)
                for byte in range(8):
                    word |= _U(data[source + _U(byte)]) << _U(8 * byte)
                for byte in range(8):
                    content[target + _U(byte)] = word >> _U(8 * byte)
                source, target = source + _U(8), target + _U(8)
            while target < end:
                content[target] = data[source]
                source, target = source + _U(1), target + _U(1)


_lines_loop = Loop(_find_line_ends, "bytes ints out_rows", outputs=1)
_copy_loop = Loop(_copy, "bytes rows rows ints out_rows out_bytes", outputs=2)
