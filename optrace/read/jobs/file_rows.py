"""One file → its raw rows; files of one layout → their jobs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow.compute as pc

from optrace.errors import ReadError
from optrace.options import Options
from optrace.read.columns.choosing import column_named
from optrace.read.columns.job_names import job_columns
from optrace.read.columns.recipes import plan
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Field, Format, col
from optrace.read.excerpt import Excerpt
from optrace.read.jobs.building import jobs_of
from optrace.read.jobs.parsed import ParsedJobs
from optrace.read.ledger import Origin
from optrace.read.patterns import matches
from optrace.read.rows import Rows, concat_rows
from optrace.read.sources.text import Unterminated
from optrace.runtime.arrow import as_text
from optrace.wording import listing, quoted

Labels = dict[str, str] | None
"""Each wanted label, with the flag that wants it. None takes them all.

The labels that may show what kind of system it is are read in any case.
"""

_COMPARED_ROWS = 1000
_MOST_LABELS = 16


@dataclass(frozen=True)
class FileRows:
    """The rows of one file."""

    origin: Origin
    fmt: Format
    rows: Rows

    @property
    def layout(self) -> object:
        """A value that is equal for files whose rows can be read as one."""
        timed = {name for field in self.fmt.times.values() for name in field.names}
        types = {name: column.type for name, column in self.rows.columns.items() if name in timed}
        return self.fmt.name, self.fmt.times, types


def read_rows(records: Records, fmt: Format, labels: Labels, sampled: bool = False) -> FileRows:
    fmt, wanted = columns_wanted(records, fmt, labels)
    rows = (records.opening_rows(wanted) if sampled else None) or records.read(wanted)
    return FileRows(records.origin, fmt, finish_rows(rows, fmt, records.unterminated))


def columns_wanted(records: Records, fmt: Format, labels: Labels) -> tuple[Format, list[str]]:
    """The format with only the labels in use, and the columns that it needs."""
    fmt = replace(fmt, labels=_labels(records, fmt, labels))
    fields = [*fmt.times.values(), *fmt.labels.values(), *(rule.column for rule in fmt.not_jobs)]
    present = [found for field in fields if (found := field.among(records.names))]
    names = [name for field in present for name in field.sources] + list(fmt.uses)
    wanted = [name for name in dict.fromkeys(names) if name in records.names]
    if not wanted:
        raise _incomplete(fmt, records.origin.name)
    return fmt, wanted


def finish_rows(rows: Rows, fmt: Format, unterminated: Unterminated | None) -> Rows:
    """Skip a last line that is cut off, and add the format's notes."""
    if unterminated is not None:
        rows = _without_cut_line(rows, fmt, *unterminated)
    for note in fmt.notes:
        rows.ledger.note(note)
    return rows


def _labels(records: Records, fmt: Format, wanted: Labels) -> dict[str, Field]:
    own = {name: f for name, field in fmt.labels.items() if (f := field.among(records.names))}
    if wanted is None:
        return own
    choices = {name: col(name) for name in records.names if fmt.kinds or fmt.generic} | own
    names = (
        [*own, *(name for name in choices if name not in own)] if not fmt.generic else list(choices)
    )
    found = {label: column_named(label, records, flag, names) for label, flag in wanted.items()}
    chosen = {label: choices.get(name) or col(name) for label, name in found.items()}
    telling = [n for n, field in own.items() if not fmt.generic or _repeats(records, field)]
    if "--stations" in wanted.values() or fmt.name == "lifecycle":
        # Even if they do not repeat in the first rows, as in a log sorted by station.
        ids = [name for name in own if re.fullmatch(r"(?i)(parent_?)?(span)?(_?id)?", name)]
        telling = list(dict.fromkeys([*job_columns(list(own)), *ids, *telling]))
    return chosen | {n: own[n] for n in telling[:_MOST_LABELS] if own[n] not in chosen.values()}


