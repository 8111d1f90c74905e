"""A column of moments → nanoseconds."""

from enum import Enum, auto

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT, Floats
from optrace.errors import ReadError
from optrace.read.excerpt import Decide, decide_now
from optrace.read.refusals import Remedy, UnfitColumnsError, ask
from optrace.read.times.cells import CellKind, Cells, TimeKind, Times, kind_of
from optrace.read.times.conventions import Conventions, Where
from optrace.read.times.dates import read_dates, spelling_of
from optrace.read.times.durations import read_durations
from optrace.read.times.numbers import Numbers
from optrace.units import DAY, SECOND, TIME_LIMIT, UNIT_NAMES, UNITS
from optrace.wording import quoted

_EPOCH_SECONDS = (6e8, 4e9)  # 1989 to 2096
_EPOCH_UNITS = ("s", "ms", "us", "ns")
_SERIAL_DAYS = (32_874, 55_000)  # 1990 to 2050
_SERIAL_EPOCH = 25_569 * DAY  # spreadsheets count from 1899-12-30


class _Writing(Enum):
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
    if notation == _Writing.ELAPSED:
        return read_durations(cells, unit, conventions)
    if notation == _Writing.TYPED:
        return _read_typed(cells)
    if notation == _Writing.WRITTEN:
        return _read_written(cells, conventions, unit)
    numbers = cells.numbers(conventions.mark)
    if not numbers.any():
        return Times(np.full(len(cells), ABSENT), TimeKind.BLANK, "no values")
    return _read_bare(
        numbers, *decide(("bare", cells.name), lambda: _unit_and_kind(cells, numbers, unit, where))
    )


def _notation(cells: Cells, unit: str | None) -> _Writing:
    stopwatch = unit in ("min", "s") and cells.kind == CellKind.CLOCK and not cells.temporal
    if cells.kind == CellKind.DURATION or (
        stopwatch and all(alike.shape.count(":") < 2 for alike in cells.by_shape)
    ):
        return _Writing.ELAPSED
    if cells.temporal:
        return _Writing.TYPED
    written = cells.kind in (CellKind.DATE, CellKind.CLOCK) or (
        unit is None and _compact_dates(cells)
    )
    return _Writing.WRITTEN if written else _Writing.BARE


def epoch_unit(value: float) -> str | None:
    """The unit in which a number is a recent epoch stamp."""
    return next((u for u in _EPOCH_UNITS if _is_epoch(value * UNITS[u] / SECOND)), None)


def _usual_epoch_unit(values: Floats) -> str | None:
    """The unit of most values, if they are epoch stamps, perhaps among zeros and other units."""
    values = values[values > 1]
    seconds = {unit: values * (UNITS[unit] / SECOND) for unit in _EPOCH_UNITS}
    recent = {u: s[(s >= _EPOCH_SECONDS[0]) & (s <= _EPOCH_SECONDS[1])] for u, s in seconds.items()}
    every = np.sort(np.concatenate(list(recent.values())))
    if len(every) <= 0.6 * len(values):
        return None
    quarter = len(every) // 4
    if not len(every) or every[-1 - quarter] - every[quarter] >= every[len(every) // 2] / 4:
        return None
    return max(recent, key=lambda unit: len(recent[unit]))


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


def _read_written(cells: Cells, conventions: Conventions, unit: str | None) -> Times:
    dated = cells.kind != CellKind.CLOCK
    values, local = np.full(len(cells), ABSENT), np.zeros(len(cells), bool)
    tick, offsets, unknown_zones, notation = DAY, set(), set(), ""
    marked = np.zeros(len(cells), bool)
    for alike in cells.by_shape:
        spelling = spelling_of(alike.shape)
        if spelling is None or spelling.dated != dated:
            continue
        year = conventions.year - (conventions.new_year and (spelling.month or 0) > 6)
        wall, offset = read_dates(alike, spelling, conventions.order, year)
        if spelling.zoned:
            offsets |= {int(offset.min()), int(offset.max())}
            wall = np.where(wall == ABSENT, ABSENT, wall - offset * SECOND)
        else:
            local[alike.rows] = wall != ABSENT
            unknown_zones.add(spelling.parts.get("zone"))
        values[alike.rows] = wall
        if "half" in spelling.parts:
            marked[alike.rows] = True
        tick = min(tick, spelling.tick)
        if "first" in spelling.parts:
            notation = f", {conventions.order.value}".replace("_", " ") if conventions.order else ""
        elif dated and "year" not in spelling.parts:
            notation = f" with no year, shown as {conventions.year}"
    halves = marked if marked.any() else None
    if not dated:
        return Times(values, TimeKind.CLOCK, "clock times", tick, unit or "s", marked=halves)
    offsets = {offset for offset in offsets if abs(offset) < 86_400}
    # Two zone names that are not known are as unclear as a mix of local and zoned times.
    offsets |= {0} if len(unknown_zones) > 1 else set()
    shown = offsets.pop() if len(offsets) == 1 else 0 if offsets else None
    walls = local if local.any() else None
    return Times(values, TimeKind.DATE, f"dates{notation}", tick, "s", walls, shown, marked=halves)


def _unit_and_kind(
    cells: Cells, numbers: Numbers, unit: str | None, where: Where
) -> tuple[str, TimeKind]:
    """The unit of bare numbers, and whether they are plain, epoch or spreadsheet dates."""
    low, median, high = numbers.quartiles() or (0, 0, 0)
    clustered = high - low < abs(median) / 4  # a count from zero is not
    serial = clustered and _SERIAL_DAYS[0] <= low and high <= _SERIAL_DAYS[1]
    first = int(numbers.present.argmax())
    named_as_date = "date" in cells.name.lower() or "day" in cells.name.lower()
    if unit is None and serial and (numbers.has_fractions() or named_as_date):
        raise ask(
            f"{where(first)}: {quoted(cells.text(first))} in {quoted(cells.name)} could be a "
            "spreadsheet date, in days, or a number of seconds.",
            Remedy({"time_unit": "d"}, "for dates"),
            Remedy({"time_unit": "s"}, "for seconds"),
        )
    epoch = _usual_epoch_unit(numbers.sampled())
    if epoch and unit in (None, epoch):
        unit, median, clustered = epoch, _EPOCH_SECONDS[0] * SECOND / UNITS[epoch] * 2, True
    unit = unit or "s"
    scale = UNITS[unit]
    if abs(median) * scale >= TIME_LIMIT - scale:
        raise UnfitColumnsError(
            f"{where(first)}: {quoted(cells.text(first))} in {quoted(cells.name)} is too large for "
            f"{UNIT_NAMES[unit]} (the limit is 146 years).\n"
            "Name the unit with --time-unit: ms, us or ns.",
            [Remedy({"time_unit": u}, f"for {UNIT_NAMES[u]}") for u in ("ns", "us", "ms")],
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
    rescaled = None
    if values.min() < earliest:
        lost, values = values < earliest, np.where(values < earliest, ABSENT, values)
        for other in _EPOCH_UNITS if (lost & numbers.present).any() else ():
            again = numbers.nanoseconds(UNITS[other])
            recent = (again >= _EPOCH_SECONDS[0] * SECOND) & (again <= _EPOCH_SECONDS[1] * SECOND)
            values = np.where(lost & recent, again, values)
        rescaled = lost & (values != ABSENT)
    description = f"epoch {UNIT_NAMES[unit]}"
    return Times(values, TimeKind.EPOCH, description, tick, unit, offset=0, rescaled=rescaled)
