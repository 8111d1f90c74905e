"""Tells JMeter's samples from its transaction summaries and sub-samples, by comparing rows.

The rows are a table with the columns of the log and those named here. Times are in nanoseconds.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import ABSENT, Column, Ints, Mask
from optrace.options import Options
from optrace.read.columns.spec import Format, col
from optrace.read.columns.values import read_roles
from optrace.read.keys import PLACE, codes, grouped_order, hashed
from optrace.read.ledger import FILE_SHIFT, Ledger
from optrace.read.patterns import extract, matches
from optrace.read.rows import Rows
from optrace.read.times.cells import Cells
from optrace.runtime.arrow import (
    as_array,
    as_text,
    from_numpy,
    text_scalar,
    to_mask,
    to_numpy,
    with_columns,
)
from optrace.units import UNITS

USUAL_TIMES = {"arrival": col("timeStamp"), "response": col("elapsed", unit="ms")}

LABEL, THREAD = "label", "threadName"
TIMED, STAMP, LENGTH = "\0timed", "\0stamp", "\0length"  # both are 0 in a row that is not timed
MARKED = "\0marked"  # as a transaction
REACH = "\0reach"  # how far from its stamp a transaction's samples may be stamped

ROUNDING = UNITS["ms"]
SUB_SAMPLE_LABEL, URL = r"^(?P<v>.+)-\d+$", "^https?://"
NO_PARENT = -(2**42)

_THREAD_SHIFT = 43  # a thread's number above its milliseconds makes one key


def find_jobs(fmt: Format, rows: Rows, options: Options) -> tuple[Format, Rows]:
    """Leave out summaries and sub-samples, and work out which end timeStamp marks."""
    if not {LABEL, THREAD} & rows.columns.keys():
        return fmt, rows
    table = _comparable(fmt, rows, options)
    if rows.excerpt:
        rows.excerpt.deferred = table, hashed(table, ())
        return fmt, rows.keep(np.zeros(len(rows), bool))
    summary = summaries(table)
    table, nested = without_lengths(table, summary), np.zeros(len(table), bool)
    if has_sub_samples(fmt, table.schema.names):
        nested = sub_samples_by_label(table)
        if THREAD in rows.columns:
            nested |= sub_samples_by_url(table)[0]
    samples = table.filter(from_numpy(to_mask(table[TIMED]) & ~nested))
    counts = [0, 0]
    if overlaps_decide(options, table.schema.names):
        counts = [overlaps(samples, starts_of(samples, at_end)) for at_end in (False, True)]
    return stamped_format(fmt, options, rows.ledger, *counts), only_jobs(rows, summary, nested)


def _comparable(fmt: Format, rows: Rows, options: Options) -> pa.Table:
    usual = replace(fmt, times=USUAL_TIMES)
    by_role, _ = read_roles(usual, replace(rows, ledger=Ledger()), options, [])
    stamps, lengths = (by_role[role].times.values for role in ("arrival", "response"))
    timed = (stamps != ABSENT) & (lengths != ABSENT)
    marked = _holds(rows.columns.get("responseMessage"), "^Number of samples in transaction", timed)
    reach = lengths * timed
    if "IdleTime" in rows.columns and marked.any():
        # The think time, which a transaction that excludes timers leaves out of `elapsed`.
        idle = Cells("IdleTime", rows.columns["IdleTime"]).numbers("point").nanoseconds(ROUNDING)
        reach = reach + np.maximum(idle, 0)
    added = {PLACE: rows.places, TIMED: timed, STAMP: stamps * timed, LENGTH: lengths * timed}
    added |= {MARKED: marked, REACH: reach * marked}
    fields = (*fmt.times.values(), *fmt.labels.values())
    needed = {LABEL, THREAD, *(name for field in fields for name in field.sources)}
    columns = {name: column for name, column in rows.columns.items() if name in needed}
    return pa.table(columns | {name: from_numpy(values) for name, values in added.items()})


def _holds(column: Column | None, pattern: str, like: Mask) -> Mask:
    if column is None:
        return np.zeros_like(like)
    encoded = as_array(as_text(column)).dictionary_encode(null_encoding="encode")
    return np.take(matches(encoded.dictionary, pattern), to_numpy(encoded.indices))


def has_sub_samples(fmt: Format, names: Sequence[str]) -> bool:
    return LABEL in names and fmt.name != "jmeter-xml"


def overlaps_decide(options: Options, names: Sequence[str]) -> bool:
    return THREAD in names and options.arrival is None and options.completion is None


def numbers_in_files(table: pa.Table, numbers: Ints) -> Ints:
    """Numbers that are equal only for rows of one file."""
    files = to_numpy(table[PLACE]) >> FILE_SHIFT
    own: Ints = numbers * (int(files.max(initial=0)) + 1) + files
    return own


def threads_of(table: pa.Table) -> Ints:
    if THREAD not in table.schema.names:
        return np.zeros(len(table), np.int64)
    return codes(from_numpy(numbers_in_files(table, codes(table[THREAD]))))


def summaries(table: pa.Table) -> Mask:
    """The transactions with a sample of their thread in reach. One with none is itself the job."""
    if not (marked := to_mask(table[MARKED])).any():
        return marked
    keys = (threads_of(table) << _THREAD_SHIFT) + to_numpy(table[STAMP]) // ROUNDING
    own = np.sort(keys[to_mask(table[TIMED]) & ~marked])
    keys, reach = keys[marked], to_numpy(table[REACH])[marked] // ROUNDING + 1
    marked[marked] = own.searchsorted(keys + reach, "right") > own.searchsorted(keys - reach)
    return marked


def without_lengths(table: pa.Table, summary: Mask) -> pa.Table:
    """The rows with their summaries made no parent, no sub-sample and no sample."""
    lengths, timed = to_numpy(table[LENGTH]) * ~summary, to_mask(table[TIMED]) & ~summary
    return with_columns(table, {LENGTH: from_numpy(lengths), TIMED: from_numpy(timed)})


def sub_samples_by_label(table: pa.Table) -> Mask:
    """Rows labelled "page-0" that lie within the last "page" before them in their file."""
    size = len(table)
    encoded = as_array(pc.coalesce(as_text(table[LABEL]), text_scalar(""))).dictionary_encode()
    labels = to_numpy(encoded.indices).astype(np.int64)
    stems = pc.index_in(extract(encoded.dictionary, SUB_SAMPLE_LABEL), encoded.dictionary)
    stems = to_numpy(stems, -1).astype(np.int64)
    nested = (stems[labels] >= 0) & to_mask(table[TIMED])
    if not len(rows := np.flatnonzero(nested)):
        return nested
    names, wanted = numbers_in_files(table, labels), numbers_in_files(table, stems[labels])[rows]
    keys = np.sort((names * size + np.arange(size))[np.isin(labels, stems)])
    name, parent = np.divmod(keys[np.maximum(keys.searchsorted(wanted * size + rows) - 1, 0)], size)
    stamps, lengths = to_numpy(table[STAMP]), to_numpy(table[LENGTH])
    within = np.abs(stamps[rows] - stamps[parent]) <= lengths[parent] - lengths[rows] + ROUNDING
    nested[rows] = (name == wanted) & (parent < rows) & within & (lengths[parent] > 0)
    return nested


def sub_samples_by_url(table: pa.Table, earlier: Ints | None = None) -> tuple[Mask, Ints]:
    """Rows labelled by a URL that lie within a parent of their thread.

    A parent is followed by a shorter sample that starts with it: the page, or the first redirect.
    This also returns, for either end that may be stamped and for each row, the millisecond to which
    its thread's parents reach so far. `earlier` has that for rows that were compared before.
    """
    nested, reached = np.zeros(len(table), bool), np.full((2, len(table)), NO_PARENT)
    reached = reached if earlier is None else earlier.copy()
    if not (is_url := _holds(table[LABEL], URL, nested)).any() and earlier is None:
        return nested, reached
    threads = threads_of(table)
    order = np.argsort(threads, kind="stable")
    is_url, lengths = is_url[order], to_numpy(table[LENGTH])[order] // ROUNDING
    origins = threads[order] << _THREAD_SHIFT
    stamps = origins + to_numpy(table[STAMP])[order] // ROUNDING
    for starts, known in zip((stamps, stamps - lengths), reached, strict=True):
        ends, reach = starts + lengths, origins + known[order]
        parents = (np.diff(starts) == 0) & (np.diff(lengths) <= 0) & (lengths[1:] > 0) & is_url[1:]
        reach[1:][parents] = ends[:-1][parents]
        reach = np.maximum.accumulate(reach)
        nested[order] |= is_url & (starts < reach) & (ends <= reach + 1)
        known[order] = reach - origins
    return nested & to_mask(table[TIMED]), reached


def starts_of(samples: pa.Table, at_end: bool) -> Ints:
    stamps: Ints = to_numpy(samples[STAMP])
    return stamps - to_numpy(samples[LENGTH]) if at_end else stamps


def overlaps(samples: pa.Table, starts: Ints) -> int:
    """How many samples start before the one before them in their thread has ended."""
    threads = threads_of(samples)
    order = grouped_order(threads, starts)
    threads, starts, lengths = threads[order], starts[order], to_numpy(samples[LENGTH])[order]
    return int(((np.diff(threads) == 0) & (np.diff(starts) < lengths[:-1] - ROUNDING)).sum())


def only_jobs(rows: Rows, summary: Mask, nested: Mask) -> Rows:
    rows.ledger.ignore("transaction summaries", rows.places[summary])
    rows.ledger.ignore("sub-samples", rows.places[nested])
    return rows.keep(~(summary | nested))


def stamped_format(
    fmt: Format, options: Options, ledger: Ledger, as_start: int, as_end: int
) -> Format:
    """JMeter can stamp either end and does not record which. A thread's samples cannot overlap."""
    fmt = replace(fmt, refine=None)
    if options.arrival is not None or options.completion is not None:
        return fmt
    decided = abs(as_end - as_start) > 0.2 * max(as_end, as_start)
    at_end = decided and as_end < as_start
    end, other = ("end", "--arrival") if at_end else ("start", "--completion")
    reason = (
        f"read that way {min(as_start, as_end):,} samples overlap others of their thread, "
        f"against {max(as_start, as_end):,}"
        if decided
        else "that is JMeter's default, and the threads show nothing else"
    )
    ledger.note(f"timeStamp was taken as the {end}: {reason}. If not, add {other} timeStamp.")
    times = {("completion" if at_end and r == "arrival" else r): f for r, f in fmt.times.items()}
    return replace(fmt, times=times)
