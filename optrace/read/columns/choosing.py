"""Chooses a table's columns: by the flags first, then by names and content. It asks when unsure."""

import re
import shlex
from dataclasses import replace

import numpy as np

from optrace.arrays import ABSENT, is_sorted
from optrace.errors import AmbiguousInputError, InputError, OptionError
from optrace.options import DURATION_ROLES, STAMP_ROLES, Options
from optrace.read.columns.event_columns import event_fields
from optrace.read.columns.names import meaning_of, normalized
from optrace.read.columns.recipes import plan, roles_used
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Field, Format, col
from optrace.read.rows import NoJobsError
from optrace.read.times.cells import CellKind, Cells
from optrace.read.times.conventions import Conventions
from optrace.read.times.stamps import epoch_unit, read_stamps
from optrace.runtime.arrow import as_text
from optrace.wording import listing, printable, quoted

# A column named like a duration that holds dates: "request_time", "response_time".
_AS_STAMP = {"wait": "arrival", "service": "start", "response": "completion"}


def argument(name: str) -> str:
    """A column's name as it would be typed after a flag."""
    return shlex.quote(printable(name))


def find_column(wanted: str, names: list[str], flag: str, file: str) -> str:
    """The column that the user means, by name or by number from 1."""
    if wanted in names:
        return wanted
    alike = [name for name in names if normalized(name) == normalized(wanted)]
    if len(alike) == 1:
        return alike[0]
    if re.fullmatch("[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise OptionError(
        f"{file}: {flag} {quoted(wanted)} names no column.\n"
        f"The choices are {listing(map(quoted, names), most=40) or 'none: it has no such columns'}."
    )


def flagged_fields(records: Records, options: Options) -> dict[str, Field]:
    """The columns that the user named with --arrival and the like, by role."""
    named = {
        role: find_column(wanted, records.names, f"--{role}", records.origin.name)
        for role, wanted in options.columns.items()
    }
    for role, name in named.items():
        if twin := next((r for r, other in named.items() if other == name and r != role), None):
            raise OptionError(f"--{role} and --{twin} both name {quoted(name)}. Give it one role.")
    return {role: _field(records, name) for role, name in named.items()}


def _field(records: Records, name: str) -> Field:
    utc = "UTC" if re.search(r"(?i:\butc\b|_utc)|[a-z]U(?:tc|TC)", name) else None
    return col(name, unit=records.units.get(name) or meaning_of(name).unit, zone=utc)


def table_format(records: Records, options: Options) -> Format:
    """Make a Format for a table of no known format, by choosing its columns."""
    chooser = _ColumnChooser(records, options)
    times = event_fields(records, chooser.flagged) or chooser.jobs()
    if "time" in times and chooser.cells(times["time"].names[0]).kind == CellKind.CLOCK:
        times["time"] = replace(times["time"], date=chooser._date_column())
    taken = {name for field in times.values() for name in (*field.names, field.date)}
    return Format(
        name=records.kind,
        title=records.title,
        times=times,
        labels={name: col(name) for name in records.names if name not in taken},
        generic=True,
        semicolons=records.semicolons,
    )


