"""What a formula takes the system to be, and whether a system is that."""

from dataclasses import dataclass
from enum import StrEnum, auto

from optrace.models.figures import Serving


class Premise(StrEnum):
    """One thing that a formula supposes. Each equals its name in lower case."""

    KNOWN_SYSTEM = auto()  # the log shows what serves its jobs
    KIND = auto()  # the system is of a kind that the formula is for
    ONE_SERVER = auto()
    SEVERAL_SERVERS = auto()
    FIXED_SERVERS = auto()  # no schedule
    OPEN = auto()  # arrivals do not wait for replies
    CLOSED_LOOP = auto()
    PATIENT = auto()  # no job leaves the queue
    IMPATIENT = auto()
    NO_CAPACITY = auto()  # no job is turned away for a full system
    CAPACITY = auto()
    NO_DELAY = auto()
    CHANGES_OVER_TIME = auto()  # the arrival rate or the number of servers does

    __repr__ = str.__repr__


@dataclass(frozen=True)
class Shape:
    """A system as the premises see it."""

    kind: Serving
    servers: int | None
    closed: bool = False
    impatient: bool = False
    has_capacity: bool = False
    delayed: bool = False
    scheduled: bool = False
    load_changes: bool = False

    def meets(self, premise: Premise) -> bool:
        return {
            Premise.ONE_SERVER: self.servers == 1,
            Premise.SEVERAL_SERVERS: (self.servers or 0) > 1,
            Premise.FIXED_SERVERS: not self.scheduled,
            Premise.OPEN: not self.closed,
            Premise.CLOSED_LOOP: self.closed,
            Premise.PATIENT: not self.impatient,
            Premise.IMPATIENT: self.impatient,
            Premise.NO_CAPACITY: not self.has_capacity,
            Premise.CAPACITY: self.has_capacity,
            Premise.NO_DELAY: not self.delayed,
            Premise.CHANGES_OVER_TIME: self.scheduled or self.load_changes,
        }[premise]


@dataclass(frozen=True)
class Premises:
    """The systems that a formula is for: those of its `kinds` that meet all the `others`."""

    kinds: tuple[Serving, ...]
    others: tuple[Premise, ...]

    def first_unmet(self, shape: Shape | None) -> Premise | None:
        """None if the formula applies. A `shape` of None is an unknown system."""
        if shape is None:
            return Premise.KNOWN_SYSTEM
        if shape.kind not in self.kinds:
            return Premise.KIND
        return next((premise for premise in self.others if not shape.meets(premise)), None)
