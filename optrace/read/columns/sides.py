"""Finds the columns that do not fix a job's times, but complete or check them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optrace.read.columns.affinity import NAMED, TRUSTED
from optrace.read.columns.agreement import AGREES, comparable, gap
from optrace.read.columns.candidates import ColumnCandidate, Scale
from optrace.read.columns.names import meaning_of, words_of
from optrace.read.columns.profile import Profile
from optrace.read.columns.readings import TableReading
from optrace.read.columns.spec import STATED, Combine, Field, col
from optrace.read.columns.vocabulary import ENDED, GAVE_UP, NO, YES
from optrace.read.patterns import matches
from optrace.runtime.arrow import as_text, from_numpy

_MOST_COLUMNS = 100
_MOST_OUTCOMES = 30  # distinct values


def with_fallbacks(reading: TableReading, role: str, field: Field) -> Field:
    """The field, joined by columns of the same role that are filled only where it is not."""
    column, profile = reading.columns[role], reading.profile
    pool = profile.lengths if column.scale is Scale.LENGTH else profile.stamps
    used = {c.name for c in reading.columns.values()}
    filled, found = ~np.isnan(column.values), [column]
    for other in pool if not filled.all() and not (field.notation or field.half) else ():
        alike = other.meaning.role == column.meaning.role and other.affinity.get(role, 0) >= TRUSTED
        own = ~np.isnan(other.values)
        if (
            alike
            and other.name not in used
            and other.scale is column.scale
            and own.any()
            and not (own & filled).any()
        ):
            filled |= own
            found.append(other)
    units = tuple(c.field.unit for c in found)
    if len(found) == 1 or (len(set(units)) > 1 and None in units):
        return field
    mixed = units if len(set(units)) > 1 and column.scale is not Scale.DATED else ()
    unit = field.unit if len(set(units)) == 1 else None
    return replace(
        field, names=tuple(c.name for c in found), combine=Combine.FALLBACK, units=mixed, unit=unit
    )


def side_fields(reading: TableReading, fields: dict[str, Field]) -> dict[str, Field]:
    """The fields of the side roles. `fields` are those of the reading."""
    used = {name for field in fields.values() for name in field.sources}
    names = [name for name in reading.profile.records.names[:_MOST_COLUMNS] if name not in used]
    found = dict([*_stated(reading), *_outcomes(reading, names)])
    found |= dict(_left(reading, next(iter(fields.values())))) or dict(_patience(reading))
    if identity := _identity(reading, names):
        found["identity"] = col(identity)
    return {role: field for role, field in found.items() if field.names[0] not in used}


def _stated(reading: TableReading) -> Iterator[tuple[str, Field]]:
    """For each interval, a duration that is meant to equal it."""

    def states(column: ColumnCandidate, role: str) -> bool:
        shares = reading.agreements[column]
        unit_known = not column.factors or (reading.anchor.scale is Scale.PLAIN and shares[role])
        equals_another = max(shares.values()) >= AGREES > shares[role]
        if column.affinity.get(role, 0) < TRUSTED or not unit_known or equals_another:
            return False
        claims_to = role == "response" == column.meaning.role and column.affinity[role] >= NAMED
        return shares[role] >= 0.25 or (claims_to and len(column.known) > 2)

    for side, role in STATED.items():
        if role in reading.intervals and role not in reading.columns:
            yield from [(side, c.field) for c in reading.agreements if states(c, role)][:1]


def _left(reading: TableReading, lead: Field) -> Iterator[tuple[str, Field]]:
    """A column that says when a job gave up. A clock time takes the date of the `lead` stamp."""
    unfinished = np.isnan(reading.times["completion"])
    for column in (c for c in reading.profile.stamps if "left" in c.meaning.words):
        filled = column.values > 0
        later = comparable(reading.anchor, column) and gap(reading.anchor, column) >= 0
        if (filled & unfinished & later).sum() > filled.sum() / 2:
            dated = replace(column.field, date=lead.date, date_notation=lead.date_notation)
            yield "left", column.field if column.scale is Scale.DATED else dated


def _patience(reading: TableReading) -> Iterator[tuple[str, Field]]:
    """A column that says after how long a job gave up, or else one of waits."""
    profile, unfinished = reading.profile, np.isnan(reading.times["completion"])
    units = [c.field.unit for c in reading.columns.values() if c.scale is Scale.LENGTH]
    unit = next(filter(None, units), profile.options.duration_unit)
    waits = [
        c for c in profile.lengths if c.meaning.role == "wait" and "wait" not in reading.columns
    ]
    for column in [c for c in profile.lengths if "left" in c.meaning.words] + waits:
        bare = len(column.factors) > 2
        timed = column in waits or column.meaning.words & {"time", "duration", "wait"}
        readable = not bare or (timed and (unit or reading.anchor.scale is Scale.PLAIN))
        if readable and (column.values[unfinished] > 0).any():
            yield "patience", replace(column.field, unit=unit) if bare else column.field
            return


def _outcomes(reading: TableReading, names: list[str]) -> Iterator[tuple[str, Field]]:
    """Columns that say in words, or by yes and no, whether a job gave up."""
    profile, unfinished = reading.profile, np.isnan(reading.times["completion"])
    worded: dict[str, tuple[int, bool]] = {}
    for name in names:
        meaning = meaning_of(name)
        status = "outcome" in meaning.words
        yes_or_no = {meaning.role, *meaning.words} & {"left", "start", "service"}
        if not (status or yes_or_no or unfinished.any()):
            continue
        text = as_text(profile.column(name))
        values = text.unique()
        if len(values) > _MOST_OUTCOMES:
            continue
        if status and not matches(values, r"\w").any():  # it may be filled only where a job left
            worded[name] = 0, False
        elif (matches(values, YES) | matches(values, NO) | ~matches(values, r"\w")).all():
            if yes_or_no:
                yield "gave up" if "left" in meaning.words else "served", col(name)
        elif matches(values, r"\pL").any():
            left = matches(text, GAVE_UP) | matches(text, ENDED)
            if status or (left & unfinished).sum() > (left & ~unfinished).sum():
                worded[name] = int((left & unfinished).sum()), bool(left.any())
    if worded:
        yield "outcome", col(max(worded, key=lambda name: worded[name]))


def _identity(reading: TableReading, names: list[str]) -> str | None:
    """A column that tells jobs apart, if some rows repeat both it and their times."""
    arrivals = reading.anchor.values
    stays = np.nan_to_num(reading.intervals["response"], nan=-1)
    order = np.lexsort((stays, arrivals))
    again = np.flatnonzero(
        (np.diff(arrivals[order]) == 0) & (np.diff(stays[order]) == 0) & (arrivals[order][1:] > 0)
    )
    if not len(again):
        return None
    timed = {c.name for c in reading.profile.stamps if c.scale is not Scale.PLAIN}
    jobs = len(arrivals) - len(again)
    for name in names:
        if name in timed or meaning_of(name).role not in (None, "id"):
            continue
        text = as_text(reading.profile.column(name))
        originals, copies = (
            text.take(from_numpy(order[rows])).to_pylist() for rows in (again, again + 1)
        )
        if len(text.unique()) >= 0.95 * jobs and any(
            a == b for a, b in zip(originals, copies, strict=True)
        ):
            return name
    return None


def is_a_summary(profile: Profile, reading: TableReading | None) -> bool:
    """Whether the rows hold statistics of many jobs, as an hourly report does."""
    if profile.flagged:
        return False
    statistics = sum("statistic" in c.meaning.words for c in profile.lengths)
    if reading is None:
        return statistics > 1
    counts = [role for role, c in reading.stamps.items() if _may_be_a_count(c)]
    stays, steps = reading.intervals["response"], np.diff(reading.anchor.known)
    if counts == list(reading.stamps) == ["completion"]:
        others = (meaning_of(c.name).words for c in profile.lengths)  # such as "failed"
        few = len(stays) <= 3 or (len(stays) <= 50 and any("left" in words for words in others))
        return bool(statistics or few)
    if not statistics or counts or len(stays) == 1:
        return statistics > 1
    steps = np.abs(steps[steps != 0])
    if not len(steps):
        return False
    if len(reading.stamps) == 1:  # a row for each second or minute
        return bool(statistics > 1 and len(steps) > 3 and (steps == steps.min()).mean() > 0.9)
    return bool((np.abs(stays - steps.min()) <= reading.tick).all())


def _may_be_a_count(column: ColumnCandidate) -> bool:
    """Whether it is named as "completed" and "calls offered" are, and holds whole numbers."""
    if column.scale is not Scale.PLAIN or column.meaning.unit or (column.known % 1).any():
        return False
    words = words_of(column.name)
    participle = any(re.search("ed$|^done$|ossen$|igt$|[aei]d[ao]s$|ines$", word) for word in words)
    return participle and "time" not in column.meaning.words and words[-1] not in ("at", "ts", "t")
