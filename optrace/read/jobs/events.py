"""Builds the jobs of a log with one row per event."""

import numpy as np

from optrace.options import STAMP_ROLES, Options
from optrace.read.columns.event_words import OTHER, START, event_kinds
from optrace.read.columns.spec import Format
from optrace.read.columns.values import read_roles
from optrace.read.jobs.pairing import at_rows, pair_events, repeated_stages
from optrace.read.jobs.parsed import ParsedJobs, RowFilter, describe_columns, labels_of
from optrace.read.patterns import matches
from optrace.read.rows import Rows
from optrace.runtime.arrow import as_text, from_numpy
from optrace.wording import count, quoted


def jobs_of_events(fmt: Format, rows: Rows, options: Options) -> ParsedJobs:
    rows.require_whole_log("it has a row for each event")
    by_role, clock = read_roles(fmt, rows, options, [])
    usable_rows = RowFilter(rows)
    words = fmt.times["event"].cells(rows.columns)[0]
    kinds = event_kinds(words)
    if (unknown := kinds == OTHER).any():
        example = as_text(words.slice(int(unknown.argmax()), 1))[0].as_py()
        rows.ledger.skip("neither an arrival nor a completion", rows.places[unknown], example)
        usable_rows.kept &= ~unknown
    usable_rows.require("time", by_role["time"])
    ids = fmt.times["id"].cells(rows.columns)[0] if "id" in fmt.times else None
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
    if ids is not None:
        source = np.where(paired.arrival < 0, paired.completion, paired.arrival)
        labels = labels_of(fmt, rows) | {fmt.times["id"].shown: ids}
        jobs.labels = {n: c.take(from_numpy(source, source >= 0)) for n, c in labels.items()}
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
