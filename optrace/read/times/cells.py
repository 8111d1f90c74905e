"""One column of times, before and after it is read."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT, Column, Ints, Mask
from optrace.read.times.dates import spelling_of
from optrace.read.times.numbers import SPLIT_NUMBER, Numbers, numbers_of, readings
from optrace.read.times.shapes import BLANKS, Group, groups_of
from optrace.read.times.spans import terms_of
from optrace.runtime.arrow import as_array, as_text, to_mask, to_numpy
from optrace.units import UNITS


@dataclass(frozen=True)
class Times:
    """A column in nanoseconds."""

    values: Ints  # ABSENT where a cell is blank or unreadable
    kind: str  # "plain", "epoch", "date", "clock", or "blank" if it has no values
    how: str  # how it was read, in words
    tick: int = 0  # the step of the last written digit; 0 if unknown
    unit: str = "s"  # of its bare numbers
    local: Mask | None = None  # which values are wall-clock times of an unnamed zone
    offset: int | None = None  # seconds east of UTC, where the cells name one
    zone: str | None = None  # where the column's type names one

    @property
    def dated(self) -> bool:
        return self.kind in ("epoch", "date")


@lru_cache(maxsize=4096)
def kind_of(shape: str) -> str:
    """What a shape holds: "blank", "number", "date", "clock", "span" or "other"."""
    if shape in BLANKS:
        return "blank"
    if readings(shape):
        return "number"
    if spelling := spelling_of(shape):
        return "date" if spelling.dated else "clock"
    return "span" if terms_of(shape) else "other"


class Cells:
    """A column as the file has it: text, or numbers or times with a type."""

    def __init__(self, name: str, column: Column) -> None:
        self.name = name
        kind = column.type
        if pa.types.is_dictionary(kind):
            column, kind = column.cast(kind.value_type), kind.value_type
        self._split = kind == SPLIT_NUMBER
        self.numeric = pa.types.is_integer(kind) or pa.types.is_floating(kind) or self._split
        self.temporal = pa.types.is_temporal(kind) and not pa.types.is_interval(kind)
        self.column = column if self.numeric or self.temporal else as_text(column)
        self._given = column

    def __len__(self) -> int:
        return len(self.column)

    @cached_property
    def groups(self) -> list[Group]:
        return [] if self.numeric or self.temporal else groups_of(self.column)

    @cached_property
    def kind(self) -> str:
        """What most of the cells hold, leaving blanks aside."""
        kind = self.column.type
        if self.numeric:
            return "number"
        if self.temporal:
            return (
                "span"
                if pa.types.is_duration(kind)
                else "clock"
                if pa.types.is_time(kind)
                else "date"
            )
        counts: Counter[str] = Counter()
        for group in self.groups:
            counts[kind_of(group.shape)] += len(group)
        other = len(self) - counts.total() + counts.pop("other", 0)
        counts.pop("blank", None)
        if not counts:
            return "other" if other or self._given.null_count < self.column.null_count else "blank"
        return counts.most_common(1)[0][0]

    def blank(self) -> Mask:
        if self._split:
            return ~self.numbers("point").present
        blank = to_mask(self._given.is_null(nan_is_null=True))
        if self._given.type == pa.string() or self.column.null_count < len(self):
            for group in self.groups:
                if group.shape in BLANKS:
                    blank[group.rows] = True
        return blank

    def unreadable(self, times: Times) -> Mask:
        absent: Mask = times.values == ABSENT
        return absent & ~self.blank() if absent.any() else absent

    def numbers(self, mark: str) -> Numbers:
        if not self.numeric:
            return numbers_of(self.groups, len(self), mark)
        if self._split:
            wholes, fractions = map(to_numpy, as_array(self.column).flatten())
            return Numbers(wholes, fractions, None, None)
        values = to_numpy(self.column, 0)
        if values.dtype.kind == "f":
            values = values.astype(np.float64, copy=False)
        elif values.dtype != np.uint64:
            values = values.astype(np.int64, copy=False)
        return Numbers(values, None, self._valid(), None)

    def _valid(self) -> Mask | None:
        return to_mask(self.column.is_valid()) if self.column.null_count else None

    def typed_nanoseconds(self) -> Ints:
        """The values of a timestamp, date, time or duration column."""
        kind = self.column.type
        unit = "d" if pa.types.is_date32(kind) else getattr(kind, "unit", "ms")
        values = to_numpy(self.column, 0).astype(np.int64, copy=False)
        return Numbers(values, None, self._valid(), None).nanoseconds(UNITS[unit])

    def telling_rows(self) -> Ints:
        """A few rows that between them show every way in which the column is written."""
        if self._split or not len(self):
            return np.zeros(0, np.int64)
        if self.numeric or self.temporal:
            for part in (self.column[:1000], self.column):
                if len(rows := np.flatnonzero(np.abs(to_numpy(part, 0)) > 0)):
                    break
            return rows[:1]
        return np.array([g.row(index) for g in self.groups for index in _telling(g)], np.int64)

    def text(self, row: int) -> str:
        if self._split:
            units, fraction = self.column[row].as_py().values()
            sign = "-" if min(units, fraction) < 0 else ""
            decimals = f"{min(abs(fraction), 1 - 1e-9):.9f}"[1:].rstrip("0").rstrip(".")
            return "" if units == ABSENT else f"{sign}{abs(units)}{decimals}"
        return "".join(filter(None, as_text(self.column.slice(row, 1)).to_pylist()))


def _telling(group: Group) -> list[int]:
    if kind_of(group.shape) == "number":  # a leading zero shows the mark; any other digit, a value
        leading = group.cells[:, group.digits[0]]
        return [
            int(leading.argmin()),
            int(leading.argmax()),
            int(group.cells[:, group.digits[-1]].argmax()),
        ]
    spelling = spelling_of(group.shape)
    if spelling and "first" in spelling.parts:
        first, second = (group.field(spelling.match, name) for name in ("first", "next"))
        decisive = ((d > 12) & (d <= 31) & (m <= 12) for d, m in ((first, second), (second, first)))
        return [int(mask.argmax()) for mask in (*decisive, first != second)]
    if spelling and spelling.month == 2 and "year" not in spelling.parts:
        return [int((group.field(spelling.match, "day") == 29).argmax())]
    return [0]
