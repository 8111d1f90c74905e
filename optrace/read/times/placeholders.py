"""Stamps that only stand for "not yet" or "never": 0, 9999-12-31, 1970-01-01, 0:00:00."""

from dataclasses import replace
from functools import partial

import numpy as np

from optrace.arrays import ABSENT, Ints, Mask
from optrace.read.patterns import matches
from optrace.read.rows import Rows
from optrace.read.times.cells import CellKind, Cells, TimeKind, Times
from optrace.runtime.arrow import as_text
from optrace.units import DAY, UNITS

_YEARS = "(?:9999|2999|3000|4000|4712|0000|0001|1601|1753)"
_OUT_OF_RANGE = (
    rf"^\s*(?:-?[01](?:\.0*)?\s*$|0?0:00(?::00)?\s*$|{_YEARS}[-/.]|\d\d?[-/. ]\w+[-/. ]{_YEARS}\b"
    r"|0?[01][-/.]0?0[-/.]|0?0[-/.]0?1[-/.]|(?i:-?infinity))"
)
# The ends of the years 9999 and 1 in epoch seconds, and the largest numbers of some widths.
_EXTREME_NUMBERS = np.outer([253_402_300_799, -62_135_596_800, 1e10, 2**63], 10.0 ** np.arange(10))
# The days from which systems count, and those on which their counts end.
_EXTREME_DAYS = np.array(
    [
        "1899-12-30",
        "1899-12-31",
        "1900-01-01",
        "1904-01-01",
        "1969-12-31",
        "1970-01-01",
        "1980-01-01",
        "2000-01-01",
        "2001-01-01",
        "2038-01-19",
        "2050-01-01",
        "2099-01-01",
        "2099-12-31",
        "2100-01-01",
        "2106-02-07",
    ],
    "M8[D]",
).astype(np.int64)


def without_placeholders(
    stamps: dict[str, Times], cells: dict[str, Cells], rows: Rows
) -> dict[str, Times]:
    """The stamps, by role in the order of a job's life, with their placeholders marked ABSENT."""
    if any(times.dated for times in stamps.values()):
        found = {role: _far_dates(stamps[role], cells[role]) for role in stamps}
        for role, mask in _extreme_dates(stamps, rows).items():
            found[role] = found[role] | mask
    else:
        found = {}
    found |= _zeros(stamps, rows)
    if (unset := _unset_arrivals(next(iter(stamps.values())), len(stamps), rows)) is not None:
        found |= {
            r: found.get(r, unset & False) | (unset & (t.values == 0)) for r, t in stamps.items()
        }
    for role, mask in found.items():
        if mask.any():
            times = stamps[role]
            values = np.where(mask, ABSENT, times.values)
            kind = times.kind if (values != ABSENT).any() else TimeKind.BLANK
            local = None if times.local is None or kind == TimeKind.BLANK else times.local & ~mask
            stamps = stamps | {
                role: replace(times, values=values, kind=kind, local=local, placeholders=mask)
            }
    return stamps


def _far_dates(times: Times, cells: Cells) -> Mask:
    """The placeholders that could not be read as dates at all."""
    if times.kind == TimeKind.PLAIN and times.values.max(initial=0) <= 0:
        return np.asarray(times.values != ABSENT)
    unread = cells.unreadable(times)
    if not unread.any():
        return unread
    if cells.kind != CellKind.NUMBER:
        return unread & matches(as_text(cells.column), _OUT_OF_RANGE)
    numbers = cells.numbers("point").floats()[unread]
    extreme = np.isclose(numbers[:, None], _EXTREME_NUMBERS.ravel(), 1e-6).any(axis=1)
    unread[unread.copy()] = extreme | (np.abs(numbers) <= 1)
    return unread


def _extreme_dates(stamps: dict[str, Times], rows: Rows) -> dict[str, Mask]:
    """The stamps on a day such as 1970-01-01, if all the others are years away from it."""
    dated = {role: times.values for role, times in stamps.items() if times.dated}
    suspects = {}
    for role, values in dated.items():
        least, most = values.min(initial=2**62) // DAY, values.max(initial=0) // DAY
        if ((least <= _EXTREME_DAYS) & (most >= _EXTREME_DAYS)).any():
            suspects[role] = np.isin(values // DAY, _EXTREME_DAYS)
    if not any(mask.any() for mask in suspects.values()):
        return {}

    def far_from_the_rest(day: int) -> bool:
        rest = np.concatenate(
            [v[(v != ABSENT) & ~suspects.get(r, np.False_)] for r, v in dated.items()]
        )
        if len(rest) < 3:
            return False
        distance = max(rest.min() // DAY - day, day - rest.max() // DAY)
        return bool(distance > max(365, np.ptp(rest // DAY)))

    for role, mask in suspects.items():
        days = dated[role] // DAY
        for day in set(_EXTREME_DAYS[np.isin(_EXTREME_DAYS, days[mask])].tolist()):
            first = np.flatnonzero(days == day)[:1]
            if not rows.decide_on(("placeholder", day), first, partial(far_from_the_rest, day)):
                mask = mask & (days != day)
        suspects[role] = mask
    return suspects


def _zeros(stamps: dict[str, Times], rows: Rows) -> dict[str, Mask]:
    """Where a later stamp is 0, −1 or 0:00:00, and the job cannot have reached that moment."""
    (_, lead), *later = stamps.items()
    found = {}
    for index, (role, times) in enumerate(later):
        if times.kind == TimeKind.PLAIN and not lead.dated and times.values.min(initial=1) <= 0:
            zero = (times.values == 0) | (times.values == -UNITS[times.unit])
            found[role] = zero & (lead.values > times.values)
        elif times.kind == TimeKind.CLOCK:
            arrival = np.where(lead.values == ABSENT, 0, lead.values % DAY)
            zero = (times.values == 0) & (arrival > 0)
            if zero.any():
                found[role] = zero & _too_far_from_midnight(role, arrival, times.values, zero, rows)
                for _, following in later[index + 1 :]:  # it ended before midnight
                    found[role] |= (
                        zero & (following.values % DAY >= arrival) & (following.values > 0)
                    )
    return found


def _unset_arrivals(lead: Times, stamps: int, rows: Rows) -> Mask | None:
    """Where the first stamp is 0:00, as in a form's unused rows, unless jobs come at night."""
    if lead.kind != TimeKind.CLOCK or not (zero := lead.values == 0).any() or zero.all():
        return None

    def unset() -> bool:
        from_midnight = np.abs((lead.values[lead.values > 0] + DAY // 2) % DAY - DAY // 2)
        lonely = not zero[0] and len(from_midnight) > 3 and from_midnight.min() > 2 * UNITS["h"]
        return bool((zero[-2:].all() and not zero[0]) or (lonely and (stamps > 1 or zero[-1])))

    return zero if rows.decide_on("zeros", np.flatnonzero(zero)[-2:], unset) else None


def _too_far_from_midnight(role: str, arrival: Ints, clock: Ints, zero: Mask, rows: Rows) -> Mask:
    stays = np.where((clock > 0) & (arrival > 0), (clock - arrival) % DAY, 0)
    deciding = np.array([zero.argmax(), stays.argmax()])
    longest = rows.decide_on(("longest", role), deciding, lambda: int(stays.max()))
    return DAY - arrival > min(max(2 * longest, UNITS["h"]), 12 * UNITS["h"])
