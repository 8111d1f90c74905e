"""Any source → a Trace, with an account of every row."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT
from optrace.errors import InputError
from optrace.options import Options
from optrace.read.advice import Adviser, Tried
from optrace.read.columns.choosing import other_readings
from optrace.read.columns.records import Records
from optrace.read.columns.samples import describe_table
from optrace.read.columns.spec import Format
from optrace.read.excerpt import NeedsWholeError
from optrace.read.jobs.accounting import summarize_input
from optrace.read.jobs.file_rows import FileRows, Labels, jobs_from, read_rows, require_one_format
from optrace.read.jobs.logs import LogFiles, Logs, TableInMemory
from optrace.read.jobs.parsed import ParsedJobs, label_name
from optrace.read.ledger import Ledger
from optrace.read.matching.loop import follow
from optrace.read.refusals import Question, RemediableError, UnfitColumnsError
from optrace.read.tables.columnar import is_table, memory_records
from optrace.runtime.arrow import concat_columns, from_times, to_numpy
from optrace.runtime.compiled import Loop, load_in_background
from optrace.store import sizes
from optrace.store.blocks import Arrays
from optrace.store.local import BlockMaker, Store
from optrace.store.opening import local_store
from optrace.store.traces import Contents, JobBlock, StoredTrace, block_makers
from optrace.trace import TIME_COLUMNS, Clock, Input, Trace
from optrace.units import SECOND

_MANY_FILES = 150  # from which the automaton repays its start, however short they are
_TRIED_WHOLE_UP_TO = 500_000  # bytes; of a larger log, advice is tried on the first rows
_MOST_ATTEMPTS = {False: 24, True: 10}  # by whether it is larger


def read(
    source: Any, options: Options, labels: Labels, store: Store, ahead: Sequence[Loop] = ()
) -> Trace:
    """Read a log, or a table in memory, as a Trace.

    A large log is left in `store`. While it is read, the compiled loops in `ahead` are loaded.
    """
    local = local_store(options) if store.remote else store
    with ExitStack() as stack:
        if is_table(source):
            logs: Logs = TableInMemory(memory_records(source), options)
        else:
            logs = LogFiles.of(source, options, local, stack)
        try:
            return _read_logs(logs, options, labels, (store, local), ahead)
        except RemediableError as refusal:
            raise _advised(refusal, logs, options) from None


def _read_logs(
    logs: Logs, options: Options, labels: Labels, stores: tuple[Store, Store], ahead: Sequence[Loop]
) -> Trace:
    store, local = stores
    remote = store.remote and isinstance(logs, LogFiles) and logs.on_disk
    notes: tuple[str, ...] = ()
    if isinstance(logs, LogFiles) and len(logs.files) >= _MANY_FILES:
        follow.load()  # not in the background: a short log may go on to fork before that is done
    if logs.is_large():
        load_in_background(*() if remote else ahead)
        try:
            return _read_chunked(logs, options, labels, store if remote else local)
        except NeedsWholeError as reason:
            if not remote and 4 * logs.size > local.memory_budget:
                notes = (f"The log was read whole, whatever --memory-limit says, as {reason}.",)
    if isinstance(logs, LogFiles) and remote:
        return _read_whole_on_a_worker(logs, replace(options, scheduler=None), labels, store)
    return _read_whole(logs, options, labels, notes)


def _advised(refusal: RemediableError, logs: Logs, options: Options) -> RemediableError:
    """The refusal with the table's columns, and with the commands that get past it."""

    def describe(_: object, records: Records, fmt: Format) -> None:
        if fmt.generic:
            refusal.columns = describe_table(records, fmt.times)
            if isinstance(refusal, UnfitColumnsError) and "event" not in fmt.times:
                refusal.choices = [*refusal.choices, *other_readings(records, options)]

    if not refusal.columns and isinstance(refusal, Question | UnfitColumnsError):
        with suppress(InputError), closing(logs.each(describe, Ledger())) as described:
            next(described)
    sampled = logs.size > _TRIED_WHOLE_UP_TO

    def attempt(other: Options) -> Tried:
        trace = _read_whole(logs.with_options(other), other, {}, sampled=sampled)
        arrival, completion = (to_numpy(trace.table[name]) for name in ("arrival", "completion"))
        stays = (completion - arrival)[(arrival != ABSENT) & (completion != ABSENT)]
        mean = float(stays.mean()) / SECOND if len(stays) else None
        times = np.concatenate([arrival, completion])
        span = float(np.ptp(times[times != ABSENT])) / SECOND
        return Tried(len(trace), span, mean, hash((arrival.tobytes(), completion.tobytes())))

    return Adviser(attempt, _MOST_ATTEMPTS[sampled], logs.names, sampled).advised(refusal, options)


