"""Wall-clock times → UTC, across daylight-saving changes."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from optrace.arrays import ABSENT, Ints, Mask
from optrace.errors import OptionError
from optrace.units import DAY, SECOND

ZONES_BY_INITIALS = {
    initials: zone
    for zone, spellings in {
        "Europe/London": "bst",
        "Europe/Berlin": "cet cest mez mesz",
        "Europe/Helsinki": "eet eest",
        "Europe/Moscow": "msk",
        "America/New_York": "est edt",
        "America/Chicago": "cst cdt",
        "America/Denver": "mst mdt",
        "America/Los_Angeles": "pst pdt",
        "Asia/Kolkata": "ist",
        "Asia/Tokyo": "jst",
        "Australia/Sydney": "aest aedt",
    }.items()
    for initials in spellings.split()
}
"""The likeliest zone for the initials in a column's name."""

_STEP = 900 * SECOND  # clocks change on a quarter of an hour


def zone_named(name: str) -> tzinfo:
    name = str(name).strip()
    if name.upper() in ("UTC", "Z", "GMT"):
        return UTC
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?[0-9])(?::?([0-5][0-9]))?", name):
        seconds = int(offset[2]) * 3600 + int(offset[3] or 0) * 60
        return fixed_zone(-seconds if offset[1] == "-" else seconds)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise OptionError(
            f"--tz {name!r} is not a known time zone. "
            "Use a name such as Europe/Berlin or America/New_York, or an offset such as +02:00."
        ) from None


def fixed_zone(seconds_east: int) -> tzinfo:
    return timezone(timedelta(seconds=seconds_east))


def to_utc(values: Ints, local: Mask, zone: tzinfo) -> tuple[Ints, Ints]:
    """The earlier and the later moment that each local value can mean.

    They differ in the hour that repeats when clocks go back. In the hour that is left out when
    clocks go forward, both are ABSENT.
    """
    steps, index = np.unique(values[local] // _STEP, return_inverse=True)
    walls = [datetime(1970, 1, 1) + timedelta(minutes=15 * step) for step in steps.tolist()]
    moments = []
    offsets = [
        np.array([_offset(wall.replace(fold=fold), zone) for wall in walls], np.int64)[index]
        for fold in (0, 1)
    ]
    for offset in offsets:
        moment = values.copy()
        moment[local] = np.where(offsets[0] < offsets[1], ABSENT, values[local] - offset)
        moments.append(moment)
    return moments[0], moments[1]


def second_pass(early: Ints, late: Ints) -> Mask:
    """Which rows of a column in time order belong to the second run of a repeated hour."""
    second = np.zeros(len(early), bool)
    repeated = np.flatnonzero(early != late)
    for night in np.unique(early[repeated] // (30 * DAY)).tolist():
        rows = repeated[early[repeated] // (30 * DAY) == night]
        times, half = early[rows], (late[rows] - early[rows]) // 2
        after_the_drop = np.maximum.accumulate(np.maximum.accumulate(times) - times > half)
        # A job of the first run can be logged a little after the second run has begun.
        straggler = times - np.minimum.accumulate(times[::-1])[::-1] > half
        second[rows] = after_the_drop & ~straggler
    return second


def _offset(wall: datetime, zone: tzinfo) -> int:
    return (zone.utcoffset(wall) or timedelta()) // timedelta(seconds=1) * SECOND
