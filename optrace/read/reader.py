"""Any source → a Trace, with an account of every row."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT, from_times
from optrace.errors import ReadError
from optrace.options import Options
from optrace.read.detect import format_of, identify
from optrace.read.files import COMPRESSED, LogFile, Stream, find_files, opened, unpacked
from optrace.read.jobs import BACKWARDS, Jobs
from optrace.read.parts import Part, jobs_from, read_part
from optrace.read.rows import EmptyError, Ledger, NoJobsError, row_counts, stacked
from optrace.read.tables.columnar import is_table, memory_records
from optrace.trace import TIME_COLUMNS, Input, RowCount, Trace
from optrace.wording import count, listing, quoted

Progress = Callable[[int, int], None]
"""Called with the bytes read so far and the bytes in all, which is 0 if unknown."""

Labels = dict[str, str] | None


def read(source: Any, options: Options, labels: Labels, progress: Progress | None = None) -> Trace:
    """`labels` maps each wanted label to the flag that wants it; None keeps them all."""
    ledger = Ledger()
    if is_table(source):
        records = memory_records(source)
        parts = [read_part(records, format_of(records, options), labels)]
    elif hasattr(source, "read"):
        with ExitStack() as stack:
            stream = unpacked(Stream(source, "the open file"))
            parts = [read_part(*identify(stream, options, stack), labels)]
    else:
        parts = _read_files(files_of(source), options, labels, progress, ledger)
    _require_one_format(parts)

    origins = [part.origin for part in parts]
    batches: list[Jobs] = []
    for group in _by_layout(parts):
        jobs, rows = jobs_from(group, origins, options)
        ledger.absorb(rows.ledger)
        if jobs and len(jobs.times["arrival"]):
            batches.append(jobs)
    ignored, skipped = row_counts(ledger.ignored, origins), row_counts(ledger.skipped, origins)
    form = parts[0].form
    summary = Input(
        format=form.name,
        rows=ledger.rows,
        jobs=sum(len(jobs.times["arrival"]) for jobs in batches),
        ignored=sum(entry.count for entry in ignored),
        skipped=sum(entry.count for entry in skipped),
        files=tuple(origin.name for origin in origins),
        description=form.title,
        ignored_rows=ignored,
        skipped_rows=skipped,
        notes=tuple(ledger.notes),
    )
    _require_enough(summary, options)
    return _trace(batches, summary)


def files_of(source: Any) -> list[LogFile]:
    many = isinstance(source, Iterable) and not isinstance(source, str | bytes)
    names = list(source) if many else [source]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise ReadError(
            f"A {type(source).__name__} of this kind cannot be read. Give a path, a list of paths, "
            "a DataFrame, a dict of columns, an Arrow table or stream, or a Trace."
        )
    return find_files(names)


def _read_files(
    files: list[LogFile],
    options: Options,
    labels: Labels,
    progress: Progress | None,
    ledger: Ledger,
) -> list[Part]:
    total, done = sum(file.size for file in files), 0

    def advance(size: int) -> None:
        nonlocal done
        done += size
        if progress:
            progress(done, total)

    parts, passed_over, paths = [], {}, {file.path for file in files}
    for file in files:
        # While logrotate compresses a log, or after gunzip --keep, both forms are there.
        unpacked_name = COMPRESSED.sub("", file.path)
        if not file.named and unpacked_name != file.path and unpacked_name in paths:
            ledger.note(f"Left out {file.name}, as the same file is there uncompressed.")
            continue
        try:
            with ExitStack() as stack:
                stream = stack.enter_context(opened(file, advance))
                parts.append(read_part(*identify(stream, options, stack), labels))
        except NoJobsError as fault:
            if file.named and not isinstance(fault, EmptyError):
                raise
            passed_over[file.name] = fault
    if not parts:
        raise min(passed_over.values(), key=lambda fault: isinstance(fault, EmptyError))
    for reason in passed_over.values():
        if options.strict and not isinstance(reason, EmptyError):
            raise reason
    if passed_over:
        ledger.note(
            f"Left out, as no jobs could be read there: {listing(passed_over, most=5)}. "
            "Analyze such a file alone to see why."
        )
    return parts


def _require_one_format(parts: Sequence[Part]) -> None:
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


def _by_layout(parts: Sequence[Part]) -> list[dict[int, Part]]:
    groups: list[dict[int, Part]] = []
    for index, part in enumerate(parts):
        like = (g for g in groups if next(iter(g.values())).layout == part.layout)
        if (group := next(like, None)) is None:
            groups.append(group := {})
        group[index] = part
    return groups


def describe_skip(entry: RowCount) -> str:
    return f"{entry.reason}{f' ({quoted(entry.example, 120)})' if entry.example else ''}"


def advice_on(entry: RowCount) -> str:
    if entry.reason == BACKWARDS:
        return "Check that both times come from one clock; across a clock change, add --tz."
    if entry.reason.startswith("unreadable"):
        return "Check that the right column was chosen and that its times are written one way."
    if "fields" in entry.reason or "quote" in entry.reason:
        return "Check for delimiters inside cells, which need quotes, and for lines cut short."
    return "Check those lines against the rest of the log, or describe them with --format."


def _require_enough(summary: Input, options: Options) -> None:
    if summary.skipped and options.strict:
        first = summary.skipped_rows[0]
        raise ReadError(
            f"{first.place}: {describe_skip(first)}.\n"
            "Correct the row, or leave out --strict to skip such rows."
        )
    candidates = summary.rows - summary.ignored
    if 2 * summary.skipped > candidates:
        worst = max(summary.skipped_rows, key=lambda entry: entry.count)
        raise ReadError(
            f"{worst.place}: {describe_skip(worst)}. In all, {summary.skipped:,} of "
            f"{count(candidates, 'row')} cannot be used, which is more than half.\n"
            f"{advice_on(worst)}"
        )
    if not summary.jobs:
        others = listing(f"{entry.reason} ({entry.count:,})" for entry in summary.ignored_rows)
        raise NoJobsError(
            f"{summary.files[0]}: read as {summary.description}, it holds no jobs"
            f"{f', only {others}' if others else ''}.\n"
            f"{' '.join(summary.notes) or 'Give a log that holds some.'}"
        )


def _trace(batches: list[Jobs], summary: Input) -> Trace:
    first = batches[0]
    if len({(jobs.clock.dated, jobs.clock.time_of_day) for jobs in batches}) > 1:
        raise ReadError(
            f"{listing(summary.files, most=3)}: some of these files have dates and some do not, "
            "so they are not on one clock. Analyze them apart."
        )
    sizes = [len(jobs.times["arrival"]) for jobs in batches]
    times = {}
    for name in TIME_COLUMNS:
        if any(name in jobs.times for jobs in batches):
            found = zip(batches, sizes, strict=True)
            pieces = [j.times[name] if name in j.times else np.full(n, ABSENT) for j, n in found]
            times[name] = from_times(pieces[0] if len(pieces) == 1 else np.concatenate(pieces))
    labels = {}
    for name in dict.fromkeys(name for jobs in batches for name in jobs.labels):
        found = zip(batches, sizes, strict=True)
        column = stacked([jobs.labels.get(name, pa.nulls(n, pa.string())) for jobs, n in found])
        labels[f"{name}_label" if name in TIME_COLUMNS else name] = column
    clocks = [jobs.coarse for jobs in batches if jobs.coarse]
    coarse = max(clocks, key=lambda clock: clock.jobs_per_tick, default=None)
    notes = summary.notes
    if any(jobs.columns != first.columns or jobs.units != first.units for jobs in batches):
        notes += ("The files differ in their columns or units; each was read by its own.",)
    summary = replace(
        summary,
        unfinished=times["completion"].null_count,
        initial=times["arrival"].null_count,
        dithered=bool(coarse and coarse.spread),
        coarse_clock=coarse,
        columns=first.columns,
        units=first.units,
        notes=notes,
    )
    return Trace._of(pa.table(times | labels), summary, first.clock, first.paired)
