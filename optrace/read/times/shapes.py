"""Reads a column of text by its shapes.

A shape is a cell with every digit replaced by 0, such as "00/dec/0000:00:00:00 +0000". A column has
few shapes however many rows it has. Each shape is parsed once, in Python, and says where its digits
are; all cells of that shape are then read together, in integers.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from optrace.arrays import Column, Floats, Ints
from optrace.runtime.arrow import chunks_of, from_numpy, text_buffers, text_scalar, to_numpy
from optrace.runtime.compiled import Loop
from optrace.runtime.threads import in_parallel

BLANKS = frozenset(
    {"", "-", "--", "unknown", "none", "null", "nil", "nan", "nat", "na", "n/a", "\\n", "<na>"}
    | {
        "---",
        "–",
        "—",
        "〃",
        "#n/a",
        "--:--",
        "--:--:--",
        ":",
        "never",
        "pending",
        "n.v.t.",
        "k.a.",
    }
)

_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_FULL_WIDTH = b"\xef\xbc"  # begins the digits that East Asian keyboards type
_LONGEST = 100  # bytes; anything longer is no time
_MOST_SHAPES = 2000  # per chunk; past this the rarest ones count as unreadable
_CHUNK_ROWS = 1 << 17
_COMPILED_FROM_CELLS = 100


def _spell(cells: NDArray[np.uint8], width: int, positions: Ints, values: Ints) -> None:
    for row in range(len(values)):
        value = 0
        for position in positions:
            value = 10 * value + (cells[np.uint64(row * width + position)] & 15)
        values[row] = value


_spell_loop = Loop(_spell, "bytes int ints out_ints", outputs=1)


@dataclass(frozen=True)
class CellsOfShape:
    """The cells of one shape."""

    shape: str  # trimmed, in lower case
    rows: Ints | slice
    cells: NDArray[np.uint8]  # a row of bytes for each cell
    digits: list[int]  # the position in those bytes of each digit

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def first_row(self) -> int:
        return self.row(0)

    def row(self, index: int) -> int:
        return int(self.rows.start + index if isinstance(self.rows, slice) else self.rows[index])

    def text(self, index: int = 0) -> str:
        return bytes(self.cells[index]).decode(errors="replace").strip()

    def positions(self, match: re.Match[str], name: str | int) -> list[int]:
        """The byte positions of the digits in one named group of a match on the shape."""
        start, end = match.span(name)
        first = self.shape.count("0", 0, max(start, 0))
        return self.digits[first : first + self.shape.count("0", start, end)] if end > 0 else []

    def whole(self, positions: list[int]) -> Ints:
        """The number that these digits spell; the largest int64 where it is larger still."""
        value = np.zeros(len(self), np.uint64)
        if Loop.in_use and len(self) >= _COMPILED_FROM_CELLS:
            digits = np.array(positions[-19:], np.int64)
            _spell_loop(self.cells.ravel(), self.cells.shape[1], digits, value.view(np.int64))
        else:
            for position in positions[-19:]:
                value *= 10
                value += self.cells[:, position] & 15
        if len(positions) > 18:
            largest = np.iinfo(np.int64).max
            value[(value > largest) | (self.cells[:, positions[:-19]] & 15).any(axis=1)] = largest
        return value.view(np.int64)

    def fraction(self, positions: list[int]) -> Floats:
        """The value of these digits after a decimal point. Fifteen reach nanoseconds of a day."""
        result: Floats = self.whole(positions[:15]) / 10.0 ** len(positions[:15])
        return result

    def field(self, match: re.Match[str], name: str) -> Ints:
        """The number that one named group of a match on the shape holds in each cell."""
        return self.whole(self.positions(match, name))

    def subset(self, mask: NDArray[np.bool_]) -> "CellsOfShape":
        chosen = np.flatnonzero(mask)
        rows = chosen + self.rows.start if isinstance(self.rows, slice) else self.rows[chosen]
        return CellsOfShape(self.shape, rows, self.cells[chosen], self.digits)


def split_by_shape(column: Column) -> list[CellsOfShape]:
    """Sort the cells of a text column by shape. A cell too long or too rare is left out."""
    return [alike for chunk in in_parallel(_split_chunk, _row_chunks(column)) for alike in chunk]


def _row_chunks(column: Column) -> Iterator[tuple[int, pa.Array]]:
    first = 0
    for chunk in chunks_of(column):
        for at in range(0, len(chunk), _CHUNK_ROWS):
            yield first + at, chunk.slice(at, _CHUNK_ROWS)
        first += len(chunk)


def _split_chunk(chunk: tuple[int, pa.Array]) -> list[CellsOfShape]:
    first, texts = chunk
    if texts.null_count:
        texts = pc.coalesce(texts, text_scalar(""))
    offsets, content = text_buffers(texts)
    zeroed = content.tobytes().translate(_ZEROED)
    if not zeroed.isascii() and _FULL_WIDTH in zeroed:
        texts = pc.utf8_normalize(texts, "NFKC")
        offsets, content = text_buffers(texts)
        zeroed = content.tobytes().translate(_ZEROED)
    width = int(offsets[1])
    if width <= _LONGEST and zeroed == zeroed[:width] * len(texts) and _evenly_spaced(offsets):
        return [_of_shape(zeroed[:width], slice(first, first + len(texts)), content, len(texts))]

    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(zeroed)]
    encoded = pa.Array.from_buffers(pa.binary(), len(texts), buffers).dictionary_encode()
    codes = to_numpy(encoded.indices)
    counts = np.bincount(codes)
    order = np.argsort(codes.astype(np.uint16) if len(counts) < 2**16 else codes, kind="stable")
    offsets, content = text_buffers(texts.take(from_numpy(order)))
    ends = np.cumsum(counts)
    by_shape = []
    for code in np.sort(np.argsort(-counts, kind="stable")[:_MOST_SHAPES]).tolist():
        shape = encoded.dictionary[code].as_py()
        start, end = ends[code] - counts[code], ends[code]
        if len(shape) <= _LONGEST:
            cells = content[offsets[start] : offsets[end]]
            by_shape.append(_of_shape(shape, order[start:end] + first, cells, end - start))
    return by_shape


def _evenly_spaced(offsets: NDArray[np.int32]) -> bool:
    return bool((offsets[1:] - offsets[:-1] == offsets[1]).all())


def _of_shape(
    shape: bytes, rows: Ints | slice, content: NDArray[np.uint8], count: int
) -> CellsOfShape:
    digits = [position for position, byte in enumerate(shape) if byte == ord("0")]
    words = trimmed(shape.decode(errors="replace"))
    return CellsOfShape(words, rows, content.reshape(count, len(shape)), digits)


def trimmed(text: str) -> str:
    """A cell in lower case, without quotes or the =" that keeps a spreadsheet from changing it."""
    words = " ".join(text.lower().replace("−", "-").split())
    return words.removeprefix('="').strip("\"'\ufeff")
