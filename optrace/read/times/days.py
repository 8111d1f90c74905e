"""Gives each clock time its day: from a date column, an earlier stamp or the order of the rows."""

from dataclasses import replace

import numpy as np

from optrace.arrays import ABSENT, Ints, Mask
from optrace.read.ledger import Tally
from optrace.read.refusals import Remedy, ask
from optrace.read.rows import Rows
from optrace.read.times.cells import TimeKind, Times
from optrace.units import DAY, UNITS

_HOUR = UNITS["h"]
_LEAST_OVERNIGHT_GAP = 6 * _HOUR  # a clock time less far before its arrival is a mistake
_MIDNIGHT = "Clock times that pass midnight were taken to continue into the next day."
_WRAPS = (12, 24, 60, 1440, 3600, 86_400, 2**16, 86_400_000, 2**31, 2**32)


def with_days(stamps: dict[str, Times], dates: dict[str, Times], rows: Rows) -> dict[str, Times]:
    """`stamps` is by role, in the order of a job's life. Roles may share one of the `dates`."""
    if not dates:
        stamps = _if_a_stopwatch(stamps, rows)
        _note_a_wrap(next(iter(stamps.values())), rows)
    result = dict(stamps)
    previous: Ints | None = None
    lead_date: Times | None = None
    days = np.zeros(0, np.int64)
    for role, times in stamps.items():
        date = dates.get(role)
        if times.kind != TimeKind.CLOCK and not (date and times.kind == TimeKind.PLAIN):
            previous = times.values if times.local is not None else previous
            continue
        present, values = times.values != ABSENT, times.values.copy()
        own_date = date is not None and date is not lead_date
        if date:
            present &= date.values != ABSENT
            if own_date:
                lead_date, days = date, date.values // DAY
                if previous is None:
                    days[present] += _past_midnight(values, date, present, rows)
            values = np.where(present, days * DAY + values, ABSENT)
            times = replace(times, kind=TimeKind.DATE, description=date.description, local=present)
        elif previous is None:
            rows.require_whole_log("its clock times have no dates")
            values[present] += _days(values[present], rows) * DAY
        else:
            present &= previous != ABSENT
            carried = present & (values < DAY)
            values[carried] += previous[carried] // DAY * DAY
            lead = result[next(iter(stamps))]
            if lead.kind == TimeKind.DATE and lead.local is not None:
                times = replace(times, kind=TimeKind.DATE, local=values != ABSENT)
        if previous is not None and not own_date:
            overnight = present & (previous != ABSENT) & (values < previous - _LEAST_OVERNIGHT_GAP)
            values[overnight] += DAY
            if overnight.any():
                rows.ledger.note(_MIDNIGHT)
        result[role] = replace(times, values=values)
        previous = values if previous is None else np.where(values == ABSENT, previous, values)
    return result


