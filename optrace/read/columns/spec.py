"""How a kind of file is described: which columns play which role, and which rows are no jobs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow.compute as pc

from optrace.arrays import Column
from optrace.options import Options
from optrace.read.columns.records import Records
from optrace.read.patterns import blank_as_null, extract
from optrace.read.rows import Rows
from optrace.read.sources.text import Text
from optrace.runtime.arrow import as_text, text_scalar


@dataclass(frozen=True)
class Field:
    """Where a time or a label comes from."""

    names: tuple[str, ...]  # columns, in order of preference
    unit: str | None = None  # of bare numbers
    pattern: str | None = None  # its group v is the part of the cell to take
    combine: str = "first"  # column present; "fallback" tries each in every row; "sum" adds them
    unknown: str | None = None  # how the format writes "no value"
    date: str | None = None  # the column that holds the date of a clock time
    zone: str | None = None  # "UTC" where the name says so
    title: str | None = None  # what the report calls it, if not the column's name

    def among(self, available: Sequence[str]) -> "Field | None":
        """The field as a file with these columns has it."""
        present = tuple(name for name in self.names if name in available)
        return (
            replace(self, names=present[: 1 if self.combine == "first" else None])
            if present
            else None
        )

    @property
    def shown(self) -> str:
        return self.title or (" + " if self.combine == "sum" else " or ").join(self.names)

    def cells(self, columns: Mapping[str, Column]) -> list[Column]:
        """One column, or for a sum its terms."""
        found = [columns[name] for name in self.names]
        if self.pattern:
            found = [extract(as_text(column), self.pattern) for column in found]
        if self.unknown:
            unknown, null = text_scalar(self.unknown), text_scalar(None)
            found = [pc.if_else(pc.equal(c, unknown), null, c) for c in map(as_text, found)]
        if self.combine == "fallback" and len(found) > 1:
            return [pc.coalesce(*(blank_as_null(as_text(column)) for column in found))]
        return found


def col(*names: str, **details: str | None) -> Field:
    return Field(names, **details)  # type: ignore[arg-type]


@dataclass(frozen=True)
class NotJobs:
    """The rows whose column matches the pattern, or with `unless` those where it does not."""

    reason: str
    column: Field
    pattern: str
    unless: bool = False


@dataclass(frozen=True, kw_only=True)
class Format:
    """One log format. A table of no known format gets an entry made from its column names."""

    name: str
    title: str
    stamp: str = ""  # what its stamp marks, for the list of formats
    times: dict[str, Field]  # by role
    labels: dict[str, Field] = field(default_factory=dict)
    not_jobs: tuple[NotJobs, ...] = ()

    # Recognized either by lines that match `signature`, and then split into columns by `records`,
    signature: str | None = None
    records: Callable[[Text], Records] | None = None
    # or by having its times and these columns, in records of one of these kinds.
    columns: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    confirm: Callable[[Records], bool] | None = None

    # For what a table cannot say. `tailor` sees a sample; `refine` sees all rows, with `uses`.
    tailor: Callable[["Format", Records, Options], "Format"] | None = None
    refine: Callable[["Format", Rows, Options], tuple["Format", Rows]] | None = None
    uses: tuple[str, ...] = ()

    generic: bool = False  # a table: a blank duration is an unfinished job, any column a label
    semicolons: bool = False
    quoted: bool = True  # whether a quote in a delimited file can enclose a cell
    day_first: bool | None = None
    notes: tuple[str, ...] = ()
    finer_stamps: str = "Log the times to the millisecond or finer."
