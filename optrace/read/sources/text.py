"""Decoded text as chunks of whole lines, each line with its number."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from optrace.errors import ReadError
from optrace.read import limits
from optrace.read.ledger import Ledger
from optrace.read.matching.substrings import Lines, Substrings, lines_in
from optrace.read.patterns import matches
from optrace.read.rows import Rows
from optrace.runtime.arrow import from_texts, text_buffers, text_scalar
from optrace.store import sizes

_HEAD_LINES = 1000
_HEAD_BYTES = 1 << 18
_OPEN_QUOTE_LINES = 1000


Unterminated = tuple[int, str]
"""The number and the text of a last line that has no line end."""


class OnDisk(NamedTuple):
    """Where a text lies on disk, if it is neither compressed nor piped."""

    path: str
    size: int
    magic: bytes  # its first bytes
    encoding: str


@dataclass(frozen=True)
class TextChunk:
    """Consecutive lines of a text, in UTF-8."""

    data: bytes  # whole lines, each with its \n
    first_line: int
    last: bool = False
    unterminated: Unterminated | None = None

    @classmethod
    def ending(cls, data: bytes, first_line: int) -> "TextChunk":
        """The last chunk of a text, which may lack its final line end."""
        if not data or data.endswith(b"\n"):
            return cls(data, first_line, True)
        line = data[data.rfind(b"\n") + 1 :][-200:].decode(errors="ignore")
        return cls(data + b"\n", first_line, True, (first_line + data.count(b"\n"), line))

    @cached_property
    def _scanned(self) -> Lines:
        return lines_in(self.data)

    @property
    def in_place(self) -> Substrings:
        """The lines, without their ends, where they lie in `data`."""
        return self._scanned.in_place

    @property
    def is_plain(self) -> bool:
        """Whether `data` is known to need no decoding."""
        return self._scanned.plain

    @property
    def line_count(self) -> int:
        return len(self.in_place)

    def lines(self) -> pa.Array:
        return self.in_place.copied()

    def filled_lines(self) -> tuple[Substrings, Rows]:
        """The lines that are not blank, and rows with no columns that number and count them."""
        lines = self.in_place
        rows = Rows({}, range(self.first_line, self.first_line + len(lines)), Ledger())
        # A line that begins with a visible character is not blank, and nearly all do.
        if not (self._scanned.filled or (filled := lines.data[lines.starts] > ord(" ")).all()):
            filled[~filled] = matches(lines[~filled].copied(), r"^\s*\S")
            lines, rows = lines[filled], rows.keep(filled)
        rows.ledger.rows = len(rows)
        return lines, rows

    def rows(self) -> Rows:
        """The lines that are not blank, as the column "line"."""
        lines, rows = self.filled_lines()
        return rows.adding(line=lines.copied())


def to_bytes(lines: pa.Array) -> bytes:
    """Join lines, each with its line end: the inverse of `TextChunk.lines`."""
    ended = pc.binary_join_element_wise(lines, text_scalar("\n"), text_scalar(""))
    return text_buffers(ended)[1].tobytes() if len(lines) else b""


class Text:
    """A text that can be read once, and whose first lines can be looked at beforehand."""

    def __init__(self, name: str, source: Iterator[bytes]) -> None:
        self.name = name
        self.opening = b""  # holds the whole first line, unless that is over the limit
        for data in source:
            self.opening += data
            if b"\n" in data or len(self.opening) > limits.LINE_BYTES:
                break
        self.unterminated: Unterminated | None = None  # known once the chunks are read
        self.on_disk: OnDisk | None = None
        self.consumed: Callable[[], int] = lambda: 0  # the bytes of its file read so far
        self._rest = source
        self._rewrite: Callable[[pa.Array], pa.Array] | None = None

    @cached_property
    def head(self) -> pa.Array:
        """The first lines, blank ones too."""
        end = self.opening.find(b"\n", _HEAD_BYTES) + 1 or len(self.opening)
        texts = self.opening[:end].decode(errors="ignore").split("\n", _HEAD_LINES)[:_HEAD_LINES]
        lines = from_texts(texts if texts[-1] else texts[:-1])
        return self._rewrite(lines) if self._rewrite else lines

    @property
    def is_all_in_head(self) -> bool:
        """Whether the text surely has no lines but those of `head`."""
        short = len(self.opening) < min(_HEAD_BYTES, sizes.CHUNK_BYTES // 2)
        return short and self.opening.count(b"\n") < _HEAD_LINES

    def rewrite_lines(self, function: Callable[[pa.Array], pa.Array]) -> None:
        """From now on, show each line as `function` leaves it."""
        before = self._rewrite
        self._rewrite = (lambda lines: function(before(lines))) if before else function
        self.__dict__.pop("head", None)

    def byte_chunks(self) -> Iterator[bytes]:
        """The text in chunks that need not end with a line."""
        if self._rewrite:
            return (chunk.data for chunk in self.chunks())
        return chain([self.opening], self._rest)

    def chunks(self, *, quoted: bool = False) -> Iterator[TextChunk]:
        """The text in chunks of whole lines. With `quoted`, none ends inside a quoted cell."""
        held: TextChunk | None = None
        for chunk in self._cut(quoted):
            # Whether the last lines are totals, or cut off, shows only beside those before them.
            short = chunk.last or len(chunk.data) < sizes.CHUNK_BYTES // 8
            chunk = self.rewritten(chunk)
            if held and short and len(held.data) < 2 * sizes.CHUNK_BYTES:
                chunk = replace(chunk, data=held.data + chunk.data, first_line=held.first_line)
            elif held:
                yield held
            held = chunk
        if held:
            self.unterminated = held.unterminated
            yield replace(held, last=True)

    def sized_chunks(self, *, quoted: bool = False) -> Iterator[tuple[TextChunk, int]]:
        """The chunks, each with the number of the file's bytes that were read for it."""
        before = 0
        for chunk in self.chunks(quoted=quoted):
            yield chunk, self.consumed() - before
            before = self.consumed()

    @property
    def as_written(self) -> bool:
        return self._rewrite is None

    def rewritten(self, chunk: TextChunk) -> TextChunk:
        return (
            replace(chunk, data=to_bytes(self._rewrite(chunk.lines()))) if self._rewrite else chunk
        )

    def check_line_length(self, data: bytes, line: int) -> None:
        if len(data) > limits.LINE_BYTES and data.find(b"\n", 0, limits.LINE_BYTES) < 0:
            raise ReadError(
                f"{self.name}, line {line}: the line is longer than the limit of "
                f"{limits.LINE_BYTES // limits.MIB} MiB. Check that the file is a log, "
                "with one record on each line."
            )

    def _cut(self, quoted: bool) -> Iterator[TextChunk]:
        line, pending = 1, b""
        for data in chain([self.opening], self._rest):
            self.check_line_length(pending + data[: data.find(b"\n") + 1 or None], line)
            if quoted and (b'"' in pending or b'"' in data):
                may_close = len(pending) < limits.LINE_BYTES // 2  # or else the quote is a stray
                data, pending = pending + data, b""
                end = data.rfind(b"\n") + 1
                end = _outside_quotes(data, end) if may_close else end
            else:
                end = data.rfind(b"\n") + 1
            if end:
                yield (chunk := TextChunk(pending + memoryview(data)[:end], line))  # one copy
                line, pending = line + chunk.line_count, b""
            pending += data[end:]
        if pending:
            yield TextChunk.ending(pending, line)


def _outside_quotes(data: bytes, end: int) -> int:
    """The last line end up to `end` with an even number of quotes before it, if one is near."""
    quotes, cut = data.count(b'"', 0, end), end
    for _ in range(_OPEN_QUOTE_LINES):
        if quotes % 2 == 0:
            return cut
        start = data.rfind(b"\n", 0, cut - 1) + 1
        quotes -= data.count(b'"', start, cut)
        cut = start
    return end
