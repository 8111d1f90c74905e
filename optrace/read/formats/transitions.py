"""Joins the schedule, start and end events of a lifecycle log into jobs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from optrace.arrays import ABSENT, Column, Ints, Mask
from optrace.errors import AmbiguousInputError
from optrace.options import STAMP_ROLES, Options
from optrace.read.columns.choosing import argument
from optrace.read.columns.spec import Field, Format
from optrace.read.columns.values import read_roles
from optrace.read.formats.hooks import taken
from optrace.read.keys import PLACE, first_rows, grouped_order, hashed, joint_codes
from optrace.read.ledger import Ledger, describe_place
from optrace.read.patterns import blank_as_null, matches
from optrace.read.rows import Rows
from optrace.runtime.arrow import (
    as_array,
    as_text,
    from_numpy,
    from_texts,
    text_scalar,
    to_mask,
    to_numpy,
)
from optrace.wording import listing, quoted

# The transitions of the XES standard, and their everyday forms.
SCHEDULE, START, END, NEUTRAL, UNKNOWN = range(5)
WORDS = {
    SCHEDULE: "scheduled?|queued",
    START: "start(?:ed)?|begin",
    END: "completed?|end(?:ed)?|finish(?:ed)?|(?:(?:ate|pi)_)?abort(?:ed|_activity|_case)?"
    "|withdrawn?|(?:auto|manual)skip|cancell?ed|failed",
    NEUTRAL: "(?:re)?assign(?:ed)?|suspend(?:ed)?|resumed?|unknown",
}

TIME, KIND = "\0time", "\0kind"
"""With PLACE, the columns that a table of usable events has besides those of the log."""

_MOST_ACTIVITIES = 1000  # in a chunk


def kinds_of(transitions: Column) -> NDArray[np.int8]:
    encoded = as_array(as_text(transitions)).dictionary_encode(null_encoding="encode")
    says = [matches(encoded.dictionary, rf"(?i)^\s*(?:{words})\s*$") for words in WORDS.values()]
    return np.take(np.select(says, list(WORDS), UNKNOWN).astype(np.int8), to_numpy(encoded.indices))


class Balance(NamedTuple):
    """How well the values in some columns pair starts with ends."""

    values: int
    unpaired: int  # starts and ends that the others of their value leave over
    most_starts: int  # of any one value

    @classmethod
    def of(cls, keys: Ints, starts: NDArray[Any], ends: NDArray[Any]) -> "Balance":
        """Each row stands for so many starts and ends."""
        started, ended = np.bincount(keys, starts), np.bincount(keys, ends)
        return cls(len(started), int(np.abs(started - ended).sum()), int(started.max()))


@dataclass(frozen=True)
class Transitions:
    """The columns of a lifecycle log. It is the `refine` of the log's format."""

    time: Field
    transition: str
    key: tuple[str, ...]  # those known to tell jobs apart
    spare: tuple[str, ...]  # those that may, as their contents will show
    activity: str | None
    resource: str | None

    def __call__(self, fmt: Format, rows: Rows, options: Options) -> tuple[Format, Rows]:
        """One row for each job: the row of its start, or else of its arrival."""
        events = self._usable_events(fmt, rows, options)
        if events and rows.excerpt:
            rows.excerpt.deferred = events, hashed(events, () if self.spare else self.key)
        if not events or rows.excerpt:
            return fmt, rows.keep(np.zeros(len(rows), bool))
        kinds = to_numpy(events[KIND])
        names = self.pairing_key(
            lambda some: Balance.of(joint_codes(events, some), kinds == START, kinds == END),
            len(events),
            describe_place(events[PLACE][0].as_py(), rows.origins),
            rows.ledger,
        )
        jobs, waits, _ = self.jobs(events, names, rows.ledger)
        return self.job_format(fmt, waits), replace(
            Rows.of_table(jobs), ledger=rows.ledger, origins=rows.origins
        )

    def _usable_events(self, fmt: Format, rows: Rows, options: Options) -> pa.Table | None:
        rows = rows.adding(**{KIND: from_numpy(kinds_of(rows.columns[self.transition]))})
        neutral = to_numpy(rows.columns[KIND]) == NEUTRAL
        rows = rows.ignoring(neutral, "assignments, pauses and resumptions")
        unknown = to_numpy(rows.columns[KIND]) == UNKNOWN
        words = as_text(rows.columns[self.transition])
        rows = rows.skipping(unknown, "neither a start nor an end", words)
        rows = rows.ignoring(self._instant(rows), "events of activities that log no start")
        if not len(rows):
            return None
        as_events = replace(fmt, times={"time": self.time})
        times = read_roles(as_events, replace(rows, ledger=Ledger()), options, [])[0]["time"].times
        rows = rows.adding(**{TIME: from_numpy(times.values), PLACE: from_numpy(rows.places)})
        written = as_text(rows.columns[self.time.names[0]])
        return pa.table(rows.skipping(times.values == ABSENT, "no readable time", written).columns)

    def _instant(self, rows: Rows) -> Mask:
        """Which rows are of an activity that is never scheduled or started."""
        begun = np.flatnonzero(to_numpy(rows.columns[KIND]) != END)
        if not rows.decide_on("starts", begun[:1], lambda: bool(len(begun))):
            rows.ledger.note("No event is a start, so the log does not say how long jobs stayed.")
            return np.ones(len(rows), bool)
        if not self.activity:
            return np.zeros(len(rows), bool)
        cells = as_array(pc.coalesce(as_text(rows.columns[self.activity]), text_scalar("")))
        encoded = cells.dictionary_encode()
        names, activities = encoded.dictionary, to_numpy(encoded.indices)
        if len(names) > _MOST_ACTIVITIES:
            rows.require_whole_log(f"it has more than {_MOST_ACTIVITIES:,} activities")
        begun_at = np.full(len(names), -1)
        begun_at[activities[begun]] = begun
        instant = rows.decide_on(
            "instant",
            np.append(first_rows(activities), begun_at[begun_at >= 0]),
            lambda: frozenset(names.filter(from_numpy(begun_at < 0)).to_pylist()),
        )
        return np.take(to_mask(pc.is_in(names, from_texts(list(instant)))), activities)

    def pairing_key(
        self,
        balance_of: Callable[[Sequence[str]], Balance],
        events: int,
        first: str,
        ledger: Ledger,
    ) -> list[str]:
        """The columns that tell jobs apart. `first` says where the first of the events is.

        A spare column joins the known ones if it is the same at a job's start and at its end, as it
        then leaves each value about as many starts as ends.
        """
        names, spare = list(self.key), [name for name in self.spare if name not in self.key]
        known = balance_of(names) if spare else None
        if known and (known.most_starts > 1 or not names):
            alone = {name: balance_of([name]) for name in spare}
            for name in sorted(spare, key=lambda name: -alone[name].values):
                if names and known.most_starts <= 1:
                    break
                finer = balance_of([*names, name]) if names else alone[name]
                # The jobs that the log's two edges cut off hide one another until there is a key.
                allowed = events * (0.01 if names else 0.34)
                if finer.values > known.values and finer.unpaired <= known.unpaired + allowed:
                    names, known = [*names, name], finer
        if not names:
            raise AmbiguousInputError(
                f"{first}: no column says which start belongs to which end.\nAdd --id "
                f"COLUMN, or --event {argument(self.transition)} to count the events unpaired."
            )
        ledger.note(f"Starts and ends were paired by {listing(map(quoted, names))}.")
        return names

    def jobs(
        self, events: pa.Table, key: Sequence[str], ledger: Ledger, *, last: bool = True
    ) -> tuple[pa.Table, bool, pa.Table]:
        """The row of each job, and whether any job waited.

        Unless these are the `last` events of their keys, the jobs with no end are left out, and
        their events come back as well.
        """
        kinds, places = to_numpy(events[KIND]), to_numpy(events[PLACE])
        keys, times = joint_codes(events, key), to_numpy(events[TIME])
        joined = np.array(_join(keys, times, kinds == SCHEDULE, kinds == START))
        used, carried, is_main = np.zeros((3, len(events) + 1), bool)
        closed = (joined[END] >= 0) | last
        used[joined] = carried[joined[:, ~closed]] = True
        main = np.where(joined[START] >= 0, joined[START], joined[SCHEDULE])
        order = np.flatnonzero(closed)[np.argsort(places[main[closed]])]
        (arrival, start, end), main = joined[:, order], main[order]
        is_main[main] = True
        ledger.skip("an end whose start is not in the log", np.sort(places[~used[:-1]]))
        ledger.ignore("further events of a job", np.sort(places[(used & ~is_main & ~carried)[:-1]]))
        own = events.drop_columns([TIME, KIND]).take(from_numpy(main))
        columns = dict(zip(own.schema.names, own.columns, strict=True))
        for role, rows in zip(STAMP_ROLES, (arrival, start, end), strict=True):
            columns[f"\0{role}"] = taken(events[self.time.names[0]], rows)
        columns[self.transition] = taken(events[self.transition], end)
        if self.resource:
            who = (blank_as_null(as_text(taken(events[self.resource], at))) for at in (start, end))
            columns[self.resource] = pc.coalesce(*who)
        return (
            pa.table(columns),
            bool((arrival != start).any()),
            events.filter(from_numpy(carried[:-1])),
        )

    def job_format(self, fmt: Format, waits: bool) -> Format:
        """The format of the rows that `jobs` returns."""
        roles = [role for role in STAMP_ROLES if waits or role != "start"]
        times = {r: replace(self.time, names=(f"\0{r}",), title=self.time.shown) for r in roles}
        return replace(fmt, times=times, refine=None)


def _join(keys: Ints, times: Ints, scheduled: Mask, started: Mask) -> tuple[Ints, Ints, Ints]:
    """For each job, the rows of its arrival, its start and its end; −1 where it has none.

    Under one key, jobs start and end in the order of their arrival. A start that no schedule
    precedes is the arrival too. An end that no start precedes takes a job out of the queue.
    """
    order = grouped_order(keys, times, np.select([scheduled, started], [0, 1], 2))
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
