"""Puts the stamp columns of a file on one time line: dates for clock times, then time zones."""

from dataclasses import replace
from datetime import tzinfo
from itertools import pairwise

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.errors import AmbiguousInputError, OptionError, ReadError
from optrace.read.rows import Rows
from optrace.read.times.cells import TimeKind, Times
from optrace.read.times.zones import fixed_zone, second_pass, to_utc, zone_named
from optrace.units import DAY, UNITS
from optrace.wording import count, listing

_HOUR = UNITS["h"]
_LEAST_OVERNIGHT_GAP = 6 * _HOUR  # a clock time less far before its arrival is a mistake


def on_one_timeline(
    stamps: dict[str, Times],
    dates: dict[str, Times],
    in_utc: list[str],
    zone_name: str | None,
    rows: Rows,
) -> tuple[dict[str, Times], tzinfo | None]:
    """Give stamps their dates and zones. Also returns the zone to show times in.

    `stamps` is by role, in the order arrival, start, completion.
    """
    stamps = _with_days(stamps, dates, rows)
    stamps |= {
        role: replace(stamps[role], local=None, offset=0)
        for role in in_utc
        if stamps[role].local is not None
    }
    filled = {role: times for role, times in stamps.items() if times.kind != TimeKind.BLANK}
    if len({TimeKind.DATE if times.dated else times.kind for times in filled.values()}) > 1:
        kinds = listing(f"the {role} holds {times.description}" for role, times in filled.items())
        raise ReadError(
            f"{rows.where(0)}: {kinds}, which are not on one clock.\n"
            "If one of them is a duration, name it with --response, --wait or --service."
        )
    local = [role for role, times in filled.items() if times.local is not None]
    zoned = [times for times in filled.values() if times.offset is not None or times.zone]
    if zone_name:
        zone = zone_named(zone_name)
        return (stamps | _in_zone(filled, zone, rows) if local else stamps), zone
    if local and zoned:
        first = int(np.argmax(filled[local[0]].local))  # type: ignore[arg-type]
        raise AmbiguousInputError(
            f"{rows.where(first)}: this {local[0]} is in no known time zone, while other times in "
            "the file name theirs.\nName its zone, as with --tz UTC or --tz Europe/Berlin."
        )
    if local and _steps_back_an_hour(filled[local[0]].values):
        rows.ledger.note(
            "The times jump back by about an hour. If the clocks changed then, add --tz."
        )
    return stamps, _shown_zone(zoned[0]) if zoned else None


def _shown_zone(times: Times) -> tzinfo:
    try:
        return zone_named(times.zone) if times.zone else fixed_zone(times.offset or 0)
    except OptionError:
        return fixed_zone(0)


def _with_days(stamps: dict[str, Times], dates: dict[str, Times], rows: Rows) -> dict[str, Times]:
    """Add to each clock time its day: from a date column, an earlier stamp or the row order."""
    result = dict(stamps)
    previous: Ints | None = None
    for role, times in stamps.items():
        if times.kind != TimeKind.CLOCK:
            previous = times.values if times.local is not None else previous
            continue
        present, values = times.values != ABSENT, times.values.copy()
        if previous is None and _lacks_am_and_pm(values[present]):
            rows.ledger.note(
                "The clock times go from 12 to 1 with no AM or PM. They were read on a 24-hour "
                "clock; if they are not, add AM and PM to them."
            )
        if role in dates:
            present &= dates[role].values != ABSENT
            values = np.where(present, dates[role].values // DAY * DAY + values, ABSENT)
            times = replace(
                times, kind=TimeKind.DATE, description=dates[role].description, local=present
            )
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
        if previous is not None:
            overnight = present & (previous != ABSENT) & (values < previous - _LEAST_OVERNIGHT_GAP)
            values[overnight] += DAY
            if overnight.any():
                rows.ledger.note(_MIDNIGHT)
        result[role] = replace(times, values=values)
        previous = values if previous is None else np.where(values == ABSENT, previous, values)
    return result


_MIDNIGHT = "Clock times that pass midnight were taken to continue into the next day."


def _lacks_am_and_pm(clock: Ints) -> bool:
    hours = clock // _HOUR
    return bool(
        len(hours)
        and 0 < hours.min() <= hours.max() <= 12
        and ((hours[:-1] == 12) & (hours[1:] == 1)).any()
    )


def _days(clock: Ints, rows: Rows) -> Ints:
    """The day of each clock time, from the order of the rows."""
    steps = np.diff(clock, prepend=clock[:1])
    drops, rises = steps < -DAY // 2, steps > DAY // 2
    same_day = np.zeros(len(clock), np.int64)
    if not len(clock) or clock.max() >= DAY:
        return same_day
    for days in (np.cumsum(drops), np.cumsum(drops) - np.cumsum(rises)):
        unwrapped = clock + days * DAY
        in_order = (np.maximum.accumulate(unwrapped) - unwrapped).max() <= 3 * _HOUR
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


def _in_zone(stamps: dict[str, Times], zone: tzinfo, rows: Rows) -> dict[str, Times]:
    """Convert local times to UTC."""
    both = {
        role: (t.values, t.values) if t.local is None else to_utc(t.values, t.local, zone)
        for role, t in stamps.items()
    }
    chosen = {role: early for role, (early, _) in both.items()}
    repeated = np.logical_or.reduce([early != late for early, late in both.values()])
    if repeated.any():
        rows.require_whole_log("it has local times in the hour that repeats when clocks go back")
        # The column that the rows are ordered by shows where the hour starts again.
        anchor = min(both, key=lambda role: int((np.diff(both[role][0]) < 0).sum()))
        known = chosen[anchor] = np.where(second_pass(*both[anchor]), *both[anchor][::-1])
        for role in list(both)[: list(both).index(anchor)]:
            early, late = both[role]
            chosen[role] = np.where(late <= known, late, early)
        for index, (_, role) in enumerate(pairwise(both), 1):
            before = np.maximum.reduce(list(chosen.values())[:index])
            chosen[role] = np.where(chosen[role] < before, both[role][1], chosen[role])
        rows.ledger.note(
            f"{count(int(repeated.sum()), 'row')} (first: {rows.where(int(repeated.argmax()))}) "
            "fell in the hour that repeats when clocks go back. Each was placed by the order of "
            "the rows and of its own times, else in the first run of that hour."
        )
    return {role: replace(t, values=chosen[role], local=None) for role, t in stamps.items()}


def _steps_back_an_hour(values: Ints) -> bool:
    """Whether a column that is otherwise in order drops as it does when summer time ends."""
    present = values[values != ABSENT]
    drops = present[:-1] - present[1:]
    large = np.flatnonzero(drops > _HOUR // 2)
    at_night = present[large] % DAY < 4 * _HOUR
    return 0 < len(large) <= 3 and bool(((drops[large] <= _HOUR) & at_night).all())
