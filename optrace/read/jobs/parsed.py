"""The jobs of some rows, and what the two ways of building them share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from optrace.arrays import ABSENT, Column, Ints, Mask
from optrace.options import STAMP_ROLES
from optrace.read.columns.spec import Field, Format
from optrace.read.columns.values import RoleColumn
from optrace.read.jobs import dither
from optrace.read.rows import Rows
from optrace.store.labels import LabelColumns, LabelSource
from optrace.trace import Clock, CoarseClock, SkipCause


@dataclass
class ParsedJobs:
    """The times and labels of some jobs, and how they were read."""

    times: dict[str, Ints]  # arrival, perhaps start, completion
    labels: Mapping[str, Column]
    clock: Clock
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    paired: bool = True
    coarse: CoarseClock | None = None
    ticks: dither.TickCounts | None = None  # of a chunk with coarse stamps
    number_columns: frozenset[str] = frozenset()  # those used only as plain numbers

    @property
    def named_labels(self) -> LabelColumns:
        labels = LabelColumns.of(self.labels)
        return replace(labels, sources={label_name(n): s for n, s in labels.sources.items()})


def label_name(name: str) -> str:
    """A label's name in the trace, where it must not clash with a time column."""
    return f"{name}_label" if name in STAMP_ROLES else name


class RowFilter:
    """Marks rows as skipped, each for the first reason that applies."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.kept = rows, np.ones(len(rows), bool)

    def skip(
        self, mask: Mask, reason: str, *shown: RoleColumn, cause: SkipCause = SkipCause.OTHER
    ) -> None:
        mask = mask & self.kept
        if mask.any():
            texts = [column.cells[0].text(int(mask.argmax())) for column in shown]
            self.rows.ledger.skip(reason, self.rows.places[mask], ", ".join(texts) or None, cause)
            self.kept &= ~mask

    def require(self, role: str, column: RoleColumn, *, may_be_blank: bool = False) -> None:
        """Skip the rows in which this role is unreadable, blank or a negative duration."""
        absent = column.times.values == ABSENT
        noun = role if role == "time" else f"{role} time"
        if absent.any():
            blank = column.blank()
            self.skip(
                absent & ~blank, f"unreadable {noun}", column, cause=SkipCause.UNREADABLE_TIME
            )
            if not may_be_blank:
                if column.times.placeholders is not None:
                    self.skip(
                        column.times.placeholders,
                        f"a placeholder for the {noun}",
                        column,
                        cause=SkipCause.PLACEHOLDER,
                    )
                self.skip(absent, f"no {noun}")
        if role not in (*STAMP_ROLES, "time"):
            self.skip((column.times.values < 0) & ~absent, f"negative {noun}", column)


def labels_of(fmt: Format, rows: Rows) -> LabelColumns:
    """A label that is a part of one column is left in it."""
    columns, sources = dict(rows.columns), {}
    for name, label in fmt.labels.items():
        if label.pattern and len(label.sources) == 1:
            sources[name] = LabelSource(label.names[0], partial(_cells_in, label))
        else:
            sources[name] = LabelSource(key := f"\0{name}")
            columns[key] = label.cells(rows.columns)[0]
    return LabelColumns(columns, sources)


def _cells_in(label: Field, column: Column) -> Column:
    return label.cells({label.names[0]: column})[0]


def describe_columns(jobs: ParsedJobs, by_role: dict[str, RoleColumn]) -> None:
    """Record for the report which column gave each role, and how it was read."""
    for role, column in by_role.items():
        date = column.field.date
        jobs.columns[role] = f"{date} + {column.field.shown}" if date else column.field.shown
        jobs.units[role] = column.times.description
