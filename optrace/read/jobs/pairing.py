"""Pairs the arrival, start and completion of each job in a log with one row per event.

The events are a table with the columns named here. Any other column is a label. The table need not
hold the whole log, but only all the events of its ids.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import ABSENT, Column, Ints, Mask
from optrace.options import STAMP_ROLES
from optrace.read.columns.event_words import ARRIVAL, COMPLETION, OTHER, START, distinct_words
from optrace.read.keys import PLACE, codes, grouped_order
from optrace.read.ledger import Ledger
from optrace.runtime.arrow import (
    as_array,
    as_text,
    from_numpy,
    text_buffers,
    text_scalar,
    to_numpy,
    with_columns,
)

TIME, KIND = "\0time", "\0kind"
ID, WORD = "\0id", "\0word"  # these and PLACE only where the log has ids
LAST_PLACE = "\0last place"
TIMES = {role: f"\0{role}" for role in STAMP_ROLES}

REFUSAL = OTHER + 1
"""A kind of event: a completion if the job's arrival was logged, and else unusable."""

UNKNOWN_EVENT = "neither an arrival nor a completion"
NOWHERE = 2**62
"""The place of an event that is not in the log."""


class Paired(NamedTuple):
    """For each job, the row of each of its events, or −1."""

    arrival: Ints
    start: Ints
    completion: Ints

    def where(self, mask: Mask) -> "Paired":
        return Paired(*(rows[mask] for rows in self))


def trimmed(ids: Column) -> Column:
    if pa.types.is_integer(ids.type):
        return ids
    texts = as_array(as_text(ids))
    content = text_buffers(texts)[1].view(np.int8)  # where all but ASCII is negative
    return texts if content.min(initial=127) > ord(" ") else pc.utf8_trim_whitespace(texts)


