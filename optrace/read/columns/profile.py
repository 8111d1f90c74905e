"""Finds the ways in which each column of a table can be read, from its first rows."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from optrace.arrays import ABSENT, Column, Floats
from optrace.errors import InputError
from optrace.options import DURATION_ROLES, STAMP_ROLES, Options
from optrace.read.columns.affinity import NAMED, TRUSTED, UNNAMED, length_affinity, stamp_affinity
from optrace.read.columns.candidates import (
    DAY_SECONDS,
    SECONDS_IN,
    ColumnReading,
    Scale,
    field_of,
    is_mostly_ordered,
)
from optrace.read.columns.names import meaning_of
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Field, col
from optrace.read.patterns import matches
from optrace.read.times.cells import CellKind, Cells, TimeKind, Times, kind_of
from optrace.read.times.conventions import likely_conventions
from optrace.read.times.durations import read_durations
from optrace.read.times.notations import Notation, date_notation
from optrace.read.times.shapes import BLANKS
from optrace.read.times.stamps import read_stamps
from optrace.runtime.arrow import as_text
from optrace.units import SECOND, UNITS

_MOST_UNNAMED = 40  # columns of numbers or times that are looked into although no name suggests it
_SERIAL_DAYS = (30_000, 60_000)


class Profile:
    """The candidates of a table. `flagged` gives the role of each column that the user named."""

    def __init__(self, records: Records, options: Options, flagged: Mapping[str, str]) -> None:
        self.records, self.options, self.flagged = records, options, flagged
        self.stamps: list[ColumnReading] = []
        self.lengths: list[ColumnReading] = []
        self.days: list[ColumnReading] = []
        self._columns: dict[str, Column] = {}
        self._cells: dict[str, Cells] = {}
        named = [n for n in records.names if n in flagged or meaning_of(n).role not in (None, "id")]
        others = [n for n in records.names[:400] if n not in named and self._may_hold_times(n)]
        others.sort(key=lambda name: self.cells(name).kind == CellKind.NUMBER)
        timed = [n for n in named if n in flagged or self._may_hold_times(n)] + others[
            :_MOST_UNNAMED
        ]
        cells = [self.cells(name) for name in records.names if name in timed]
        self.conventions = likely_conventions(cells, options, records.semicolons)
        for one in cells:
            self._add(one)
        for name in named:  # its values may come later
            if name not in timed and meaning_of(name).role in (*STAMP_ROLES, *DURATION_ROLES):
                self._add(self.cells(name))

    def doubt_plain_stamps(self) -> None:
        """Beside a column of real times, bare numbers are more likely durations or counts."""
        real = (c for c in self.stamps if c.scale in (Scale.DATED, Scale.CLOCK) and not c.options)
        times = [c for c in real if c.strength >= UNNAMED and not c.is_day]
        plain = [c for c in self.stamps if c.scale is Scale.PLAIN]
        for day in (c for c in self.stamps if times and c.is_day and not c.named):
            day.affinity = {}
        ends = {c.meaning.role for c in plain if c.named} >= {"arrival", "completion"}
        for number in plain if times and not ends else ():
            if any(c.named for c in times) or not number.meaning.exact:
                number.affinity = {role: min(own, 0.3) for role, own in number.affinity.items()}

    @cached_property
    def names_an_arrival(self) -> bool:
        return any(c.affinity.get("arrival", 0) > 3 for c in self.stamps)

    @cached_property
    def lone_start(self) -> ColumnReading | None:
        """The stamp named as a start, if no other is named so or as an arrival."""
        starts = [c for c in self.stamps if c.meaning.role == "start" and c.named]
        alone = len({c.name for c in starts}) == 1 and not self.names_an_arrival
        return max(starts, key=lambda c: c.evidence) if alone else None

    def column(self, name: str) -> Column:
        if name not in self._columns:
            self._columns[name] = self.records.sample_by_row(name)
        return self._columns[name]

    def cells(self, name: str) -> Cells:
        if name not in self._cells:
            self._cells[name] = Cells(name, self.column(name))
        return self._cells[name]

    def _may_hold_times(self, name: str) -> bool:
        """A look at a few cells, as sorting free text by shape would be slow."""
        text = as_text(self.column(name))
        rows = np.flatnonzero(matches(text, "[0-9０-９]"))
        texts = (text[int(row)].as_py()[:100] for row in rows[:: 1 + len(rows) // 8])
        shapes = (re.sub(r"\d", "0", " ".join(t.lower().split())).strip("\"'") for t in texts)
        return any(kind_of(shape) != CellKind.OTHER for shape in shapes)

    def _add(self, cells: Cells) -> None:
        own, role = field_of(self.records, cells.name), self.flagged.get(cells.name)
        meaning = meaning_of(cells.name)
        if cells.kind in (CellKind.BLANK, CellKind.OTHER):
            if role or (cells.kind == CellKind.BLANK and meaning.role):
                none = np.full(len(cells), np.nan)
                exact = {meaning.role or "": NAMED if meaning.role in STAMP_ROLES else 1.1}
                is_stamp = (role or meaning.role) in (*STAMP_ROLES, "time")
                found = ColumnReading(own, Scale.UNKNOWN, none, 0, exact)
                (self.stamps if is_stamp else self.lengths).append(found)
            return
        stamp = None
        if role not in DURATION_ROLES:
            written = self._as_written(cells, own)
            if not written.notation and (day := self._as_day(cells)):
                self.days.append(day)
            if role != "date":
                self.stamps.append(stamp := self.as_stamp(written))
        if role in DURATION_ROLES or (role is None and stamp and self._may_be_lengths(stamp)):
            self.lengths.append(self._as_length(cells, own))

    def _may_be_lengths(self, stamp: ColumnReading) -> bool:
        if stamp.scale is Scale.CLOCK:
            return stamp.meaning.role in (*DURATION_ROLES, "duration") or self._looks_like_lengths(
                stamp
            )
        return stamp.scale is Scale.PLAIN

    def _as_written(self, cells: Cells, own: Field) -> Field:
        """The field, with an AM or PM from the next column, and with 9.30 among 9:30 mended."""
        names = self.records.names
        following = names[names.index(cells.name) + 1 :][:1]
        if following and cells.kind != CellKind.DURATION:
            beside = as_text(self.column(following[0]))
            halves = matches(beside, r"(?i)^\s*[ap]\.? ?m\.?\s*$")
            if halves.any() and halves.sum() >= 0.8 * matches(beside, r"\w").sum():
                own = replace(own, half=following[0])
        return replace(own, notation=Notation.DOTTED) if _has_dotted_clocks(cells) else own

    def as_stamp(self, own: Field) -> ColumnReading:
        columns = {name: self.column(name) for name in own.sources}
        as_it_stands = not (own.notation or own.half)
        cells = (
            self.cells(own.names[0]) if as_it_stands else Cells(own.shown, own.cells(columns)[0])
        )
        unit = None if own.notation else own.unit or self.options.time_unit
        times = self._stamps_of(cells, unit)
        scale = (
            Scale.DATED
            if times.dated
            else Scale.CLOCK
            if times.kind == TimeKind.CLOCK
            else Scale.PLAIN
        )
        found = ColumnReading(own, scale, _seconds(times), times.tick / SECOND)
        if times.bare and unit is None:
            found.factors = dict(SECONDS_IN)
        elif scale is Scale.CLOCK and unit is None and times.tick == UNITS["min"]:
            found.factors = {"h": 1, "min": 1 / 60}
        if scale is Scale.CLOCK and (found.values == 0).sum() > max(1, len(found.values) / 50):
            found.values[found.values == 0] = np.nan  # for "never"
        if scale is Scale.DATED:  # such as 1970-01-01 for "unknown"
            found.values[np.abs(found.values - found.typical) > 20 * 365 * DAY_SECONDS] = np.nan
        found.affinity = stamp_affinity(
            found.meaning, scale is not Scale.PLAIN, scale is Scale.DATED, found.is_day
        )
        if found.meaning.role not in STAMP_ROLES and self._looks_like_lengths(found):
            found.affinity = dict.fromkeys(found.affinity, 0.1)
        if scale is Scale.PLAIN and not found.named and len(found.known) > 2:
            # Unnamed numbers may be stamps if they move through the table as time does.
            moves = (
                is_mostly_ordered(found.values)
                and len(set(found.known.tolist())) > len(found.known) / 3
            )
            found.affinity = {
                role: own if moves else min(own, 0.3) for role, own in found.affinity.items()
            }
        if (
            scale is Scale.PLAIN
            and found.meaning.role not in ("arrival", "start")
            and _looks_like_codes(found)
        ):
            found.affinity = {}
        return found

    def _stamps_of(self, cells: Cells, unit: str | None) -> Times:
        for tried in (unit, "s"):
            try:
                return read_stamps(cells, tried, self.conventions, str)
            except InputError:  # reading the whole column will say why
                continue
        lost = cells.numbers(self.conventions.mark).nanoseconds(1)
        return Times(lost, TimeKind.PLAIN, "")

    @staticmethod
    def _looks_like_lengths(found: ColumnReading) -> bool:
        """Whether clock times stay near 0:00, and do not advance through the rows."""
        known = found.known
        if (
            found.scale is not Scale.CLOCK
            or not len(known)
            or np.sort(known)[len(known) // 4] > 3 * 3600
        ):
            return False
        return not (is_mostly_ordered(known) and np.ptp(known))

    def _as_length(self, cells: Cells, own: Field) -> ColumnReading:
        unit = own.unit or self.options.duration_unit
        times = read_durations(cells, unit, self.conventions)
        affinity = length_affinity(meaning_of(cells.name), cells.kind != CellKind.NUMBER)
        found = ColumnReading(own, Scale.LENGTH, _seconds(times), times.tick / SECOND, affinity)
        if found.strength < TRUSTED and len(found.known) > 2 and not np.ptp(found.known):
            found.affinity = {}
        if unit is None and cells.kind == CellKind.NUMBER:
            found.values = cells.numbers(self.conventions.mark).floats()
            found.factors = dict(SECONDS_IN)
        elif unit is None and times.description == "minutes:seconds":
            found.factors = {"min": 1, "h": 60}
        return found

    def _as_day(self, cells: Cells) -> ColumnReading | None:
        """The column as the dates of clock times."""
        meaning = meaning_of(cells.name)
        asked_for = self.flagged.get(cells.name) == "date"
        named = asked_for or meaning.role == "date" or "date" in meaning.words
        unit, own = None, col(cells.name)
        if cells.kind == CellKind.NUMBER:
            numbers = cells.numbers(self.conventions.mark).floats()
            notation, known = date_notation(numbers), numbers[~np.isnan(numbers)]
            repeats = len(set(known.tolist())) <= len(numbers) / 3
            if (
                named
                and len(known)
                and _SERIAL_DAYS[0] < known.min() <= known.max() < _SERIAL_DAYS[1]
            ):
                unit = "d"
            elif notation and (named or (repeats and is_mostly_ordered(known))):
                own = replace(own, notation=notation)
                cells = Cells(cells.name, own.cells({cells.name: cells.column})[0])
            elif not asked_for:
                return None
        elif cells.kind != CellKind.DATE and not asked_for:
            return None
        conventions = (
            likely_conventions([cells], self.options, False) if own.notation else self.conventions
        )
        try:
            values = _seconds(read_stamps(cells, unit, conventions, str))
        except InputError:
            return None
        above = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
        return ColumnReading(own, Scale.DATED, values[above], DAY_SECONDS)


def _has_dotted_clocks(cells: Cells) -> bool:
    """Whether 9.30 stands among times such as 9:30, or 9.30.15 cannot be a date."""
    shapes = {alike.shape for alike in cells.by_shape} - BLANKS
    if shapes and shapes <= {"0.00.00", "00.00.00"}:
        no_month = matches(cells.column, r"^\d+\.(00|1[3-9]|[2-5]\d)\.")
        return bool(no_month.any() and not matches(cells.column, r"^(2[5-9]|[3-9]\d)\.").any())
    return cells.kind == CellKind.CLOCK and bool(shapes & {"0.00", "00.00"})


def _seconds(times: Times) -> Floats:
    return np.where(times.values == ABSENT, np.nan, times.values / SECOND)


def _looks_like_codes(column: ColumnReading) -> bool:
    """Whether these are row numbers, or a few small numbers that repeat as exit codes do."""
    values, distinct = column.known, set(column.known.tolist())
    if len(values) < 4:
        return False
    if not column.named and column.meaning.role != "time" and (np.diff(values) == 1).mean() > 0.9:
        return True
    return 0 in distinct and len(distinct) <= min(6, len(values) / 2) and max(distinct) < 256
