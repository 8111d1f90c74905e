"""Builds the jobs of a log with one row per event."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from optrace.arrays import ABSENT, Column, Ints
from optrace.errors import OptionError
from optrace.options import Options
from optrace.read.columns.event_words import (
    COMPLETION,
    MOST_WORDS,
    OTHER,
    START,
    distinct_words,
    kinds_of_words,
)
from optrace.read.columns.spec import Format
from optrace.read.columns.values import RoleColumn, read_roles
from optrace.read.jobs.pairing import (
    ID,
    KIND,
    LAST_PLACE,
    NOWHERE,
    REFUSAL,
    TIME,
    TIMES,
    UNKNOWN_EVENT,
    WORD,
    EventRows,
    arrivals_before_the_log,
    trimmed,
)
from optrace.read.jobs.parsed import ParsedJobs, RowFilter, describe_columns, labels_of
from optrace.read.keys import PLACE, first_rows, hashed
from optrace.read.ledger import Ledger
from optrace.read.patterns import matches
from optrace.read.rows import Rows
from optrace.read.survey import Survey
from optrace.runtime.arrow import as_text, concat_tables, from_numpy, to_mask, to_numpy
from optrace.wording import count, quoted

# A job that gave up, failed or was cancelled has left.
_LEFT = (
    r"(?i)^\W*(?:(?:job|task|call|request)[\W_]*)?(?:abandon|abort|cancel|fail|renege|withdr|expire"
    r"|kill|evict|time[d_ -]*out|gave.?up|hung.?up|lwbs|error(?:ed)?\W*$)"
)
# One that was turned away has left only if its arrival was logged.
_TURNED_AWAY = r"(?i)^\W*(?:reject|refuse|drop|ba[u]?lk)"


def jobs_of_events(fmt: Format, rows: Rows, options: Options) -> ParsedJobs:
    """The jobs of a whole log. The events of an excerpt are deferred, and make no jobs yet."""
    by_role, clock = read_roles(fmt, rows, options, [])
    none, has_ids = np.zeros(0, np.int64), "id" in fmt.times
    jobs = ParsedJobs({"arrival": none, "completion": none}, {}, clock, paired=has_ids)
    describe_columns(jobs, by_role)
    jobs.columns |= {role: fmt.times[role].shown for role in ("event", "id") if role in fmt.times}
    table = _usable_events(fmt, rows, by_role["time"])
    if rows.excerpt:
        keys = (
            hashed(pa.table({ID: trimmed(table[ID])}), [ID]) if has_ids else to_numpy(table[TIME])
        )
        rows.excerpt.deferred = (table, keys) if len(table) else None
        others = [*fmt.labels.values(), *(f for role, f in fmt.times.items() if role != "time")]
        if by_role["time"].plain:
            textual = {name for field in others for name in field.sources}
            jobs.number_columns = frozenset(fmt.times["time"].names) - textual
        return jobs
    events = EventRows.of(table).without_strays(rows.ledger)
    if not len(events.table):
        return jobs
    paired = events.paired()
    needed = int((paired.arrival < 0).sum())
    extra = further_initial_jobs(fmt, needed, options, rows.ledger)
    if extra and not has_ids:  # they are the first to complete
        earlier = arrivals_before_the_log(events.table, np.zeros(needed + extra, np.int64))
        events = EventRows.of(concat_tables([earlier, events.table]))
        paired = events.paired()
    found = events.jobs(paired)
    if has_ids:
        found = concat_tables([in_log_order(found), unknown_jobs(found.schema, extra)])
        jobs.labels = labels_of_jobs(fmt, found, names_outcomes(events.table))
        rows.ledger.survey = survey_of_jobs(found)
    jobs.times = times_of_jobs(found)
    return jobs


def _kinds(words: Column, rows: Rows, has_ids: bool) -> NDArray[np.int8]:
    """The kind of each event, with every way of leaving as a completion."""
    distinct, codes = distinct_words(words)
    if len(distinct) > MOST_WORDS:
        rows.require_whole_log(f"its events have more than {MOST_WORDS:,} names")
    rows.add_to_sample(first_rows(codes))
    kinds = kinds_of_words(distinct, rows.decide_for_column)
    kinds[(kinds == OTHER) & matches(distinct, _LEFT)] = COMPLETION
    kinds[(kinds == OTHER) & matches(distinct, _TURNED_AWAY) & has_ids] = REFUSAL
    return kinds.astype(np.int8)[codes]


def _usable_events(fmt: Format, rows: Rows, time: RoleColumn) -> pa.Table:
    """The table that `EventRows` takes, of the rows that are usable as far as each alone shows."""
    usable_rows = RowFilter(rows)
    words = fmt.times["event"].cells(rows.columns)[0]
    ids = fmt.times["id"].cells(rows.columns)[0] if "id" in fmt.times else None
    kinds = _kinds(words, rows, ids is not None)
    if (unknown := kinds == OTHER).any():
        example = as_text(words.slice(int(unknown.argmax()), 1))[0].as_py()
        rows.ledger.skip(UNKNOWN_EVENT, rows.places[unknown], example)
        usable_rows.kept &= ~unknown
    usable_rows.require("time", time)
    columns = {TIME: from_numpy(time.times.values), KIND: from_numpy(kinds)}
    if ids is None:
        starts = usable_rows.kept & (kinds == START)
        rows.ledger.ignore("starts of service with no job id", rows.places[starts])
        usable_rows.kept &= ~starts
    else:
        typed = pa.types.is_integer(ids.type)
        blank = (
            to_mask(ids.is_null()) if typed else to_numpy(pc.binary_length(trimmed(ids)), 0) == 0
        )
        usable_rows.skip(blank, "no job id")
        labels = dict(labels_of(fmt, rows))
        labels.pop(fmt.times["id"].shown, None)
        columns |= {PLACE: from_numpy(rows.places), ID: ids, WORD: as_text(words), **labels}
    table = pa.table(columns)
    return table if usable_rows.kept.all() else table.filter(from_numpy(usable_rows.kept))


def further_initial_jobs(fmt: Format, needed: int, options: Options, ledger: Ledger) -> int:
    """How many jobs --initial adds to the `needed` ones that the log shows to have been present."""
    if options.initial is None:
        why = (
            f"those whose {quoted(fmt.times['id'].shown)} completes without having arrived"
            if "id" in fmt.times
            else "the fewest that keep n from going below zero"
        )
        if needed:
            ledger.note(
                f"The log starts mid-queue. It was taken to open with {count(needed, 'job')} "
                f"present, {why}. If there were more, set the number with --initial."
            )
        return 0
    if options.initial < needed:
        raise OptionError(
            f"--initial {options.initial} is too small: completions outrun arrivals by {needed}, "
            f"so n would go below zero. Give at least {needed}, or leave it out."
        )
    return options.initial - needed


def names_outcomes(events: pa.Table) -> bool:
    """Whether the words of these events tell of jobs that left unserved."""
    return bool(matches(events[WORD].unique(), f"{_LEFT}|{_TURNED_AWAY}").any())


def in_log_order(jobs: pa.Table) -> pa.Table:
    """The jobs in the order of their first rows."""
    return jobs.take(from_numpy(np.argsort(to_numpy(jobs[PLACE]))))


def unknown_jobs(schema: pa.Schema, size: int) -> pa.Table:
    """Jobs that were present throughout, and of which the log has no event."""
    columns = {field.name: pa.nulls(size, field.type) for field in schema}
    return pa.table(columns | {PLACE: from_numpy(NOWHERE + np.arange(size))})


def times_of_jobs(jobs: pa.Table) -> dict[str, Ints]:
    times = {role: to_numpy(jobs[name]) for role, name in TIMES.items()}
    return {r: values for r, values in times.items() if r != "start" or (values != ABSENT).any()}


def labels_of_jobs(fmt: Format, jobs: pa.Table, outcomes: bool) -> dict[str, Column]:
    missing = pa.nulls(len(jobs), pa.string())
    labels = {name: jobs[name] if name in jobs.schema.names else missing for name in fmt.labels}
    labels[fmt.times["id"].shown] = jobs[ID]
    if outcomes:
        labels.setdefault("outcome", jobs[WORD])
    return labels


def survey_of_jobs(jobs: pa.Table) -> Survey | None:
    names = (LAST_PLACE, TIMES["arrival"], TIMES["completion"])
    places, arrival, completion = (to_numpy(jobs[name]) for name in names)
    if not (arrived := arrival != ABSENT).any():
        return None
    return Survey.of(places[arrived], arrival[arrived], completion[arrived], None)
