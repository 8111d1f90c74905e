"""Joins the schedule, start and end events of a lifecycle log into jobs."""

from collections.abc import Sequence

import numpy as np

from optrace.arrays import Ints, Mask
from optrace.read.keys import codes
from optrace.read.rows import Rows


def pairing_key(
    rows: Rows, known: Sequence[str], spare: Sequence[str], started: Mask, ended: Mask
) -> tuple[list[str], Ints]:
    """The columns that tell jobs apart, and a number for each row's values in them.

    A spare column joins the known ones if it is the same at a job's start and at its end, as it
    then leaves each value about as many starts as ends.
    """
    steps = started.astype(np.int64) - ended

    def joined(keys: Ints, more: Ints) -> Ints:
        return np.unique(keys * (more.max() + 1) + more, return_inverse=True)[1]

    def unpaired(keys: Ints) -> float:
        return float(np.abs(np.bincount(keys, steps)).sum())

    names, keys = list(known), np.zeros(len(rows), np.int64)
    for name in known:
        keys = joined(keys, codes(rows.columns[name]))
    candidates = {name: codes(rows.columns[name]) for name in spare if name not in known}
    for name in sorted(candidates, key=lambda name: -candidates[name].max()):
        if names and np.bincount(keys, started).max() <= 1:
            break
        finer = joined(keys, candidates[name])
        # The jobs that the two edges of the log cut off hide one another until there is a key.
        allowed = len(rows) * (0.01 if names else 0.34)
        if finer.max() > keys.max() and unpaired(finer) <= unpaired(keys) + allowed:
            names, keys = [*names, name], finer
    return names, keys


def join_transitions(
    keys: Ints, times: Ints, scheduled: Mask, started: Mask
) -> tuple[Ints, Ints, Ints]:
    """For each job, the rows of its arrival, its start and its end; −1 where it has none.

    Under one key, jobs start and end in the order of their arrival. A start that no schedule
    precedes is the arrival too. An end that no start precedes takes a job out of the queue.
    """
    order = np.lexsort((np.select([scheduled, started], [0, 1], 2), times, keys))
    keys, scheduled, started = keys[order], scheduled[order], started[order]
    ended = ~(scheduled | started)
    start_of = _partners(keys, started, ended)
    leaves_queue = started | (ended & (start_of < 0))
    schedule_of = _partners(keys, scheduled, leaves_queue)

    own = np.arange(len(keys))
    arrival_of = np.where(schedule_of >= 0, schedule_of, np.where(started, own, -1))
    arrival_of[start_of >= 0] = arrival_of[start_of[start_of >= 0]]
    arrivals = np.flatnonzero(scheduled | (started & (schedule_of < 0)))
    found = [order[arrivals]]
    for events in (started, ended & (arrival_of >= 0)):
        by_arrival = np.full(len(keys), -1)
        by_arrival[arrival_of[events]] = order[events]
        found.append(by_arrival[arrivals])
    return found[0], found[1], found[2]


def _partners(keys: Ints, opens: Mask, closes: Mask) -> Ints:
    """For each closing event, the oldest event of its key that is still open; else −1."""
    firsts = keys.searchsorted(keys)

    def running(steps: Ints) -> Ints:
        total = np.cumsum(steps)
        within_key: Ints = total - (total - steps)[firsts]
        return within_key

    # A close finds nothing open each time that the running balance sinks to a new low below zero.
    balance, apart = running(opens.astype(np.int64) - closes), 2 * len(keys) * firsts
    lowest = np.minimum(np.minimum.accumulate(balance - apart) + apart, 0)
    matched = closes & (lowest == np.where(firsts == np.arange(len(keys)), 0, np.roll(lowest, 1)))
    opened_before: Ints = (np.cumsum(opens) - opens)[firsts]
    partners = np.full(len(keys), -1)
    ranks = opened_before + running(matched.astype(np.int64)) - 1
    partners[matched] = np.flatnonzero(opens)[ranks[matched]]
    return partners
