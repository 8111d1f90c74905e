"""Pairs the events of a large log, a bucket of ids at a time.

An id with too many events for one bucket, like a log with no ids, is taken in slices of time. Each
slice then hands the events of its open jobs to the next.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT
from optrace.options import Options
from optrace.read.chunked.buckets import (
    KeyedBlock,
    KeyedContents,
    Loader,
    by_key,
    by_key_and_time,
    keyed_block,
)
from optrace.read.chunked.sweeps import sweep
from optrace.read.columns.event_words import ARRIVAL, COMPLETION
from optrace.read.columns.spec import Format
from optrace.read.jobs.events import (
    further_initial_jobs,
    in_log_order,
    labels_of_jobs,
    names_outcomes,
    survey_of_jobs,
    times_of_jobs,
    unknown_jobs,
)
from optrace.read.jobs.pairing import TIME, EventRows, Paired, arrivals_before_the_log
from optrace.read.jobs.parsed import label_name
from optrace.read.keys import PLACE
from optrace.read.ledger import Ledger
from optrace.runtime.arrow import concat_tables, from_numpy, to_numpy
from optrace.runtime.progress import counted
from optrace.store.blocks import Arrays
from optrace.store.local import Result, Store
from optrace.store.traces import Contents, JobBlock, block_of_jobs

_STAGE = "Pairing events"


def paired_jobs(
    store: Store, blocks: list[KeyedBlock], fmt: Format, options: Options, ledger: Ledger
) -> list[JobBlock]:
    """The jobs of the events in `blocks`. That list is emptied, to free them as early as can be."""
    if "id" not in fmt.times:
        return list(_jobs_without_ids(store, blocks, fmt, options, ledger))
    found = _pair_by_id(store, blocks, ledger)
    blocks.clear()
    if not found:
        return []
    needed = sum(pairs.initial for _, pairs in found)
    outcomes, schema = any(pairs.outcomes for _, pairs in found), found[0][1].schema
    loaders = by_key(store, [block for block, _ in found])
    if extra := further_initial_jobs(fmt, needed, options, ledger):
        loaders.append(partial(unknown_jobs, schema, extra))
    makers = (partial(_block_in_log_order, fmt, outcomes, load) for load in loaders)
    jobs = []
    for block, (contents, survey) in counted(store.put(makers), "Ordering jobs", len(loaders)):
        jobs.append(JobBlock(store, block, contents))
        ledger.merge(survey)
    return jobs


def _each(
    store: Store, task: Callable[[Loader], Result], loaders: Sequence[Loader]
) -> Iterator[Result]:
    return store.run((partial(task, load) for load in loaders), small=True)


def _jobs_without_ids(
    store: Store, blocks: list[KeyedBlock], fmt: Format, options: Options, ledger: Ledger
) -> Iterator[JobBlock]:
    slices = by_key(store, blocks)
    level = needed = 0
    for change, lowest, schema in _each(store, _levels, slices):
        needed, level, empty = max(needed, -level - lowest), level + change, schema.empty_table()
    initial = needed + further_initial_jobs(fmt, needed, options, ledger)
    earlier = arrivals_before_the_log(empty, np.zeros(initial, np.int64))
    for _, block, contents in sweep(store, _STAGE, [slices], _pair_in_order, [earlier]):
        if contents:
            yield JobBlock(store, block, contents)


def _levels(load: Loader) -> tuple[int, int, pa.Schema]:
    """By how much a slice changes n, and how far below its opening level n sinks."""
    events = EventRows.of(load())
    arrivals, completions = (
        np.sort(events.times[events.kinds == kind], kind="stable") for kind in (ARRIVAL, COMPLETION)
    )
    levels = arrivals.searchsorted(completions, "right") - np.arange(1, len(completions) + 1)
    return len(arrivals) - len(completions), int(levels.min(initial=0)), events.table.schema


def _closed(events: EventRows, paired: Paired, last: bool) -> tuple[Paired, pa.Table]:
    """The jobs that later slices cannot change, and the events of the others."""
    closed = (paired.completion >= 0) | last
    rows = np.concatenate(paired.where(~closed))
    return paired.where(closed), events.table.take(from_numpy(np.sort(rows[rows >= 0])))


def _pair_in_order(table: pa.Table, last: bool) -> tuple[Arrays, Contents | None, pa.Table]:
    events = EventRows.of(table)
    paired, carry = _closed(events, events.paired(), last)
    if not len(paired.arrival):
        return {}, None, carry
    return *block_of_jobs(times_of_jobs(events.jobs(paired)), {}), carry


@dataclass(frozen=True)
class _Pairs:
    """What pairing some events found, apart from their jobs."""

    contents: KeyedContents
    ledger: Ledger
    schema: pa.Schema
    initial: int
    outcomes: bool


def _pair_by_id(
    store: Store, blocks: Sequence[KeyedBlock], ledger: Ledger
) -> list[tuple[KeyedBlock, _Pairs]]:
    """Blocks of jobs, keyed by the places of their first rows."""
    by_bucket = by_key_and_time(store, blocks, TIME)
    whole = [slices for slices in by_bucket if len(slices) == 1]
    sliced = [_without_strays(store, s, ledger) for s in by_bucket if len(s) > 1]
    # A completion with no arrival moves all the earlier pairs of its id, so those are sought first.
    earlier: list[list[pa.Table]] = [[] for _ in sliced]
    for index, _, arrivals in sweep(store, _STAGE, sliced, _missing_arrivals):
        earlier[index].append(arrivals)
    steps = (
        *sweep(store, _STAGE, whole, partial(_pair, strays=True)),
        *sweep(store, _STAGE, sliced, _pair, [concat_tables(own) for own in earlier]),
    )
    for _, _, pairs in steps:
        ledger.merge(pairs.ledger)
    return [(KeyedBlock(block, p.contents), p) for _, block, p in steps if p.contents.rows]


def _without_strays(store: Store, slices: Sequence[Loader], ledger: Ledger) -> list[Loader]:
    """The slices of one bucket with only their usable events. `ledger` counts the others."""
    deciding = concat_tables(list(_each(store, _deciding, slices)))
    deciding = EventRows.of(deciding).deciding()
    for strays in _each(store, partial(_strays, deciding), slices):
        ledger.merge(strays)
    return [partial(_usable, deciding, load) for load in slices]


def _deciding(load: Loader) -> pa.Table:
    return EventRows.of(load()).deciding()


def _usable(deciding: pa.Table, load: Loader, ledger: Ledger | None = None) -> pa.Table:
    events = EventRows.of(concat_tables([deciding, load()]))
    return events.without_strays(ledger or Ledger(), len(deciding)).table


def _strays(deciding: pa.Table, load: Loader) -> Ledger:
    _usable(deciding, load, ledger := Ledger())
    return ledger


def _missing_arrivals(table: pa.Table, last: bool) -> tuple[Arrays, pa.Table, pa.Table]:
    events = EventRows.of(table)
    paired = events.paired()
    arrivals = arrivals_before_the_log(table, paired.completion[paired.arrival < 0])
    return {}, arrivals, _closed(events, paired, last)[1]


def _pair(table: pa.Table, last: bool, strays: bool = False) -> tuple[Arrays, _Pairs, pa.Table]:
    events, ledger = EventRows.of(table), Ledger()
    if strays:
        events = events.without_strays(ledger)
    paired, carry = _closed(events, events.paired(), last)
    jobs = events.jobs(paired)
    arrays, contents = keyed_block(jobs, to_numpy(jobs[PLACE]))
    initial = int((times_of_jobs(jobs)["arrival"] == ABSENT).sum())
    found = _Pairs(contents, ledger, jobs.schema, initial, names_outcomes(events.table))
    return arrays, found, carry


def _block_in_log_order(
    fmt: Format, outcomes: bool, load: Loader
) -> tuple[Arrays, tuple[Contents, Ledger]]:
    jobs = in_log_order(load())
    labels = {label_name(n): cells for n, cells in labels_of_jobs(fmt, jobs, outcomes).items()}
    arrays, contents = block_of_jobs(times_of_jobs(jobs), labels)
    return arrays, (contents, Ledger(survey=survey_of_jobs(jobs)))
