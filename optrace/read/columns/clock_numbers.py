"""Weighs whether a table's bare numbers, such as 930 or 9.30, are clock times."""

import re
from dataclasses import replace

import numpy as np

from optrace.arrays import Column, Floats
from optrace.read.columns.affinity import TRUSTED
from optrace.read.columns.candidates import DAY_SECONDS, ColumnCandidate, Scale, middle
from optrace.read.columns.profile import Profile
from optrace.read.patterns import matches
from optrace.read.times.cells import CellKind
from optrace.read.times.notations import Notation, clock_evidence, counts_in_sixties
from optrace.runtime.arrow import as_text
from optrace.wording import quoted

# Bits of evidence: enough to read them so, enough to ask, and enough to consider it.
_SURE, _DOUBTFUL, _LEAST = 12, 3, 1
_OPENING = 5 * 3600  # seconds; small numbers are more often a count from zero than night hours


def add_clock_readings(profile: Profile) -> None:
    """Add a candidate for each column of numbers that may be clock times, judged together."""
    bare = [
        c
        for c in profile.stamps
        if c.scale is Scale.PLAIN and profile.cells(c.name).kind == CellKind.NUMBER and c.affinity
        if c.factors or _is_told(profile, c)
    ]
    numbers = {c: profile.cells(c.name).numbers(profile.conventions.mark).floats() for c in bare}
    evidence = {c: found for c in bare if (found := clock_evidence(numbers[c]))}
    named = [
        c
        for c in bare
        if c.name in profile.flagged or c.meaning.role in ("arrival", "start", "completion")
    ]
    if told := [
        c
        for c in named or bare
        if _is_told(profile, c) and (c in evidence or (named and profile.options.clock))
    ]:
        notation = _notation_of(np.concatenate([numbers[c] for c in told]))
        profile.stamps = [c for c in profile.stamps if c not in told]
        profile.stamps += [_as_clock(profile, c, notation) for c in told]
        return
    # "Answer time" may be a duration beside them, but the ends of a job are on one clock.
    if any(c not in evidence and len(c.known) for c in named if c.meaning.role != "start"):
        return
    leading = [c for c in named if c in evidence] or [
        c for c in evidence if evidence[c][1] >= _DOUBTFUL
    ]
    if not leading:
        return
    notation = evidence[leading[0]][0]
    alike = [
        c
        for c, (own, bits) in evidence.items()
        if own is notation and (c in leading or bits >= _DOUBTFUL)
    ]
    _, bits = clock_evidence(np.concatenate([numbers[c] for c in alike if c in leading])) or (
        None,
        0,
    )
    padded = any(
        matches(as_text(profile.column(c.name)), r"^0\d+(\.\d\d)?$").any() for c in leading
    )
    if bits < _LEAST and not padded:
        return
    clocks = [_as_clock(profile, c, notation) for c in alike]
    times = np.concatenate(
        [clock.known for c, clock in zip(alike, clocks, strict=True) if c in leading]
    )
    times = times[times > 0]
    by_day = times.min(initial=DAY_SECONDS) >= _OPENING and times.max(initial=0) < DAY_SECONDS
    through_midnight = (times > 22 * 3600).any() and times.max() <= DAY_SECONDS
    bits += 4 * bool(profile.days) + 3 * padded - 5 * (not by_day and not through_midnight)
    for number, clock in zip(alike, clocks, strict=True):
        clock.evidence = 2 if bits >= _SURE else 0 if bits >= _DOUBTFUL else -1
        clock.options, number.options = {"clock": True}, {"time_unit": "s"}
    profile.stamps += clocks


def respell_lengths(profile: Profile) -> None:
    """Read durations such as 2.30 or 230 as 2:30, where none of them ends in 60 to 99."""
    packed = any(c.field.notation is Notation.HHMMSS and c.evidence > 0 for c in profile.stamps)
    for index, length in enumerate(() if profile.options.duration_unit else profile.lengths):
        cells, unit = profile.cells(length.name), length.field.unit
        if _slipped_a_place(length, cells.column):
            field = replace(length.field, pattern=r"^(?P<v>\d+:\d\d|.*)(?::00)?$")
            profile.lengths[index] = replace(
                length,
                field=field,
                values=length.values / 60,
                tick=1,
                note=f"Every value of {quoted(length.name)} ends in :00, so 5:35:00 was read as "
                "5:35, as its name says. For hours, add --duration-unit h.",
            )
        if cells.kind != CellKind.NUMBER or length.strength < TRUSTED:
            continue
        numbers = cells.numbers(profile.conventions.mark).floats()
        if unit in ("min", "h") and counts_in_sixties(numbers * 100):
            notation, parts = Notation.DOTTED, "h.mm" if unit == "h" else "m.ss"
        elif unit is None and packed and counts_in_sixties(numbers):
            notation, parts = Notation.HHMMSS, "hhmmss"
        else:
            continue
        profile.lengths[index] = profile.as_length(replace(length.field, notation=notation))
        profile.lengths[index].note = (
            f"No value of {quoted(length.name)} ends in 60 to 99, so it was read as {parts}. "
            f"For plain numbers, add --duration-unit {unit or 's'}."
        )


def _slipped_a_place(length: ColumnCandidate, column: Column) -> bool:
    """Whether a spreadsheet took 5:35, in a column headed mm:ss, for hours and minutes."""
    if not re.search(r"(?i)(?<![\w:])mm?:ss\b", length.name):
        return False
    slipped = matches(as_text(column), r"^\d+:\d\d:00$")
    return bool(slipped.sum() == len(length.known) and len(set(length.known.tolist())) >= 5)


def _is_told(profile: Profile, column: ColumnCandidate) -> bool:
    """Whether the user, the name or an AM beside it says that the column holds clock times."""
    hinted = re.search(r"(?i)hh\W?mm", column.name) and not profile.options.time_unit
    return bool(profile.options.clock or column.field.half or hinted)


def _as_clock(profile: Profile, column: ColumnCandidate, notation: Notation) -> ColumnCandidate:
    return profile.as_stamp(replace(column.field, notation=notation, unit=None))


def _notation_of(numbers: Floats) -> Notation:
    typical = middle(np.where(numbers > 0, numbers, np.nan))
    return (
        Notation.DOTTED if typical < 60 else Notation.HHMM if typical <= 2400 else Notation.HHMMSS
    )
