"""A column of moments → nanoseconds."""

from enum import Enum, auto

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT
from optrace.errors import AmbiguousInputError, ReadError
from optrace.read.excerpt import Decide, decide_now
from optrace.read.times.cells import CellKind, Cells, TimeKind, Times, kind_of
from optrace.read.times.conventions import Conventions, Where
from optrace.read.times.dates import read_dates, spelling_of
from optrace.read.times.durations import read_durations
from optrace.read.times.numbers import Numbers
from optrace.units import DAY, SECOND, TIME_LIMIT, UNIT_NAMES, UNITS
from optrace.wording import quoted

_EPOCH_SECONDS = (6e8, 4e9)  # 1989 to 2096
_SERIAL_DAYS = (32_874, 55_000)  # 1990 to 2050
_SERIAL_EPOCH = 25_569 * DAY  # spreadsheets count from 1899-12-30


class _Notation(Enum):
    """How a column writes its stamps."""

    ELAPSED = auto()  # as durations since the start, like a stopwatch
    TYPED = auto()  # in a timestamp, date or time type
    WRITTEN = auto()  # as dates or clock times in text
    BARE = auto()  # as numbers


def read_stamps(
    cells: Cells,
    unit: str | None,
    conventions: Conventions,
    where: Where,
    decide: Decide = decide_now,
) -> Times:
    """Read a column of stamps. `unit` is that of bare numbers, if something has named it."""
    notation = decide(("notation", cells.name), lambda: _notation(cells, unit))
    if notation == _Notation.ELAPSED:
        return read_durations(cells, unit, conventions)
    if notation == _Notation.TYPED:
        return _read_typed(cells)
    if notation == _Notation.WRITTEN:
        return _read_written(cells, conventions)
    numbers = cells.numbers(conventions.mark)
    if not numbers.any():
        return Times(np.full(len(cells), ABSENT), TimeKind.BLANK, "no values")
    return _read_bare(
        numbers, *decide(("bare", cells.name), lambda: _unit_and_kind(cells, numbers, unit, where))
    )


def _notation(cells: Cells, unit: str | None) -> _Notation:
    stopwatch = unit in ("min", "s") and cells.kind == CellKind.CLOCK and not cells.temporal
    if cells.kind == CellKind.DURATION or (
        stopwatch and all(alike.shape.count(":") < 2 for alike in cells.by_shape)
    ):
        return _Notation.ELAPSED
    if cells.temporal:
        return _Notation.TYPED
    written = cells.kind in (CellKind.DATE, CellKind.CLOCK) or (
        unit is None and _compact_dates(cells)
    )
    return _Notation.WRITTEN if written else _Notation.BARE


def epoch_unit(value: float) -> str | None:
    """The unit in which a number is a recent epoch stamp."""
    return next((u for u in ("s", "ms", "us", "ns") if _is_epoch(value * UNITS[u] / SECOND)), None)


def _is_epoch(seconds: float) -> bool:
    return _EPOCH_SECONDS[0] <= seconds <= _EPOCH_SECONDS[1]


def _read_typed(cells: Cells) -> Times:
    values, kind = cells.typed_nanoseconds(), cells.column.type
    if cells.kind == CellKind.CLOCK:
        return Times(values, TimeKind.CLOCK, "clock times")
    zone = kind.tz if pa.types.is_timestamp(kind) else None
    return Times(
        values, TimeKind.DATE, "timestamps", local=None if zone else values != ABSENT, zone=zone
    )


def _compact_dates(cells: Cells) -> bool:
    """Whether the bare numbers are dates such as 20260304, 202603041015 or 20260304101500."""
    numbers = [alike for alike in cells.by_shape if kind_of(alike.shape) == CellKind.NUMBER]
    for alike in numbers:
        if alike.shape not in ("0" * 8, "0" * 12, "0" * 14):
            return False
        year, month, day = (alike.whole(alike.digits[a:b]) for a, b in ((0, 4), (4, 6), (6, 8)))
        if not (
            (abs(year - 2020) < 50) & (month > 0) & (month < 13) & (day > 0) & (day < 32)
        ).all():
            return False
    return bool(numbers)


def _compact_clock(cells: Cells) -> bool:
    """Whether the bare numbers look like 0850 for ten to nine."""
    numbers = [alike for alike in cells.by_shape if kind_of(alike.shape) == CellKind.NUMBER]
    if not numbers or any(alike.shape != "0000" for alike in numbers):
        return False
    values = np.concatenate([alike.whole(alike.digits) for alike in numbers])
    return bool(values.min() < 1000 and values.max() < 2400 and (values % 100).max() < 60)


