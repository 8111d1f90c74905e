"""Dates whose day and month a spreadsheet of another country has swapped.

It swaps those up to the 12th of a month, and leaves the later ones as text.
"""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.read.rows import Rows
from optrace.read.times.cells import Cells, TimeKind, Times
from optrace.read.times.dates import spelling_of
from optrace.units import DAY
from optrace.wording import quoted

_JUDGED_ROWS = 20_000


class _Swap(Enum):
    NONE = auto()
    POSSIBLE = auto()
    SURE = auto()


def with_swaps_undone(
    columns: dict[str, Times], cells: dict[str, Cells], rows: Rows
) -> dict[str, Times]:
    """Swap the dates back where the evidence is strong, and warn where it is not."""
    dated = [key for key, t in columns.items() if t.kind == TimeKind.DATE and t.local is not None]
    if not dated or cells[dated[0]].temporal:
        return columns
    lead = cells[dated[0]]
    swap = rows.decide_for_column(("swap", lead.name), lambda: _judge(columns[dated[0]], lead))
    if swap is _Swap.POSSIBLE:
        rows.ledger.note(
            f"Check {quoted(lead.name)}: its dates lie months apart, but only days apart with day "
            "and month swapped, as a spreadsheet of another country does."
        )
    if swap is not _Swap.SURE:
        return columns
    rows.ledger.note(
        f"In {quoted(lead.name)}, a spreadsheet had swapped day and month up to the 12th. "
        "They were swapped back."
    )
    return columns | {k: replace(columns[k], values=_swapped(columns[k].values)) for k in dated}


def _month_and_day(values: Ints) -> tuple[Ints, Ints]:
    """Months from 1970, and days from the first of the month."""
    days = (values // DAY).astype("M8[D]")
    months = days.astype("M8[M]")
    return months.astype(np.int64), (days - months).astype(np.int64)


def _swapped(values: Ints) -> Ints:
    months, day = _month_and_day(values)
    first = (months - months % 12 + day).astype("M8[M]").astype("M8[D]").astype(np.int64)
    return np.where(
        (day < 12) & (values != ABSENT), (first + months % 12) * DAY + values % DAY, values
    )


def _judge(times: Times, cells: Cells) -> _Swap:
    at = np.flatnonzero(times.values != ABSENT)
    at = at[:: 1 + len(at) // _JUDGED_ROWS]
    values = times.values[at]
    if not len(values) or np.ptp(values // DAY) < 25:
        return _Swap.NONE
    before, after = values // DAY, _swapped(values) // DAY
    late = _month_and_day(values)[1] >= 12
    as_text = np.zeros(len(cells), bool)
    for alike in cells.by_shape:
        if spelling := spelling_of(alike.shape):
            if spelling.month:  # a month's name is never swapped
                return _Swap.NONE
            as_text[alike.rows] = "first" in spelling.parts
    if late.any() and not late.all():
        if (as_text[at] == late).all() and np.ptp(after) <= np.ptp(before):
            return _Swap.SURE
        if _is_monotone(after) and not _is_monotone(before) and np.ptp(after) < np.ptp(before):
            return _Swap.SURE
    several = len(set(before.tolist())) >= 3
    return _Swap.POSSIBLE if several and 4 * np.ptp(after) < np.ptp(before) else _Swap.NONE


def _is_monotone(days: Ints) -> bool:
    steps = np.diff(days)
    return bool(steps.min() >= -1 or steps.max() <= 1)
