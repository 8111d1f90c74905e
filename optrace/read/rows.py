"""Raw rows on their way to becoming jobs, and the ledger that accounts for each one."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pyarrow as pa

from optrace.arrays import Column, Floats, Ints, Mask
from optrace.errors import ReadError
from optrace.read.settling import Answer, NeedsWholeError, Settled
from optrace.runtime.arrow import concat_columns, from_numpy, take_rows
from optrace.trace import RowCount
from optrace.wording import count, printable

_FILE_SHIFT = 40
_LINES_KEPT = 5

_Reason = TypeVar("_Reason")


class NoJobsError(ReadError):
    """The file is sound, but is no log of jobs. Among the files of a folder it is passed over."""


class EmptyError(NoJobsError):
    """The file has no rows, as a log has just after it is rotated."""


@dataclass(frozen=True)
class Origin:
    """A file, and how places in it are counted."""

    name: str
    counted_in: str = "line"


@dataclass(frozen=True)
class Tally:
    """A note on some rows. `text` has a place for their {count}, and may have one for {where}."""

    noun: str
    text: str


@dataclass
class _Entry:
    count: int
    places: list[int]
    example: str | None


@dataclass
class Ledger:
    """Counts the rows that do not become jobs, by reason, and keeps the notes for the report."""

    rows: int = 0
    ignored: dict[str, _Entry] = field(default_factory=dict)
    skipped: dict[str, _Entry] = field(default_factory=dict)
    notes: list[str | Tally] = field(default_factory=list)
    tallied: dict[Tally, _Entry] = field(default_factory=dict)

    def ignore(self, reason: str, places: Ints) -> None:
        """`reason` names the rows, in the plural: "job steps"."""
        _enter(self.ignored, reason, _Entry(len(places), places[:_LINES_KEPT].tolist(), None))

    def skip(self, reason: str, places: Ints, example: object = None) -> None:
        """`reason` says what is wrong with each: "no arrival time"."""
        text = None if example is None else printable(str(example).rstrip("\n")[:120])
        _enter(self.skipped, reason, _Entry(len(places), places[:_LINES_KEPT].tolist(), text))

    def note(self, sentence: str | Tally) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def tally(self, note: Tally, places: Ints) -> None:
        if len(places):
            self.note(note)
            _enter(self.tallied, note, _Entry(len(places), places[:1].tolist(), None))

    def absorb(self, other: "Ledger", file: int = 0, lines: int = 0) -> None:
        """`other` is of that file, and counts its lines from so many further on."""
        self.rows += other.rows
        shift = (file << _FILE_SHIFT) + lines
        for name in ("ignored", "skipped", "tallied"):
            for reason, entry in getattr(other, name).items():
                places = [place + shift for place in entry.places]
                _enter(getattr(self, name), reason, replace(entry, places=places))
        for sentence in other.notes:
            self.note(sentence)

    def sentences(self, origins: Sequence[Origin]) -> tuple[str, ...]:
        def worded(note: Tally) -> str:
            entry = self.tallied[note]
            where = _where(entry.places[0], origins)
            return note.text.format(count=count(entry.count, note.noun), where=where)

        return tuple(note if isinstance(note, str) else worded(note) for note in self.notes)


def place_in(file: int, lines: Ints) -> Ints:
    return lines + (file << _FILE_SHIFT)


def _where(place: int, origins: Sequence[Origin]) -> str:
    file, line = divmod(place, 1 << _FILE_SHIFT)
    return f"{origins[file].name}, {origins[file].counted_in} {line}"


def _enter(entries: dict[_Reason, _Entry], reason: _Reason, new: _Entry) -> None:
    if new.count:
        old = entries.get(reason, _Entry(0, [], None))
        earlier = old if old.places and old.places[0] <= new.places[0] else new
        places = sorted(old.places + new.places)[:_LINES_KEPT]
        entries[reason] = _Entry(old.count + new.count, places, earlier.example)


def row_counts(entries: dict[str, _Entry], origins: Sequence[Origin]) -> tuple[RowCount, ...]:
    """A ledger's entries, in the order of their first rows."""
    counts = []
    for reason, entry in sorted(entries.items(), key=lambda item: item[1].places[0]):
        places = [divmod(place, 1 << _FILE_SHIFT) for place in entry.places]
        file, line = places[0]
        lines = tuple(number for index, number in places if index == file)
        name, counted_in = origins[file].name, origins[file].counted_in
        counts.append(RowCount(reason, entry.count, name, line, entry.example, lines, counted_in))
    return tuple(counts)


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
        return self.places >> _FILE_SHIFT

    def where(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return _where(int(self.numbers[row]), self.origins)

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
