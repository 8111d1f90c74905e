"""A column of durations → nanoseconds."""

import numpy as np

from optrace.arrays import ABSENT
from optrace.read.times.cells import Cells, Times, kind_of
from optrace.read.times.conventions import Conventions
from optrace.read.times.spans import read_spans, terms_of
from optrace.units import UNIT_NAMES, UNITS


def first_bare_number(cells: Cells, conventions: Conventions) -> int | None:
    """The first row whose meaning depends on a unit that its cell does not give."""
    if cells.temporal or not (
        cells.numeric or any(kind_of(group.shape) == "number" for group in cells.groups)
    ):
        return None
    numbers = cells.numbers(conventions.mark)
    nonzero = numbers.whole != 0
    if numbers.fraction is not None:
        nonzero |= numbers.fraction != 0
    nonzero &= numbers.present
    return int(nonzero.argmax()) if nonzero.any() else None


def read_durations(cells: Cells, unit: str | None, conventions: Conventions) -> Times:
    """`unit` is that of bare numbers; with "h", 02:03 is hours and minutes."""
    if cells.temporal:
        lengths = cells.kind != "date"
        values = cells.typed_nanoseconds() if lengths else np.full(len(cells), ABSENT)
        return Times(values, "plain", "durations")
    unit = unit or "s"
    numbers = cells.numbers(conventions.mark)
    values = numbers.nanoseconds(UNITS[unit])
    ticks, manners = [], {}
    if numbers.any():
        ticks.append(numbers.tick(UNITS[unit]))
        manners[UNIT_NAMES[unit]] = True
    for group in cells.groups:
        if terms := terms_of(group.shape, unit == "h"):
            values[group.rows], tick = read_spans(group, terms)
            ticks.append(tick)
            if group.shape.count(":") == 1 and len(terms) == 2:
                manners["hours:minutes" if unit == "h" else "minutes:seconds"] = True
            else:
                manners["h:mm:ss" if ":" in group.shape else "units as written"] = True
    how = " or ".join(manners) or "no values"
    return Times(values, "plain" if manners else "blank", how, min(ticks, default=0), unit)
