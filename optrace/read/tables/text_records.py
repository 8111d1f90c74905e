"""The base of files with a record on each line, whose chunks are parsed in parallel."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property, partial

from optrace.arrays import Column
from optrace.read.columns.records import CutInsideCellError, Records, RowChunk
from optrace.read.ledger import Origin
from optrace.read.matching.loop import follow
from optrace.read.rows import Rows, concat_rows
from optrace.read.sources.ranges import ASCII_ALIKE, FileRange, chunk_of, ranges_of, read_range
from optrace.read.sources.text import Text, TextChunk, to_bytes
from optrace.runtime.compiled import load_in_background
from optrace.runtime.threads import in_parallel
from optrace.store import sizes


class TextRecords(Records):
    text: Text

    def __init__(self, text: Text) -> None:
        self.text, self.origin = text, Origin(text.name)

    @property
    def quoted(self) -> bool:
        """Whether a cell in quotes can span lines."""
        return False

    @abstractmethod
    def parse(self, chunk: TextChunk, wanted: Sequence[str]) -> Rows: ...

    @cached_property
    def _sample(self) -> Rows:
        return self.opening_rows(self.names)

    def sample(self, name: str) -> Column:
        return self._sample.columns[name]

    def opening_rows(self, wanted: Sequence[str]) -> Rows:
        return self.parse(TextChunk(to_bytes(self.text.head), 1), wanted)

    def read(self, wanted: Sequence[str]) -> Rows:
        if self.text.on_disk and self.text.on_disk.size > sizes.WHOLE_UP_TO_BYTES // 2:
            load_in_background(follow)
        chunks = self.text.chunks(quoted=self.quoted)
        return concat_rows(
            list(in_parallel(lambda chunk: self.parse(chunk, wanted), chunks)), wanted
        )

    def ranges(self) -> list[FileRange]:
        return ranges_of(self.text)

    def chunks(
        self, wanted: Sequence[str], file_range: FileRange | None, number_columns: Collection[str]
    ) -> Iterator[Callable[[], RowChunk]]:
        if file_range:
            yield partial(self._parse_range, file_range, wanted, number_columns)
            return
        for chunk, size in self.text.sized_chunks(quoted=self.quoted):
            yield partial(self._parse_chunk, chunk, size, wanted, number_columns)

    def parse_fast(
        self,
        raw: bytes,
        first_line: int,
        wanted: Sequence[str],
        number_columns: Collection[str],
    ) -> RowChunk | None:
        """Parse lines from the middle of the file by a faster way; None if there is none."""
        return None

    def _parse_range(
        self, file_range: FileRange, wanted: Sequence[str], number_columns: Collection[str]
    ) -> RowChunk:
        first_line = file_range.first_line if file_range.start else 1
        raw, last = read_range(self.text, file_range, first_line)
        assert self.text.on_disk
        plain = self.text.as_written and self.text.on_disk.encoding in ASCII_ALIKE
        inner = file_range.start > 0 and not last
        if plain and inner and (parsed := self.parse_fast(raw, first_line, wanted, number_columns)):
            return parsed
        chunk = chunk_of(self.text, raw, first_line, last)
        if self.quoted and not last and b'"' in chunk.data and chunk.data.count(b'"') % 2:
            raise CutInsideCellError
        return self._parse_chunk(chunk, 0, wanted, ())

    def _parse_chunk(
        self, chunk: TextChunk, size: int, wanted: Sequence[str], number_columns: Collection[str]
    ) -> RowChunk:
        if chunk.first_line > 1 and not chunk.last:
            parsed = self.parse_fast(chunk.data, chunk.first_line, wanted, number_columns)
            if parsed:
                return parsed._replace(size=size)
        follow.load()  # to wait for it takes less than to parse without it
        rows = self.parse(chunk, wanted)
        return RowChunk(rows, size, chunk.first_line, chunk.line_count, chunk.unterminated)
