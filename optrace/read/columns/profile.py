"""Finds the ways in which each column of a table can be read, from its first rows."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from optrace.arrays import ABSENT, Column, Floats
from optrace.errors import InputError
from optrace.options import DURATION_ROLES, STAMP_ROLES, Options
from optrace.read.columns.affinity import (
    FAR_FETCHED,
    NAMED,
    TRUSTED,
    UNLIKELY,
    UNNAMED,
    at_most,
    length_affinity,
    stamp_affinity,
)
from optrace.read.columns.candidates import (
    DAY_SECONDS,
    SECONDS_IN,
    ColumnCandidate,
    Scale,
    field_of,
    is_mostly_ordered,
)
from optrace.read.columns.names import meaning_of, words_of
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Field, col
from optrace.read.patterns import matches
from optrace.read.times.cells import CellKind, Cells, TimeKind, Times, kind_of
from optrace.read.times.conventions import likely_conventions
from optrace.read.times.durations import read_durations
from optrace.read.times.notations import Notation, date_notation
from optrace.read.times.shapes import BLANKS, trimmed
from optrace.read.times.stamps import read_stamps
from optrace.runtime.arrow import as_text
from optrace.units import SECOND, UNITS

_MOST_UNNAMED = 40  # columns of numbers or times that are looked into although no name suggests it
_SCALES = {
    TimeKind.DATE: Scale.DATED,
    TimeKind.EPOCH: Scale.DATED,
    TimeKind.CLOCK: Scale.CLOCK,
    TimeKind.PLAIN: Scale.PLAIN,
    TimeKind.BLANK: Scale.PLAIN,
}
_SERIAL_DAYS = (30_000, 60_000)


class Profile:
    """The candidates of a table. `flagged` gives the role of each column that the user named."""

    def __init__(self, records: Records, options: Options, flagged: Mapping[str, str]) -> None:
        self.records, self.options, self.flagged = records, options, flagged
        self.stamps: list[ColumnCandidate] = []
        self.lengths: list[ColumnCandidate] = []
        self.days: list[ColumnCandidate] = []
        self._columns: dict[str, Column] = {}
        self._cells: dict[str, Cells] = {}
        named = [n for n in records.names if n in flagged or meaning_of(n).role not in (None, "id")]
        others = [n for n in records.names[:400] if n not in named and self._may_hold_times(n)]
        others.sort(key=lambda name: self.cells(name).kind == CellKind.NUMBER)
        timed = [n for n in named if n in flagged or self._may_hold_times(n)]
        timed += others[:_MOST_UNNAMED]
        cells = [self.cells(name) for name in records.names if name in timed]
        self.conventions = likely_conventions(cells, options, records.semicolons)
        for one in cells:
            self._add(one)
        for name in named:  # its values may come later
            if name not in timed and meaning_of(name).role in (*STAMP_ROLES, *DURATION_ROLES):
                self._add(self.cells(name))

    def doubt_plain_stamps(self) -> None:
        """Beside a column of real times, bare numbers and 27:10 are likelier lengths or counts."""
        real = (c for c in self.stamps if c.scale in (Scale.DATED, Scale.CLOCK) and not c.options)
        times = [c for c in real if c.strength >= UNNAMED and not c.is_day]
        plain = [c for c in self.stamps if c.scale is Scale.PLAIN]
        for day in (c for c in self.stamps if times and c.is_day and not c.named):
            day.affinity = {}
        ends = {c.meaning.role for c in plain if c.named} >= {"arrival", "completion"}
        if any(c.scale is Scale.DATED and c.named for c in times):
            plain += [c for c in times if _outlasts_a_day(c) and _looks_like_lengths(c)]
        for number in plain if times and not ends else ():
            if any(c.named for c in times) or not number.meaning.exact:
                number.affinity = at_most(number.affinity, UNLIKELY)

    @cached_property
    def names_an_arrival(self) -> bool:
        return any(c.affinity.get("arrival", 0) > 3 for c in self.stamps)

    @cached_property
    def lone_start(self) -> ColumnCandidate | None:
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
        shapes = (re.sub(r"\d", "0", trimmed(t)) for t in texts)
        return any(kind_of(shape) != CellKind.OTHER for shape in shapes)

    def _add(self, cells: Cells) -> None:
        own, role = field_of(self.records, cells.name), self.flagged.get(cells.name)
        meaning = meaning_of(cells.name)
        if cells.kind in (CellKind.BLANK, CellKind.OTHER):
            if role or (cells.kind == CellKind.BLANK and meaning.role):
                none = np.full(len(cells), np.nan)
                exact = {meaning.role or "": NAMED if meaning.role in STAMP_ROLES else 1.1}
                is_stamp = (role or meaning.role) in (*STAMP_ROLES, "time")
                found = ColumnCandidate(own, Scale.UNKNOWN, none, 0, exact)
                (self.stamps if is_stamp else self.lengths).append(found)
            return
        stamp = None
        if role not in DURATION_ROLES:
            written = self._as_written(cells, own)
            if not written.notation and (day := self._as_day(cells)):
                self.days.append(day)
            if role != "date":
                self.stamps.append(stamp := self.as_stamp(written))
        if role in DURATION_ROLES or (role is None and stamp and _may_be_lengths(stamp)):
            self.lengths.append(self.as_length(own))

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

    def _spelled(self, own: Field) -> Cells:
        if own.notation or own.half:
            return Cells(own.shown, own.cells({n: self.column(n) for n in own.sources})[0])
        return self.cells(own.names[0])

    def as_stamp(self, own: Field) -> ColumnCandidate:
        cells = self._spelled(own)
        unit = None if own.notation else own.unit or self.options.time_unit
        times = self._stamps_of(cells, unit)
        found = ColumnCandidate(own, _SCALES[times.kind], _seconds(times), times.tick / SECOND)
        values = found.values
        if times.bare and unit is None:
            found.factors = dict(SECONDS_IN)
        elif found.scale is Scale.CLOCK and unit is None and times.tick == UNITS["min"]:
            found.factors = {"h": 1, "min": 1 / 60}
        if found.scale is Scale.CLOCK and (values == 0).sum() > max(1, len(values) / 50):
            values[values == 0] = np.nan  # for "never"
        if found.scale is Scale.DATED:  # such as 1970-01-01 for "unknown"
            values[np.abs(values - found.typical) > 20 * 365 * DAY_SECONDS] = np.nan
        found.affinity = _as_the_cells_allow(found)
        return found

    def _stamps_of(self, cells: Cells, unit: str | None) -> Times:
        for tried in (unit, "s"):
            try:
                return read_stamps(cells, tried, self.conventions, str)
            except InputError:  # reading the whole column will say why
                continue
        lost = cells.numbers(self.conventions.mark).nanoseconds(1)
        return Times(lost, TimeKind.PLAIN, "")

    def as_length(self, own: Field) -> ColumnCandidate:
        cells = self._spelled(own)
        unit = own.unit or self.options.duration_unit
        times = read_durations(cells, unit, self.conventions)
        affinity = length_affinity(meaning_of(cells.name), cells.kind != CellKind.NUMBER)
        found = ColumnCandidate(own, Scale.LENGTH, _seconds(times), times.tick / SECOND, affinity)
        if found.strength < TRUSTED and len(found.known) > 2 and not np.ptp(found.known):
            found.affinity = {}
        if unit is None and cells.kind == CellKind.NUMBER:
            found.values = cells.numbers(self.conventions.mark).floats()
            found.factors = dict(SECONDS_IN)
        elif unit is None and any(alike.shape in ("0:00", "00:00") for alike in cells.by_shape):
            found.factors = {"min": 1, "h": 60}
        return found

    def _as_day(self, cells: Cells) -> ColumnCandidate | None:
        """The column as the dates of clock times."""
        meaning = meaning_of(cells.name)
        asked_for = self.flagged.get(cells.name) == "date"
        named = asked_for or meaning.role == "date" or "date" in meaning.words
        unit, own = None, col(cells.name)
        if cells.kind == CellKind.NUMBER:
            numbers = cells.numbers(self.conventions.mark).floats()
            notation, known = date_notation(numbers), numbers[~np.isnan(numbers)]
            repeats = len(set(known.tolist())) <= len(numbers) / 3
            serial = (known > _SERIAL_DAYS[0]) & (known < _SERIAL_DAYS[1])
            if named and serial.all():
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
        if np.isnan(values).all() and not asked_for:
            return None
        above = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
        return ColumnCandidate(own, Scale.DATED, values[above], DAY_SECONDS)


def _as_the_cells_allow(stamp: ColumnCandidate) -> dict[str, float]:
    """What the name suggests, less where the values do not behave as stamps do."""
    plain, role, known = stamp.scale is Scale.PLAIN, stamp.meaning.role, stamp.known
    affinity = stamp_affinity(stamp.meaning, not plain, stamp.scale is Scale.DATED, stamp.is_day)
    if role not in STAMP_ROLES and _looks_like_lengths(stamp):
        return at_most(affinity, FAR_FETCHED)
    if not plain or len(known) < 3:
        return affinity
    distinct, meaning = set(known.tolist()), stamp.meaning
    advances = is_mostly_ordered(known[known > 0]) and len(distinct) > len(known) / 3
    codes = len(known) > 3 and 0 in distinct and distinct <= set(range(256)) and not advances
    numbering = role not in ("completion", "time") and (np.diff(known) == 1).mean() > 0.9
    if role not in ("arrival", "start") and (codes or (numbering and len(known) > 3)):
        return {}
    if role not in STAMP_ROLES:
        return affinity if advances else at_most(affinity, UNLIKELY)
    # "Received" says more than "received packets", where the values must look like stamps too.
    plain_name = meaning.exact or len(words_of(stamp.name)) == 1
    timed = plain_name or meaning.unit or meaning.words & {"time", "wait", "service", "visit"}
    return affinity if timed or (advances and len(known) >= 12) else at_most(affinity, 0.5)


def _looks_like_lengths(stamp: ColumnCandidate) -> bool:
    """Whether clock times stay near 0:00 or run past 24:00, and do not advance through the rows."""
    known = stamp.known
    if stamp.scale is not Scale.CLOCK or not len(known):
        return False
    advances = is_mostly_ordered(known) and np.ptp(known)
    near_zero = np.sort(known)[len(known) // 4] <= 3 * 3600
    return bool((near_zero or _outlasts_a_day(stamp)) and not advances)


def _outlasts_a_day(stamp: ColumnCandidate) -> bool:
    return stamp.scale is Scale.CLOCK and bool((stamp.known > DAY_SECONDS).sum() > 1)


def _may_be_lengths(stamp: ColumnCandidate) -> bool:
    named = stamp.meaning.role in (*DURATION_ROLES, "duration")
    return (
        stamp.scale is Scale.PLAIN
        or (stamp.scale is Scale.CLOCK and named)
        or _looks_like_lengths(stamp)
    )


def _has_dotted_clocks(cells: Cells) -> bool:
    """Whether 9.30 stands among times such as 9:30, or 9.30.15 cannot be a date."""
    shapes = {alike.shape for alike in cells.by_shape} - BLANKS
    if shapes and shapes <= {"0.00.00", "00.00.00"}:
        no_month = matches(cells.column, r"^\d+\.(00|1[3-9]|[2-5]\d)\.")
        return bool(no_month.any() and not matches(cells.column, r"^(2[5-9]|[3-9]\d)\.").any())
    return cells.kind == CellKind.CLOCK and bool(shapes & {"0.00", "00.00"})


def _seconds(times: Times) -> Floats:
    return np.where(times.values == ABSENT, np.nan, times.values / SECOND)
