"""Chooses a table's columns: the reading that best explains it. Where two survive, it asks."""

import re
import shlex

from optrace.errors import OptionError
from optrace.options import COLUMN_ROLES, DURATION_ROLES, STAMP_ROLES, Options
from optrace.read.columns.affinity import AGAINST_THE_NAME, EXACT, NAMED, TRUSTED
from optrace.read.columns.agreement import settle_units
from optrace.read.columns.candidates import ColumnCandidate, Scale, field_of, middle
from optrace.read.columns.clock_numbers import add_clock_readings, respell_lengths
from optrace.read.columns.dating import pair_dates, with_dates
from optrace.read.columns.event_columns import event_fields
from optrace.read.columns.guesses import guesses
from optrace.read.columns.names import meaning_of, normalized
from optrace.read.columns.profile import Profile
from optrace.read.columns.ranking import MARGIN, Ranked, ranked_readings
from optrace.read.columns.readings import TableReading
from optrace.read.columns.records import Records
from optrace.read.columns.samples import describe_table
from optrace.read.columns.sides import is_a_summary, side_fields, with_fallbacks
from optrace.read.columns.spec import SIDE_ROLES, Field, Format, col
from optrace.read.patterns import matches
from optrace.read.refusals import Question, RemediableError, Remedy, ask
from optrace.read.rows import NoJobsError
from optrace.read.times.cells import CellKind
from optrace.wording import listing, printable, quoted

_MOST_CHOICES = 8
_OFFERED_WITHIN = 1.5  # of the best score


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


def column_named(wanted: str, records: Records, flag: str, names: list[str] | None = None) -> str:
    """As `find_column`, but a key that the first lines lack may still come further down."""
    try:
        return find_column(
            wanted, records.names if names is None else names, flag, records.origin.name
        )
    except OptionError as fault:
        if not records.await_key(wanted, str(fault)):
            raise
    return wanted


def flagged_fields(records: Records, options: Options) -> dict[str, Field]:
    """The columns that the user named with --arrival and the like, by role."""
    named = {
        role: column_named(wanted, records, f"--{role}") for role, wanted in options.columns.items()
    }
    for role, name in named.items():
        if twin := next((r for r, other in named.items() if other == name and r != role), None):
            raise OptionError(f"--{role} and --{twin} both name {quoted(name)}. Give it one role.")
    return {role: field_of(records, name) for role, name in named.items()}


def table_format(records: Records, options: Options) -> Format:
    """Make a Format for a table of no known format, by choosing its columns."""
    flagged = flagged_fields(records, options)
    best: TableReading | None = None
    try:
        if times := event_fields(records, flagged):
            profile = _profile(records, options, times | flagged)
            times, notes = _with_event_time(profile, times)
        else:
            profile = _profile(records, options, flagged)
            readings = ranked_readings(profile)
            best = next((reading for _, reading in readings if reading.trusted), None)
            if best is None or is_a_summary(profile, best):
                raise _no_jobs(profile, best, readings)
            times, notes = _fields(_survivor(best, readings))
    except RemediableError as refusal:
        taken = {role: c.field for role, c in best.columns.items()} if best else flagged
        refusal.columns = describe_table(records, taken)
        raise
    own = [field for role, field in times.items() if role not in SIDE_ROLES]
    taken_names = {name for field in own for name in field.sources}
    return Format(
        name=records.kind,
        title=records.title,
        times=times,
        labels={name: col(name) for name in records.names if name not in taken_names},
        generic=True,
        semicolons=records.semicolons,
        notes=tuple(dict.fromkeys(notes)),
    )


def other_readings(records: Records, options: Options) -> list[Remedy]:
    """The flags for each reading of the table, whatever columns the user named."""
    readings = ranked_readings(_profile(records, options, {}), all_of_them=True)
    cleared = dict.fromkeys(COLUMN_ROLES)
    return [
        Remedy(cleared | dict(choice.options)) for choice in _choices(_worth_offering(readings))
    ]


def _profile(records: Records, options: Options, flagged: dict[str, Field]) -> Profile:
    profile = Profile(records, options, {field.names[0]: role for role, field in flagged.items()})
    add_clock_readings(profile)
    respell_lengths(profile)
    pair_dates(profile)
    profile.doubt_plain_stamps()
    settle_units(profile)
    return profile


def _with_event_time(
    profile: Profile, times: dict[str, Field]
) -> tuple[dict[str, Field], list[str]]:
    ways = [c for c in profile.stamps if c.name == times["time"].names[0]]
    if not ways:
        return times, []
    if len(ways) > 1 and ways[0].evidence == ways[1].evidence:
        raise _clock_or_number(profile, ways[1], [Remedy(way.options) for way in ways[::-1]])
    fields, notes = with_dates(profile, {"time": max(ways, key=lambda way: way.evidence)})
    return times | fields, notes


def _survivor(best: TableReading, ranked: Ranked) -> TableReading:
    """The best reading, unless another is about as good and gives other jobs."""
    top = next(score for score, reading in ranked if reading is best)
    close = [r for score, r in ranked if r.trusted and score > top - MARGIN and r is not best]
    rivals = [r for r in close if best.differs(r, "arrival") or best.differs(r, "completion")]
    starts = [
        r
        for r in close
        if "start" in r.stamps and "start" in best.stamps and best.differs(r, "start")
    ]
    if not rivals and starts and best.affinity["start"] < EXACT:
        if best.affinity["start"] >= NAMED:  # of several steps, the first ends the wait
            return min(
                [best, *starts], key=lambda r: middle(r.intervals.get("wait", r.times["start"]))
            )
        return TableReading(best.profile, {r: c for r, c in best.columns.items() if r != "start"})
    if rivals or starts:
        raise _question([best, *(rivals or starts)])
    return best


