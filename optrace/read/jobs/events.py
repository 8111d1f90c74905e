"""Builds the jobs of a log with one row per event."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Column, Ints
from optrace.options import STAMP_ROLES, Options
from optrace.read.columns.event_words import (
    ARRIVAL,
    COMPLETION,
    OTHER,
    START,
    distinct_words,
    event_kinds,
)
from optrace.read.columns.spec import Format
from optrace.read.columns.values import read_roles
from optrace.read.jobs.pairing import Paired, at_rows, pair_events, repeated_stages
from optrace.read.jobs.parsed import ParsedJobs, RowFilter, describe_columns, labels_of
from optrace.read.patterns import matches
from optrace.read.rows import Rows
from optrace.read.survey import Survey
from optrace.runtime.arrow import as_text, from_numpy, text_scalar
from optrace.wording import count, quoted

# A job that gave up, failed or was cancelled has left.
_LEFT = (
    r"(?i)^\W*(?:(?:job|task|call|request)[\W_]*)?(?:abandon|abort|cancel|fail|renege|withdr|expire"
    r"|kill|evict|time[d_ -]*out|gave.?up|hung.?up|lwbs|error(?:ed)?\W*$)"
)
# One that was turned away has left only if its arrival was logged.
_TURNED_AWAY = r"(?i)^\W*(?:reject|refuse|drop|ba[u]?lk)"


def _kinds(words: Column, ids: Column | None) -> Ints:
    """The kind of each event, with every way of leaving as a completion."""
    kinds = event_kinds(words)
    if not (other := kinds == OTHER).any():
        return kinds
    left = matches(as_text(words), _LEFT)
    if ids is not None:
        jobs = distinct_words(ids)[1]
        left |= matches(as_text(words), _TURNED_AWAY) & np.isin(jobs, jobs[kinds == ARRIVAL])
    return np.where(other & left, COMPLETION, kinds)


def _labels_of_jobs(labels: dict[str, Column], paired: Paired) -> dict[str, Column]:
    """Each label from the first of a job's events that has it, as a server has at the start."""

    def of_jobs(column: Column) -> Column:
        if pa.types.is_string(column.type):
            column = pc.if_else(pc.equal(column, text_scalar("")), text_scalar(None), column)
        events = (paired.arrival, paired.start, paired.completion)
        return pc.coalesce(*(column.take(from_numpy(at, at >= 0)) for at in events))

    return {name: of_jobs(column) for name, column in labels.items()}


def jobs_of_events(fmt: Format, rows: Rows, options: Options) -> ParsedJobs:
    rows.require_whole_log("it has a row for each event")
    by_role, clock = read_roles(fmt, rows, options, [])
    usable_rows = RowFilter(rows)
    words = fmt.times["event"].cells(rows.columns)[0]
    ids = fmt.times["id"].cells(rows.columns)[0] if "id" in fmt.times else None
    kinds = _kinds(words, ids)
    if (unknown := kinds == OTHER).any():
        example = as_text(words.slice(int(unknown.argmax()), 1))[0].as_py()
        rows.ledger.skip("neither an arrival nor a completion", rows.places[unknown], example)
        usable_rows.kept &= ~unknown
    usable_rows.require("time", by_role["time"])
    if ids is None:
        starts = usable_rows.kept & (kinds == START)
        rows.ledger.ignore("starts of service with no job id", rows.places[starts])
        usable_rows.kept &= ~starts
    else:
        usable_rows.skip(~matches(as_text(ids), r"\S"), "no job id")
        usable = np.where(usable_rows.kept, kinds, OTHER)
        again = repeated_stages(words, usable, by_role["time"].times.values, ids)
        rows.ledger.ignore("further stages of a job's arrival or completion", rows.places[again])
        usable_rows.kept &= ~again
        ids = ids.filter(from_numpy(usable_rows.kept))
    times, rows = by_role["time"].times.values[usable_rows.kept], rows.keep(usable_rows.kept)
    jobs = ParsedJobs({"arrival": times, "completion": times}, {}, clock, paired=ids is not None)
    describe_columns(jobs, by_role)
    jobs.columns |= {role: fmt.times[role].shown for role in ("event", "id") if role in fmt.times}
    if not len(rows):
        return jobs
    paired = pair_events(times, kinds[usable_rows.kept], ids, options.initial)
    jobs.times = {role: at_rows(times, getattr(paired, role)) for role in STAMP_ROLES}
    if (paired.start < 0).all():
        del jobs.times["start"]
    if ids is not None and (arrived := paired.arrival >= 0).any():
        places = rows.places[np.maximum(paired.arrival, paired.completion)[arrived]]
        arrival, completion = (jobs.times[role][arrived] for role in ("arrival", "completion"))
        rows.ledger.survey = Survey.of(places, arrival, completion, None)
    if ids is not None:
        jobs.labels = _labels_of_jobs(labels_of(fmt, rows) | {fmt.times["id"].shown: ids}, paired)
        endings = as_text(fmt.times["event"].cells(rows.columns)[0])
        if matches(endings, f"{_LEFT}|{_TURNED_AWAY}").any():
            last = from_numpy(paired.completion, paired.completion >= 0)
            jobs.labels.setdefault("outcome", endings.take(last))
    if paired.needed and options.initial is None:
        why = (
            "the fewest that keep n from going below zero"
            if ids is None
            else f"those whose {quoted(fmt.times['id'].shown)} completes without having arrived"
        )
        rows.ledger.note(
            f"The log starts mid-queue. It was taken to open with {count(paired.needed, 'job')} "
            f"present, {why}. If there were more, set the number with --initial."
        )
    return jobs
