"""What the files with a record on each line share: blocks of lines are parsed side by side."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property, partial

from optrace.arrays import Column
from optrace.read.columns.records import CutInsideCellError, Piece, Records
from optrace.read.ledger import Origin
from optrace.read.rows import Rows, joined
from optrace.read.sources.ranges import UNNUMBERED, Region, block_of, read_region, regions_of
from optrace.read.sources.text import Block, Text, to_bytes
from optrace.runtime.threads import in_parallel


class TextRecords(Records):
    text: Text

    def __init__(self, text: Text) -> None:
        self.text, self.origin = text, Origin(text.name)

    @property
    def quoted(self) -> bool:
        """Whether a cell in quotes can span lines."""
        return False

    @abstractmethod
    def parse(self, block: Block, wanted: Sequence[str]) -> Rows: ...

    @cached_property
    def _sample(self) -> Rows:
        return self.opening_rows(self.names)

    def sample(self, name: str) -> Column:
        return self._sample.columns[name]

    def opening_rows(self, wanted: Sequence[str]) -> Rows:
        return self.parse(Block(to_bytes(self.text.head), 1), wanted)

    def read(self, wanted: Sequence[str]) -> Rows:
        blocks = self.text.blocks(quoted=self.quoted)
        return joined(list(in_parallel(lambda block: self.parse(block, wanted), blocks)), wanted)

    def regions(self) -> list[Region]:
        return regions_of(self.text)

    def pieces(
        self, wanted: Sequence[str], region: Region | None, numbers: Collection[str]
    ) -> Iterator[Callable[[], Piece]]:
        if region:
            yield partial(self._of_region, region, wanted, numbers)
            return
        for block, size in self.text.sized_blocks(quoted=self.quoted):
            yield partial(self._of_block, block, size, wanted, numbers)

    def quickly(
        self, raw: memoryview, first_line: int, wanted: Sequence[str], numbers: Collection[str]
    ) -> Piece | None:
        """Lines from the middle of the file, if there is a faster way to read these."""
        return None

    def _of_region(self, region: Region, wanted: Sequence[str], numbers: Collection[str]) -> Piece:
        first_line = UNNUMBERED if region.start else 1
        raw, last = read_region(self.text, region, first_line)
        assert self.text.on_disk
        plain = self.text.as_written and self.text.on_disk.encoding in ("utf-8", "cp1252")
        inner = region.start > 0 and not last
        if plain and inner and (piece := self.quickly(raw, first_line, wanted, numbers)):
            return piece
        block = block_of(self.text, raw, first_line, last)
        if self.quoted and not last and b'"' in block.data and block.data.count(b'"') % 2:
            raise CutInsideCellError
        return self._of_block(block, 0, wanted, ())

    def _of_block(
        self, block: Block, size: int, wanted: Sequence[str], numbers: Collection[str]
    ) -> Piece:
        if block.first_line > 1 and not block.last:
            piece = self.quickly(memoryview(block.data), block.first_line, wanted, numbers)
            if piece:
                return piece._replace(size=size)
        rows = self.parse(block, wanted)
        return Piece(rows, size, block.first_line, block.line_count, block.unterminated)
