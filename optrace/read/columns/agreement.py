"""Finds the durations that equal the time between two stamps, and learns units from them."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

import numpy as np

from optrace.arrays import Floats
from optrace.options import STAMP_ROLES
from optrace.read.columns.affinity import TRUSTED
from optrace.read.columns.candidates import (
    DAY_SECONDS,
    SECONDS_IN,
    ColumnCandidate,
    Scale,
    middle,
)
from optrace.read.columns.profile import Profile
from optrace.units import UNIT_NAMES
from optrace.wording import quoted

AGREES = 0.9  # of the rows

_MOST_STAMPS, _MOST_LENGTHS = 6, 12  # that are compared
_HALF_DAY = DAY_SECONDS / 2


def comparable(one: ColumnCandidate, other: ColumnCandidate) -> bool:
    scales = {one.scale, other.scale} - {Scale.UNKNOWN}
    return len(scales) < 2 or scales == {Scale.DATED, Scale.CLOCK}


def gap(first: ColumnCandidate, second: ColumnCandidate) -> Floats:
    """The time from one stamp to another. A clock may pass midnight, or lack its PM."""
    if first is second:
        return first.values * 0
    later = second.values
    if second.scale is not Scale.DATED:  # 0 and −1 may mean "not yet"
        later = np.where((later <= 0) & (first.values > later), np.nan, later)
    if Scale.CLOCK not in (first.scale, second.scale):
        return later - first.values
    if first.scale is second.scale:
        gaps = later - first.values
    else:
        gaps = later % DAY_SECONDS - first.values % DAY_SECONDS
    if not (later % DAY_SECONDS >= _HALF_DAY + 3600).any():
        gaps = np.where((gaps < 0) & (gaps % _HALF_DAY < 4 * 3600), gaps % _HALF_DAY, gaps)
    return np.where(gaps < -_HALF_DAY, gaps + DAY_SECONDS, gaps)


def agreement(interval: Floats, lengths: Floats, tick: float) -> float:
    """The share of the rows, of those not zero in both, in which the two are equal."""
    telling = ~np.isnan(interval + lengths) & ((interval != 0) | (lengths != 0))
    interval, lengths = interval[telling], lengths[telling]
    if len(interval) < 2 or 2 * middle(np.abs(lengths)) < tick:
        return 0
    # Rounding may explain a difference of a tick, but not all of a value.
    allowed = np.minimum(
        tick * 1.001, np.maximum(0.5 * np.abs(lengths), tick * (len(interval) > 7))
    )
    return float((np.abs(interval - lengths) <= allowed + 1e-3 * np.abs(lengths)).mean())


def settle_units(profile: Profile) -> None:
    """Give a unit to the columns that name none, where the other columns show it."""

    def likeliest(columns: list[ColumnCandidate], most: int) -> list[ColumnCandidate]:
        apt = [c for c in columns if c.affinity or c.name in profile.flagged]
        return sorted(apt, key=lambda c: (c.name not in profile.flagged, -c.strength))[:most]

    stamps, lengths = (
        likeliest(profile.stamps, _MOST_STAMPS),
        likeliest(profile.lengths, _MOST_LENGTHS),
    )
    if not any(c.factors for c in stamps + lengths):
        return
    pairs = [
        (first, second, gaps)
        for first, second in permutations(stamps, 2)
        if first.name != second.name and comparable(first, second)
        if ((gaps := gap(first, second)) > 0).sum() > (gaps < 0).sum()
    ]
    _stamps_by_durations(profile, pairs, lengths)
    proven = _durations_by_stamps([(a, b, gap(a, b)) for a, b, _ in pairs], lengths)
    moments = {c.name for c in stamps if c.named and c.meaning.role in STAMP_ROLES}
    named = [
        c
        for c in lengths
        if c.name in profile.flagged or (c.strength >= TRUSTED and c.name not in moments)
    ]
    proven += _durations_by_sums(named)
    _durations_by_siblings(named, proven)
    _stamps_by_siblings(profile, named)


_Pairs = Sequence[tuple[ColumnCandidate, ColumnCandidate, Floats]]


def _unit_of(
    unknown: ColumnCandidate, own: Floats, other: Floats, ticks: tuple[float, float]
) -> str | None:
    """The unit in which `own` equals `other`. `ticks` are theirs, the first as written."""
    both = (own > 0) & (other > 0)
    if both.sum() < 2:
        return None
    ratio = (
        other[both].sum() / own[both].sum() if both.sum() < 8 else middle(other[both] / own[both])
    )
    unit, factor = min(unknown.factors.items(), key=lambda item: abs(np.log(ratio / item[1])))
    tick = max(ticks[0] * factor, ticks[1])
    return (
        unit
        if agreement(other, own * factor, tick) >= AGREES and 0.6 < ratio / factor < 1.6
        else None
    )


def _stamps_by_durations(profile: Profile, pairs: _Pairs, lengths: list[ColumnCandidate]) -> None:
    for first, second, gaps in pairs:
        for length in lengths if first.factors and second.factors else ():
            if length.factors or length.name in (first.name, second.name):
                continue
            unit = _unit_of(first, gaps, length.values, (first.tick / 1e3, length.tick))
            if unit and not first.field.notation:
                for stamp in profile.stamps:
                    if stamp.scale is first.scale and unit in stamp.factors:
                        stamp.settle(unit)
                        stamp.options = {"time_unit": unit} if stamp.options else {}
                break


def _durations_by_stamps(pairs: _Pairs, lengths: list[ColumnCandidate]) -> list[ColumnCandidate]:
    proven = []
    for length in lengths:
        for first, second, gaps in pairs if length.factors else ():
            unsure = first.scale is Scale.PLAIN and first.factors
            if unsure or length.name in (first.name, second.name):
                continue
            if unit := _unit_of(
                length, length.values, gaps, (length.tick, max(first.tick, second.tick))
            ):
                length.settle(unit)
                proven.append(length)
                break
    return proven


def _durations_by_sums(lengths: list[ColumnCandidate]) -> list[ColumnCandidate]:
    """Where a wait and a service add up to a third duration, all are in one unit."""

    def sums() -> Iterator[tuple[ColumnCandidate, ...]]:
        for total in lengths:
            for one, other in combinations([c for c in lengths if c is not total], 2):
                yield total, one, other

    for three in sums():
        sure, open_ones = (
            [c for c in three if bool(c.factors) == is_open] for is_open in (False, True)
        )
        if (
            not sure
            or not open_ones
            or any(c.factors.keys() != open_ones[0].factors.keys() for c in open_ones)
        ):
            continue
        for unit, factor in open_ones[0].factors.items():
            total, one, other = (c.values * (factor if c.factors else 1) for c in three)
            tick = max(c.tick * (factor if c.factors else 1) for c in three)
            if middle(other) and agreement(one + other, total, tick / 2) >= AGREES:
                for length in open_ones:
                    length.settle(unit)
                return open_ones
    return []


def _durations_by_siblings(lengths: list[ColumnCandidate], proven: list[ColumnCandidate]) -> None:
    """A table seldom mixes units without saying so."""
    siblings = [c for c in lengths if c.field.unit and c.typical] or [
        c for c in proven if c.typical
    ]
    if len({c.field.unit for c in siblings}) != 1:
        return
    sibling, unit = siblings[0], siblings[0].field.unit or ""
    for length in lengths:
        if (
            len(length.factors) > 2
            and 1 / 30 < length.known.mean() * SECONDS_IN[unit] / sibling.known.mean() < 30
        ):
            length.settle(unit, _taken_from(length, sibling, "--duration-unit"))


def _stamps_by_siblings(profile: Profile, lengths: list[ColumnCandidate]) -> None:
    """Bare stamps take the unit of the other columns, if it gives a load that can be believed."""
    plain = [
        c
        for c in profile.stamps
        if c.scale is Scale.PLAIN and (c.named or c.name in profile.flagged)
    ]
    bare = [c for c in plain if c.factors and len(c.known) > 2 and not c.options]
    if not bare:
        return
    lead, span = bare[0], float(np.ptp(bare[0].known))
    if _day_fractions(bare):
        for stamp in bare:
            stamp.settle("d")
        return
    sibling = next((c for c in plain if c.field.unit and _overlaps(lead, c)), None)
    with_units = [c for c in lengths if c.field.unit in ("min", "h", "d") and c.typical]
    if sibling is None and len({c.field.unit for c in with_units}) == 1:
        longest = max(with_units, key=lambda c: c.typical)
        busy = longest.known.sum() / (span * SECONDS_IN[longest.field.unit or "s"] or 1)
        sibling = longest if busy > 0.1 else None
    for stamp in bare if sibling else ():
        assert sibling and sibling.field.unit
        stamp.settle(sibling.field.unit, _taken_from(lead, sibling, "--time-unit"))


def _overlaps(bare: ColumnCandidate, other: ColumnCandidate) -> bool:
    """Whether, in the other's unit, the two columns run through the same stretch of time."""
    scaled = bare.known * SECONDS_IN[other.field.unit or "s"]
    return bool(len(other.known) and np.abs(middle(scaled) - other.typical) < np.ptp(scaled))


def _day_fractions(stamps: list[ColumnCandidate]) -> bool:
    """Whether these are a spreadsheet's times of day without their format, such as 0.3784722."""
    values = np.concatenate([c.known for c in stamps])
    seconds = values * DAY_SECONDS
    whole = np.abs(seconds - np.rint(seconds)).max() < 0.05
    endless = (np.abs(values * 1e5 - np.rint(values * 1e5)) > 1e-3).mean() > 0.5
    return bool(whole and endless and len(set(values.tolist())) >= 5)


def _taken_from(candidate: ColumnCandidate, sibling: ColumnCandidate, flag: str) -> str:
    return (
        f"{quoted(candidate.name)} names no unit and was read in "
        f"{UNIT_NAMES[sibling.field.unit or 's']}, like {quoted(sibling.name)}. If not, add {flag}."
    )
