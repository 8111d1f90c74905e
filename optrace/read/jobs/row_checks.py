"""Checks of a table's rows against their own other cells."""

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.options import DURATION_ROLES, STAMP_ROLES
from optrace.read.columns.choosing import argument
from optrace.read.columns.spec import STATED
from optrace.read.columns.values import RoleColumn
from optrace.read.jobs.parsed import RowFilter
from optrace.read.ledger import Tally
from optrace.read.patterns import matches
from optrace.read.times.cells import CellKind, TimeKind
from optrace.runtime.arrow import as_text, take_rows
from optrace.units import DAY, UNITS
from optrace.wording import quoted

_ZERO = r"(?i)^\s*(0[0:.,]*|12:00(:00)? ?am|#\w+[!?])\s*$"  # the last is a formula's error
_ENDS = {
    "response": ("arrival", "completion"),
    "wait": ("arrival", "start"),
    "service": ("start", "completion"),
}


def check_stated(
    by_role: dict[str, RoleColumn], values: dict[str, Ints], usable_rows: RowFilter
) -> None:
    """Count the rows in which a duration contradicts the stamps."""
    rows = usable_rows.rows
    for side, role in STATED.items():
        if side not in by_role or not set(_ENDS[role]) <= values.keys():
            continue
        column, (begin, end) = by_role[side], (values[name] for name in _ENDS[role])
        stated = column.times.values
        known = (stated != ABSENT) & (begin != ABSENT) & (end != ABSENT) & (end >= begin)
        rounding = 2 * max(UNITS["ms"], *(c.times.tick for c in by_role.values()))
        wrong = known & usable_rows.kept & (np.abs(end - begin - stated) > rounding + stated // 20)
        name = column.field.shown
        note = (
            f"{quoted(name)} contradicts the other times in {{count}} (first: {{where}}). "
            f"To go by it, add --{role} {argument(name)}."
        )
        rows.ledger.tally(
            Tally("row", note, least_share=0.02), rows.places_of(np.flatnonzero(wrong))
        )


def ignore_empty_forms(by_role: dict[str, RoleColumn], usable_rows: RowFilter) -> None:
    """Leave out the unused rows of a form, whose times are all blank or zero."""
    rows = usable_rows.rows
    columns = [by_role[role] for role in (*STAMP_ROLES, *DURATION_ROLES) if role in by_role]
    lead = columns[0].times
    if lead.kind in (TimeKind.PLAIN, TimeKind.EPOCH):
        suspects = np.flatnonzero(lead.values <= 0)
    else:
        suspects = np.flatnonzero((lead.values == ABSENT) | (lead.values % DAY == 0))
    for column in columns:
        if len(suspects):
            cells = column.cells[0]
            empty = column.blank()[suspects]
            if cells.kind == CellKind.NUMBER:
                empty |= column.times.values[suspects] == 0
            else:
                empty |= matches(as_text(take_rows(cells.column, suspects)), _ZERO)
            suspects = suspects[empty]

    def are_a_form() -> bool:
        """A job can arrive and leave at time zero, but not after the last of the others."""
        if lead.placeholders is not None and lead.placeholders[suspects].any():
            return True
        at_the_end = suspects[-1] == len(rows) - 1 and len(suspects) < len(rows)
        return bool(at_the_end and (len(suspects) > 1 or lead.values[-1] == ABSENT))

    if len(suspects) and rows.decide_on("form", suspects[-2:], are_a_form):
        rows.ledger.ignore("rows with no times", rows.places_of(suspects))
        usable_rows.kept[suspects] = False
