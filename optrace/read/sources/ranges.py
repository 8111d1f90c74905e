"""A text file as ranges of bytes, which can be read in any order and on any machine."""

import codecs
from itertools import pairwise
from typing import NamedTuple

from optrace.errors import ReadError
from optrace.read import limits
from optrace.read.sources.decoding import HOLE, as_utf8
from optrace.read.sources.text import Text, TextChunk
from optrace.store import sizes

UNNUMBERED = 2**36
"""The lines of a range count from here until it is known how many came before them."""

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


def read_range(text: Text, file_range: FileRange, first_line: int) -> tuple[memoryview, bool]:
    """The undecoded lines that begin in a range, and whether the file ends with them."""
    assert text.on_disk
    path, size, magic, _ = text.on_disk
    begin = max(file_range.start - 1, 0)
    try:
        with open(path, "rb", buffering=0) as file:
            same = file.read(len(magic)) == magic
            file.seek(begin)
            data = file.read(min(file_range.stop + _TAIL_BYTES, size) - begin)
            while (end := data.find(b"\n", file_range.stop - 1 - begin) + 1) == 0:
                wanted = min(size - begin - len(data), len(data) + 1)
                too_long = begin + len(data) > file_range.stop + limits.LINE_BYTES
                if too_long or not (more := file.read(wanted)):
                    break
                data += more
    except OSError as fault:
        raise ReadError(f"{text.name}: cannot be read ({fault.strerror}).") from None
    end = end or len(data)
    first = (data.find(b"\n", 0, end) + 1 or end) if file_range.start else 0
    if (start := max(data.rfind(b"\n", 0, end - 1) + 1, first)) < end - limits.LINE_BYTES:
        text.check_line_length(data[start:], first_line + data.count(b"\n", first, start))
    cut_short = begin + end < size and first < end and data[end - 1] != ord("\n")
    if not same or cut_short or begin + end < file_range.stop:
        raise ReadError(
            f"{text.name}: the file was replaced or cut short while it was being read. "
            "Analyze a copy that nothing writes to."
        )
    return memoryview(data)[first:end], begin + end == size


def chunk_of(text: Text, raw: memoryview, first_line: int, last: bool) -> TextChunk:
    """Decode the lines that `read_range` returned."""
    assert text.on_disk
    data = bytes(raw)
    data = as_utf8(
        data.removeprefix(codecs.BOM_UTF8) if first_line == 1 else data, text.on_disk.encoding
    )
    return text.rewritten(
        TextChunk.ending(data, first_line) if last else TextChunk(data, first_line)
    )
