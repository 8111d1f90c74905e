"""Makes jobs of the rows that each chunk had to defer, now that all chunks are read."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from optrace.errors import InputError
from optrace.options import Options
from optrace.read.chunked.events import paired_jobs
from optrace.read.chunked.jmeter import jmeter_jobs
from optrace.read.chunked.layouts import Layout, sample_rows_for
from optrace.read.chunked.lifecycle import lifecycle_jobs
from optrace.read.chunked.passes import StoredLog
from optrace.read.chunked.tasks import ChunkReading, ChunkReport
from optrace.read.columns.records import SAMPLE_ROWS
from optrace.read.columns.spec import Format
from optrace.read.excerpt import Answers, Excerpt, NeedsWholeError
from optrace.read.formats.transitions import Transitions
from optrace.read.jobs.file_rows import FileRows, jobs_from
from optrace.read.ledger import Ledger
from optrace.read.rows import Rows
from optrace.runtime.progress import counted
from optrace.store.blocks import Arrays
from optrace.store.local import Store
from optrace.store.traces import JobBlock


def join_deferred(log: StoredLog, options: Options, store: Store) -> None:
    """Add those jobs to `log`."""
    origins = [file.origin for file in log.files]
    for layout in log.layouts:
        if not layout.deferred:
            continue
        files = list(layout.files.values())
        labels = {name: field for file in files for name, field in file.fmt.labels.items()}
        fmt, names = replace(files[0].fmt, labels=labels), list(files[0].rows.columns)
        if "event" in fmt.times:
            log.blocks += paired_jobs(store, layout.deferred, fmt, options, log.ledger)
            continue
        if any(f.fmt.refine != fmt.refine or f.rows.columns.keys() != set(names) for f in files):
            raise NeedsWholeError("its rows are compared across files that differ in their columns")
        if isinstance(fmt.refine, Transitions):
            fmt, loaders = lifecycle_jobs(store, layout.deferred, fmt, origins, log.ledger)
        else:
            fmt, loaders = jmeter_jobs(store, layout.deferred, fmt, names, options, log.ledger)
        if loaders:
            reading = ChunkReading(origins, options, sample_rows_for(len(loaders)))
            _add_jobs(log, store, reading, fmt, loaders)


def _add_jobs(
    log: StoredLog,
    store: Store,
    reading: ChunkReading,
    fmt: Format,
    loaders: Sequence[Callable[[], Rows]],
) -> None:
    """Read rows that are now a job each as any log's chunks are: once, or again if need be."""
    answers, none = store.call(partial(_opening, reading, fmt, loaders[0]))
    for second_pass in (False, True):
        layout = Layout(None, answers, frozenset(), {0: FileRows(reading.origins[0], fmt, none)})
        ledger, blocks, faults = Ledger(), [], False
        makers = (partial(_block, reading, fmt, answers, *one) for one in enumerate(loaders))
        for block, report in counted(store.put(makers), "Reading jobs", len(loaders)):
            if report.fault and second_pass:
                raise report.fault
            faults |= report.fault is not None
            ledger.merge(report.ledger)
            layout.add(report, 0, 0)
            blocks += [JobBlock(store, block, report.contents)] if report.contents else []
        changed, sample = layout.decide_on_samples(
            reading.origins, reading.options, second_pass=second_pass
        )
        if not (changed or faults):
            break
        answers = layout.answers
    log.blocks += blocks
    log.ledger.merge(ledger)
    log.samples += [sample] if sample else []


def _opening(reading: ChunkReading, fmt: Format, load: Callable[[], Rows]) -> tuple[Answers, Rows]:
    """The answers that the first rows give, and the columns with no rows."""
    rows, excerpt = load(), Excerpt()
    first = FileRows(reading.origins[0], fmt, rows.keep(np.arange(len(rows)) < SAMPLE_ROWS))
    with suppress(InputError):
        jobs_from({0: first}, reading.origins, reading.options, excerpt)
    return excerpt.answers, rows.keep(np.zeros(len(rows), bool))


def _block(
    reading: ChunkReading, fmt: Format, answers: Answers, index: int, load: Callable[[], Rows]
) -> tuple[Arrays, ChunkReport]:
    report = ChunkReport(task_number=index, file_range=None)
    excerpt = Excerpt(dict(answers), position=(index,))
    return reading.block_of(FileRows(reading.origins[0], fmt, load()), excerpt, report), report
