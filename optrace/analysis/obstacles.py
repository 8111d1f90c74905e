"""Why a figure cannot be had. `findings/reasons.py` words each reason."""

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import TypeAlias

from optrace.measure.stretch import NoStretch
from optrace.systems.contract import Unidentified


class Obstacle(StrEnum):
    """What the log or the request lacks, whatever the system did."""

    ORDER_UNKNOWN = auto()  # many stamps share a tick, and were spread across it
    COARSE_STAMPS = auto()  # too coarse to show overtaking
    UNPAIRED = auto()
    NO_WHOLE_JOB = auto()
    ONE_OF_MANY = auto()  # a short slice or group among thousands


Reason: TypeAlias = Obstacle | NoStretch | Unidentified


@dataclass(frozen=True)
class Obstacles:
    """For each of these fields of a Section, why it is missing; None where it is not."""

    response: Reason | None = None
    servers: Reason | None = None
    aligned: Reason | None = None
    service: Reason | None = None  # apart from the lack of an aligned stretch

    @property
    def periods(self) -> Reason | None:
        """Why there are no service periods, and so no verdicts."""
        return self.service or self.aligned

    @property
    def order_unknown(self) -> bool:
        return self.service is Obstacle.ORDER_UNKNOWN
