"""Event logs of process mining: a row when an activity of a case starts, and one when it ends."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from optrace.arrays import ABSENT, Ints, Mask
from optrace.errors import AmbiguousInputError
from optrace.options import Options
from optrace.read.columns.choosing import argument, flagged_fields, table_format
from optrace.read.columns.names import meaning_of, normalized
from optrace.read.columns.outcomes import USUAL_OUTCOMES, Outcome
from optrace.read.columns.recipes import plan
from optrace.read.columns.records import SAMPLE_ROWS, Records
from optrace.read.columns.spec import Field, Format, col
from optrace.read.columns.values import read_roles
from optrace.read.formats.hooks import JSON_KINDS, TABLE_KINDS, holds, taken
from optrace.read.formats.transitions import join_transitions, pairing_key
from optrace.read.keys import codes
from optrace.read.ledger import Ledger
from optrace.read.patterns import blank_as_null, matches
from optrace.read.rows import Rows
from optrace.read.times.cells import CellKind, Cells
from optrace.runtime.arrow import as_text
from optrace.wording import listing, quoted

# The transitions of the XES standard, and their everyday forms.
_SCHEDULE = "scheduled?|queued"
_START = "start(?:ed)?|begin"
_END = (
    "completed?|end(?:ed)?|finish(?:ed)?|(?:(?:ate|pi)_)?abort(?:ed|_activity|_case)?|withdrawn?"
    "|(?:auto|manual)skip|cancell?ed|failed"
)
_NEUTRAL = "(?:re)?assign(?:ed)?|suspend(?:ed)?|resumed?|unknown"
_NAMES = {
    "case": "caseconceptname|case(?:id|no|number|key)?|traceid|processinstance(?:id)?",
    "activity": "(?:event)?conceptname|activity(?:id|name)?|taskname|step(?:name)?",
    "instance": "conceptinstance|activityinstance(?:id)?",
    "resource": "(?:event)?orgresource|resource(?:id|name)?|originator|performer|employee",
    "time": "(?:event)?timetimestamp|completetimestamp",
}
_MOST_COLUMNS = 60


def _whole(words: str) -> str:
    return rf"(?i)^\s*(?:{words})\s*$"


def _named(records: Records, part: str) -> str | None:
    return next((n for n in records.names if re.fullmatch(_NAMES[part], normalized(n))), None)


def _transition_column(records: Records) -> str | None:
    """The column that holds starts and ends and little else, whatever it is called."""
    for name in records.names[:_MOST_COLUMNS]:
        cells = as_text(records.sample(name))
        starts, ends = (matches(cells, _whole(words)).any() for words in (_START, _END))
        # A long log may list all of its starts first.
        if "lifecycle" in normalized(name) or (starts and (ends or len(cells) >= SAMPLE_ROWS - 1)):
            known = matches(cells, _whole(f"{_SCHEDULE}|{_START}|{_END}|{_NEUTRAL}"))
            if known.any() and known.sum() >= 0.9 * matches(cells, r"\S").sum():
                return name
    return None


def _time_columns(records: Records) -> list[str]:
    """The columns that could hold the time of each event."""
    if standard := _named(records, "time"):
        return [standard]
    kinds = {n: Cells(n, records.sample(n)).kind for n in records.names[:_MOST_COLUMNS]}
    if CellKind.CLOCK in kinds.values():
        return []  # a date and a clock time are joined as in any table
    named = [name for name in kinds if meaning_of(name).role == "time"]
    return named or [name for name, kind in kinds.items() if kind == CellKind.DATE]


def _has_intervals(records: Records) -> bool:
    """Whether a row is a whole activity, as pm4py writes it: time:timestamp is then its end."""
    return {"start_timestamp", "time:timestamp"} <= set(records.names)


def _is_lifecycle(records: Records) -> bool:
    if _has_intervals(records):
        return True
    transition = _transition_column(records)
    if transition is None or not _time_columns(records):
        return False
    roles = {name: meaning_of(name).role for name in records.names}
    # With both ends or a duration on every row, a row is a job and the column is its outcome.
    lengths = [name for name, role in roles.items() if role in ("duration", "response")]
    timed = {"response" if role == "duration" else role for role in roles.values() if role}
    if plan(timed) or any(not Cells(name, records.sample(name)).blank().any() for name in lengths):
        return False
    plain = roles[transition] == "event" and not _named(records, "case")
    return not plain or bool(_named(records, "activity"))


@dataclass(frozen=True)
class _Columns:
    time: Field
    transition: str
    key: tuple[str, ...]  # those known to tell jobs apart
    spare: tuple[str, ...]  # those that may, as their contents will show
    activity: str | None
    resource: str | None

    def refine(self, fmt: Format, rows: Rows, options: Options) -> tuple[Format, Rows]:
        """One row for each job: the row of its start, or else of its arrival."""
        rows.require_whole_log("it has a row for each event")
        rows = self._usable_events(rows)
        if not len(rows):
            return fmt, rows
        as_events = replace(fmt, times={"time": self.time})
        times = read_roles(as_events, replace(rows, ledger=Ledger()), options, [])[0]["time"]
        stamps, untimed = times.times.values, times.times.values == ABSENT
        rows = rows.skipping(untimed, "no readable time", as_text(rows.columns[self.time.names[0]]))
        if not len(rows):
            return fmt, rows
        scheduled, started = (self._says(rows, words) for words in (_SCHEDULE, _START))
        names, keys = pairing_key(rows, self.key, self.spare, started, self._says(rows, _END))
        if not names:
            raise AmbiguousInputError(
                f"{rows.where(0)}: no column says which start belongs to which end.\nAdd --id "
                f"COLUMN, or --event {argument(self.transition)} to count the events unpaired."
            )
        rows.ledger.note(f"Starts and ends were paired by {listing(map(quoted, names))}.")
        jobs = join_transitions(keys, stamps[~untimed], scheduled, started)
        return self._job_rows(fmt, rows, *jobs)

    def _says(self, rows: Rows, words: str) -> Mask:
        return holds(rows, self.transition, _whole(words))

    def _usable_events(self, rows: Rows) -> Rows:
        rows = rows.ignoring(self._says(rows, _NEUTRAL), "assignments, pauses and resumptions")
        unknown = ~self._says(rows, f"{_SCHEDULE}|{_START}|{_END}")
        words = as_text(rows.columns[self.transition])
        rows = rows.skipping(unknown, "neither a start nor an end", words)
        begun = self._says(rows, f"{_SCHEDULE}|{_START}")
        activities = codes(rows.columns[self.activity]) if self.activity else np.zeros(len(rows))
        if not begun.any():
            rows.ledger.note("No event is a start, so the log does not say how long jobs stayed.")
        instant = ~np.isin(activities, activities[begun])
        return rows.ignoring(instant, "events of activities that log no start")

    def _job_rows(
        self, fmt: Format, rows: Rows, arrival: Ints, start: Ints, end: Ints
    ) -> tuple[Format, Rows]:
        main = np.where(start >= 0, start, arrival)
        order = np.argsort(main)
        used, is_main = np.zeros(len(rows) + 1, bool), np.zeros(len(rows), bool)
        used[np.concatenate([arrival, start, end])] = is_main[main] = True
        rows.ledger.skip("an end whose start is not in the log", rows.places[~used[:-1]])
        rows.ledger.ignore("further events of a job", rows.places[used[:-1] & ~is_main])
        events = {"arrival": arrival, "start": start, "completion": end}
        if (arrival == start).all():
            del events["start"]
        stamps = rows.columns[self.time.names[0]]
        added = {f"\0{role}": taken(stamps, at[order]) for role, at in events.items()}
        added[self.transition] = taken(rows.columns[self.transition], end[order])
        if self.resource:
            who = blank_as_null(as_text(rows.columns[self.resource]))
            added[self.resource] = pc.coalesce(taken(who, start[order]), taken(who, end[order]))
        times = {
            role: replace(self.time, names=(f"\0{role}",), title=self.time.shown) for role in events
        }
        return replace(fmt, times=times), rows.keep(is_main).adding(**added)


def _adapt(fmt: Format, records: Records, options: Options) -> Format:
    if _has_intervals(records):
        ends = replace(options, start="start_timestamp", completion="time:timestamp")
        return table_format(records, options if options.columns else ends)
    flagged = flagged_fields(records, options)
    transition, stamps = _transition_column(records), _time_columns(records)
    named = {part: _named(records, part) for part in ("case", "activity", "instance", "resource")}
    by_hand = "event" in flagged and not (named["activity"] or "id" in flagged)
    if by_hand or options.initial is not None or flagged.keys() - {"time", "event", "id"}:
        return table_format(records, options)
    if "time" not in flagged:
        if len(stamps) != 1:
            flags = listing((f"--time {argument(name)}" for name in stamps), "or")
            raise AmbiguousInputError(
                f"{records.origin.name}: it is unclear which column holds the time of each event."
                f"\nAdd {flags or '--time COLUMN'}."
            )
        flagged |= flagged_fields(records, Options(time=stamps[0]))
    transition = flagged["event"].names[0] if "event" in flagged else transition
    assert transition
    case = flagged["id"].names[0] if "id" in flagged else named["case"]
    key = tuple(dict.fromkeys(filter(None, (case, named["activity"], named["instance"]))))
    others = [n for n in records.names if n not in (transition, *flagged["time"].names)]
    spare = () if case and named["activity"] else tuple(others[:_MOST_COLUMNS])
    columns = _Columns(
        flagged["time"], transition, key, spare, named["activity"], named["resource"]
    )
    known = {part: name for part in ("activity", "resource", "case") if (name := named[part])}
    labels = {name: col(name) for name in others if name not in known.values()}
    return replace(
        fmt,
        times={"arrival": flagged["time"]},
        labels={part: col(name) for part, name in known.items()}
        | {"outcome": col(transition)}
        | labels,
        refine=columns.refine,
        uses=(transition, *key, *spare, *known.values()),
        generic=True,
        semicolons=records.semicolons,
    )


FORMATS = (
    Format(
        name="lifecycle",
        title="a log of start and complete events",
        stamp="each event",
        kinds=(*TABLE_KINDS, *JSON_KINDS),
        confirm=_is_lifecycle,
        adapt=_adapt,
        times={},
        labels={name: col(name) for name in ("activity", "resource", "case", "outcome")},
        outcomes=USUAL_OUTCOMES._replace(
            abandoned=(Outcome("outcome", "(?i)withdraw|abort|cancel"),)
        ),
    ),
)
