"""Decides which column of dates goes with which column of clock times."""

from dataclasses import replace

import numpy as np

from optrace.options import STAMP_ROLES
from optrace.read.columns.affinity import TRUSTED, stamp_affinity
from optrace.read.columns.candidates import (
    DAY_SECONDS,
    SECONDS_IN,
    ColumnCandidate,
    Scale,
    is_mostly_ordered,
)
from optrace.read.columns.names import meaning_of
from optrace.read.columns.profile import Profile
from optrace.read.columns.spec import Field
from optrace.read.refusals import Remedy, ask
from optrace.runtime.arrow import as_array, as_text, to_numpy
from optrace.units import UNIT_NAMES
from optrace.wording import listing, quoted

_YEAR = 365 * DAY_SECONDS


def pair_dates(profile: Profile) -> None:
    """Join each column of clock times to a column of dates that is its own."""
    clocks = [c for c in profile.stamps if c.scale is Scale.CLOCK]
    clocks = [c for c in clocks if c.strength > TRUSTED or c.name in profile.flagged]
    days = [
        c for c in profile.days if _is_of_the_jobs(profile, c) and not (c.known % DAY_SECONDS).any()
    ]
    position = {name: index for index, name in enumerate(profile.records.names)}
    pairs: dict[ColumnCandidate, ColumnCandidate] = {}
    for side in (-1, 1):  # Date, Time, Date, Time; or each time before its date
        beside = {c: d for c in clocks for d in days if position[d.name] == position[c.name] + side}
        if len(set(beside.values())) > max(1, len(set(pairs.values()))):
            pairs = beside
    for clock in clocks:
        role = profile.flagged.get(clock.name, clock.meaning.role)
        same = [d for d in days if role in STAMP_ROLES and d.meaning.role == role]
        if same:
            pairs[clock] = min(
                same, key=lambda d: abs(position[d.name] - position[clock.name] + 0.1)
            )
        elif (
            len(days) == 1
            and not clock.named
            and position[days[0].name] == position[clock.name] - 1
            and days[0].meaning.role in STAMP_ROLES
        ):
            pairs[clock] = days[0]
    for clock, day in pairs.items():
        clock.field = _dated(clock.field, day)
        if len(set(pairs.values())) > 1:
            clock.scale, clock.values, clock.factors = Scale.DATED, clock.values + day.values, {}
        if not clock.named and day.meaning.role in STAMP_ROLES:
            clock.affinity = stamp_affinity(day.meaning, True, True, False)
    used = {day.name for day in pairs.values()}
    profile.stamps = [c for c in profile.stamps if c.name not in used or c.name in profile.flagged]


def _dated(field: Field, day: ColumnCandidate) -> Field:
    return replace(field, date=day.name, date_notation=day.field.notation)


def _is_of_the_jobs(profile: Profile, day: ColumnCandidate) -> bool:
    """Whether these can be the days of the jobs. Dates of birth are scattered over decades."""
    known = day.known
    if not len(known):
        return False
    span, repeats = np.ptp(known), len(set(known.tolist())) <= len(known) / 2
    if "aside" in day.meaning.words:  # an "appointment date" runs through the days as the rows do
        return bool(repeats and span < _YEAR and is_mostly_ordered(known))
    if repeats or len(known) < 6 or is_mostly_ordered(known) or day.meaning.role == "completion":
        return bool(repeats or span < 8 * _YEAR)
    # Clock times that advance from row to row are those of one day, whatever scattered dates say.
    clocks = (c for c in profile.stamps if c.scale is Scale.CLOCK and c.strength > TRUSTED)
    return bool(span < 8 * _YEAR) and not any(is_mostly_ordered(c.values) for c in clocks)


