"""Joins the events of a large lifecycle log into jobs, a bucket of keys at a time."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from optrace.read.chunked.buckets import (
    KeyedBlock,
    KeyedContents,
    Loader,
    by_key,
    by_key_and_time,
    keyed_block,
    whole_block,
)
from optrace.read.chunked.sweeps import sweep
from optrace.read.columns.spec import Format
from optrace.read.formats.transitions import END, KIND, START, TIME, Balance, Transitions
from optrace.read.keys import PLACE, first_rows, hashed, joint_codes
from optrace.read.ledger import Ledger, Origin, describe_place
from optrace.read.rows import Rows
from optrace.runtime.arrow import from_numpy, to_numpy
from optrace.store.blocks import Arrays
from optrace.store.local import Store

_STARTS, _ENDS = "\0starts", "\0ends"


def lifecycle_jobs(
    store: Store, blocks: list[KeyedBlock], fmt: Format, origins: Sequence[Origin], ledger: Ledger
) -> tuple[Format, list[Callable[[], Rows]]]:
    """The format of the jobs' rows, and calls that load them in the log's order.

    `blocks` is emptied, to free them as early as can be.
    """
    columns = fmt.refine
    assert isinstance(columns, Transitions)
    events = sum(block.contents.rows for block in blocks)
    first = describe_place(store.call(partial(_first_place, whole_block(blocks[0]).load)), origins)
    key = columns.pairing_key(partial(_balance, store, blocks), events, first, ledger)
    if columns.spare:  # the chunks could not yet know the key
        makers = [partial(_keyed, key, whole_block(block).load) for block in blocks]
        blocks[:] = [KeyedBlock(*made) for made in store.put(makers)]
        del makers
    by_bucket = by_key_and_time(store, blocks, TIME)
    jobs, waits = [], False
    for _, block, found in sweep(store, "Pairing events", by_bucket, partial(_join, columns, key)):
        contents, waited, counted = found
        jobs += [KeyedBlock(block, contents)] if contents.rows else []
        waits |= waited
        ledger.merge(counted)
    blocks.clear()
    return columns.job_format(fmt, waits), [
        partial(_in_log_order, one) for one in by_key(store, jobs)
    ]


def _first_place(load: Loader) -> int:
    return int(to_numpy(load()[PLACE]).min())


def _keyed(key: Sequence[str], load: Loader) -> tuple[Arrays, KeyedContents]:
    table = load()
    return keyed_block(table, hashed(table, key))


def _balance(store: Store, blocks: Sequence[KeyedBlock], names: Sequence[str]) -> Balance:
    """Each chunk first adds up its own events, so a common value makes no large bucket."""
    loaders = (partial(whole_block(block).load, (KIND, *names)) for block in blocks)
    makers = (partial(_keyed, names, partial(_counted, names, load)) for load in loaders)
    buckets = by_key(store, [KeyedBlock(*made) for made in store.put(makers)])
    balances = store.run((partial(_balance_of, names, load) for load in buckets), small=True)
    values, unpaired, most_starts = zip(*balances, strict=True)
    return Balance(sum(values), sum(unpaired), max(most_starts))


def _counted(names: Sequence[str], load: Loader) -> pa.Table:
    """A row for each value in these columns, with its numbers of starts and ends."""
    events = load()
    keys, kinds = joint_codes(events, names), to_numpy(events[KIND])
    table = events.take(from_numpy(first_rows(keys)))
    for name, kind in ((_STARTS, START), (_ENDS, END)):
        table = table.append_column(name, from_numpy(np.bincount(keys, kinds == kind)))
    return table


def _balance_of(names: Sequence[str], load: Loader) -> Balance:
    table = load()
    return Balance.of(joint_codes(table, names), to_numpy(table[_STARTS]), to_numpy(table[_ENDS]))


def _join(
    columns: Transitions, key: Sequence[str], events: pa.Table, last: bool
) -> tuple[Arrays, tuple[KeyedContents, bool, Ledger], pa.Table]:
    jobs, waits, carry = columns.jobs(events, key, ledger := Ledger(), last=last)
    arrays, contents = keyed_block(jobs, to_numpy(jobs[PLACE]))
    return arrays, (contents, waits, ledger), carry


def _in_log_order(load: Loader) -> Rows:
    jobs = load()
    return Rows.of_table(jobs.take(from_numpy(np.argsort(to_numpy(jobs[PLACE])))))
