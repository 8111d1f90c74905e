"""Reads the times and lengths of time in options, the way the log writes its own."""

from datetime import UTC, date, time, timedelta

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.errors import AmbiguousInputError, InputError, OptionError
from optrace.options import Options
from optrace.read.times.cells import CellKind, Cells, TimeKind, Times
from optrace.read.times.conventions import Conventions, infer_conventions
from optrace.read.times.durations import read_durations
from optrace.read.times.stamps import epoch_unit, read_stamps
from optrace.read.times.zones import to_utc
from optrace.runtime.arrow import from_texts
from optrace.trace import Clock
from optrace.units import DAY
from optrace.wording import quoted


def read_edge(value: object, flag: str, clock: Clock, first: int, last: int) -> int:
    """Read --since or --until as nanoseconds, for a log that runs from `first` to `last`."""
    text = value.isoformat() if isinstance(value, date | time) else str(value)
    problem = OptionError(
        f"{flag} {quoted(text)} is not a time of this log, which runs from {clock.show(first)} to "
        f"{clock.show(last)}.\nWrite it the way the log writes its own times."
    )
    try:
        times = _parsed(Cells(flag, from_texts([text])), clock, flag)
    except AmbiguousInputError:
        raise
    except InputError:
        raise problem from None
    moment = int(times.values[0])
    if moment == ABSENT:
        raise problem
    if times.kind == TimeKind.CLOCK and (clock.dated or clock.time_of_day):
        # The first day on which that time of day lies inside the log, else the nearest.
        days = (first // DAY + np.arange(-1, 3)) * DAY + moment
        moments = _in_zone(days, clock) if clock.dated else days
        return int(moments[np.maximum(np.maximum(first - moments, moments - last), 0).argmin()])
    # On a dated log a small number is more likely meant from the log's start than from 1970.
    if (times.kind == TimeKind.DATE and not clock.dated) or (
        clock.dated and not times.dated and moment
    ):
        raise problem
    if times.local is not None:
        moment = int(_in_zone(times.values, clock)[0])
    if moment == ABSENT:
        raise problem
    return moment


def _parsed(cells: Cells, clock: Clock, flag: str) -> Times:
    order = Options(day_first=clock.day_first is True, month_first=clock.day_first is False)
    conventions = infer_conventions([cells], order, lambda _: flag)
    number = cells.numbers(conventions.mark).quartiles()
    unit = (epoch_unit(number[1]) if number and clock.dated else None) or clock.unit
    return read_stamps(cells, unit, conventions, lambda _: flag)


def _in_zone(walls: Ints, clock: Clock) -> Ints:
    early, _ = to_utc(walls, np.ones(len(walls), bool), clock.zone or UTC)
    return early


def read_length(value: object, flag: str, clock: Clock, examples: str) -> int:
    """A positive length of time in nanoseconds. A bare number needs a log of bare numbers."""
    text = f"{value.total_seconds():f}s" if isinstance(value, timedelta) else str(value)
    cells = Cells(flag, from_texts([text]))
    length = int(read_durations(cells, clock.unit, Conventions()).values[0])
    if length <= 0 or (cells.kind == CellKind.NUMBER and (clock.dated or clock.time_of_day)):
        raise OptionError(
            f"{flag} {quoted(text)} is not a length of time with its unit. Write it as {examples}."
        )
    return length
