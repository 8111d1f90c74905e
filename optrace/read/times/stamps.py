"""A column of moments → nanoseconds."""

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT
from optrace.errors import AmbiguousInputError, ReadError
from optrace.read.excerpt import Settle, decide_now
from optrace.read.times.cells import Cells, Times, kind_of
from optrace.read.times.conventions import Conventions, Where
from optrace.read.times.dates import read_dates, spelling_of
from optrace.read.times.durations import read_durations
from optrace.read.times.numbers import Numbers
from optrace.units import DAY, SECOND, TIME_LIMIT, UNIT_NAMES, UNITS
from optrace.wording import quoted

_EPOCH_SECONDS = (6e8, 4e9)  # 1989 to 2096
_SERIAL_DAYS = (32_874, 55_000)  # 1990 to 2050
_SERIAL_EPOCH = 25_569 * DAY  # spreadsheets count from 1899-12-30


def read_stamps(
    cells: Cells,
    unit: str | None,
    conventions: Conventions,
    where: Where,
    settle: Settle = decide_now,
) -> Times:
    """`unit` is that of bare numbers, if something has named it."""
    manner = settle(("manner", cells.name), lambda: _manner(cells, unit))
    if manner == "lengths":
        return read_durations(cells, unit, conventions)
    if manner == "typed":
        return _typed(cells)
    if manner == "written":
        return _written(cells, conventions)
    numbers = cells.numbers(conventions.mark)
    if not numbers.any():
        return Times(np.full(len(cells), ABSENT), "blank", "no values")
    return _bare(
        numbers, *settle(("bare", cells.name), lambda: _meaning(cells, numbers, unit, where))
    )


def _manner(cells: Cells, unit: str | None) -> str:
    stopwatch = unit in ("min", "s") and cells.kind == "clock" and not cells.temporal
    if cells.kind == "span" or (stopwatch and all(g.shape.count(":") < 2 for g in cells.groups)):
        return "lengths"
    if cells.temporal:
        return "typed"
    written = cells.kind in ("date", "clock") or (unit is None and _packed_dates(cells))
    return "written" if written else "bare"


def epoch_unit(value: float) -> str | None:
    """The unit in which a number is a recent epoch stamp."""
    return next((u for u in ("s", "ms", "us", "ns") if _is_epoch(value * UNITS[u] / SECOND)), None)


def _is_epoch(seconds: float) -> bool:
    return _EPOCH_SECONDS[0] <= seconds <= _EPOCH_SECONDS[1]


def _typed(cells: Cells) -> Times:
    values, kind = cells.typed_nanoseconds(), cells.column.type
    if cells.kind == "clock":
        return Times(values, "clock", "clock times")
    zone = kind.tz if pa.types.is_timestamp(kind) else None
    return Times(values, "date", "timestamps", local=None if zone else values != ABSENT, zone=zone)


def _packed_dates(cells: Cells) -> bool:
    """Whether the bare numbers are dates such as 20260304, 202603041015 or 20260304101500."""
    numbers = [group for group in cells.groups if kind_of(group.shape) == "number"]
    for group in numbers:
        if group.shape not in ("0" * 8, "0" * 12, "0" * 14):
            return False
        year, month, day = (group.whole(group.digits[a:b]) for a, b in ((0, 4), (4, 6), (6, 8)))
        if not (
            (abs(year - 2020) < 50) & (month > 0) & (month < 13) & (day > 0) & (day < 32)
        ).all():
            return False
    return bool(numbers)


def _packed_clock(cells: Cells) -> bool:
    """Whether the bare numbers look like 0850 for ten to nine."""
    numbers = [group for group in cells.groups if kind_of(group.shape) == "number"]
    if not numbers or any(group.shape != "0000" for group in numbers):
        return False
    values = np.concatenate([group.whole(group.digits) for group in numbers])
    return bool(values.min() < 1000 and values.max() < 2400 and (values % 100).max() < 60)


def _written(cells: Cells, conventions: Conventions) -> Times:
    dated = cells.kind != "clock"
    values, local = np.full(len(cells), ABSENT), np.zeros(len(cells), bool)
    tick, offsets, unknown_zones, manner = DAY, set(), set(), ""
    for group in cells.groups:
        spelling = spelling_of(group.shape)
        if spelling is None or spelling.dated != dated:
            continue
        year = conventions.year - (conventions.new_year and (spelling.month or 0) > 6)
        wall, offset = read_dates(group, spelling, bool(conventions.day_first), year)
        if spelling.zoned:
            offsets |= {int(offset.min()), int(offset.max())}
            wall = np.where(wall == ABSENT, ABSENT, wall - offset * SECOND)
        else:
            local[group.rows] = wall != ABSENT
            unknown_zones.add(spelling.parts.get("zone"))
        values[group.rows] = wall
        tick = min(tick, spelling.tick)
        if "first" in spelling.parts:
            manner = ", day first" if conventions.day_first else ", month first"
        elif dated and "year" not in spelling.parts:
            manner = f" with no year, shown as {conventions.year}"
    if not dated:
        return Times(values, "clock", "clock times", tick)
    offsets = {offset for offset in offsets if abs(offset) < 86_400}
    # Two zone names that are not known are as unclear as a mix of local and zoned times.
    offsets |= {0} if len(unknown_zones) > 1 else set()
    shown = offsets.pop() if len(offsets) == 1 else 0 if offsets else None
    return Times(values, "date", f"dates{manner}", tick, "s", local if local.any() else None, shown)


def _meaning(cells: Cells, numbers: Numbers, unit: str | None, where: Where) -> tuple[str, str]:
    """The unit of bare numbers, and their kind: "plain", "epoch", or a spreadsheet's "date"."""
    low, median, high = numbers.quartiles() or (0, 0, 0)
    clustered = high - low < abs(median) / 4  # a count from zero is not
    serial = clustered and _SERIAL_DAYS[0] <= low and high <= _SERIAL_DAYS[1]
    first = int(numbers.present.argmax())
    if unit is None and _packed_clock(cells):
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
        return unit, "date"
    if not (clustered and _is_epoch(median * scale / SECOND)):
        return unit, "plain"
    if numbers.tick(scale) > 10 * SECOND and (numbers.decimals or 0) < 0 and len(cells) > 1:
        raise ReadError(
            f"{where(first)}: {quoted(cells.text(first))} in {quoted(cells.name)} has lost its "
            "last digits, as happens when a spreadsheet saves a long number.\nUse the original."
        )
    return unit, "epoch"


def _bare(numbers: Numbers, unit: str, kind: str) -> Times:
    values, tick = numbers.nanoseconds(UNITS[unit]), numbers.tick(UNITS[unit])
    if kind == "date":
        # A spreadsheet keeps milliseconds; the digits beyond them are rounding noise.
        present, step = values != ABSENT, UNITS["ms"]
        dates = np.where(present, (values + step // 2) // step * step - _SERIAL_EPOCH, ABSENT)
        return Times(dates, "date", "spreadsheet dates", 0, unit, present)
    if kind == "plain":
        return Times(values, "plain", UNIT_NAMES[unit], tick, unit)
    # Among epoch stamps a 0, or a stamp cut short, would be a job that lasts for decades.
    earliest = int(_EPOCH_SECONDS[0]) // 2 * SECOND
    if values.min() < earliest:
        values = np.where(values < earliest, ABSENT, values)
    return Times(values, "epoch", f"epoch {UNIT_NAMES[unit]}", tick, unit, offset=0)
