"""Pairs the arrival, start and completion of each job in a log with one row per event."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from optrace.arrays import ABSENT, Column, Ints, Mask
from optrace.errors import OptionError
from optrace.read.columns.event_words import (
    ARRIVAL,
    COMPLETION,
    START,
    distinct_words,
)
from optrace.runtime.arrow import as_array, as_text, to_numpy


class Paired(NamedTuple):
    """For each job, the row of each of its events, or −1."""

    arrival: Ints
    start: Ints
    completion: Ints
    needed: int  # jobs that must have been present before the first row


def repeated_stages(column: Column, kinds: Ints, times: Ints, ids: Column) -> Mask:
    """Rows such as "queued" after "created": a second word for one job's arrival or completion."""
    codes, jobs = distinct_words(column)[1], distinct_words(ids)[1]
    repeated = np.zeros(len(kinds), bool)
    for kind, direction in ((ARRIVAL, 1), (COMPLETION, -1)):
        rows = np.flatnonzero(kinds == kind)
        if len(rows) and codes[rows].min() < codes[rows].max():
            rows = rows[np.lexsort((direction * times[rows], jobs[rows]))]
            opens = np.diff(jobs[rows], prepend=-1) != 0
            repeated[rows] = codes[rows] != codes[rows][opens][np.cumsum(opens) - 1]
    return repeated


def pair_events(times: Ints, kinds: Ints, ids: Column | None, initial: int | None) -> Paired:
    """Pair events first in, first out: within each id, or in the whole log if it has none."""
    job_ids = np.zeros(len(times), np.int64)
    if ids is not None:
        job_ids = to_numpy(
            as_array(pc.utf8_trim_whitespace(as_text(ids))).dictionary_encode().indices
        )
    order = np.lexsort((kinds, times, job_ids))
    kinds, job_ids = kinds[order], job_ids[order]
    opens = np.diff(job_ids, prepend=-1) != 0
    id_index, firsts = np.cumsum(opens) - 1, np.flatnonzero(opens)

    def running_count(kind: int) -> Ints:
        total = np.cumsum(kinds == kind)
        counts: Ints = total - (total - (kinds == kind))[firsts][id_index]
        return counts

    arrived, completed = running_count(ARRIVAL), running_count(COMPLETION)
    missing = np.maximum(np.maximum.reduceat(completed - arrived, firsts), 0)
    needed = int(missing.sum())
    extra = 0 if initial is None else initial - needed
    if extra < 0:
        raise OptionError(
            f"--initial {initial} is too small: completions outrun arrivals by {needed}, "
            f"so n would go below zero. Give at least {needed}, or leave it out."
        )
    if ids is None:
        missing, extra = missing + extra, 0
    sizes = missing + np.maximum.reduceat(arrived, firsts)
    base = (np.cumsum(sizes) - sizes)[id_index]
    rows = np.full((3, int(sizes.sum()) + extra), -1)
    for kind, job, usable in (
        (ARRIVAL, base + missing[id_index] + arrived - 1, True),
        (COMPLETION, base + completed - 1, True),
        (START, base + completed, arrived + missing[id_index] - completed == 1),
    ):
        chosen = (kinds == kind) & usable
        rows[kind, job[chosen][::-1]] = order[chosen][::-1]
    return Paired(rows[ARRIVAL], rows[START], rows[COMPLETION], needed)


def at_rows(times: Ints, rows: Ints) -> Ints:
    return np.where(rows < 0, ABSENT, times[rows])
