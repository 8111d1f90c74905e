"""Sums up what became of a log's rows, and refuses a log of which too little can be used."""

from collections.abc import Sequence
from dataclasses import replace

from optrace.errors import OptionError, ReadError
from optrace.options import Options
from optrace.read.jobs.file_rows import FileRows
from optrace.read.jobs.parsed import ParsedJobs
from optrace.read.jobs.plausibility import doubts
from optrace.read.ledger import Ledger, row_counts
from optrace.read.refusals import UnfitColumnsError
from optrace.read.rows import NoJobsError
from optrace.trace import Input, RowCount, SkipCause
from optrace.wording import count, listing, quoted

_ADVICE = {
    SkipCause.BACKWARDS: (
        "Check that both times come from one clock; across a clock change, add --tz."
    ),
    SkipCause.UNREADABLE_TIME: (
        "Check that the right column was chosen and that its times are written one way. Dates must "
        "be from 1824 to 2115, and durations under 36 years."
    ),
    SkipCause.FIELD_COUNT: (
        "Check for delimiters inside cells, which need quotes, and for lines cut short."
    ),
    SkipCause.PLACEHOLDER: "Such a value stands for a time that is not known.",
    SkipCause.LEFT: "Their time in the system is missing from the figures.",
    SkipCause.OTHER: (
        "Check those lines against the rest of the log, or describe them with --format."
    ),
}


def describe_skip(entry: RowCount) -> str:
    """Why rows were skipped, with an example."""
    return f"{entry.reason}{f' ({quoted(entry.example, 120)})' if entry.example else ''}"


def advice_on(entry: RowCount) -> str:
    """What the user can do about skipped rows."""
    return _ADVICE[entry.cause]


def _require_enough(summary: Input, options: Options) -> None:
    if summary.skipped and options.strict:
        first = summary.skipped_rows[0]
        raise ReadError(
            f"{first.place}: {describe_skip(first)}.\n"
            "Correct the row, or leave out --strict to skip such rows."
        )
    candidates = summary.rows - summary.ignored
    faulty = [entry for entry in summary.skipped_rows if entry.cause is not SkipCause.LEFT]
    if 2 * sum(entry.count for entry in faulty) > candidates or (
        summary.skipped and not summary.jobs
    ):
        worst = max(faulty or summary.skipped_rows, key=lambda entry: entry.count)
        raise UnfitColumnsError(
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


def summarize_input(
    files: Sequence[FileRows],
    ledger: Ledger,
    jobs: int,
    job_sets: Sequence[ParsedJobs],
    options: Options,
) -> Input:
    """Describe what was read. `job_sets` holds at least some jobs of each layout."""
    origins, fmt = [file.origin for file in files], files[0].fmt
    ignored, skipped = row_counts(ledger.ignored, origins), row_counts(ledger.skipped, origins)
    summary = Input(
        format=fmt.name,
        rows=ledger.rows,
        jobs=jobs,
        ignored=sum(entry.count for entry in ignored),
        skipped=sum(entry.count for entry in skipped),
        files=tuple(origin.name for origin in origins),
        description=fmt.title,
        ignored_rows=ignored,
        skipped_rows=skipped,
        notes=ledger.sentences(origins),
    )
    if fault := next(filter(None, ledger.awaited.values()), None):
        raise OptionError(fault)
    _require_enough(summary, options)
    if len({(job_set.clock.dated, job_set.clock.time_of_day) for job_set in job_sets}) > 1:
        raise ReadError(
            f"{listing(summary.files, most=3)}: some of these files have dates and some do not, "
            "so they are not on one clock. Analyze them apart."
        )
    clocks = [job_set.coarse for job_set in job_sets if job_set.coarse]
    coarse = max(clocks, key=lambda clock: clock.jobs_per_tick, default=None)
    first, notes = job_sets[0], summary.notes
    if any(
        job_set.columns != first.columns or job_set.units != first.units for job_set in job_sets
    ):
        notes += ("The files differ in their columns or units; each was read by its own.",)
    if ledger.survey:
        notes = (*doubts(ledger.survey, first.columns, origins), *notes)
    return replace(
        summary,
        dithered=bool(coarse and coarse.spread),
        coarse_clock=coarse,
        columns=first.columns,
        units=first.units,
        notes=notes,
    )
