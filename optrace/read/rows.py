"""Raw rows on their way to becoming jobs."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from optrace.arrays import Column, Floats, Ints, Mask
from optrace.errors import ReadError
from optrace.read.excerpt import Answer, Excerpt, NeedsWholeError
from optrace.read.keys import ORDINAL, PLACE
from optrace.read.ledger import (
    FILE_SHIFT,
    Ledger,
    Origin,
    describe_place,
    place_in,
)
from optrace.read.refusals import RemediableError
from optrace.runtime.arrow import as_array, concat_columns, from_numpy, take_rows, to_numpy
from optrace.trace import SkipCause


class NoJobsError(RemediableError, ReadError):
    """The file is sound, but is no log of jobs. Among the files of a folder it is passed over."""


class EmptyError(NoJobsError):
    """The file has no rows, as a log has just after it is rotated."""


@dataclass
class Rows:
    """Columns of cells as the file has them.

    A row's *place* is one integer: its line number, with its file's index in the high bits.
    """

    columns: dict[str, Column]
    numbers: Ints | range  # the places; a range spares a large table an array
    ledger: Ledger
    origins: Sequence[Origin] = ()
    excerpt: Excerpt | None = None  # if these are only some of the log's rows

    @classmethod
    def of_table(cls, table: pa.Table) -> "Rows":
        """The rows of a table that has their PLACE."""
        columns = {name: table[name] for name in table.schema.names if name != PLACE}
        return cls(columns, to_numpy(table[PLACE]), Ledger())

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def places(self) -> Ints:
        if isinstance(self.numbers, range):
            self.numbers = np.arange(self.numbers.start, self.numbers.stop)
        return self.numbers

    def places_of(self, rows: Ints) -> Ints:
        """The places of the rows with these indexes."""
        return rows + self.numbers.start if isinstance(self.numbers, range) else self.numbers[rows]

    def marks_of(self, rows: Ints) -> Ints:
        """What `at` finds these rows by: their places, or their ORDINAL if they have one."""
        ordinals = self.columns.get(ORDINAL)
        return self.places_of(rows) if ordinals is None else to_numpy(ordinals)[rows]

    def at(self, marks: Ints) -> "Rows":
        """The rows with these marks, which ascend."""
        every = to_numpy(self.columns[ORDINAL]) if ORDINAL in self.columns else self.numbers
        rows = marks - every.start if isinstance(every, range) else every.searchsorted(marks)
        columns = {name: take_rows(column, rows) for name, column in self.columns.items()}
        return replace(self, columns=columns, numbers=self.places_of(rows))

    def keep(self, mask: Mask) -> "Rows":
        """The rows where `mask` is true. The ledger does not learn of the others."""
        if mask.all():
            return self
        selection = from_numpy(mask)
        columns = {name: column.filter(selection) for name, column in self.columns.items()}
        return replace(self, columns=columns, numbers=self.places[mask])

    def ignoring(self, mask: Mask, reason: str) -> "Rows":
        """Leave out the masked rows, and count them as no jobs."""
        self.ledger.ignore(reason, self.places[mask])
        return self.keep(~mask)

    def skipping(
        self,
        mask: Mask,
        reason: str,
        shown: Column | None = None,
        cause: SkipCause = SkipCause.OTHER,
    ) -> "Rows":
        """Leave out the masked rows, and count them as unusable. `shown` supplies an example."""
        if mask.any():
            example = None if shown is None else shown[int(mask.argmax())].as_py()
            self.ledger.skip(reason, self.places[mask], example, cause)
        return self.keep(~mask)

    def adding(self, **columns: Column) -> "Rows":
        return replace(self, columns=self.columns | columns)

    @property
    def files(self) -> Ints:
        """The index of each row's file."""
        return self.places >> FILE_SHIFT

    def where(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return describe_place(int(self.numbers[row]), self.origins)

    def decide_for_column(self, key: Hashable, compute: Callable[[], Answer]) -> Answer:
        """Call `compute`, unless these rows are an excerpt that was given the answer."""
        return self.excerpt.decide(key, compute) if self.excerpt else compute()

    def add_to_sample(self, rows: Ints) -> None:
        """Add these rows of a chunk to its sample, as they could change a decision."""
        if self.excerpt:
            self.excerpt.decisive_marks.append(self.marks_of(rows))

    def decide_on(self, key: Hashable, rows: Ints, compute: Callable[[], Answer]) -> Answer:
        """As `decide_for_column`, for a question that arises only because of these rows."""
        self.add_to_sample(rows)
        return self.decide_for_column(key, compute)

    def weights(self) -> Floats:
        """How many of the log's rows each row stands for: more than one only in a sample."""
        if not self.excerpt:
            return np.ones(len(self))
        return np.where(np.isin(self.places, self.excerpt.sampled_places), self.excerpt.weight, 1.0)

    def require_whole_log(self, reason: str) -> None:
        """Give up reading in chunks, for a step that must see all rows at once."""
        if self.excerpt:
            raise NeedsWholeError(reason)


def concat_rows(tables: Sequence[Rows], names: Sequence[str], files: Sequence[int] = ()) -> Rows:
    """Join the chunks of one file or, given their indexes in `files`, several files."""
    ledger = Ledger()
    places = []
    for rows, file in zip(tables, files or [0] * len(tables), strict=True):
        ledger.merge(rows.ledger, file)
        places.append(place_in(file, rows.places) if file else rows.numbers)
    columns = {
        name: concat_columns([_column(one, name) for one in tables if len(one)]) for name in names
    }
    arrays = (np.arange(one.start, one.stop) if isinstance(one, range) else one for one in places)
    every = places[0] if len(places) == 1 else np.concatenate([np.zeros(0, np.int64), *arrays])
    return Rows(columns, every, ledger)


def interleaved(some: Rows, others: Rows) -> Rows:
    """Rows with the same columns and the same ledger, joined in the order of their places."""
    if not len(others):
        return some
    places = np.concatenate([some.places, others.places])
    order = np.argsort(places, kind="stable")
    columns = {
        name: as_array(concat_columns([column, others.columns[name]])).take(from_numpy(order))
        for name, column in some.columns.items()
    }
    return replace(some, columns=columns, numbers=places[order])


def _column(rows: Rows, name: str) -> Column:
    return rows.columns[name] if name in rows.columns else pa.nulls(len(rows), pa.string())