@dataclass(frozen=True)
class EventRows:
    """A table of events, with the columns that pairing needs as arrays."""

    table: pa.Table
    times: Ints
    kinds: Ints
    ids: Ints  # a number for each

    @classmethod
    def of(cls, table: pa.Table) -> "EventRows":
        has_ids = ID in table.schema.names
        ids = codes(trimmed(table[ID])) if has_ids else np.zeros(len(table), np.int64)
        return cls(table, to_numpy(table[TIME]), to_numpy(table[KIND]), ids)

    def _outermost(self, rows: Ints, kind: int) -> tuple[Ints, Mask]:
        """The rows by id, and which is an id's first arrival or its last completion."""
        times = self.times[rows] if kind == ARRIVAL else -self.times[rows]
        rows = rows[grouped_order(self.ids[rows], times)]
        return rows, np.diff(self.ids[rows], prepend=-1) != 0

    def deciding(self) -> pa.Table:
        """The few events of each id that `without_strays` judges the others by."""
        found = []
        for kind in (ARRIVAL, COMPLETION, REFUSAL):
            rows, opens = self._outermost(np.flatnonzero(self.kinds == kind), kind)
            found.append(rows[opens])
        return self.table.take(from_numpy(np.sort(np.concatenate(found))))

    def without_strays(self, ledger: Ledger, context: int = 0) -> "EventRows":
        """Leave out refusals of jobs that never came, and second words such as "queued" after
        "created". The first `context` rows only inform, and are left out uncounted."""
        if ID not in self.table.schema.names:
            return self
        kinds, places = self.kinds, to_numpy(self.table[PLACE])
        own = np.arange(len(kinds)) >= context
        if (refused := kinds == REFUSAL).any():
            came = np.isin(self.ids, self.ids[kinds == ARRIVAL])
            kinds = np.where(refused, np.where(came, COMPLETION, OTHER), kinds)
            if len(rows := np.flatnonzero((kinds == OTHER) & own)):
                example = self.table[WORD][int(rows[places[rows].argmin()])].as_py()
                ledger.skip(UNKNOWN_EVENT, np.sort(places[rows]), example)
        words, again = distinct_words(self.table[WORD])[1], np.zeros(len(kinds), bool)
        for kind in (ARRIVAL, COMPLETION):
            rows = np.flatnonzero(kinds == kind)
            if len(rows) and words[rows].min() < words[rows].max():
                rows, opens = self._outermost(rows, kind)
                again[rows] = words[rows] != words[rows][opens][np.cumsum(opens) - 1]
        reason = "further stages of a job's arrival or completion"
        ledger.ignore(reason, np.sort(places[again & own]))
        kept = own & ~again & (kinds != OTHER)
        table = self.table
        if refused.any():
            table = with_columns(table, {KIND: from_numpy(kinds.astype(np.int8))})
        if kept.all():
            return EventRows(table, self.times, kinds, self.ids)
        table = table.filter(from_numpy(kept))
        return EventRows(table, self.times[kept], kinds[kept], self.ids[kept])

    def paired(self) -> Paired:
        """Pair events first in, first out: within each id, or in the whole log if it has none."""
        if not len(self.times):
            return Paired(*np.zeros((3, 0), np.int64))
        order = grouped_order(self.ids, self.times, self.kinds)
        kinds = self.kinds[order]
        firsts = np.flatnonzero(np.diff(self.ids[order], prepend=-1))
        lengths = np.diff(firsts, append=len(order))
        at = {kind: np.flatnonzero(kinds == kind) for kind in (ARRIVAL, START, COMPLETION)}
        steps = (kinds == ARRIVAL).astype(np.int8) - (kinds == COMPLETION)
        level = np.cumsum(steps, dtype=np.int64)
        opening = level[firsts] - steps[firsts]
        # The jobs of each id that must have been present before its first row.
        missing = np.maximum(opening - np.minimum.reduceat(level, firsts), 0)
        arrived = np.diff(np.cumsum(steps == 1)[firsts + lengths - 1], prepend=0)
        completed = arrived - np.diff(opening, append=level[-1])
        sizes = missing + arrived
        unfinished = sizes - completed
        rows = np.full((3, int(sizes.sum())), -1)
        # An event's job follows from its rank among those of its kind, and the jobs that lack one.
        passed = np.cumsum(unfinished) - unfinished
        for kind, skipped, counts in (
            (ARRIVAL, np.cumsum(missing), arrived),
            (COMPLETION, passed, completed),
        ):
            rows[kind, np.arange(len(at[kind])) + np.repeat(skipped, counts)] = order[at[kind]]
        if len(starts := at[START]):
            own = np.repeat(np.arange(len(firsts)), lengths)[starts]
            alone = level[starts] - opening[own] + missing[own] == 1
            jobs = at[COMPLETION].searchsorted(starts) + passed[own]
            rows[START, jobs[alone][::-1]] = order[starts[alone]][::-1]
        return Paired(rows[ARRIVAL], rows[START], rows[COMPLETION])

    def jobs(self, paired: Paired) -> pa.Table:
        """The TIMES of these jobs; with ids also their labels, and their first and last places."""
        times = {TIMES[r]: _at_rows(self.times, getattr(paired, r), ABSENT) for r in STAMP_ROLES}
        columns = {name: from_numpy(values) for name, values in times.items()}
        if ID not in self.table.schema.names:
            return pa.table(columns)
        places = to_numpy(self.table[PLACE])
        arrival, start, completion = (_at_rows(places, rows, NOWHERE) for rows in paired)
        columns[PLACE] = from_numpy(np.minimum(np.minimum(arrival, start), completion))
        last = np.where(completion == NOWHERE, arrival, np.maximum(arrival, completion))
        columns[LAST_PLACE] = from_numpy(last)
        logged = (arrival != NOWHERE, start != NOWHERE, completion != NOWHERE)
        events = list(map(from_numpy, paired, logged))
        columns[WORD] = self.table[WORD].take(events[COMPLETION])
        for name in self.table.schema.names:
            if name not in (PLACE, TIME, KIND, WORD):
                columns[name] = _first_given(self.table[name], events)
        return pa.table(columns)


def _at_rows(values: Ints, rows: Ints, absent: int) -> Ints:
    return np.where(rows < 0, absent, values[rows])


def _first_given(label: Column, events: list[pa.Array]) -> Column:
    """A label from the first of a job's events that has it, as a server has at the start."""
    found = None
    for rows in events:
        if found is None or found.null_count:
            cells = label.take(rows)
            if pa.types.is_string(cells.type):
                cells = pc.if_else(pc.equal(cells, text_scalar("")), text_scalar(None), cells)
            found = cells if found is None else pc.coalesce(found, cells)
    return found


def arrivals_before_the_log(events: pa.Table, rows: Ints) -> pa.Table:
    """For the id of each of these rows, an arrival that has no time, no place and no labels."""
    size = len(rows)
    given = {TIME: np.full(size, ABSENT), KIND: np.full(size, ARRIVAL, np.int8)}
    given[PLACE] = np.full(size, NOWHERE)
    columns = {
        field.name: from_numpy(given[field.name])
        if field.name in given
        else pa.nulls(size, field.type)
        for field in events.schema
    }
    if ID in columns:
        columns[ID] = events[ID].take(from_numpy(rows))
    return pa.table(columns)
