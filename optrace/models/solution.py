"""The steady state of a model."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from optrace.arrays import Floats


@dataclass(frozen=True)
class ClassMeans:
    """The steady state of one priority class."""

    share: float  # of the arrivals
    service_mean: float
    wait_mean: float
    R: float
    n_mean: float


@dataclass(frozen=True)
class Model:
    """The result of `model`. Times are in the unit of the service mean."""

    notation: str
    method: str
    exact: bool  # of the means and probabilities; `p_exact` is of the distribution
    utilization: float | None  # per server; None with unlimited servers
    throughput: float
    n_mean: float
    waiting_mean: float
    R: float
    wait_mean: float
    p_wait: float  # of a job that is let in
    p_loss: float
    overflow: float
    room: int | None = None  # the least k with P[n > k] < overflow
    p_exact: bool | None = None
    p: tuple[float, ...] = field(default=(), repr=False)  # from n = 0; empty if it is not known
    p_abandon: float | None = None  # of any job that arrives; None where none gives up
    classes: tuple[ClassMeans, ...] | None = None  # the most urgent first

    def to_dict(self) -> dict[str, Any]:
        values = {"schema": 1, **vars(self), "p": list(self.p)}
        values["classes"] = self.classes and [asdict(one) for one in self.classes]
        absent = [key for key in ("p_abandon", "classes") if values[key] is None]
        return {key: value for key, value in values.items() if key not in absent}


def capacity_for(p: Floats, beyond: float, overflow: float) -> int:
    """The least k with P[n > k] < overflow. `beyond` is the probability past the end of `p`."""
    at_least = np.cumsum(p[::-1])[::-1] + beyond
    return int((at_least[1:] >= overflow).sum())
