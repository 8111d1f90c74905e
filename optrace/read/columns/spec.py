"""How a kind of file is described: which columns play which role, and which rows are no jobs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import pyarrow.compute as pc

from optrace.arrays import Column
from optrace.options import Options
from optrace.read.columns.outcomes import USUAL_OUTCOMES, Outcomes
from optrace.read.columns.records import Records
from optrace.read.patterns import blank_as_null, extract
from optrace.read.rows import Rows
from optrace.read.sources.text import Text
from optrace.read.times.notations import Notation, spelled_out, with_suffix, with_unit
from optrace.runtime.arrow import as_text, text_scalar

STATED = {"stated response": "response", "stated wait": "wait", "stated service": "service"}
"""Side roles: durations that the times of a job are not built from, but must agree with."""

SIDE_ROLES = (
    *STATED,
    "left",  # when a job gave up
    "patience",  # or after how long
    "outcome",  # in words
    "gave up",  # yes or no
    "served",
    "identity",  # tells a duplicate from another job with the same times
)


class Combine(Enum):
    """What a field does where a file has several of its columns."""

    FIRST = auto()  # takes the first column
    FALLBACK = auto()  # takes, in each row, the first that is not blank
    SUM = auto()


@dataclass(frozen=True)
class Field:
    """Where a time or a label comes from."""

    names: tuple[str, ...]  # columns, in order of preference
    unit: str | None = None  # of bare numbers
    pattern: str | None = None  # its group v is the part of the cell to take
    combine: Combine = Combine.FIRST
    unknown: str | None = None  # how the format writes "no value"
    date: str | None = None  # the column that holds the date of a clock time
    zone: str | None = None  # that its name gives
    title: str | None = None  # what the report calls it, if not the column's name
    notation: Notation | None = None  # where numbers stand for clock times
    date_notation: Notation | None = None  # or for dates, in the column `date`
    half: str | None = None  # the column that holds its AM or PM
    units: tuple[str | None, ...] = ()  # of each column, where those of a fallback differ

    @property
    def sources(self) -> tuple[str, ...]:
        """Every column that it reads."""
        return (*self.names, *filter(None, (self.date, self.half)))

    def among(self, available: Sequence[str]) -> "Field | None":
        """The field with only the columns that are available, or None if it has none."""
        present = tuple(name for name in self.names if name in available)
        return (
            replace(self, names=present[: 1 if self.combine is Combine.FIRST else None])
            if present
            else None
        )

    @property
    def shown(self) -> str:
        return self.title or (" + " if self.combine is Combine.SUM else " or ").join(self.names)

    def cells(self, columns: Mapping[str, Column]) -> list[Column]:
        """The field's cells: one column, or for a sum one for each term."""
        found = [columns[name] for name in self.names]
        if self.pattern:
            found = [extract(as_text(column), self.pattern) for column in found]
        if self.unknown:
            unknown, null = text_scalar(self.unknown), text_scalar(None)
            found = [pc.if_else(pc.equal(c, unknown), null, c) for c in map(as_text, found)]
        if self.notation:
            found = [spelled_out(column, self.notation) for column in found]
        if self.half:
            found = [with_suffix(column, columns[self.half]) for column in found]
        if self.units:
            found = [with_unit(c, unit) for c, unit in zip(found, self.units, strict=False)]
        if self.combine is Combine.FALLBACK and len(found) > 1:
            return [pc.coalesce(*(blank_as_null(as_text(column)) for column in found))]
        return found


def col(
    *names: str,
    unit: str | None = None,
    pattern: str | None = None,
    combine: Combine = Combine.FIRST,
    unknown: str | None = None,
    date: str | None = None,
    zone: str | None = None,
    title: str | None = None,
) -> Field:
    """A `Field` that takes the first of these columns that a file has."""
    return Field(names, unit, pattern, combine, unknown, date, zone, title)


@dataclass(frozen=True)
class NotJobs:
    """A rule to ignore the rows whose column matches a pattern, or with `unless` does not."""

    reason: str
    column: Field
    pattern: str
    unless: bool = False


@dataclass(frozen=True, kw_only=True)
class Format:
    """One log format. A table of no known format gets an entry made from its column names.

    A format is recognized in one of two ways. A text log gives `signature` and `records`. A log
    that is CSV, JSON or the like gives `kinds`, and perhaps `columns` and `confirm`.
    """

    name: str  # the value of --format
    title: str  # as in "read as an HAProxy log"
    stamp: str = ""  # what its stamp marks, for the list of formats
    # By role: arrival, start, completion, response, wait or service. A table may add side roles.
    times: dict[str, Field]
    labels: dict[str, Field] = field(default_factory=dict)  # for --by and --where
    not_jobs: tuple[NotJobs, ...] = ()
    outcomes: Outcomes = USUAL_OUTCOMES  # which labels mean gave up and turned away

    signature: str | None = None  # a pattern that its lines match
    records: Callable[[Text], Records] | None = None  # splits them, as a LinePattern does

    kinds: tuple[str, ...] = ()  # the values of `Records.kind` that it comes in
    columns: tuple[str, ...] = ()  # those that it must have, besides its times
    confirm: Callable[[Records], bool] | None = None  # a further test

    # Hooks. `adapt` fits the entry to one file, from its first rows. `refine` sees every row before
    # jobs are built, and `uses` names the columns that it needs.
    adapt: Callable[["Format", Records, Options], "Format"] | None = None
    refine: Callable[["Format", Rows, Options], tuple["Format", Rows]] | None = None
    uses: tuple[str, ...] = ()

    generic: bool = False  # a table: a blank duration is an unfinished job, any column a label
    semicolons: bool = False  # between the fields, which hints at a decimal comma
    quoted: bool = True  # whether a quote in a delimited file can enclose a cell
    day_first: bool | None = None  # where the format fixes the order of day and month
    notes: tuple[str, ...] = ()  # added to every report on such a log
    finer_stamps: str = "Log the times to the millisecond or finer."  # advice on a coarse clock