def _if_a_stopwatch(stamps: dict[str, Times], rows: Rows) -> dict[str, Times]:
    """Readings from 0:05 to 45:10 are no times of day. A workbook makes the last 45:10:00."""
    lead = next(iter(stamps.values()))
    if lead.kind != TimeKind.CLOCK or lead.unit == "h" or rows.excerpt:
        return stamps
    clocks = {r: t.values for r, t in stamps.items() if t.kind == TimeKind.CLOCK}
    values = np.concatenate([v[v != ABSENT] for v in clocks.values()])
    if not len(values) or (values % UNITS["min"]).any():
        return stamps
    if values.max() > (DAY if values.min() < 3 * _HOUR else DAY + 10 * _HOUR):
        if lead.unit == "min":
            return stamps | {
                role: Times(np.where(v == ABSENT, v, v // 60), TimeKind.PLAIN, "minutes:seconds")
                for role, v in clocks.items()
            }
        hours, minutes = divmod(int(values.max()) // UNITS["min"], 60)
        row = int(np.maximum.reduce(list(clocks.values())).argmax())
        raise ask(
            f"{rows.where(row)}: {hours}:{minutes:02} is no time of day. The times could be "
            "minutes and seconds on a stopwatch, or hours and minutes.",
            Remedy({"time_unit": "min"}, "for minutes and seconds"),
            Remedy({"time_unit": "h"}, "for hours and minutes"),
        )
    in_order = not (np.diff(lead.values[lead.values != ABSENT]) < -_HOUR).any()
    if lead.tick == UNITS["min"] and lead.marked is None and values.min() < _HOUR and in_order:
        rows.ledger.note(
            "The times begin near 0:00 and were read as hours and minutes. For the minutes and "
            "seconds of a stopwatch, add --time-unit min."
        )
    return stamps


def _note_a_wrap(lead: Times, rows: Rows) -> None:
    """Warn of a counter that runs up to a round limit, such as an hour, and starts again."""
    values = lead.values
    if lead.kind != TimeKind.PLAIN or len(values) < 8:
        return
    most = int(values.max())
    limit = next((n for w in _WRAPS if 0.8 * (n := w * UNITS[lead.unit]) <= most <= n), 0)
    if not limit:
        return
    drops = np.flatnonzero(
        (values[:-1] > 0.8 * limit) & (values[1:] < 0.2 * limit) & (values[1:] >= 0)
    )

    def wraps() -> bool:
        steps = np.diff(values[values != ABSENT])
        return bool((steps < -limit / 10).sum() == len(drops) <= len(values) / 8)

    if len(drops) and rows.decide_on("wraps", np.r_[drops[:1], drops[:1] + 1], wraps):
        note = (
            "The times start again at {where}, as on a clock that wraps, and the rounds were laid "
            "over one another. If they follow one another, give times that run on."
        )
        rows.ledger.tally(Tally("row", note), rows.places_of(drops + 1))


def _past_midnight(clock: Ints, date: Times, present: Mask, rows: Rows) -> Ints | int:
    """The days to add where rows run on past midnight under the date on which they began."""
    at = np.flatnonzero(present)
    clock, days = clock[at], date.values[at] // DAY
    opens = np.diff(days, prepend=days[:1] - 1) != 0
    steps = np.where(opens, 0, np.diff(clock, prepend=clock[:1]))
    drops = np.flatnonzero(steps < -DAY // 2)
    if not len(drops):
        return 0
    turns = np.cumsum((steps < -DAY // 2).astype(np.int64) - (steps > DAY // 2))
    first = np.maximum.accumulate(np.where(opens, np.arange(len(at)), 0))
    added: Ints = turns - turns[first]
    moments = (days + added) * DAY + clock
    # A date that is written on every row covers one shift, not several days.
    one_shift = date.placeholders is not None or (moments - moments[first]).max() < DAY - _HOUR
    fits = bool(one_shift and added.min() == 0 and _is_in_order(moments))
    if not rows.decide_on("past midnight", at[[drops[0] - 1, drops[0]]], lambda: fits):
        return 0
    rows.require_whole_log("its rows run on past midnight under one date")
    rows.ledger.note(_MIDNIGHT)
    return added


def _is_in_order(moments: Ints) -> bool:
    return bool((np.maximum.accumulate(moments) - moments).max() <= 3 * _HOUR)


def _days(clock: Ints, rows: Rows) -> Ints:
    """The day of each clock time, from the order of the rows."""
    steps = np.diff(clock, prepend=clock[:1])
    drops, rises = steps < -DAY // 2, steps > DAY // 2
    same_day = np.zeros(len(clock), np.int64)
    if not len(clock) or clock.max() >= DAY:
        return same_day
    for days in (np.cumsum(drops), np.cumsum(drops) - np.cumsum(rises)):
        unwrapped = clock + days * DAY
        in_order = _is_in_order(unwrapped)
        # A rise right beside a drop is a row logged late, not a day without jobs.
        if drops.any() and in_order and np.diff(unwrapped).max() < DAY - 3 * _HOUR:
            rows.ledger.note(_MIDNIGHT)
            result: Ints = days - days.min()
            return result
    ordered = np.sort(clock)
    gaps = np.diff(ordered, prepend=ordered[0])
    if gaps.max() > DAY * 3 // 4:  # in no order, but all close to midnight
        rows.ledger.note(_MIDNIGHT)
        return np.where(clock < ordered[gaps.argmax()], 1, 0)
    if (steps < -_HOUR).any():
        rows.ledger.note(
            "The clock times have no date and are out of order; all were taken as one day. "
            "If they span several days, name a date column with --date."
        )
    return same_day
