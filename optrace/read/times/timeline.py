"""Puts the stamp columns of a file on one time line: dates for clock times, then time zones."""

from dataclasses import replace
from datetime import tzinfo
from itertools import pairwise

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.errors import OptionError
from optrace.read.refusals import Remedy, UnfitColumnsError, ask
from optrace.read.rows import Rows
from optrace.read.times.cells import TimeKind, Times
from optrace.read.times.days import with_days
from optrace.read.times.zones import fixed_zone, second_pass, to_utc, zone_named
from optrace.units import DAY, UNITS
from optrace.wording import count, listing

_HOUR = UNITS["h"]


def on_one_timeline(
    stamps: dict[str, Times],
    dates: dict[str, Times],
    named_zones: dict[str, str],
    zone_name: str | None,
    rows: Rows,
) -> tuple[dict[str, Times], tzinfo | None]:
    """Give stamps their dates and zones. Also returns the zone to show times in.

    `stamps` is by role, in the order arrival, start, completion. Of `named_zones`, which come from
    the columns' names, only UTC is taken unasked: people write EST for New York's summer time too.
    """
    stamps = with_days(stamps, dates, rows)
    stamps |= {
        role: replace(stamps[role], local=None, offset=0)
        for role, name in named_zones.items()
        if name == "UTC" and stamps[role].local is not None
    }
    filled = {role: times for role, times in stamps.items() if times.kind != TimeKind.BLANK}
    if len({TimeKind.DATE if times.dated else times.kind for times in filled.values()}) > 1:
        kinds = listing(f"the {role} holds {times.description}" for role, times in filled.items())
        raise UnfitColumnsError(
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
        theirs = zoned[0].zone or str(fixed_zone(zoned[0].offset or 0))
        zones = dict.fromkeys((named_zones.get(local[0], theirs), theirs, "UTC"))
        raise ask(
            f"{rows.where(first)}: this {local[0]} is in no known time zone, while other times in "
            "the file name theirs. --tz takes any zone, such as Europe/Berlin.",
            *(Remedy({"tz": z}, f"if it is in {z}") for z in zones),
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
