"""Event logs of process mining: a row when an activity of a case starts, and one when it ends."""

import re
from dataclasses import replace

from optrace.errors import AmbiguousInputError
from optrace.options import Options
from optrace.read.columns.choosing import argument, flagged_fields, table_format
from optrace.read.columns.names import meaning_of, normalized
from optrace.read.columns.outcomes import USUAL_OUTCOMES, Outcome
from optrace.read.columns.recipes import plan
from optrace.read.columns.records import SAMPLE_ROWS, Records
from optrace.read.columns.spec import Format, col
from optrace.read.formats.hooks import JSON_KINDS, TABLE_KINDS
from optrace.read.formats.transitions import END, START, UNKNOWN, Transitions, kinds_of
from optrace.read.patterns import matches
from optrace.read.times.cells import CellKind, Cells
from optrace.runtime.arrow import as_text
from optrace.wording import listing

_NAMES = {
    "case": "caseconceptname|case(?:id|no|number|key)?|traceid|processinstance(?:id)?",
    "activity": "(?:event)?conceptname|activity(?:id|name)?|taskname|step(?:name)?",
    "instance": "conceptinstance|activityinstance(?:id)?",
    "resource": "(?:event)?orgresource|resource(?:id|name)?|originator|performer|employee",
    "time": "(?:event)?timetimestamp|completetimestamp",
}
_MOST_COLUMNS = 60


def _named(records: Records, part: str) -> str | None:
    return next((n for n in records.names if re.fullmatch(_NAMES[part], normalized(n))), None)


def _transition_column(records: Records) -> str | None:
    """The column that holds starts and ends and little else, whatever it is called."""
    for name in records.names[:_MOST_COLUMNS]:
        cells = as_text(records.sample(name))
        kinds = kinds_of(cells)
        starts, ends = START in kinds, END in kinds
        # A long log may list all of its starts first.
        if "lifecycle" in normalized(name) or (starts and (ends or len(cells) >= SAMPLE_ROWS - 1)):
            known = kinds != UNKNOWN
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
    columns = Transitions(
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
        refine=columns,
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