def _read_written(cells: Cells, conventions: Conventions) -> Times:
    dated = cells.kind != CellKind.CLOCK
    values, local = np.full(len(cells), ABSENT), np.zeros(len(cells), bool)
    tick, offsets, unknown_zones, notation = DAY, set(), set(), ""
    for alike in cells.by_shape:
        spelling = spelling_of(alike.shape)
        if spelling is None or spelling.dated != dated:
            continue
        year = conventions.year - (conventions.new_year and (spelling.month or 0) > 6)
        wall, offset = read_dates(alike, spelling, bool(conventions.day_first), year)
        if spelling.zoned:
            offsets |= {int(offset.min()), int(offset.max())}
            wall = np.where(wall == ABSENT, ABSENT, wall - offset * SECOND)
        else:
            local[alike.rows] = wall != ABSENT
            unknown_zones.add(spelling.parts.get("zone"))
        values[alike.rows] = wall
        tick = min(tick, spelling.tick)
        if "first" in spelling.parts:
            notation = ", day first" if conventions.day_first else ", month first"
        elif dated and "year" not in spelling.parts:
            notation = f" with no year, shown as {conventions.year}"
    if not dated:
        return Times(values, TimeKind.CLOCK, "clock times", tick)
    offsets = {offset for offset in offsets if abs(offset) < 86_400}
    # Two zone names that are not known are as unclear as a mix of local and zoned times.
    offsets |= {0} if len(unknown_zones) > 1 else set()
    shown = offsets.pop() if len(offsets) == 1 else 0 if offsets else None
    return Times(
        values, TimeKind.DATE, f"dates{notation}", tick, "s", local if local.any() else None, shown
    )


def _unit_and_kind(
    cells: Cells, numbers: Numbers, unit: str | None, where: Where
) -> tuple[str, TimeKind]:
    """The unit of bare numbers, and whether they are plain, epoch or spreadsheet dates."""
    low, median, high = numbers.quartiles() or (0, 0, 0)
    clustered = high - low < abs(median) / 4  # a count from zero is not
    serial = clustered and _SERIAL_DAYS[0] <= low and high <= _SERIAL_DAYS[1]
    first = int(numbers.present.argmax())
    if unit is None and _compact_clock(cells):
        raise AmbiguousInputError(
            f"{where(first)}: {quoted(cells.text(first))} in {quoted(cells.name)} could be a clock "
            "time or a number.\nWrite clock times as 08:50, or add --time-unit s for seconds."
        )
    named_as_date = "date" in cells.name.lower() or "day" in cells.name.lower()
    if unit is None and serial and (numbers.has_fractions() or named_as_date):
        raise AmbiguousInputError(
            f"{where(first)}: {quoted(cells.text(first))} in {quoted(cells.name)} could be a "
            "spreadsheet date, in days, or a number of seconds.\n"
            "Add --time-unit d for dates, or --time-unit s for seconds."
        )
    unit = unit or (epoch_unit(median) if clustered else None) or "s"
    scale = UNITS[unit]
    if abs(median) * scale >= TIME_LIMIT - scale:
        raise ReadError(
            f"{where(first)}: {quoted(cells.text(first))} in {quoted(cells.name)} is too large for "
            f"{UNIT_NAMES[unit]} (the limit is 146 years).\n"
            "Name the unit with --time-unit: ms, us or ns."
        )
    if unit == "d" and serial:
        return unit, TimeKind.DATE
    if not (clustered and _is_epoch(median * scale / SECOND)):
        return unit, TimeKind.PLAIN
    if numbers.tick(scale) > 10 * SECOND and (numbers.decimals or 0) < 0 and len(cells) > 1:
        raise ReadError(
            f"{where(first)}: {quoted(cells.text(first))} in {quoted(cells.name)} has lost its "
            "last digits, as happens when a spreadsheet saves a long number.\nUse the original."
        )
    return unit, TimeKind.EPOCH


def _read_bare(numbers: Numbers, unit: str, kind: TimeKind) -> Times:
    values, tick = numbers.nanoseconds(UNITS[unit]), numbers.tick(UNITS[unit])
    if kind == TimeKind.DATE:
        # A spreadsheet keeps milliseconds; the digits beyond them are rounding noise.
        present, step = values != ABSENT, UNITS["ms"]
        dates = np.where(present, (values + step // 2) // step * step - _SERIAL_EPOCH, ABSENT)
        return Times(dates, TimeKind.DATE, "spreadsheet dates", 0, unit, present)
    if kind == TimeKind.PLAIN:
        return Times(values, TimeKind.PLAIN, UNIT_NAMES[unit], tick, unit, bare=True)
    # Among epoch stamps a 0, or a stamp cut short, would be a job that lasts for decades.
    earliest = int(_EPOCH_SECONDS[0]) // 2 * SECOND
    if values.min() < earliest:
        values = np.where(values < earliest, ABSENT, values)
    return Times(values, TimeKind.EPOCH, f"epoch {UNIT_NAMES[unit]}", tick, unit, offset=0)
