"""A reading of a table: a role for just enough columns to fix a job, and what follows from it."""

from functools import cached_property
from itertools import combinations

import numpy as np

from optrace.arrays import Floats
from optrace.options import STAMP_ROLES
from optrace.read.columns.affinity import EXACT, NAMED, TRUSTED
from optrace.read.columns.agreement import AGREES, agreement, comparable, gap
from optrace.read.columns.candidates import DAY_SECONDS, ColumnCandidate, Scale, middle
from optrace.read.columns.profile import Profile
from optrace.read.columns.recipes import plan


class TableReading:
    """A column for each of some roles."""

    def __init__(self, profile: Profile, columns: dict[str, ColumnCandidate]) -> None:
        self.profile, self.columns = profile, columns
        self.stamps = {role: c for role, c in columns.items() if role in STAMP_ROLES}
        self.anchor = next(iter(self.stamps.values()))
        self.recipes = plan(columns) or {}
        self.mixed = not all(comparable(a, b) for a, b in combinations(self.stamps.values(), 2))
        self.affinity = {role: self._affinity(role) for role in columns}

    def is_flagged(self, role: str) -> bool:
        return self.profile.flagged.get(self.columns[role].name) == role

    def _affinity(self, role: str) -> float:
        column = self.columns[role]
        if self.is_flagged(role):
            return EXACT
        own = column.affinity[role]
        ends = [self.columns.get(end) for end in ("arrival", "completion")]
        if role == "start" and own < NAMED:
            # Where the ends have their usual names, a start would have one too.
            usual = [c.meaning.exact or c.name in self.profile.flagged for c in ends if c]
            return own if len(usual) == 2 and not all(usual) else min(own, 0.2) - 1
        if role == "arrival" and "wait" in self.columns and column is self.profile.lone_start:
            # Beside a wait, a "start" may be that of the wait, as a "call start" is.
            return column.affinity["start"] + (1 if "visit" in column.meaning.words else -1)
        if role == "completion" and len(self.stamps) == 1 and self.profile.names_an_arrival:
            return own - 1
        if role == "service" and column.meaning.role == "duration":
            named = any(c.meaning.role == "service" for c in self.profile.lengths)
            return own - (2 if named else 0.01)
        return own

    @cached_property
    def times(self) -> dict[str, Floats]:
        """Each role's values, the stamps counted from the first stamp of their row."""
        times = {
            role: gap(self.anchor, c) if role in STAMP_ROLES else c.values
            for role, c in self.columns.items()
        }
        for target, recipe in self.recipes.items():
            times[target] = np.sum([sign * times[role] for role, sign in recipe.items()], axis=0)
        return times

    @cached_property
    def intervals(self) -> dict[str, Floats]:
        """The response time and, if there is a start, the wait and the service."""
        arrival, start, completion = (self.times.get(role) for role in STAMP_ROLES)
        assert arrival is not None and completion is not None
        if start is None:
            return {"response": completion - arrival}
        return {
            "response": completion - arrival,
            "wait": start - arrival,
            "service": completion - start,
        }

    @property
    def tick(self) -> float:
        return max(c.tick for c in self.columns.values())

    @cached_property
    def disorder(self) -> float:
        """The share of the rows whose times are out of order."""
        lengths = [c for c in self.columns.values() if c.scale is Scale.LENGTH]
        units = {bool(c.factors) for c in lengths}
        if len(self.stamps) > 1:
            units.add(self.anchor.scale is Scale.PLAIN and bool(self.anchor.factors))
        if len(units) > 1:  # a duration in an unknown unit cannot be compared
            stamps = [self.times[role] for role in self.stamps]
            steps = [*np.diff(stamps, axis=0), *(c.values for c in lengths)]
        else:
            steps = list(self.intervals.values())
        known = (~np.isnan(steps)).any(axis=0).sum()
        return float((np.array(steps) < -1e-6).any(axis=0).sum() / max(known, 1))

    @cached_property
    def agreements(self) -> dict[ColumnCandidate, dict[str, float]]:
        """For each duration that is not used, how well it agrees with each interval."""
        used = {name for c in self.columns.values() for name in c.field.sources}
        others = [c for c in self.profile.lengths if c.name not in used and c.affinity]
        others.sort(key=lambda c: -c.strength)
        return {
            c: {
                role: agreement(gaps, c.values, max(self.tick, c.tick))
                for role, gaps in self.intervals.items()
            }
            for c in others[:12]
        }

    @cached_property
    def confirmed(self) -> set[str]:
        """The intervals that a column with a fitting name agrees with."""
        return {
            role
            for c, shares in self.agreements.items()
            for role, share in shares.items()
            if share >= AGREES and c.affinity.get(role, 0) >= TRUSTED
        }

    @property
    def only_the_wait(self) -> bool:
        """Whether a column of waits equals what was taken for the whole stay."""
        return "wait" not in self.intervals and any(
            shares["response"] >= AGREES and c.meaning.role == "wait"
            for c, shares in self.agreements.items()
        )

    @property
    def is_sound(self) -> bool:
        """Whether the reading is worth offering."""
        if self.mixed or self.disorder >= 0.5 or self.mean_stay <= 0:
            return False
        few = len(self.stamps) == 1 or len(self.anchor.known) < 3
        return few or all(self._is_a_step(role) for role in self.guessed)

    @cached_property
    def guessed(self) -> list[str]:
        """The roles of the stamps whose names do not suggest them."""
        return [role for role in self.stamps if self.affinity[role] < NAMED]

    @cached_property
    def trusted(self) -> bool:
        """Whether the reading may be taken without a flag."""
        if any(
            own < TRUSTED and not self._is_confirmed(role) for role, own in self.affinity.items()
        ):
            return False
        if not self.guessed or len(self.stamps) == 1:
            return True
        if self.mixed or self.disorder > 0.1 or self.only_the_wait:
            return False
        if self.anchor.scale is Scale.PLAIN and "response" not in self.confirmed:
            return False
        return all(self._is_a_step(role) for role in self.guessed)

    def _is_confirmed(self, role: str) -> bool:
        """Whether a named duration shows that a stamp with no telling name has this role."""
        if role == "start":
            return self.affinity[role] > -1 and bool(self.confirmed & {"wait", "service"})
        unnamed = role in self.stamps and len(self.stamps) > 1 and self.affinity[role] >= 0.4
        return unnamed and "response" in self.confirmed

    def _is_a_step(self, role: str) -> bool:
        """Whether a stamp differs from its neighbor as two steps of one job do."""
        roles = list(self.stamps)
        index = max(roles.index(role), 1)
        steps = self.times[roles[index]] - self.times[roles[index - 1]]
        steps = steps[~np.isnan(steps)]
        if len(steps) < 3:
            return False
        span = min(float(np.ptp(c.known)) for c in self.stamps.values() if len(c.known))
        tick = max(c.tick for c in self.stamps.values())
        varies = steps.max() > tick and (np.ptp(steps) > tick / 2 or len(roles) == 2)
        return bool(varies and span > 0 and middle(steps) < max(10 * span, 3600))

    @property
    def mean_stay(self) -> float:
        stays = self.intervals["response"]
        return float(np.nansum(stays) / max((~np.isnan(stays)).sum(), 1))

    def differs(self, other: "TableReading", role: str) -> bool:
        """Whether the two put the time of this role elsewhere, in rows where both have it."""
        if role not in self.times or role not in other.times:
            return False
        apart = self.anchor.values + self.times[role] - other.anchor.values - other.times[role]
        if {self.anchor.scale, other.anchor.scale} == {Scale.CLOCK, Scale.DATED}:
            apart = (apart + DAY_SECONDS / 2) % DAY_SECONDS - DAY_SECONDS / 2
        # Other columns may round otherwise. The same ones in other roles cannot give the same jobs.
        mine, theirs = ({c.name for c in r.columns.values()} for r in (self, other))
        rounded = mine != theirs and (
            self.tick != other.tick or self.columns.keys() != other.columns.keys()
        )
        allowed = 1e-6 + rounded * max(self.tick, other.tick)
        return bool((np.abs(apart) > allowed).sum() > 0.05 * (~np.isnan(apart)).sum())