def with_dates(
    profile: Profile, stamps: dict[str, ColumnCandidate]
) -> tuple[dict[str, Field], list[str]]:
    """The fields of these stamps, each with a date if it needs one, and notes on dates not used."""
    fields = {role: candidate.field for role, candidate in stamps.items()}
    lead = next(iter(stamps.values()))
    taken = {c.name for c in stamps.values()}
    days = [day for day in profile.days if day.name not in taken]
    flagged = [day for day in days if profile.flagged.get(day.name) == "date"]
    if not flagged and (lead.field.date or lead.scale in (Scale.DATED, Scale.UNKNOWN)):
        return fields, []
    usable = flagged or _likeliest([day for day in days if _is_of_the_jobs(profile, day)])
    if lead.scale is Scale.PLAIN:
        usable = [day for day in usable if flagged or _starts_again(lead, day)]
    if not usable:
        return fields, _unused(profile, lead, days)
    if any(
        not np.array_equal(d.values // DAY_SECONDS, usable[0].values // DAY_SECONDS, True)
        for d in usable
    ):
        raise ask(
            f"{profile.records.origin.name}: {listing(quoted(d.name) for d in usable)} could each "
            "be the date.",
            *(Remedy({"date": day.name}) for day in usable),
        )
    if lead.scale is Scale.PLAIN and lead.factors:
        longest = max(c.known.max(initial=0) for c in stamps.values())
        units = [
            u for u in ("d", "h", "min", "s", "ms") if longest * SECONDS_IN[u] < 1.5 * DAY_SECONDS
        ]
        if units and units[0] != "s":
            raise ask(
                f"{profile.records.origin.name}: {quoted(lead.name)} starts again on each "
                f"{quoted(usable[0].name)}, and names no unit.",
                *(Remedy({"time_unit": unit}, f"for {UNIT_NAMES[unit]}") for unit in units[:3]),
            )
    undated = [r for r, c in stamps.items() if c.scale is not Scale.DATED and not c.field.date]
    return fields | {role: _dated(fields[role], usable[0]) for role in undated}, []


def _likeliest(days: list[ColumnCandidate]) -> list[ColumnCandidate]:
    """The columns that best suit the role, by their names and then by their order."""

    def rank(day: ColumnCandidate) -> tuple[bool, ...]:
        meaning = day.meaning
        return (
            not meaning.words & {"aside"},
            meaning.role != "completion",
            not (day.known % DAY_SECONDS).any(),
            meaning.role == "date" and meaning.exact,
            is_mostly_ordered(day.values),
        )

    return [day for day in days if rank(day) == max(map(rank, days))]


def _starts_again(lead: ColumnCandidate, day: ColumnCandidate) -> bool:
    """Whether bare stamps count from the start of each day."""
    known = ~np.isnan(lead.values + day.values)
    values, days = lead.values[known], day.values[known] // DAY_SECONDS
    order = np.lexsort((values, days))
    steps = np.diff(values[order])[np.diff(days[order]) > 0]
    return bool(len(steps) and (steps < 0).mean() >= 0.5)


def _unused(profile: Profile, lead: ColumnCandidate, days: list[ColumnCandidate]) -> list[str]:
    """Name a column that may say on which day each of these undated stamps falls."""
    if lead.scale is Scale.CLOCK:
        for day in days:
            if not day.meaning.words & {"aside"} and np.ptp(day.known) > 0:
                return [f"{quoted(day.name)} was not taken for the day. If it is, add --date."]
    known = ~np.isnan(lead.values)
    drops = np.diff(lead.values[known]) < -np.ptp(lead.known) / 3 if known.any() else known
    for name in profile.records.names if drops.any() else ():
        if meaning_of(name).role == "date" or "date" in meaning_of(name).words:
            codes = to_numpy(
                as_array(as_text(profile.column(name))).dictionary_encode().indices, -1
            )
            if (np.diff(codes[known]) != 0)[drops].all():
                return [
                    f"The times start again with each {quoted(name)}, which holds no dates, so the "
                    "days may lie over one another. Give dates there, or take them apart with --by."
                ]
    return []