def _repeats(records: Records, field: Field) -> bool:
    """Whether jobs share its values, as they do a class or a user and not an id or a remark."""
    cells = as_text(records.sample(field.names[0]))
    return bool(pc.count_distinct(cells).as_py() <= 0.75 * len(cells))


def _without_cut_line(rows: Rows, fmt: Format, number: int, line: str) -> Rows:
    """Skip a last line with no line end if it stops inside a time, yet looks whole."""
    if not len(rows) or rows.places[-1] != number:
        return rows
    tail = {name: column[-_COMPARED_ROWS:] for name, column in rows.columns.items()}
    for field in filter(None, (field.among(list(tail)) for field in fmt.times.values())):
        *earlier, last = as_text(field.cells(tail)[-1]).to_pylist()
        if last and line.endswith(last) and _is_cut(last, [text for text in earlier if text]):
            return rows.skipping(rows.places == number, "the last line is cut off")
    return rows


def _is_cut(last: str, earlier: list[str]) -> bool:
    shape, *shapes = (re.sub(r"[0-9]", "0", text.strip()) for text in (last, *earlier))
    endings = {text.lstrip("-0") for text in shapes}
    if endings == {""}:  # whole numbers: shorter than every one of many
        return len(shapes) >= 50 and len(shape) < min(map(len, shapes))
    if len(endings) != 1:
        return False
    ending, mine = endings.pop(), shape.lstrip("-0")
    enough = len(shapes) >= (3 if len(ending) > 5 else 10) and len(ending) > 2
    return enough and mine != ending and ending.startswith(mine)


def require_one_format(files: Sequence[FileRows]) -> None:
    """Refuse files of different formats, which may record the same jobs twice."""

    def family(fmt: Format) -> tuple[bool, str | None]:
        """Whether a row is an event, and the name of a known format."""
        return (True, None) if "event" in fmt.times else (False, None if fmt.generic else fmt.name)

    first = files[0]
    for file in files:
        mixed_events = "event" in file.fmt.times and file.layout != first.layout
        if family(file.fmt) != family(first.fmt) or mixed_events:
            raise ReadError(
                f"{first.origin.name} is {first.fmt.title}, but {file.origin.name} is "
                f"{file.fmt.title} with other columns. They may record the same jobs twice.\n"
                "Name only files of one kind, for instance with a glob such as 'logs/access.log*'."
            )


def jobs_from(
    files: dict[int, FileRows],
    origins: Sequence[Origin],
    options: Options,
    excerpt: Excerpt | None = None,
) -> tuple[ParsedJobs | None, Rows]:
    """The jobs of files with one layout, and the rows that carry their ledger.

    `files` is keyed by each file's index in `origins`.
    """
    labels = {name: field for file in files.values() for name, field in file.fmt.labels.items()}
    fmt = replace(next(iter(files.values())).fmt, labels=labels)
    columns = list(dict.fromkeys(name for file in files.values() for name in file.rows.columns))
    rows = concat_rows([file.rows for file in files.values()], columns, list(files))
    rows.origins, rows.excerpt = origins, excerpt
    for rule in fmt.not_jobs:
        if field := rule.column.among(list(rows.columns)):
            hit = matches(as_text(field.cells(rows.columns)[0]), rule.pattern)
            rows = rows.ignoring(~hit if rule.unless else hit, rule.reason)
    if fmt.refine and len(rows):
        fmt, rows = fmt.refine(fmt, rows, options)
    if not len(rows):
        return None, rows
    names = list(rows.columns)
    times = {role: found for role, field in fmt.times.items() if (found := field.among(names))}
    if "event" not in times and plan(times) is None:
        raise _incomplete(fmt, origins[next(iter(files))].name)
    return jobs_of(replace(fmt, times=times), rows, options), rows


def _incomplete(fmt: Format, file: str) -> ReadError:
    roles = listing(f"the {role} from {quoted(field.shown)}" for role, field in fmt.times.items())
    return ReadError(
        f"{file}: read as {fmt.title}, it would take {roles}, and what it has of these does not "
        "fix a job.\nName an arrival and a completion, or one of them and a response time."
    )
