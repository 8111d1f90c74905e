"""Finds the columns of a table with one row per event."""

from collections.abc import Mapping

from optrace.read.columns.event_words import looks_like_events
from optrace.read.columns.names import meaning_of
from optrace.read.columns.recipes import plan
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Field, col
from optrace.read.refusals import Remedy, ask
from optrace.read.rows import NoJobsError
from optrace.read.times.cells import CellKind, Cells
from optrace.runtime.arrow import as_text
from optrace.wording import listing, quoted


def event_fields(records: Records, flagged: Mapping[str, Field]) -> dict[str, Field] | None:
    """The time, the event and perhaps the job id; None if a row is not an event."""
    taken = {field.names[0] for field in flagged.values()}
    found: dict[str, list[str]] = {}
    for name in records.names:
        role = meaning_of(name).role
        if not role or name in taken or role in flagged:
            continue
        if role in ("event", "id") or _cells(records, name).kind != CellKind.OTHER:
            found.setdefault(role, []).append(name)
    if "event" not in flagged:
        named = flagged.keys() | found.keys()
        found["event"] = [n for n in found.get("event", []) if looks_like_events(records.sample(n))]
        # A duration on every row makes each a job, and the column its outcome.
        lengths = [name for role in ("duration", "response") for name in found.get(role, [])]
        timed = "response" in flagged or any(not _cells(records, n).blank().any() for n in lengths)
        if not found["event"] or "time" not in named or plan(named) or timed:
            return None
    if "time" not in flagged and not found.setdefault("time", found.get("date", [])):
        raise NoJobsError(
            f"{records.origin.name}: no column says the time of each event.\n"
            "Name it with --time COLUMN."
        )
    # A column that numbers the rows pairs nothing.
    found["id"] = [name for name in found.get("id", []) if _repeats(records, name)]
    roles = [role for role in ("time", "event", "id") if role in flagged or found.get(role)]
    return {role: flagged.get(role) or _only(records, role, found[role]) for role in roles}


def _cells(records: Records, name: str) -> Cells:
    return Cells(name, records.sample(name))


def _repeats(records: Records, name: str) -> bool:
    sample = as_text(records.sample(name))
    return bool(len(sample.unique()) < len(sample) or "job" in name.lower())


def _only(records: Records, role: str, names: list[str]) -> Field:
    """The one candidate, or the first of several that hold the same values."""
    first, *others = (as_text(records.sample(name)) for name in names)
    if all(map(first.equals, others)):
        return col(names[0], unit=records.units.get(names[0]) or meaning_of(names[0]).unit)
    raise ask(
        f"{records.origin.name}: {listing(map(quoted, names))} could each be the {role}.",
        *(Remedy({role: name}) for name in names),
    )
