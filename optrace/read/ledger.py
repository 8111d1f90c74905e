"""Counts the rows that do not become jobs, and remembers where the first ones are."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from optrace.arrays import Ints
from optrace.trace import RowCount
from optrace.wording import count, printable

FILE_SHIFT = 40
_LINES_KEPT = 5

_Reason = TypeVar("_Reason")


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
        shift = (file << FILE_SHIFT) + lines
        for name in ("ignored", "skipped", "tallied"):
            for reason, entry in getattr(other, name).items():
                places = [place + shift for place in entry.places]
                _enter(getattr(self, name), reason, replace(entry, places=places))
        for sentence in other.notes:
            self.note(sentence)

    def sentences(self, origins: Sequence[Origin]) -> tuple[str, ...]:
        def worded(note: Tally) -> str:
            entry = self.tallied[note]
            where = describe_place(entry.places[0], origins)
            return note.text.format(count=count(entry.count, note.noun), where=where)

        return tuple(note if isinstance(note, str) else worded(note) for note in self.notes)


def place_in(file: int, lines: Ints) -> Ints:
    return lines + (file << FILE_SHIFT)


def describe_place(place: int, origins: Sequence[Origin]) -> str:
    file, line = divmod(place, 1 << FILE_SHIFT)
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
        places = [divmod(place, 1 << FILE_SHIFT) for place in entry.places]
        file, line = places[0]
        lines = tuple(number for index, number in places if index == file)
        name, counted_in = origins[file].name, origins[file].counted_in
        counts.append(RowCount(reason, entry.count, name, line, entry.example, lines, counted_in))
    return tuple(counts)
