"""Servers that change with the time of day, from a station's logged starts.

One day's shifts have too few visits to show a schedule, but the days together do.
"""

from datetime import UTC, datetime

import numpy as np

from optrace.analysis.network.records import DailyShift
from optrace.arrays import Ints
from optrace.trace import Clock
from optrace.units import DAY, SECOND

STEP = 1800 * SECOND
_STEPS = DAY // STEP
_FEWEST_DAYS, _MOST_DAYS, _FEWEST_WAITS, _MOST_SERVERS = 3, 4000, 50, 1000
_AGREEMENT = 0.85  # of the time in which a visit waited


def find_rota(arrival: Ints, start: Ints, completion: Ints, clock: Clock) -> tuple[DailyShift, ...]:
    """For each half hour, the usual number in service while others wait. Empty if there is none."""
    if not (clock.dated or clock.time_of_day) or (start > arrival).sum() < _FEWEST_WAITS:
        return ()
    since, until = int(arrival.min()), int(completion.max())
    if not _FEWEST_DAYS - 1 <= (until - since) / DAY <= _MOST_DAYS:
        return ()
    times = np.unique(np.concatenate((arrival, start, completion, steps_between(since, until))))
    came, began, left = (
        np.sort(column).searchsorted(times[:-1], "right") for column in (arrival, start, completion)
    )
    busy, waited = began - left, np.diff(times) * (came > began)
    if busy.max() > _MOST_SERVERS:
        return ()
    step, table = _step_of_day(times[:-1], clock), np.zeros((_STEPS, busy.max() + 1))
    np.add.at(table, (step, busy), waited)
    if table.max(axis=1).sum() < _AGREEMENT * table.sum():
        return ()
    # A half hour with hardly a wait keeps the count of the one before.
    known = np.flatnonzero(table.sum(axis=1) > 0.002 * table.sum())
    quietest = int(np.bincount(step, np.diff(times) * (came > left), _STEPS).argmin())
    day = (np.arange(_STEPS) - quietest) % _STEPS
    known = known[np.argsort(day[known])]
    counts = table.argmax(axis=1)[known[(day[known].searchsorted(day, "right") - 1).clip(0)]]
    # Far more in service than that means that the waits have another cause.
    if not counts.any() or np.diff(times) @ (busy > counts[step]) > 0.15 * np.diff(times) @ (
        busy > 0
    ):
        return ()
    present = np.flatnonzero(np.bincount(step, came > left, _STEPS))
    firsts = [
        int(present[day[present].argmin()]),
        *(at for at in known[1:].tolist() if counts[at] != counts[at - 1]),
    ]
    return tuple(DailyShift(at * STEP / SECOND, int(counts[at])) for at in firsts)


def servers_at(rota: tuple[DailyShift, ...], times: Ints, clock: Clock) -> Ints:
    """The last shift of the day lasts until the first begins."""
    shifts = sorted(rota, key=lambda shift: shift.since)
    seconds = _step_of_day(times, clock) * (STEP / SECOND)
    index = np.searchsorted([shift.since for shift in shifts], seconds, "right") - 1
    return np.array([shift.servers for shift in shifts])[index]


def steps_between(since: int, until: int) -> Ints:
    return np.arange(since // STEP + 1, until // STEP + 1) * STEP


def _step_of_day(times: Ints, clock: Clock) -> Ints:
    days, day = np.unique(times // DAY, return_inverse=True)
    noons = (datetime.fromtimestamp(86_400 * d + 43_200, clock.zone or UTC) for d in days.tolist())
    offsets = [round(offset.total_seconds()) if (offset := n.utcoffset()) else 0 for n in noons]
    steps: Ints = (times + np.array(offsets, np.int64)[day] * SECOND) % DAY // STEP
    return steps
