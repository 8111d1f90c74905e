"""Logs with one row per event → one row per job."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from optrace.arrays import ABSENT, Column, Ints, Mask
from optrace.errors import OptionError
from optrace.read.naming import meaning_of
from optrace.runtime.arrow import as_array, as_text, text_scalar, to_numpy

ARRIVAL, START, COMPLETION, OTHER = range(4)

_WORDS = {
    **dict.fromkeys(("a", "in", "+", "+1", "1", "1.0", "open", "new", "enq", "push"), ARRIVAL),
    **dict.fromkeys(("c", "d", "out", "-", "-1", "-1.0", "close", "served", "success"), COMPLETION),
}
_ROLES = {"arrival": ARRIVAL, "start": START, "completion": COMPLETION}


class Paired(NamedTuple):
    """For each job, the row of each of its events, or −1."""

    arrival: Ints
    start: Ints
    completion: Ints
    needed: int  # jobs that must have been present before the first row


def _words(column: Column) -> tuple[list[str], Ints]:
    """The first distinct cells, and each row's index among them."""
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(pc.coalesce(as_text(column), text_scalar(""))))
    encoded = as_array(cells).dictionary_encode()
    return encoded.dictionary[:1000].to_pylist(), to_numpy(encoded.indices)


def repeated_stages(column: Column, kinds: Ints, times: Ints, ids: Column) -> Mask:
    """Rows such as "queued" after "created": a second word for one job's arrival or completion."""
    codes, jobs = _words(column)[1], _words(ids)[1]
    repeated = np.zeros(len(kinds), bool)
    for kind, direction in ((ARRIVAL, 1), (COMPLETION, -1)):
        rows = np.flatnonzero(kinds == kind)
        if len(rows) and codes[rows].min() < codes[rows].max():
            rows = rows[np.lexsort((direction * times[rows], jobs[rows]))]
            opens = np.diff(jobs[rows], prepend=-1) != 0
            repeated[rows] = codes[rows] != codes[rows][opens][np.cumsum(opens) - 1]
    return repeated


def event_kinds(column: Column) -> Ints:
    words, codes = _words(column)
    kinds = [_WORDS.get(word, _ROLES.get(meaning_of(word).role or "", OTHER)) for word in words]
    if ARRIVAL not in kinds:  # with only "start" and "end", the start is the arrival
        kinds = [ARRIVAL if kind == START else kind for kind in kinds]
    result: Ints = np.array([*kinds, OTHER])[np.minimum(codes, len(kinds))]
    return result


def looks_like_events(sample: Column) -> bool:
    kinds = event_kinds(sample)
    return bool((kinds == ARRIVAL).any() and (kinds != OTHER).mean() >= 0.5)


def pair_events(times: Ints, kinds: Ints, ids: Column | None, initial: int | None) -> Paired:
    """Within each id, or in the whole log if it has none, the k-th job to arrive leaves k-th."""
    job_ids = np.zeros(len(times), np.int64)
    if ids is not None:
        job_ids = to_numpy(
            as_array(pc.utf8_trim_whitespace(as_text(ids))).dictionary_encode().indices
        )
    order = np.lexsort((kinds, times, job_ids))
    kinds, job_ids = kinds[order], job_ids[order]
    opens = np.diff(job_ids, prepend=-1) != 0
    group, firsts = np.cumsum(opens) - 1, np.flatnonzero(opens)

    def running_count(kind: int) -> Ints:
        total = np.cumsum(kinds == kind)
        counts: Ints = total - (total - (kinds == kind))[firsts][group]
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
    base = (np.cumsum(sizes) - sizes)[group]
    rows = np.full((3, int(sizes.sum()) + extra), -1)
    for kind, job, usable in (
        (ARRIVAL, base + missing[group] + arrived - 1, True),
        (COMPLETION, base + completed - 1, True),
        (START, base + completed, arrived + missing[group] - completed == 1),
    ):
        chosen = (kinds == kind) & usable
        rows[kind, job[chosen][::-1]] = order[chosen][::-1]
    return Paired(rows[ARRIVAL], rows[START], rows[COMPLETION], needed)


def at_rows(times: Ints, rows: Ints) -> Ints:
    return np.where(rows < 0, ABSENT, times[rows])