class _ColumnChooser:
    """Gives columns their roles. `flagged` has the user's choices, `found` the candidates."""

    def __init__(self, records: Records, options: Options) -> None:
        self.records, self.options, self.file = records, options, records.origin.name
        self.flagged = flagged_fields(records, options)
        self._cells: dict[str, Cells] = {}
        taken = {field.names[0] for field in self.flagged.values()}
        self.found: dict[str, list[str]] = {}
        for name in records.names:
            if name not in taken and (role := self._role_of(name)) and role not in self.flagged:
                self.found.setdefault(role, []).append(name)

    def cells(self, name: str) -> Cells:
        if name not in self._cells:
            self._cells[name] = Cells(name, self.records.sample(name))
        return self._cells[name]

    def _role_of(self, name: str) -> str | None:
        role, unit = meaning_of(name)
        if role in (None, "event", "id"):
            return role
        kind = self.cells(name).kind
        if kind == CellKind.OTHER and role not in STAMP_ROLES:
            return None  # "service" may hold the names of services
        if role in _AS_STAMP and (kind == CellKind.DATE or (not unit and self._holds_epochs(name))):
            return "arrival" if normalized(name).startswith("req") else _AS_STAMP[role]
        return role

    def _holds_epochs(self, name: str) -> bool:
        quartiles = self.cells(name).numbers("point").quartiles()
        return bool(quartiles and epoch_unit(quartiles[1]) and quartiles[2] < quartiles[0] * 1.01)

    def jobs(self) -> dict[str, Field]:
        """The columns of a log with one row per job."""
        for role in STAMP_ROLES:  # "done" may hold yes and no
            readable = [n for n in self.found.get(role, []) if self.cells(n).kind != CellKind.OTHER]
            others = {*self.flagged, *self.found} - {role}
            if readable:
                self.found[role] = readable
            elif plan(others) or plan({*others, "response"} if "duration" in others else others):
                self.found.pop(role, None)
        if plan(self.flagged):  # the flags say it all, but for a start that can be added
            extras = ("start", "wait", "service") if "arrival" in self.flagged else ()
            both_ends = {"arrival", "completion"} <= self.flagged.keys()
            keep = extras if both_ends or "response" in self.flagged else ()
            keep = () if {"start", "wait", "service"} & self.flagged.keys() else keep
            self.found = {r: n for r, n in self.found.items() if r in (*keep, "date")}
        self._prefer_flagged_durations()
        self._resolve_duration()
        self._resolve_time()
        roles = [r for r in (*STAMP_ROLES, *DURATION_ROLES) if r in self.flagged or r in self.found]
        recipes = plan(roles)
        if recipes is None:
            raise self._incomplete(roles)
        return {role: self._choose(role) for role in roles_used(recipes, roles)}

    def _prefer_flagged_durations(self) -> None:
        """Drop a found stamp where a duration that the user named would otherwise go unused."""
        roles = self.flagged.keys() | self.found.keys()
        if "response" in self.flagged and "completion" in roles and roles & {"arrival", "start"}:
            self.found.pop("arrival" if "completion" in self.flagged else "completion", None)
        if self.flagged.keys() & {"wait", "service"} and plan(roles - {"start"}):
            self.found.pop("start", None)

    def _resolve_duration(self) -> None:
        """Decide whether a plain "duration" is the whole stay or the service alone."""
        names = self.found.pop("duration", [])
        roles = self.flagged.keys() | self.found.keys()
        if not names or plan(roles) or "response" in self.flagged:
            if names and "response" in self.found and not plan(roles - {"response"}):
                self.found["response"] += names
            return
        if "response" not in roles and ("wait" in roles or {"arrival", "start"} <= roles):
            raise AmbiguousInputError(
                f"{self.file}: {quoted(names[0])} could be the whole time in the system, or the "
                f"service time without the wait.\nAdd --response {argument(names[0])} for the "
                f"first, or --service {argument(names[0])} for the second."
            )
        self.found.setdefault("response", []).extend(names)

    def _resolve_time(self) -> None:
        """A column that is only called "time" could be either end of the job."""
        roles = self.flagged.keys() | self.found.keys()
        ends = [
            end for end in ("arrival", "completion") if end not in roles and plan({*roles, end})
        ]
        if plan(roles) or not ends or not roles & {"time", "date"}:
            return
        name = self._choose("time" if "time" in roles else "date", dated=False).names[0]
        if roles & set(STAMP_ROLES):
            raise AmbiguousInputError(
                f"{self.file}: the name {quoted(name)} does not say what the column holds.\n"
                f"Add --{ends[0]} {argument(name)} if it is the job's {ends[0]}, "
                f"or --response {argument(name)} if it is a duration."
            )
        raise AmbiguousInputError(
            f"{self.file}: {quoted(name)} could mark the start or the end of each job "
            f"({self._evidence(name)}).\n"
            f"Add --arrival {argument(name)} for the start, or --completion {argument(name)} "
            "for the end."
        )

    def _evidence(self, name: str) -> str:
        """Describe the order of a column, to help the user decide which end it stamps."""
        cells = self.cells(name)
        first = f"it begins with {quoted(cells.text(0))}" if len(cells) else "it is empty"
        try:
            values = read_stamps(cells, None, Conventions(), str).values
        except InputError:
            return first
        if is_sorted(values[values != ABSENT]):
            return f"{first} and never goes back, as end times do in a log written on completion"
        return f"{first} and sometimes goes back, as start times do in a log written on completion"

    def _choose(self, role: str, *, dated: bool = True) -> Field:
        if role in self.flagged:
            field, others = self.flagged[role], self._own_dates(role)
        else:
            names = self.found[role]
            clocks = [name for name in names if self.cells(name).kind == CellKind.CLOCK]
            others = [name for name in names if clocks and self.cells(name).kind == CellKind.DATE]
            field = _field(self.records, self._only(role, [n for n in names if n not in others]))
        stamp = role in (*STAMP_ROLES, "time")
        if not (dated and stamp and self.cells(field.names[0]).kind == CellKind.CLOCK):
            return field
        return replace(field, date=others[0] if others else self._date_column())

    def _own_dates(self, role: str) -> list[str]:
        """Columns such as "end_date" beside a flagged "end_time"."""
        names = [name for name in self.records.names if meaning_of(name).role == role]
        return [name for name in names if self.cells(name).kind == CellKind.DATE]

    def _date_column(self) -> str | None:
        if "date" in self.flagged:
            return self.flagged["date"].names[0]
        dates = [
            name for name in self.records.names[:200] if self.cells(name).kind == CellKind.DATE
        ]
        serials = [name for name in self.found.get("date", []) if self._holds_serials(name)]
        named = [name for name in dates if meaning_of(name).role == "date"] or serials
        taken = {field.names[0] for field in self.flagged.values()}
        loose = [n for n in dates if meaning_of(n).role not in STAMP_ROLES and n not in taken]
        return self._only("date", named or loose) if named or loose else None

    def _holds_serials(self, name: str) -> bool:
        numbers = self.cells(name).numbers("point")
        return bool(numbers.present.any() and np.all(numbers.whole[numbers.present] > 30_000))

    def _only(self, role: str, names: list[str]) -> str:
        """The one candidate, or the first of several that hold the same values."""
        samples = [as_text(self.records.sample(name)) for name in names]
        units = {meaning_of(name).unit for name in names}
        if len(units) == 1 and all(sample.equals(samples[0]) for sample in samples):
            return names[0]
        shown = listing(
            f"{quoted(name)} (such as {quoted(self.cells(name).text(0))})" for name in names
        )
        flags = listing((f"--{role} {argument(name)}" for name in names), "or")
        raise AmbiguousInputError(f"{self.file}: {shown} could each be the {role}.\nAdd {flags}.")

    def _incomplete(self, roles: list[str]) -> NoJobsError:
        if not roles:
            example = "--arrival COLUMN --completion COLUMN"
            if self.records.names[:2] == ["1", "2"]:
                example = "--arrival 1 --completion 2, as the file has no header"
            return self._unusable("when each job arrived and completed", example)
        if "service" in roles and roles[0] in ("arrival", "completion"):
            name = argument(self._choose("service").names[0])
            return self._unusable(
                "how long each job waited before its service",
                f"--wait COLUMN, or --response {name} if that is the whole time in the system",
            )
        if roles[0] in ("arrival", "start"):
            return self._unusable("when each job completed", "--completion or --response COLUMN")
        return self._unusable("when each job arrived", "--arrival COLUMN")

    def _unusable(self, missing: str, example: str) -> NoJobsError:
        return NoJobsError(
            f"{self.file}: no usable columns: none says {missing}. Read as {self.records.title}, "
            f"it has {listing(map(quoted, self.records.names), most=12) or 'no columns'}.\n"
            f"Name the columns with {example}. For a log that is not a table, give --format; "
            "`optrace formats` lists the known ones."
        )
