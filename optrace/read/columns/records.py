"""A file seen as named columns: the interface that every kind of table implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from optrace.arrays import Column, Ints
from optrace.errors import ReadOtherwiseError
from optrace.read.ledger import Origin
from optrace.read.rows import Rows
from optrace.read.sources.ranges import FileRange
from optrace.read.sources.text import Text, Unterminated

SAMPLE_ROWS = 1000


class CutInsideCellError(ReadOtherwiseError):
    """A range may begin inside a quoted cell, so the file must be read from its start."""


class RowChunk(NamedTuple):
    """Consecutive rows of a large file."""

    rows: Rows
    size: int = 0  # the bytes of the file that were read for it, unless it is from a range
    first_line: int = 1
    line_count: int = 0  # including lines that are no rows
    unterminated: Unterminated | None = None
    # Where `rows` are already parsed as numbers, this gives the text of the rows at some places.
    raw_rows: Callable[[Ints], Rows] | None = None


class Records(ABC):
    """A file seen as named columns, whatever it is made of."""

    origin: Origin
    kind: str  # "csv", "parquet", "json", ...
    title: str  # the kind as the report words it
    names: list[str]
    units: Mapping[str, str] = {}  # by column, where the file gives them apart from the names
    semicolons = False  # between the fields, which hints at a decimal comma
    text: Text | None = None

    @property
    def unterminated(self) -> Unterminated | None:
        return self.text.unterminated if self.text else None

    @abstractmethod
    def sample(self, name: str) -> Column:
        """The first cells of a column."""

    def sample_by_row(self, name: str) -> Column:
        """As `sample`, with a null for each of the first rows that lacks the column."""
        return self.sample(name)

    def await_key(self, name: str, fault: str) -> bool:
        """Add a column that may first occur below the sample, if this kind of file can have one.

        `fault` is the error to raise if it never occurs.
        """
        return False

    @abstractmethod
    def read(self, wanted: Sequence[str]) -> Rows:
        """Every row of the wanted columns. A file can be read only once."""

    def opening_rows(self, wanted: Sequence[str]) -> Rows | None:
        """The first rows, or None if the file cannot be read in chunks."""
        return None

    def ranges(self) -> list[FileRange]:
        """The ranges that can be read independently; empty if the file has none."""
        return []

    def chunks(
        self, wanted: Sequence[str], file_range: FileRange | None, number_columns: Collection[str]
    ) -> Iterator[Callable[[], RowChunk]]:
        """For each chunk of a range, or of the whole file, a call that reads it on any thread.

        This takes the place of `read`. The `number_columns` are expected to hold plain numbers.
        """
        return iter([lambda: RowChunk(self.read(wanted))])
