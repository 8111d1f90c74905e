"""Any source → a Trace, with an account of every row."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT
from optrace.options import Options
from optrace.read.excerpt import NeedsWholeError
from optrace.read.formats.detect import format_of
from optrace.read.jobs.accounting import summarize_input
from optrace.read.jobs.building import Jobs, label_name
from optrace.read.jobs.file_rows import Labels, Part, jobs_from, read_part, require_one_format
from optrace.read.jobs.logs import LogFiles, Logs, TableInMemory
from optrace.read.ledger import Ledger
from optrace.read.tables.columnar import is_table, memory_records
from optrace.runtime.arrow import concat_columns, from_times
from optrace.runtime.compiled import Loop, load_in_background
from optrace.runtime.process import reuse_freed_memory
from optrace.store import sizes
from optrace.store.blocks import Arrays
from optrace.store.local import BlockMaker, Store
from optrace.store.opening import local_store
from optrace.store.traces import Contents, JobBlock, StoredTrace, block_makers
from optrace.trace import TIME_COLUMNS, Clock, Input, Trace


def read(
    source: Any, options: Options, labels: Labels, store: Store, ahead: Sequence[Loop] = ()
) -> Trace:
    """A large log is left in the store, and while it is read the loops `ahead` are loaded."""
    local = local_store(options) if store.remote else store
    with ExitStack() as stack:
        if is_table(source):
            records = memory_records(source)
            logs: Logs = TableInMemory(records, format_of(records, options))
        else:
            logs = LogFiles.of(source, options, local, stack)
        remote = store.remote and isinstance(logs, LogFiles) and logs.on_disk
        notes: tuple[str, ...] = ()
        if logs.is_large():
            reuse_freed_memory()
            load_in_background(*() if remote else ahead)
            try:
                return _in_pieces(logs, options, labels, store if remote else local)
            except NeedsWholeError as reason:
                if not remote and 4 * logs.size > local.memory_budget:
                    notes = (f"The log was read whole, whatever --memory-limit says, as {reason}.",)
        if isinstance(logs, LogFiles) and remote:
            return _whole_on_a_worker(logs, replace(options, scheduler=None), labels, store)
        return _whole(logs, options, labels, notes)


def _whole(logs: Logs, options: Options, labels: Labels, notes: tuple[str, ...] = ()) -> Trace:
    ledger = Ledger()
    parts = list(
        logs.each(lambda _, records, form: read_part(records, form, labels), ledger, show=True)
    )
    require_one_format(parts)
    origins = [part.origin for part in parts]
    batches: list[Jobs] = []
    for group in _by_layout(parts):
        jobs, rows = jobs_from(group, origins, options)
        ledger.absorb(rows.ledger)
        if jobs and len(jobs.times["arrival"]):
            batches.append(jobs)
    size = sum(len(jobs.times["arrival"]) for jobs in batches)
    summary = summarize_input(parts, ledger, size, batches, options)
    table = _table(batches)
    counts = {"unfinished": table["completion"].null_count, "initial": table["arrival"].null_count}
    summary = replace(summary, notes=summary.notes + notes, **counts)
    return Trace._of(table, summary, batches[0].clock, batches[0].paired)


def _in_pieces(logs: Logs, options: Options, labels: Labels, store: Store) -> Trace:
    from optrace.read.chunked.passes import read_in_pieces

    found = read_in_pieces(logs, options, labels, store)
    size = sum(chunk.contents.rows for chunk in found.chunks)
    summary = summarize_input(found.parts, found.ledger, size, found.samples, options)
    return StoredTrace.of(found.chunks, summary, found.samples[0].clock, paired=True)


def _whole_on_a_worker(logs: LogFiles, options: Options, labels: Labels, store: Store) -> Trace:
    share = partial(_whole_as_chunks, logs, options, labels, sizes.BLOCK_ROWS)
    made = list(store.put_by_task([share]))
    chunks = [JobBlock(store, block, contents) for block, (contents, _) in made]
    return StoredTrace.of(chunks, *made[0][1][1])


def _whole_as_chunks(
    logs: LogFiles, options: Options, labels: Labels, rows: int
) -> Iterator[BlockMaker[tuple[Contents, tuple[Input, Clock, bool]]]]:
    logs.require_in_sight()
    trace = _whole(logs, options, labels)

    def described(
        maker: BlockMaker[Contents],
    ) -> tuple[Arrays, tuple[Contents, tuple[Input, Clock, bool]]]:
        arrays, contents = maker()
        return arrays, (contents, (trace.input, trace.clock, trace.paired))

    return (partial(described, maker) for maker in block_makers(trace, rows))


def _by_layout(parts: Sequence[Part]) -> list[dict[int, Part]]:
    groups: list[dict[int, Part]] = []
    for index, part in enumerate(parts):
        like = (g for g in groups if next(iter(g.values())).layout == part.layout)
        if (group := next(like, None)) is None:
            groups.append(group := {})
        group[index] = part
    return groups


def _table(batches: list[Jobs]) -> pa.Table:
    counted = [(jobs, len(jobs.times["arrival"])) for jobs in batches]
    columns = {}
    for name in TIME_COLUMNS:
        if any(name in jobs.times for jobs in batches):
            pieces = [j.times[name] if name in j.times else np.full(n, ABSENT) for j, n in counted]
            columns[name] = from_times(pieces[0] if len(pieces) == 1 else np.concatenate(pieces))
    for name in dict.fromkeys(name for jobs in batches for name in jobs.labels):
        labels = [jobs.labels.get(name, pa.nulls(n, pa.string())) for jobs, n in counted]
        columns[label_name(name)] = concat_columns(labels)
    return pa.table(columns)
