"""One file → its raw rows; files of one layout → their jobs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from optrace.errors import ReadError
from optrace.options import Options
from optrace.read.columns.choosing import find_column
from optrace.read.columns.recipes import plan
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Field, Format, col
from optrace.read.excerpt import Settled
from optrace.read.jobs.building import Jobs, jobs_of
from optrace.read.ledger import Origin
from optrace.read.patterns import matches
from optrace.read.rows import Rows, joined
from optrace.read.sources.text import Unterminated
from optrace.runtime.arrow import as_text
from optrace.wording import listing, quoted

Labels = dict[str, str] | None
"""Each wanted label, with the flag that wants it. None takes them all."""

_COMPARED_ROWS = 1000


@dataclass(frozen=True)
class Part:
    """The rows of one file."""

    origin: Origin
    form: Format
    rows: Rows

    @property
    def layout(self) -> object:
        """Equal for files that can be read as one."""
        timed = {name for field in self.form.times.values() for name in field.names}
        types = {name: column.type for name, column in self.rows.columns.items() if name in timed}
        return self.form.name, self.form.times, types


def read_part(records: Records, form: Format, labels: Labels) -> Part:
    form, wanted = columns_wanted(records, form, labels)
    return Part(records.origin, form, finished(records.read(wanted), form, records.unterminated))


def columns_wanted(records: Records, form: Format, labels: Labels) -> tuple[Format, list[str]]:
    """The format with only the labels in use, and the columns that it needs."""
    form = replace(form, labels=_labels(records, form, labels))
    fields = [*form.times.values(), *form.labels.values(), *(rule.column for rule in form.not_jobs)]
    present = [found for field in fields if (found := field.among(records.names))]
    names = [name for field in present for name in (*field.names, field.date)] + list(form.uses)
    wanted = [name for name in dict.fromkeys(names) if name is not None and name in records.names]
    if not wanted:
        raise _incomplete(form, records.origin.name)
    return form, wanted


def finished(rows: Rows, form: Format, unterminated: Unterminated | None) -> Rows:
    if unterminated is not None:
        rows = _without_cut_line(rows, form, *unterminated)
    for note in form.notes:
        rows.ledger.note(note)
    return rows


def _labels(records: Records, form: Format, wanted: Labels) -> dict[str, Field]:
    own = {name: f for name, field in form.labels.items() if (f := field.among(records.names))}
    if wanted is None:
        return own
    choices = {name: col(name) for name in records.names if form.kinds or form.generic} | own
    names = (
        [*own, *(name for name in choices if name not in own)]
        if not form.generic
        else list(choices)
    )
    file = records.origin.name
    return {label: choices[find_column(label, names, flag, file)] for label, flag in wanted.items()}


def _without_cut_line(rows: Rows, form: Format, number: int, line: str) -> Rows:
    """A last line with no line end may stop inside a time, and still look whole."""
    if not len(rows) or rows.places[-1] != number:
        return rows
    tail = {name: column[-_COMPARED_ROWS:] for name, column in rows.columns.items()}
    for field in filter(None, (field.among(list(tail)) for field in form.times.values())):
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


def require_one_format(parts: Sequence[Part]) -> None:
    def family(part: Part) -> str:
        return (
            "events" if "event" in part.form.times else "" if part.form.generic else part.form.name
        )

    first = parts[0]
    for part in parts:
        mixed_events = family(part) == "events" and part.layout != first.layout
        if family(part) != family(first) or mixed_events:
            raise ReadError(
                f"{first.origin.name} is {first.form.title}, but {part.origin.name} is "
                f"{part.form.title} with other columns. They may record the same jobs twice.\n"
                "Name only files of one kind, for instance with a glob such as 'logs/access.log*'."
            )


def jobs_from(
    parts: dict[int, Part],
    origins: Sequence[Origin],
    options: Options,
    settled: Settled | None = None,
) -> tuple[Jobs | None, Rows]:
    """The jobs of files with one layout, keyed by their index; and rows that carry their ledger."""
    labels = {name: field for part in parts.values() for name, field in part.form.labels.items()}
    form = replace(next(iter(parts.values())).form, labels=labels)
    columns = list(dict.fromkeys(name for part in parts.values() for name in part.rows.columns))
    rows = joined([part.rows for part in parts.values()], columns, list(parts))
    rows.origins, rows.settled = origins, settled
    for rule in form.not_jobs:
        if field := rule.column.among(list(rows.columns)):
            hit = matches(as_text(field.cells(rows.columns)[0]), rule.pattern)
            rows = rows.ignoring(~hit if rule.unless else hit, rule.reason)
    if form.refine and len(rows):
        form, rows = form.refine(form, rows, options)
    if not len(rows):
        return None, rows
    names = list(rows.columns)
    times = {role: found for role, field in form.times.items() if (found := field.among(names))}
    if "event" not in times and plan(times) is None:
        raise _incomplete(form, origins[next(iter(parts))].name)
    return jobs_of(replace(form, times=times), rows, options), rows


def _incomplete(form: Format, file: str) -> ReadError:
    roles = listing(f"the {role} from {quoted(field.shown)}" for role, field in form.times.items())
    return ReadError(
        f"{file}: read as {form.title}, it would take {roles}, and what it has of these does not "
        "fix a job.\nName an arrival and a completion, or one of them and a response time."
    )
