"""A file seen as named columns: the interface that every kind of table implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from optrace.arrays import Column, Ints
from optrace.errors import ReadOtherwiseError
from optrace.read.ledger import Origin
from optrace.read.rows import Rows
from optrace.read.sources.ranges import Region
from optrace.read.sources.text import Text, Unterminated

SAMPLE_ROWS = 1000


class CutInsideCellError(ReadOtherwiseError):
    """A region may begin inside a quoted cell, so the file must be read from its start."""


class Piece(NamedTuple):
    """Consecutive rows of a large file."""

    rows: Rows
    size: int = 0  # the bytes of the file that were read for it, unless it is of a region
    first_line: int = 1
    lines: int = 0  # also those that are no rows
    unterminated: Unterminated | None = None
    # The rows at some places as the file has them, if `rows` are already partly parsed.
    witness: Callable[[Ints], Rows] | None = None


class Records(ABC):
    """A file seen as named columns, whatever it is made of."""

    origin: Origin
    kind: str  # "csv", "parquet", "json", ...
    title: str  # the same in words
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

    @abstractmethod
    def read(self, wanted: Sequence[str]) -> Rows:
        """Every row of these columns. Works once."""

    def opening_rows(self, wanted: Sequence[str]) -> Rows | None:
        """The first rows; None if the file cannot be read in pieces."""
        return None

    def regions(self) -> list[Region]:
        """The parts that can be read without those before them, if there are such."""
        return []

    def pieces(
        self, wanted: Sequence[str], region: Region | None, numbers: Collection[str]
    ) -> Iterator[Callable[[], Piece]]:
        """In place of `read`, for a region or for the whole file. Any thread can make each call.

        The columns in `numbers` are expected to hold plain numbers.
        """
        return iter([lambda: Piece(self.read(wanted))])
