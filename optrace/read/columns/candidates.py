"""One way to read one column of a table: as stamps, as durations or as dates."""

import dataclasses
import re
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from optrace.arrays import Floats
from optrace.read.columns.affinity import NAMED
from optrace.read.columns.names import Meaning, meaning_of, words_of
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Field, col
from optrace.read.times.zones import ZONES_BY_INITIALS
from optrace.units import SECOND, UNITS

DAY_SECONDS = 86_400
SECONDS_IN = {unit: size / SECOND for unit, size in UNITS.items()}


class Scale(Enum):
    """What the values of a candidate count from."""

    DATED = auto()
    CLOCK = auto()  # midnight
    PLAIN = auto()  # an arbitrary zero
    LENGTH = auto()  # they are durations
    UNKNOWN = auto()  # the first rows hold no time


@dataclass(eq=False)
class ColumnCandidate:
    """A candidate for a role: one way to read the first rows of one column."""

    field: Field
    scale: Scale
    values: Floats  # seconds, or as written while `factors` is open; NaN where there is none
    tick: float
    affinity: dict[str, float] = dataclasses.field(
        default_factory=dict
    )  # for each role, by the name
    factors: dict[str, float] = dataclasses.field(
        default_factory=dict
    )  # by unit, while that is unknown
    evidence: float = 0  # for or against this way, beside the others of the same column
    options: dict[str, str | bool] = dataclasses.field(default_factory=dict)  # that select this way
    note: str | None = None  # for the report, if it is used

    @property
    def name(self) -> str:
        return self.field.names[0]

    @property
    def meaning(self) -> Meaning:
        return meaning_of(self.name)

    @property
    def strength(self) -> float:
        return max(self.affinity.values(), default=0)

    @property
    def named(self) -> bool:
        return self.strength >= NAMED

    @property
    def known(self) -> Floats:
        values: Floats = self.values[~np.isnan(self.values)]
        return values

    @property
    def is_day(self) -> bool:
        """Whether it holds dates with no time of day."""
        return self.scale is Scale.DATED and not (self.known % DAY_SECONDS).any()

    @property
    def typical(self) -> float:
        return middle(self.values)

    def settle(self, unit: str, note: str | None = None) -> None:
        factor = self.factors[unit]
        self.field, self.note, self.factors = replace(self.field, unit=unit), note, {}
        self.values, self.tick = self.values * factor, self.tick * factor


def middle(values: Floats) -> float:
    """The median of the values that are not NaN, or 0."""
    known = np.sort(values[~np.isnan(values)])
    return float(known[len(known) // 2]) if len(known) else 0.0


def is_mostly_ordered(values: Floats) -> bool:
    """Whether the values drift one way through the rows, as the stamps of a log do."""
    known = values[~np.isnan(values)]
    steps, ordered = np.diff(known), np.sort(known)
    if min((steps < 0).sum(), (steps > 0).sum()) <= len(steps) / 4:
        return True
    # In random order, neighbors differ by 0.6 of the spread between the quartiles.
    spread = ordered[len(known) * 3 // 4] - ordered[len(known) // 4]
    return bool(len(known) >= 12 and middle(np.abs(steps)) < 0.3 * spread)


def field_of(records: Records, name: str) -> Field:
    utc = "UTC" if re.search(r"(?i:\butc\b|_utc)|[a-z]U(?:tc|TC)", name) else None
    zone = utc or next(filter(None, map(ZONES_BY_INITIALS.get, words_of(name))), None)
    return col(name, unit=records.units.get(name) or meaning_of(name).unit, zone=zone)
