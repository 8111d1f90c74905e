"""One column of times, before and after it is read."""

from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT, Column, Ints, Mask
from optrace.read.times.dates import spelling_of
from optrace.read.times.duration_text import terms_of
from optrace.read.times.numbers import SPLIT_NUMBER, Numbers, number_matches, numbers_of
from optrace.read.times.shapes import BLANKS, CellsOfShape, split_by_shape
from optrace.runtime.arrow import as_array, as_text, to_mask, to_numpy
from optrace.units import UNITS


class CellKind(Enum):
    """What a cell looks like, before any unit is applied."""

    BLANK = auto()
    NUMBER = auto()
    DATE = auto()  # with or without a time of day
    CLOCK = auto()  # a time of day alone
    DURATION = auto()  # with its own units, such as 1m30s
    OTHER = auto()


class TimeKind(Enum):
    """What the nanoseconds of a column count from."""

    PLAIN = auto()  # an arbitrary zero; also the kind of durations
    EPOCH = auto()  # 1970, written as a number
    DATE = auto()  # 1970, written as a date
    CLOCK = auto()  # midnight
    BLANK = auto()  # the column has no values


@dataclass(frozen=True)
class Times:
    """A column in nanoseconds."""

    values: Ints  # ABSENT where a cell is blank or unreadable
    kind: TimeKind
    description: str  # how it was read, for the report
    tick: int = 0  # the step of the last written digit; 0 if unknown
    unit: str = "s"  # of its bare numbers
    local: Mask | None = None  # which values are wall-clock times of an unnamed zone
    offset: int | None = None  # seconds east of UTC, where the cells name one
    zone: str | None = None  # where the column's type names one
    bare: bool = False  # stamps that are plain numbers, with no unit in the cells
    placeholders: Mask | None = None  # the cells that only stand for "not yet" or "never"
    marked: Mask | None = None  # the cells with AM or PM; None if there are none
    rescaled: Mask | None = None  # the epoch stamps in another unit than most

    @property
    def dated(self) -> bool:
        return self.kind in (TimeKind.EPOCH, TimeKind.DATE)


@lru_cache(maxsize=4096)
def kind_of(shape: str) -> CellKind:
    """What the cells of a shape hold."""
    if shape in BLANKS:
        return CellKind.BLANK
    if number_matches(shape):
        return CellKind.NUMBER
    if (spelling := spelling_of(shape)) and (":" in shape or not shape.endswith("h")):
        return CellKind.DATE if spelling.dated else CellKind.CLOCK
    return CellKind.DURATION if terms_of(shape) else CellKind.OTHER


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
    def by_shape(self) -> list[CellsOfShape]:
        return [] if self.numeric or self.temporal else split_by_shape(self.column)

    @cached_property
    def kind(self) -> CellKind:
        """What most of the cells hold, leaving blanks aside."""
        kind = self.column.type
        if self.numeric:
            return CellKind.NUMBER
        if pa.types.is_duration(kind):
            return CellKind.DURATION
        if self.temporal:
            return CellKind.CLOCK if pa.types.is_time(kind) else CellKind.DATE
        counts: Counter[CellKind] = Counter()
        for alike in self.by_shape:
            counts[kind_of(alike.shape)] += len(alike)
        other = len(self) - counts.total() + counts.pop(CellKind.OTHER, 0)
        counts.pop(CellKind.BLANK, None)
        if counts[CellKind.DATE]:  # among dates, 0 and -1 are placeholders however many they are
            counts[CellKind.NUMBER] -= sum(len(a) for a in self.by_shape if a.shape in ("0", "-0"))
        if not counts:
            return (
                CellKind.OTHER
                if other or self._given.null_count < self.column.null_count
                else CellKind.BLANK
            )
        return counts.most_common(1)[0][0]

    def blank(self) -> Mask:
        if self._split:
            return ~self.numbers("point").present
        blank = to_mask(self._given.is_null(nan_is_null=True))
        if self._given.type == pa.string() or self.column.null_count < len(self):
            for alike in self.by_shape:
                if alike.shape in BLANKS:
                    blank[alike.rows] = True
        return blank

    def unreadable(self, times: Times) -> Mask:
        absent: Mask = times.values == ABSENT
        return absent & ~self.blank() if absent.any() else absent

    def numbers(self, mark: str) -> Numbers:
        if not self.numeric:
            return numbers_of(self.by_shape, len(self), mark)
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

    def decisive_rows(self) -> Ints:
        """A few rows that between them show every way in which the column is written."""
        if self._split or not len(self):
            return np.zeros(0, np.int64)
        if self.numeric or self.temporal:
            for cells in (self.column[:1000], self.column):
                if len(rows := np.flatnonzero(np.abs(to_numpy(cells, 0)) > 0)):
                    break
            return rows[:1]
        return np.array(
            [alike.row(index) for alike in self.by_shape for index in _decisive_cells(alike)],
            np.int64,
        )

    def text(self, row: int) -> str:
        if self._split:
            units, fraction = self.column[row].as_py().values()
            sign = "-" if min(units, fraction) < 0 else ""
            decimals = f"{min(abs(fraction), 1 - 1e-9):.9f}"[1:].rstrip("0").rstrip(".")
            return "" if units == ABSENT else f"{sign}{abs(units)}{decimals}"
        return "".join(filter(None, as_text(self.column.slice(row, 1)).to_pylist()))


def _decisive_cells(alike: CellsOfShape) -> list[int]:
    """The indexes of the cells of one shape that could decide a convention."""
    if (
        kind_of(alike.shape) == CellKind.NUMBER
    ):  # a leading zero shows the mark; any other digit, a value
        leading = alike.cells[:, alike.digits[0]]
        return [
            int(leading.argmin()),
            int(leading.argmax()),
            int(alike.cells[:, alike.digits[-1]].argmax()),
        ]
    spelling = spelling_of(alike.shape)
    if spelling and "first" in spelling.parts:
        first, second = (alike.field(spelling.match, name) for name in ("first", "next"))
        decisive = ((d > 12) & (d <= 31) & (m <= 12) for d, m in ((first, second), (second, first)))
        return [int(mask.argmax()) for mask in (*decisive, first != second, first)]
    if spelling and spelling.month == 2 and "year" not in spelling.parts:
        return [int((alike.field(spelling.match, "day") == 29).argmax())]
    return [0]
