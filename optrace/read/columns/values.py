"""Reads the column of each role into nanoseconds, deciding on units along the way."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optrace.arrays import ABSENT, Mask
from optrace.options import DURATION_ROLES, STAMP_ROLES, Options
from optrace.read.columns.spec import STATED, Field, Format
from optrace.read.ledger import Tally
from optrace.read.patterns import matches
from optrace.read.refusals import Question, Remedy, UnfitColumnsError, ask
from optrace.read.rows import Rows
from optrace.read.times.cells import CellKind, Cells, TimeKind, Times
from optrace.read.times.conventions import Conventions, infer_conventions
from optrace.read.times.durations import first_bare_number, read_durations
from optrace.read.times.halves import with_halves
from optrace.read.times.notations import spelled_out
from optrace.read.times.placeholders import without_placeholders
from optrace.read.times.stamps import read_stamps
from optrace.read.times.swaps import with_swaps_undone
from optrace.read.times.timeline import on_one_timeline
from optrace.trace import Clock
from optrace.units import UNIT_NAMES, UNITS
from optrace.wording import quoted

LONGEST = 2**60  # nanoseconds, 36 years: a stamp and three such durations still fit in int64

_PLAUSIBLE_JOBS = 30
_TWO_PARTS = (
    Remedy({"duration_unit": "h"}, "for hours and minutes"),
    Remedy({"duration_unit": "min"}, "for minutes and seconds"),
)
_STAMPS = (*STAMP_ROLES, "time", "left")
_SIDE_LENGTHS = (*STATED, "patience")


@dataclass(frozen=True)
class RoleColumn:
    """The cells of one role, such as the arrival, and their values."""

    field: Field
    cells: list[Cells]
    times: Times
    conventions: Conventions

    @property
    def plain(self) -> bool:
        """Whether it is one column of bare numbers with a decimal point, taken as it stands."""
        field = self.field
        as_it_stands = len(field.sources) == 1 and not (
            field.pattern or field.unknown or field.notation
        )
        bare = self.cells[0].kind == CellKind.NUMBER and self.times.kind in (
            TimeKind.PLAIN,
            TimeKind.EPOCH,
        )
        return as_it_stands and bare and self.conventions.mark == "point"

    def blank(self) -> Mask:
        blank: Mask = np.logical_or.reduce([cells.blank() for cells in self.cells])
        return blank if self.times.placeholders is None else blank | self.times.placeholders


def read_roles(
    fmt: Format, rows: Rows, options: Options, optional: list[str]
) -> tuple[dict[str, RoleColumn], Clock]:
    """Read every time column of a format. Returns them by role, and the log's clock.

    An `optional` duration whose unit cannot be known is left out, with a note.
    """
    fields = {
        r: f for r, f in fmt.times.items() if r in (*_STAMPS, *DURATION_ROLES, *_SIDE_LENGTHS)
    }
    cells = {r: [Cells(f.shown, c) for c in f.cells(rows.columns)] for r, f in fields.items()}
    date_cells = {f.date: _date_cells(f, rows) for f in fields.values() if f.date}
    columns = [*(c for terms in cells.values() for c in terms), *date_cells.values()]
    if rows.excerpt:
        for index, column in enumerate(columns):
            rows.add_to_sample(column.decisive_rows())
            column.kind = rows.decide_for_column(("kind", index), partial(getattr, column, "kind"))
    known = _with_known_conventions(options, fmt)
    conventions = rows.decide_for_column(
        "conventions",
        lambda: infer_conventions(columns, known, rows.where, semicolons=fmt.semicolons),
    )
    units = _units(fields, _STAMPS, options.time_unit)
    stamps = {
        role: read_stamps(cells[role][0], unit, conventions, rows.where, rows.decide_for_column)
        for role, unit in units.items()
    }
    _check_bare_stamps(stamps, units, fields, rows)
    days = {name: _dates(column, conventions, rows) for name, column in date_cells.items()}
    firsts = {role: cells[role][0] for role in stamps}
    stamps = without_placeholders(stamps, firsts, rows)
    _tally_odd_stamps(stamps, fields, rows)
    if fmt.generic:
        stamps, days = (
            with_swaps_undone(stamps, firsts, rows),
            with_swaps_undone(days, date_cells, rows),
        )
    dates = {role: days[date] for role in stamps if (date := fields[role].date)}
    if fmt.generic:
        stamps = with_halves(stamps, dates, rows)
    named_zones = {role: name for role in stamps if (name := fields[role].zone)}
    stamps, zone = on_one_timeline(stamps, dates, named_zones, options.tz, rows)
    lead = next(
        (t for t in stamps.values() if t.kind != TimeKind.BLANK), next(iter(stamps.values()))
    )
    by_role = {
        role: RoleColumn(fields[role], cells[role], t, conventions) for role, t in stamps.items()
    }

    for role, named in _units(fields, DURATION_ROLES, options.duration_unit).items():
        unit, first = named, cells[role][0]
        if unit is None:
            guess = partial(_guess_unit, first, lead, options, conventions, rows, role in optional)
            needed, unit = rows.decide_for_column(("unit", role), guess)
            if needed and unit is None:
                rows.ledger.note(
                    f"{quoted(fields[role].shown)} has no unit and was not used. "
                    "To split waiting from service, add --duration-unit."
                )
                continue
            if needed and lead.dated:
                rows.ledger.note(
                    f"{quoted(fields[role].shown)} names no unit, so it was given that of the "
                    "stamps. If that is wrong, add --duration-unit."
                )
        terms = [read_durations(column, unit, conventions) for column in cells[role]]
        by_role[role] = RoleColumn(fields[role], cells[role], _total(terms), conventions)
    for role in fields.keys() & _SIDE_LENGTHS:
        unit = fields[role].unit or options.duration_unit or lead.unit
        lengths = _total([read_durations(cells[role][0], unit, conventions)])
        by_role[role] = RoleColumn(fields[role], cells[role], lengths, conventions)
    clock = Clock(lead.dated, lead.kind == TimeKind.CLOCK, lead.unit, zone, conventions.day_first)
    return by_role, clock


def _date_cells(field: Field, rows: Rows) -> Cells:
    assert field.date
    column = rows.columns[field.date]
    return Cells(
        field.date, spelled_out(column, field.date_notation) if field.date_notation else column
    )


def _tally_odd_stamps(stamps: dict[str, Times], fields: dict[str, Field], rows: Rows) -> None:
    for role, times in stamps.items():
        name = quoted(fields[role].shown)
        if times.rescaled is not None and role == next(iter(stamps)):
            note = f"{name} has another epoch unit in {{count}} (first: {{where}})."
            rows.ledger.tally(
                Tally("row", note),
                rows.places[times.rescaled],
            )
        if times.placeholders is not None and role == "completion":
            note = f"{name} holds a placeholder in {{count}} (first: {{where}}), read as no time."
            rows.ledger.tally(Tally("row", note), rows.places[times.placeholders])


def _with_known_conventions(options: Options, fmt: Format) -> Options:
    if not fmt.generic:
        options = replace(options, decimal=options.decimal or "point")
    if fmt.day_first is None or options.day_first or options.month_first or options.year_first:
        return options
    return replace(options, day_first=fmt.day_first, month_first=not fmt.day_first)


def _units(
    fields: dict[str, Field], roles: tuple[str, ...], flagged: str | None
) -> dict[str, str | None]:
    """The unit of each role. A flag fills in missing units or, if none is missing, overrides."""
    named = {role: fields[role].unit for role in roles if role in fields}
    return {
        role: (flagged or unit) if all(named.values()) else (unit or flagged)
        for role, unit in named.items()
    }


def _check_bare_stamps(
    stamps: dict[str, Times], units: dict[str, str | None], fields: dict[str, Field], rows: Rows
) -> None:
    """Bare numbers are seconds, which is doubtful where other columns have another unit."""
    bare = [
        r for r, times in stamps.items() if times.bare and times.unit == "s" and units[r] is None
    ]
    for role, field in fields.items() if bare else ():
        name, other = quoted(fields[bare[0]].shown), quoted(field.shown)
        if role in stamps and field.unit not in (None, "s"):
            raise ask(
                f"{rows.where(0)}: {other} is in {field.unit}, but {name} names no unit.",
                Remedy({"time_unit": field.unit}, "if it is the same"),
                Remedy({"time_unit": "s"}, "for seconds"),
            )
        if role in DURATION_ROLES and field.unit in ("min", "h", "d"):
            rows.ledger.note(
                f"{name} names no unit and was read as seconds, unlike the durations. "
                f"If it is in {field.unit} too, add --time-unit {field.unit}."
            )


def _guess_unit(
    cells: Cells,
    lead: Times,
    options: Options,
    conventions: Conventions,
    rows: Rows,
    optional: bool,
) -> tuple[bool, str | None]:
    """Whether these durations need a unit, and the one that the stamps suggest."""
    if lead.tick >= UNITS["min"]:
        _check_two_parts(cells, lead, rows)
    bare = first_bare_number(cells, conventions)
    if bare is None:
        return False, None
    unit = _unit_by_the_stamps(cells, lead, options, conventions, rows)
    if unit is None and not optional:
        raise _no_unit(cells, bare, lead, conventions, rows)
    return True, unit


def _check_two_parts(cells: Cells, lead: Times, rows: Rows) -> None:
    """Refuse durations such as 1:30 where they could be hours or minutes."""
    for alike in cells.by_shape:
        if alike.shape in ("0:00", "00:00"):
            # Stays of over a day are likely only where jobs come far apart.
            gaps = np.diff(np.sort(lead.values[lead.values != ABSENT]))
            brisk = not len(gaps) or np.median(gaps) < 15 * UNITS["min"]
            minutes = brisk and matches(cells.column, r"^\s*(2[4-9]|[3-9]\d):").any()
            raise ask(
                f"{rows.where(alike.first_row)}: beside stamps without seconds, the duration "
                f"{quoted(alike.text())} could be hours and minutes, or minutes and seconds.",
                *_TWO_PARTS[:: -1 if minutes else 1],
            )


def _dates(cells: Cells, conventions: Conventions, rows: Rows) -> Times:
    """Read the column that gives clock times their dates."""
    times = read_stamps(
        cells,
        "d" if cells.kind == CellKind.NUMBER else None,
        conventions,
        rows.where,
        rows.decide_for_column,
    )
    if times.kind != TimeKind.DATE:
        raise UnfitColumnsError(
            f"{rows.where(0)}: {quoted(cells.text(0))} in {quoted(cells.name)} is not a date.\n"
            "Name the column of dates with --date."
        )
    blank = cells.blank()
    if not blank.any():
        return times
    rows.require_whole_log("some of its dates are left to the rows above")
    rows.ledger.note(f"Where {quoted(cells.name)} is empty, the date above it was taken.")
    above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
    return replace(times, values=times.values[above], placeholders=blank)


def _total(terms: list[Times]) -> Times:
    """Add up durations; ABSENT where a term is missing or out of range."""
    values = terms[0].values
    if len(terms) == 1 and (not len(values) or -LONGEST < values.min() <= values.max() < LONGEST):
        return terms[0]
    usable = np.logical_and.reduce([(t.values > -LONGEST) & (t.values < LONGEST) for t in terms])
    total = np.sum([term.values * usable for term in terms], axis=0)
    return replace(terms[0], values=np.where(usable & (np.abs(total) < LONGEST), total, ABSENT))


def _unit_by_the_stamps(
    cells: Cells, stamps: Times, options: Options, conventions: Conventions, rows: Rows
) -> str | None:
    """The unit of bare durations, where the stamps are bare numbers too and suggest it."""
    if stamps.kind == TimeKind.PLAIN or (stamps.kind == TimeKind.EPOCH and options.time_unit):
        return stamps.unit
    if stamps.kind != TimeKind.EPOCH or stamps.unit != "s":
        return None
    # Epoch seconds beside milliseconds are common, so seconds must also look right.
    numbers, present = cells.numbers(conventions.mark), stamps.values[stamps.values != ABSENT]
    if not numbers.has_fractions() and (present % 10**9).any():
        return None
    total = float(numbers.whole[numbers.present] @ rows.weights()[numbers.present])
    return "s" if total <= _PLAUSIBLE_JOBS * float(np.ptp(present)) / 1e9 else None


def _no_unit(
    cells: Cells, row: int, stamps: Times, conventions: Conventions, rows: Rows
) -> Question:
    """The units come in the order of how near to one job they put the mean queue."""
    numbers, present = cells.numbers(conventions.mark), stamps.values[stamps.values != ABSENT]
    gaps = np.sort(np.diff(np.sort(present).astype(float)))
    by_day = gaps[gaps <= 20 * gaps[len(gaps) * 3 // 4]] if len(gaps) else gaps
    spacing = float(by_day.mean() if len(by_day) else 0) or UNITS["s"]
    mean = float(np.nanmean(np.abs(numbers.floats()))) or 1
    rare = {"ns": 2, "us": 2, "h": 1, "d": 2}
    units = sorted(UNITS, key=lambda u: abs(math.log(mean * UNITS[u] / spacing)) + rare.get(u, 0))
    return ask(
        f"{rows.where(row)}: the duration {quoted(cells.text(row))} in {quoted(cells.name)} has no "
        "unit, and the stamps do not suggest one.",
        *(Remedy({"duration_unit": unit}, f"for {UNIT_NAMES[unit]}") for unit in units[:3]),
    )