def _read_whole(
    logs: Logs,
    options: Options,
    labels: Labels,
    notes: tuple[str, ...] = (),
    *,
    sampled: bool = False,
) -> Trace:
    """Read all rows at once or, if `sampled`, only the first rows of the first files."""
    ledger = Ledger()
    each = logs.each(
        lambda _, records, fmt: read_rows(records, fmt, labels, sampled), ledger, show=not sampled
    )
    with closing(each):
        files = list(islice(each, 3 if sampled else None))
    require_one_format(files)
    origins = [file.origin for file in files]
    job_sets: list[ParsedJobs] = []
    for alike in _by_layout(files):
        jobs, rows = jobs_from(alike, origins, options)
        ledger.merge(rows.ledger)
        if jobs and len(jobs.times["arrival"]):
            job_sets.append(jobs)
    size = sum(len(jobs.times["arrival"]) for jobs in job_sets)
    summary = summarize_input(files, ledger, size, job_sets, options)
    table = _table(job_sets)
    counts = {"unfinished": table["completion"].null_count, "initial": table["arrival"].null_count}
    summary = replace(summary, notes=summary.notes + notes, **counts)
    return Trace._of(table, summary, job_sets[0].clock, job_sets[0].paired)


def _read_chunked(logs: Logs, options: Options, labels: Labels, store: Store) -> Trace:
    from optrace.read.chunked.passes import read_chunked

    found = read_chunked(logs, options, labels, store)
    if any(layout.deferred for layout in found.layouts):
        from optrace.read.chunked.joins import join_deferred

        join_deferred(found, replace(options, scheduler=None), store)
    size = sum(block.contents.rows for block in found.blocks)
    summary = summarize_input(found.files, found.ledger, size, found.samples, options)
    return StoredTrace.of(found.blocks, summary, found.samples[0].clock, found.samples[0].paired)


def _read_whole_on_a_worker(
    logs: LogFiles, options: Options, labels: Labels, store: Store
) -> Trace:
    """Read a log that cannot be chunked on one Dask worker, and leave its blocks there."""
    task = partial(_whole_as_blocks, logs, options, labels, sizes.BLOCK_ROWS)
    made = list(store.put_by_task([task]))
    _, (_, description) = made[0]
    blocks = [JobBlock(store, block, contents) for block, (contents, _) in made]
    return StoredTrace.of(blocks, *description)


def _whole_as_blocks(
    logs: LogFiles, options: Options, labels: Labels, rows: int
) -> Iterator[BlockMaker[tuple[Contents, tuple[Input, Clock, bool]]]]:
    """Runs on the worker. Every block comes back with the description of the whole trace."""
    logs.require_on_worker()
    trace = _read_whole(logs, options, labels)

    def described(
        maker: BlockMaker[Contents],
    ) -> tuple[Arrays, tuple[Contents, tuple[Input, Clock, bool]]]:
        arrays, contents = maker()
        return arrays, (contents, (trace.input, trace.clock, trace.paired))

    return (partial(described, maker) for maker in block_makers(trace, rows))


def _by_layout(files: Sequence[FileRows]) -> list[dict[int, FileRows]]:
    """Sort files into sets that can be read as one, each keyed by the file's index."""
    layouts: list[dict[int, FileRows]] = []
    for index, file in enumerate(files):
        like = (one for one in layouts if next(iter(one.values())).layout == file.layout)
        if (alike := next(like, None)) is None:
            layouts.append(alike := {})
        alike[index] = file
    return layouts


def _table(job_sets: list[ParsedJobs]) -> pa.Table:
    """The times and labels of all jobs as one Arrow table."""
    counted = [(jobs, len(jobs.times["arrival"])) for jobs in job_sets]
    columns = {}
    for name in TIME_COLUMNS:
        if any(name in jobs.times for jobs in job_sets):
            times = [j.times[name] if name in j.times else np.full(n, ABSENT) for j, n in counted]
            columns[name] = from_times(times[0] if len(times) == 1 else np.concatenate(times))
    for name in dict.fromkeys(name for jobs in job_sets for name in jobs.labels):
        labels = [jobs.labels.get(name, pa.nulls(n, pa.string())) for jobs, n in counted]
        columns[label_name(name)] = concat_columns(labels)
    return pa.table(columns)