def _question(readings: list[TableReading]) -> Question:
    best, profile = readings[0], readings[0].profile
    uses = [{(role, c.name) for role, c in reading.columns.items()} for reading in readings]
    if len(best.stamps) == 1 and best.guessed:
        readings = _likelier_end_first(readings)
    choices = _choices(readings)
    if uses[0] == uses[1]:
        clock = next(r.anchor for r in readings if r.anchor.field.notation)
        ordered = sorted(readings[:2], key=lambda reading: not reading.anchor.field.notation)
        return _clock_or_number(profile, clock, [Remedy(r.anchor.options) for r in ordered])
    disputed = sorted(
        set.union(*uses) - set.intersection(*uses),
        key=lambda use: profile.records.names.index(use[1]),
    )
    names = list(dict.fromkeys(name for _, name in disputed))
    roles = [
        role for role in (*STAMP_ROLES, *DURATION_ROLES) if any(role == r for r, _ in disputed)
    ]
    each = " each" if len(names) > 1 else ""
    return ask(
        f"{profile.records.origin.name}: {listing(map(quoted, names), most=6)} could{each} be the "
        f"{listing(roles, 'or the')}, and the values do not settle it.",
        *choices,
    )


def _clock_or_number(profile: Profile, clock: ColumnCandidate, choices: list[Remedy]) -> Question:
    row = int((clock.values > 0).argmax())
    hours, minutes = divmod(int(clock.values[row]) // 60, 60)
    return ask(
        f"{profile.records.origin.name}: {quoted(profile.cells(clock.name).text(row))} in "
        f"{quoted(clock.name)} could be the clock time {hours:02}:{minutes:02}, or a number.",
        choices[0]._replace(case="for clock times"),
        choices[1]._replace(case="for numbers; they may also be min or h"),
    )


def _likelier_end_first(readings: list[TableReading]) -> list[TableReading]:
    """Programs write a line when a job ends, so stamps in order are ends. People note arrivals."""

    def likely(reading: TableReading) -> bool:
        stamp, stays = reading.anchor, reading.intervals["response"]
        in_order = not (stamp.known[1:] < stamp.known[:-1]).any()
        by_hand = stamp.scale is Scale.CLOCK or stamp.tick >= 60 or "wait" in reading.columns
        slow = middle(stays) > 30 and not any(c.factors for c in reading.columns.values())
        return ("completion" in reading.stamps) == bool(in_order and not (by_hand or slow))

    return sorted(readings, key=lambda reading: not likely(reading))


def _worth_offering(ranked: Ranked) -> list[TableReading]:
    sound = [(score, reading) for score, reading in ranked if reading.is_sound]
    return [reading for score, reading in sound if score > sound[0][0] - _OFFERED_WITHIN]


def _choices(readings: list[TableReading]) -> list[Remedy]:
    found = []
    for reading in readings:
        named = {role: column.name for role, column in reading.columns.items()}
        if (choice := Remedy(named | reading.anchor.options)) not in found:
            found.append(choice)
    return found[:_MOST_CHOICES]


def _fields(reading: TableReading) -> tuple[dict[str, Field], list[str]]:
    """The fields of a reading, and notes on what it takes for granted."""
    dated, notes = with_dates(reading.profile, reading.stamps)
    fields = {role: dated.get(role, column.field) for role, column in reading.columns.items()}
    fields = {role: with_fallbacks(reading, role, field) for role, field in fields.items()}
    notes += [column.note for column in reading.columns.values() if column.note]
    sides = {} if reading.mixed else side_fields(reading, fields)
    if fields.keys() == {"start", "completion"} and not reading.profile.flagged:
        # A response time that adds no wait in the first rows may add one further down.
        named = (
            c for c in reading.profile.lengths if c.meaning.exact and c.meaning.role == "response"
        )
        if response := next(named, None):
            fields["response"] = response.field
    return fields | sides, [*notes, *guesses(reading)]


def _no_jobs(profile: Profile, best: TableReading | None, ranked: Ranked) -> NoJobsError:
    records = profile.records
    if is_a_summary(profile, best):
        return NoJobsError(
            f"{records.origin.name}: this is a summary, with counts and averages but no row for "
            "each job.\nExport the single requests, calls or visits, each with its own times."
        )
    roles = {role for c in profile.stamps for role, a in c.affinity.items() if a > NAMED + 0.5}
    roles |= {role for c in profile.lengths for role, a in c.affinity.items() if a >= TRUSTED}
    roles |= set(profile.flagged.values())
    if "service" in roles and roles & {"arrival", "completion"}:
        missing = "how long each job waited before its service"
    elif roles & {"arrival", "start"}:
        missing = "when each job completed"
    else:
        missing = "when each job arrived" + (" and completed" if not roles else "")
    return NoJobsError(
        f"{records.origin.name}: no usable columns: read as {records.title}, none says {missing}."
        f"{_unreadable(profile)}\n"
        "To name columns yourself, give two that fix a job, as --arrival COLUMN --completion "
        "COLUMN do. For a log that is not a table, give --format; `optrace formats` lists them.",
        _choices(
            _worth_offering(
                [(s, r) for s, r in ranked if min(r.affinity.values()) > AGAINST_THE_NAME]
            )
        ),
    )


def _unreadable(profile: Profile) -> str:
    """A sentence on a column that is named like a stamp and has digits, but holds no times."""
    for name in (n for n in profile.records.names if meaning_of(n).role in STAMP_ROLES):
        cells = profile.cells(name)
        if cells.kind == CellKind.OTHER and (digits := matches(cells.column, r"\d\d")).any():
            example = quoted(cells.text(int(digits.argmax())))
            return f" {example} in {quoted(name)} cannot be read; write it as 2026-03-14 10:15."
    return ""
