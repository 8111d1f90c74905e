"""A column of durations → nanoseconds."""

import numpy as np

from optrace.arrays import ABSENT
from optrace.read.times.cells import CellKind, Cells, TimeKind, Times, kind_of
from optrace.read.times.conventions import Conventions
from optrace.read.times.duration_text import read_duration_text, terms_of
from optrace.units import UNIT_NAMES, UNITS


def first_bare_number(cells: Cells, conventions: Conventions) -> int | None:
    """The first row whose meaning depends on a unit that its cell does not give."""
    if cells.temporal or not (
        cells.numeric or any(kind_of(alike.shape) == CellKind.NUMBER for alike in cells.by_shape)
    ):
        return None
    numbers = cells.numbers(conventions.mark)
    nonzero = numbers.whole != 0
    if numbers.fraction is not None:
        nonzero |= numbers.fraction != 0
    nonzero &= numbers.present
    return int(nonzero.argmax()) if nonzero.any() else None


def read_durations(cells: Cells, unit: str | None, conventions: Conventions) -> Times:
    """Read a column of durations. `unit` is that of bare numbers; with "h", 02:03 is h:mm."""
    if cells.temporal:
        lengths = cells.kind != CellKind.DATE
        values = cells.typed_nanoseconds() if lengths else np.full(len(cells), ABSENT)
        return Times(values, TimeKind.PLAIN, "durations")
    unit = unit or "s"
    numbers = cells.numbers(conventions.mark)
    values = numbers.nanoseconds(UNITS[unit])
    ticks, notations = [], {}
    if numbers.any():
        ticks.append(numbers.tick(UNITS[unit]))
        notations[UNIT_NAMES[unit]] = True
    for alike in cells.by_shape:
        if terms := terms_of(alike.shape, unit == "h"):
            values[alike.rows], tick = read_duration_text(alike, terms)
            ticks.append(tick)
            if alike.shape.count(":") == 1 and len(terms) == 2:
                notations["hours:minutes" if unit == "h" else "minutes:seconds"] = True
            else:
                notations["h:mm:ss" if ":" in alike.shape else "units as written"] = True
    description = " or ".join(notations) or "no values"
    return Times(
        values,
        TimeKind.PLAIN if notations else TimeKind.BLANK,
        description,
        min(ticks, default=0),
        unit,
    )
