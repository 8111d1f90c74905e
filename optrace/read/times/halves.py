"""Times on a 12-hour clock that lack their AM or PM."""

from dataclasses import replace

import numpy as np

from optrace.arrays import ABSENT, Ints, Mask
from optrace.read.rows import Rows
from optrace.read.times.cells import TimeKind, Times
from optrace.units import DAY, SECOND, UNITS

_HOUR = UNITS["h"]
_HALF = DAY // 2


def with_halves(stamps: dict[str, Times], dates: dict[str, Times], rows: Rows) -> dict[str, Times]:
    """Move to the afternoon the times that the other times place there."""
    walls = {
        role: times
        for role, times in stamps.items()
        if times.kind == TimeKind.CLOCK or (times.local is not None and times.tick >= SECOND)
    }
    if not walls:
        return stamps
    open_cells = {role: _could_be_either(times) for role, times in walls.items()}
    if not any(mask.any() for mask in open_cells.values()):
        return stamps
    marked = any(times.marked is not None for times in walls.values())
    if marked or _only_some_columns_lack_it(walls, open_cells):
        moved = _by_the_rest_of_the_row(walls, open_cells)
    else:
        moved = _by_the_opening_hour(walls, open_cells, dates)
    if all(np.array_equal(moved[role], walls[role].values) for role in walls):
        return stamps
    rows.require_whole_log("some of its times lack their AM or PM")
    rows.ledger.note("Times with no AM or PM were put in the half of the day that fits the others.")
    return stamps | {role: replace(walls[role], values=values) for role, values in moved.items()}


def _could_be_either(times: Times) -> Mask:
    first = times.values[:100]
    if times.marked is None and ((first % DAY - _HOUR) % DAY >= _HALF)[first != ABSENT].any():
        return np.zeros(len(times.values), bool)
    clock = times.values if times.kind == TimeKind.CLOCK else times.values % DAY
    either: Mask = (times.values != ABSENT) & (clock >= _HOUR) & (clock < _HALF + _HOUR)
    # One time from 13:00 on shows that the column has a 24-hour clock.
    unmarked = (
        times.values != ABSENT if times.marked is None else (times.values != ABSENT) & ~times.marked
    )
    return np.asarray(either & unmarked & ~(unmarked & ~either).any())


def _only_some_columns_lack_it(walls: dict[str, Times], open_cells: dict[str, Mask]) -> bool:
    """Whether afternoon arrivals, moved by 12 hours, would stay about as long as the others."""
    (role, lead), (last_role, last) = next(iter(walls.items())), next(reversed(walls.items()))
    if open_cells[role].any() or not open_cells[last_role].any():
        return False
    both = (lead.values != ABSENT) & (last.values != ABSENT)
    stays = last.values[both] % DAY - lead.values[both] % DAY
    ordinary, back = stays[stays >= 0], stays[stays < 0] + _HALF
    if not len(ordinary) or not len(back):
        return False
    return bool(back.min() >= 0 and np.median(back) <= min(4 * ordinary.max(), 3 * _HOUR))


def _by_the_rest_of_the_row(
    walls: dict[str, Times], open_cells: dict[str, Mask]
) -> dict[str, Ints]:
    """Place each open time by a sure one in its row, or else in the nearest such row above."""
    size = len(next(iter(open_cells.values())))
    anchor, anchor_index = np.full(size, ABSENT), np.zeros(size, np.int64)
    for index, (role, times) in reversed(list(enumerate(walls.items()))):
        sure = (times.values != ABSENT) & ~open_cells[role]
        anchor[sure], anchor_index[sure] = times.values[sure] % DAY, index
    own = anchor != ABSENT
    anchor = anchor[np.maximum.accumulate(np.where(own, np.arange(size), own.argmax()))]
    moved = {}
    for index, (role, times) in enumerate(walls.items()):
        earliest = anchor - np.where(own & (anchor_index > index), _HALF - _HOUR, _HOUR)
        clock = times.values % DAY
        placed = (earliest + (clock - earliest) % _HALF) % DAY
        moved[role] = np.where(open_cells[role], times.values - clock + placed, times.values)
    return moved


def _by_the_opening_hour(
    walls: dict[str, Times], open_cells: dict[str, Mask], dates: dict[str, Times]
) -> dict[str, Ints]:
    """Where all times are from 1:00 to 12:59 and run on from 12 to 1, add the missing hours."""
    unmoved = {role: times.values for role, times in walls.items()}
    if any(((t.values != ABSENT) != open_cells[role]).any() for role, t in walls.items()):
        return unmoved
    role, lead = next(iter(unmoved.items()))
    day = lead // DAY + (dates[role].values // DAY if role in dates else 0)
    if not (faults := _steps_back(unmoved, day)):
        return unmoved
    clocks = np.sort(np.concatenate([v[open_cells[role]] % DAY for role, v in unmoved.items()]))
    gaps = np.where(clocks[1:] >= 5 * _HOUR, np.diff(clocks), 0)
    if not gaps.any() or clocks[0] + _HALF - clocks[-1] > 3.5 * _HOUR:
        return unmoved
    opening = clocks[gaps.argmax() + 1]
    by_hour = {
        r: np.where(open_cells[r] & (v % DAY < opening), v + _HALF, v) for r, v in unmoved.items()
    }
    for moved in (by_hour, _by_order(unmoved, day)):
        # Without dates, each new morning is a step back too.
        allowed = 0 if role in dates or walls[role].dated else faults - 1
        if _steps_back(moved, day) <= max(allowed, faults // 10) and (
            _in_order(moved[role], day) or _backwards(unmoved) > _backwards(moved)
        ):
            return moved
    return unmoved


def _by_order(values: dict[str, Ints], day: Ints) -> dict[str, Ints]:
    """For a day of over 12 hours: the afternoon begins where the rows step back."""
    lead = next(iter(values.values()))
    drops = np.cumsum((np.diff(lead, prepend=lead[0]) < -_HALF // 2) & (lead != ABSENT))
    opens = np.diff(day, prepend=day[0] - 1) != 0
    first = lead + (drops > np.maximum.accumulate(np.where(opens, drops, 0))) * _HALF
    earliest = first - _HOUR
    return {
        r: np.where((v == ABSENT) | (lead == ABSENT), v, earliest + (v - earliest) % _HALF)
        for r, v in values.items()
    }


def _backwards(values: dict[str, Ints]) -> int:
    """The rows in which the last stamp is hours before the first."""
    first, last = next(iter(values.values())), next(reversed(values.values()))
    return int(
        ((first != ABSENT) & (last != ABSENT) & (last % DAY < first % DAY - _HALF // 2)).sum()
    )


def _steps(lead: Ints, day: Ints) -> Ints:
    present = lead != ABSENT
    steps: Ints = np.diff(lead[present] % DAY)[np.diff(day[present]) == 0]
    return steps


def _steps_back(values: dict[str, Ints], day: Ints) -> int:
    return _backwards(values) + int((_steps(next(iter(values.values())), day) < -_HALF // 2).sum())


def _in_order(lead: Ints, day: Ints) -> bool:
    steps = _steps(lead, day)
    return bool((steps < -_HOUR).sum() <= len(steps) / 8)
