"""Counts the rows that do not become jobs, and remembers where the first ones are."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from optrace.arrays import Ints
from optrace.read.survey import Survey
from optrace.trace import RowCount, SkipCause
from optrace.wording import count, printable

FILE_SHIFT = 40
_LINES_KEPT = 5

_Reason = TypeVar("_Reason")


@dataclass(frozen=True)
class Origin:
    """The name of a file, and the word for a position in it: line, row or record."""

    name: str
    counted_in: str = "line"


@dataclass(frozen=True)
class Tally:
    """A note on some rows. `text` holds the placeholder {count}, and may hold {where}."""

    noun: str
    text: str
    least_share: float = 0  # of all rows; fewer are not worth the note


class Totals(ABC):
    """A note on several counts, which add up over the chunks of a log. It must be hashable."""

    @abstractmethod
    def sentence(self, counts: Sequence[int]) -> str: ...


@dataclass
class _Entry:
    count: int
    places: list[int]
    example: str | None
    cause: SkipCause = SkipCause.OTHER


@dataclass
class Ledger:
    """Counts the rows that do not become jobs, by reason, and keeps the notes for the report."""

    rows: int = 0
    ignored: dict[str, _Entry] = field(default_factory=dict)
    skipped: dict[str, _Entry] = field(default_factory=dict)
    notes: list[str | Tally | Totals] = field(default_factory=list)
    tallied: dict[Tally, _Entry] = field(default_factory=dict)
    totals: dict[Totals, list[int]] = field(default_factory=dict)
    survey: Survey | None = None  # of the rows that did become jobs
    # Keys that the user named and the first lines lack: the error to raise, or None once seen.
    awaited: dict[str, str | None] = field(default_factory=dict)

    def ignore(self, reason: str, places: Ints) -> None:
        """Count rows that are no jobs. `reason` names them in the plural: "job steps"."""
        _add(self.ignored, reason, _Entry(len(places), places[:_LINES_KEPT].tolist(), None))

    def skip(
        self, reason: str, places: Ints, example: object = None, cause: SkipCause = SkipCause.OTHER
    ) -> None:
        """Count unusable rows. `reason` says what is wrong with each: "no arrival time"."""
        text = None if example is None else printable(str(example).rstrip("\n")[:120])
        _add(self.skipped, reason, _Entry(len(places), places[:_LINES_KEPT].tolist(), text, cause))

    def note(self, sentence: str | Tally | Totals) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def tally(self, note: Tally, places: Ints) -> None:
        """Count rows that stay jobs but deserve a note."""
        if len(places):
            self.note(note)
            _add(self.tallied, note, _Entry(len(places), places[:1].tolist(), None))

    def add_up(self, note: Totals, counts: Sequence[int]) -> None:
        self.note(note)
        before = self.totals.get(note, [0] * len(counts))
        self.totals[note] = [old + new for old, new in zip(before, counts, strict=True)]

    def merge(self, other: "Ledger", file: int = 0, lines: int = 0) -> None:
        """Add the ledger of the file with index `file`, moving its line numbers by `lines`."""
        self.rows += other.rows
        shift = (file << FILE_SHIFT) + lines
        for name in ("ignored", "skipped", "tallied"):
            for reason, entry in getattr(other, name).items():
                places = [place + shift for place in entry.places]
                _add(getattr(self, name), reason, replace(entry, places=places))
        for sentence in other.notes:
            self.note(sentence)
        for note, counts in other.totals.items():
            self.add_up(note, counts)
        for key, fault in other.awaited.items():
            self.awaited[key] = self.awaited.get(key, fault) and fault
        if other.survey:
            moved = other.survey.shifted(shift)
            self.survey = self.survey.merged(moved) if self.survey else moved

    def sentences(self, origins: Sequence[Origin]) -> tuple[str, ...]:
        """The notes, with their counts and places filled in."""

        def worded(note: Tally | Totals) -> str:
            if isinstance(note, Totals):
                return note.sentence(self.totals[note])
            entry = self.tallied[note]
            if entry.count < note.least_share * self.rows:
                return ""
            text = note.text.replace("{count}", count(entry.count, note.noun))
            return text.replace("{where}", brief_place(entry.places[0], origins))

        return tuple(filter(None, (n if isinstance(n, str) else worded(n) for n in self.notes)))


def place_in(file: int, lines: Ints) -> Ints:
    """The places of these lines of the file with index `file`."""
    return lines + (file << FILE_SHIFT)


def describe_place(place: int, origins: Sequence[Origin]) -> str:
    """A place as messages name it: "jobs.csv, line 7"."""
    file, line = divmod(place, 1 << FILE_SHIFT)
    return f"{origins[file].name}, {origins[file].counted_in} {line}"


def brief_place(place: int, origins: Sequence[Origin]) -> str:
    """A place as the report names it: "line 7", with the file only if there are several."""
    file, line = divmod(place, 1 << FILE_SHIFT)
    name = f"{os.path.basename(origins[file].name)}, " if len(origins) > 1 else ""
    return f"{name}{origins[file].counted_in} {line}"


def _add(entries: dict[_Reason, _Entry], reason: _Reason, new: _Entry) -> None:
    if new.count:
        old = entries.get(reason, _Entry(0, [], None))
        earlier = old if old.places and old.places[0] <= new.places[0] else new
        places = sorted(old.places + new.places)[:_LINES_KEPT]
        entries[reason] = _Entry(old.count + new.count, places, earlier.example, new.cause)


def row_counts(entries: dict[str, _Entry], origins: Sequence[Origin]) -> tuple[RowCount, ...]:
    """A ledger's entries, in the order of their first rows."""
    counts = []
    for reason, entry in sorted(entries.items(), key=lambda item: item[1].places[0]):
        places = [divmod(place, 1 << FILE_SHIFT) for place in entry.places]
        file, line = places[0]
        lines = tuple(number for index, number in places if index == file)
        name, counted_in = origins[file].name, origins[file].counted_in
        counts.append(
            RowCount(reason, entry.count, name, line, entry.example, lines, counted_in, entry.cause)
        )
    return tuple(counts)
