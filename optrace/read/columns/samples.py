"""Shows a table's columns in a refusal: some values of each, and what it was taken for."""

from collections.abc import Mapping

from optrace.read.columns.names import meaning_of
from optrace.read.columns.records import Records
from optrace.read.columns.spec import SIDE_ROLES, Field
from optrace.read.times.cells import CellKind, Cells
from optrace.runtime.arrow import as_text
from optrace.wording import printable, quoted

_MOST_SHOWN = 16
_VALUES_WIDTH = 34
_HOLDS = {
    CellKind.BLANK: "empty",
    CellKind.NUMBER: "numbers",
    CellKind.DATE: "dates",
    CellKind.CLOCK: "clock times",
    CellKind.DURATION: "durations",
    CellKind.OTHER: "text",
}


def describe_table(records: Records, times: Mapping[str, Field]) -> list[str]:
    """A line for each column, or for a wide table for those most likely to matter."""
    roles = {field.date: "date" for field in times.values()}
    roles |= {n: role for role, f in times.items() if role not in SIDE_ROLES for n in f.names}
    cells = {name: Cells(name, records.sample(name)[:50]) for name in records.names[:200]}

    def rank(name: str) -> tuple[bool, bool, bool]:
        kind = cells[name].kind
        untimed = kind in (CellKind.OTHER, CellKind.BLANK)
        return name not in roles, untimed, kind == CellKind.NUMBER and not meaning_of(name).role

    chosen = set(sorted(cells, key=rank)[:_MOST_SHOWN])
    table = [
        (
            quoted(name, 28),
            _values(cells[name]),
            f"taken for the {roles[name]}" if name in roles else _HOLDS[cells[name].kind],
        )
        for name in cells
        if name in chosen
    ]
    widths = [max((len(row[index]) for row in table), default=0) for index in (0, 1)]
    lines = [f"  {name:{widths[0]}}  {values:{widths[1]}}  {use}" for name, values, use in table]
    more = len(records.names) - len(lines)
    return [*lines, f"  and {more:,} more"] if more else lines


def _values(cells: Cells) -> str:
    texts = [printable(text.strip()) for text in as_text(cells.column).to_pylist() if text]
    shown = texts[0][:_VALUES_WIDTH] if texts else ""
    for text in texts[1:3]:
        if len(f"{shown}, {text}") > _VALUES_WIDTH:
            break
        shown += f", {text}"
    return shown
