"""Raw rows on their way to becoming jobs, and the ledger that accounts for each one."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from optrace.arrays import Column, Floats, Ints, Mask
from optrace.errors import ReadError
from optrace.read.excerpt import Answer, NeedsWholeError, Settled
from optrace.read.ledger import (
    FILE_SHIFT,
    Ledger,
    Origin,
    describe_place,
    place_in,
)
from optrace.runtime.arrow import concat_columns, from_numpy, take_rows


class NoJobsError(ReadError):
    """The file is sound, but is no log of jobs. Among the files of a folder it is passed over."""


class EmptyError(NoJobsError):
    """The file has no rows, as a log has just after it is rotated."""


@dataclass
class Rows:
    """Columns of cells as the file has them. A place is a line number, plus its file's index."""

    columns: dict[str, Column]
    numbers: (
        Ints | range
    )  # their places; a range spares a large table an array that it rarely needs
    ledger: Ledger
    origins: Sequence[Origin] = ()
    settled: Settled | None = None  # if these are only some of the log's rows

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def places(self) -> Ints:
        if isinstance(self.numbers, range):
            self.numbers = np.arange(self.numbers.start, self.numbers.stop)
        return self.numbers

    def places_of(self, rows: Ints) -> Ints:
        return rows + self.numbers.start if isinstance(self.numbers, range) else self.numbers[rows]

    def at(self, places: Ints) -> "Rows":
        numbers = self.numbers
        rows = (
            places - numbers.start if isinstance(numbers, range) else numbers.searchsorted(places)
        )
        columns = {name: take_rows(column, rows) for name, column in self.columns.items()}
        return replace(self, columns=columns, numbers=places)

    def keep(self, mask: Mask) -> "Rows":
        if mask.all():
            return self
        selection = from_numpy(mask)
        columns = {name: column.filter(selection) for name, column in self.columns.items()}
        return replace(self, columns=columns, numbers=self.places[mask])

    def ignoring(self, mask: Mask, reason: str) -> "Rows":
        self.ledger.ignore(reason, self.places[mask])
        return self.keep(~mask)

    def skipping(self, mask: Mask, reason: str, shown: Column | None = None) -> "Rows":
        if mask.any():
            example = None if shown is None else shown[int(mask.argmax())].as_py()
            self.ledger.skip(reason, self.places[mask], example)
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

    def settle(self, question: Hashable, decide: Callable[[], Answer]) -> Answer:
        """What the whole log decides: by these rows if they are all of it."""
        return self.settled(question, decide) if self.settled else decide()

    def tell(self, rows: Ints) -> None:
        """Adds these rows of a piece to its sample, as they could change what is settled."""
        if self.settled:
            self.settled.telling.append(self.places_of(rows))

    def weights(self) -> Floats:
        """How many of the log's rows each stands for. A telling one stands only for itself."""
        if not self.settled:
            return np.ones(len(self))
        return np.where(np.isin(self.places, self.settled.spaced), self.settled.weight, 1.0)

    def require_all(self, reason: str) -> None:
        """For what cannot be read from a piece of a log."""
        if self.settled:
            raise NeedsWholeError(reason)


def joined(parts: Sequence[Rows], names: Sequence[str], files: Sequence[int] = ()) -> Rows:
    """The blocks of one file, or with `files` the files of one trace, end to end."""
    ledger = Ledger()
    places = []
    for part, file in zip(parts, files or [0] * len(parts), strict=True):
        ledger.absorb(part.ledger, file)
        places.append(place_in(file, part.places) if file else part.numbers)
    columns = {name: concat_columns([_column(p, name) for p in parts if len(p)]) for name in names}
    arrays = (np.arange(p.start, p.stop) if isinstance(p, range) else p for p in places)
    every = places[0] if len(places) == 1 else np.concatenate([np.zeros(0, np.int64), *arrays])
    return Rows(columns, every, ledger)


def _column(rows: Rows, name: str) -> Column:
    return rows.columns[name] if name in rows.columns else pa.nulls(len(rows), pa.string())
