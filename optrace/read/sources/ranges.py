"""A text file as ranges of bytes, which can be read in any order and on any machine."""

import codecs
from itertools import pairwise
from typing import BinaryIO, NamedTuple

from optrace.errors import ReadError
from optrace.read import limits
from optrace.read.sources.decoding import HOLE, as_utf8
from optrace.read.sources.text import Text, TextChunk
from optrace.store import sizes

UNNUMBERED = 2**36
"""The lines of a range count from here until it is known how many came before them."""

ASCII_ALIKE = ("utf-8", "cp1252")
"""The encodings in which a chunk of ASCII can be taken as it is."""

_TAIL_BYTES = 1 << 12
_EDGE_DIVISOR = 64  # the first and last ranges are this many times shorter


class FileRange(NamedTuple):
    """The lines that begin in a range of bytes, or a range of a table's row groups."""

    start: int
    stop: int
    size: int  # in bytes
    first_line: int = UNNUMBERED


def ranges_of(text: Text) -> list[FileRange]:
    """Cut a text into ranges of about one chunk; none if it must be read from its start."""
    if text.on_disk is None or text.on_disk.encoding.startswith(("utf-16", "utf-32")):
        return []
    size, step = text.on_disk.size, sizes.CHUNK_BYTES
    with open(text.on_disk.path, "rb") as file:
        opening = file.read(1 << 16)
    if size <= step or opening.startswith(HOLE) or opening.count(b"\r") > 2 * opening.count(b"\n"):
        return []
    # Headers and totals make the two ends slow to read.
    edge = max(step // _EDGE_DIVISOR, min(step // 2, _TAIL_BYTES))
    count = -((2 * edge - size) // step)
    inner = [edge + (size - 2 * edge) * index // count for index in range(count + 1)]
    return [FileRange(a, b, b - a) for a, b in pairwise([0, *inner, size])]


def read_range(text: Text, file_range: FileRange, first_line: int) -> tuple[bytes, bool]:
    """The undecoded lines that begin in a range, and whether the file ends with them."""
    assert text.on_disk
    path, size, magic, _ = text.on_disk
    try:
        with open(path, "rb", buffering=0) as file:
            same = file.read(len(magic)) == magic
            first, end = (_line_start(file, at, size) for at in file_range[:2])
            file.seek(first)
            data = file.read(max(end - first, 0))
    except OSError as fault:
        raise ReadError(f"{text.name}: cannot be read ({fault.strerror}).") from None
    if (start := data.rfind(b"\n", 0, -1) + 1) < len(data) - limits.LINE_BYTES:
        text.check_line_length(data[start:], first_line + data.count(b"\n", 0, start))
    cut_short = end < size and data and not data.endswith(b"\n")
    if not same or cut_short or first + len(data) < end or end < file_range.stop:
        raise ReadError(
            f"{text.name}: the file was replaced or cut short while it was being read. "
            "Analyze a copy that nothing writes to."
        )
    return data, end == size


def _line_start(file: BinaryIO, position: int, size: int) -> int:
    """Where the first line from `position` on begins. It gives up on a line that is too long."""
    at = file.seek(max(position - 1, 0))
    while position and at <= position + limits.LINE_BYTES:
        data = file.read(min(size - at, _TAIL_BYTES + at - position + 1))
        if not data or b"\n" in data:
            return at + data.find(b"\n") + 1
        at += len(data)
    return at


def chunk_of(text: Text, raw: bytes, first_line: int, last: bool) -> TextChunk:
    """Decode the lines that `read_range` returned."""
    assert text.on_disk
    chunk, encoding = TextChunk(raw, first_line), text.on_disk.encoding
    if last or encoding not in ASCII_ALIKE or not chunk.is_plain:
        data = as_utf8(raw.removeprefix(codecs.BOM_UTF8) if first_line == 1 else raw, encoding)
        chunk = TextChunk.ending(data, first_line) if last else TextChunk(data, first_line)
    return text.rewritten(chunk)
