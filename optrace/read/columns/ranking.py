"""Ranks whole readings of a table by how well each explains its first rows.

A reading gives a role to just enough columns to fix a job. Its score adds up what the names
suggest, loses for times that are out of order, and gains for each other column that agrees.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from optrace.options import DURATION_ROLES, STAMP_ROLES
from optrace.read.columns.affinity import EXACT, TRUSTED, UNNAMED
from optrace.read.columns.agreement import AGREES, comparable, gap
from optrace.read.columns.candidates import ColumnCandidate, Scale
from optrace.read.columns.profile import Profile
from optrace.read.columns.readings import TableReading
from optrace.read.columns.recipes import plan, roles_used

MARGIN = 0.75  # readings closer than this in score both survive

_PER_ROLE = 4  # candidates
_MOST_WEIGHED = 40  # readings; five times as many while none can be trusted

# Gains, on the scale of affinity.py.
_CONFIRMED, _ECHOED = 1.2, 0.8  # a duration agrees with it: one that is named so, or any other
_MOST_CONFIRMED = 2 * _CONFIRMED
_IN_TURN = 1.9
# Losses. Those for rows are for all of them, and less in proportion.
_DISORDER, _NO_ARRIVAL, _NO_COMPLETION = 8, 3, 0.5
_MIXED_CLOCKS, _UNUSED_FLAG, _ONLY_THE_WAIT = 8, 10, 3

Ranked = list[tuple[float, TableReading]]


def ranked_readings(profile: Profile, *, all_of_them: bool = False) -> Ranked:
    """The readings that could be best, with their scores, best first."""
    priors = [(_prior(reading), reading) for reading in _readings(profile)]
    ranked: Ranked = []
    best = -np.inf
    for prior, reading in sorted(priors, key=lambda pair: -pair[0]):
        hopeless = prior + _MOST_CONFIRMED + _IN_TURN < best - MARGIN and not all_of_them
        if hopeless or len(ranked) >= _MOST_WEIGHED * (5 if best == -np.inf else 1):
            break
        score = prior if reading.mixed else prior + _gains(reading) - _losses(reading)
        ranked.append((score, reading))
        best = max(best, score) if reading.trusted else best
    return sorted(ranked, key=lambda pair: (-round(pair[0], 3), -pair[1].mean_stay))


def _prior(reading: TableReading) -> float:
    """The score that needs no look at the rows."""
    unused = len(reading.columns) - len(roles_used(reading.recipes, reading.columns))
    evidence = sum(c.evidence for c in reading.stamps.values()) / len(reading.stamps)
    losses = _MIXED_CLOCKS * reading.mixed + _UNUSED_FLAG * unused
    return sum(reading.affinity.values()) + evidence - losses


def _gains(reading: TableReading) -> float:
    agreeing = [c for c, shares in reading.agreements.items() if max(shares.values()) >= AGREES]
    gain = _CONFIRMED * len(reading.confirmed) + _ECHOED * sum(
        c.strength < TRUSTED for c in agreeing
    )
    in_doubt = "wait" in reading.columns and not reading.profile.names_an_arrival
    return min(gain, _MOST_CONFIRMED) + _IN_TURN * (in_doubt and _is_served_in_turn(reading))


def _losses(reading: TableReading) -> float:
    no_arrival, no_completion = (
        np.isnan(reading.times[end]).sum() / max(len(reading.times[end]), 1)
        for end in ("arrival", "completion")
    )
    loss = _DISORDER * reading.disorder + _NO_ARRIVAL * no_arrival + _NO_COMPLETION * no_completion
    loss += _ONLY_THE_WAIT * reading.only_the_wait
    if later_stamp(reading):  # between two usual names, that only decides which is offered first
        loss += MARGIN - 0.05 if reading.affinity["completion"] == EXACT else 2 * MARGIN
    if _adds_no_wait(reading):
        loss += reading.affinity["response"]
    if reading.anchor.field.notation:  # numbers are no clock times if a stay says otherwise
        stays = (
            s
            for c, s in reading.agreements.items()
            if c.field.unit and c.affinity.get("response", 0) > TRUSTED
        )
        loss += _MOST_CONFIRMED * any(max(shares.values()) < 0.25 for shares in stays)
    return float(loss)


def _is_served_in_turn(reading: TableReading) -> bool:
    """Whether service starts in order of arrival, which a wait added the wrong way spoils."""
    arrival, start = (reading.anchor.values + reading.times[role] for role in ("arrival", "start"))
    served = ~np.isnan(arrival + start + reading.times["completion"])
    starts = start[served][np.lexsort((start[served], arrival[served]))]
    return bool(len(starts) >= 10 and (np.diff(starts) < -reading.tick).mean() <= 0.01)


def later_stamp(reading: TableReading) -> ColumnCandidate | None:
    """A stamp that comes after the completion, which may then end only one stage."""
    end = reading.stamps.get("completion")
    if end is None or reading.is_flagged("completion"):
        return None
    others = (
        c for c in reading.profile.stamps if c.strength >= UNNAMED and c.scale is not Scale.PLAIN
    )
    gaps = ((other, gap(end, other)) for other in others if comparable(end, other))
    return next((c for c, g in gaps if (g > 0).sum() > max(len(g) / 2, 9 * (g < 0).sum())), None)


def _adds_no_wait(reading: TableReading) -> bool:
    """Whether a response time beside a start and a completion fails to show an earlier arrival."""
    if reading.columns.keys() != {"start", "completion", "response"} or reading.is_flagged(
        "response"
    ):
        return False
    if reading.columns["response"].factors and reading.anchor.scale is not Scale.PLAIN:
        return True
    waits, rounding = reading.intervals["wait"], 2 * reading.tick
    return bool((waits < -rounding).any() or not (waits > rounding).any())


def _readings(profile: Profile) -> Iterator[TableReading]:
    flagged = frozenset(profile.flagged.values()) & {*STAMP_ROLES, *DURATION_ROLES}
    choices = {role: _choices(profile, role) for role in (*STAMP_ROLES, *DURATION_ROLES)}
    for roles in _role_sets(flagged):
        for picked in product(*(choices[role] for role in roles)):
            columns = dict(zip(roles, picked, strict=True))
            styles = {c.field.notation is None for c in picked if c.options}
            if (
                len({c.name for c in picked}) == len(picked)
                and len(styles) < 2
                and _is_apt(profile, columns)
            ):
                yield TableReading(profile, columns)


def _is_apt(profile: Profile, columns: Mapping[str, ColumnCandidate]) -> bool:
    """A bare date is no stamp beside a clock time, and a vague duration is used only if needed."""
    stamps = [c for c in columns.values() if c.name not in profile.flagged]
    if any(c.scale is Scale.CLOCK for c in stamps) and any(c.is_day for c in stamps):
        return False
    for role in columns.keys() & DURATION_ROLES:
        column = columns[role]
        vague = column.meaning.role == "duration" or column.affinity.get(role, 0) < TRUSTED
        if vague and column.name not in profile.flagged and plan(columns.keys() - {role}):
            return False
    return True


def _choices(profile: Profile, role: str) -> list[ColumnCandidate]:
    pool = profile.stamps if role in STAMP_ROLES else profile.lengths
    if role in profile.flagged.values():
        return [c for c in pool if profile.flagged.get(c.name) == role]
    free = [c for c in pool if role in c.affinity and c.name not in profile.flagged]
    # Among equals, the earliest may be the arrival and the latest the completion.
    sign = 1 if role in ("arrival", "start") else -1
    free.sort(key=lambda c: (-c.affinity[role], -c.evidence, sign * c.typical))
    return free[:_PER_ROLE]


@lru_cache(maxsize=64)
def _role_sets(flagged: frozenset[str]) -> list[tuple[str, ...]]:
    """The sets of roles that hold the flagged ones, fix a job, and have no other role to spare."""
    everything = (*STAMP_ROLES, *DURATION_ROLES)
    # Where the flags say it all, a column may only add the start of service.
    splits = {"start", "wait", "service"}
    may_add = (
        set(everything)
        if not plan(flagged)
        else splits
        if "arrival" in flagged and not flagged & splits
        else set()
    )
    found = []
    for size in range(2, 7):
        for roles in combinations(everything, size):
            recipes, added = plan(roles), set(roles) - flagged
            if (
                recipes
                and flagged <= set(roles)
                and added <= may_add & set(roles_used(recipes, roles))
            ):
                found.append(roles)
    return found
