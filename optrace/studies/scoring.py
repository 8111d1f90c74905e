"""What the studies share: analyzing a simulated trace, and summing up the errors."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from optrace.analysis.queue import Queue, ServerCount
from optrace.analysis.result import SCHEMA, plain
from optrace.analysis.section import Measured, measure_section
from optrace.arrays import Floats
from optrace.measure.events import Events
from optrace.measure.jobs import Jobs
from optrace.runtime.arrow import to_numpy
from optrace.systems.identification import Method
from optrace.trace import Trace

Errors = dict[str, float]
"""One trace's signed error for each estimator that gave an estimate."""

_RESAMPLES = 1000


@dataclass(frozen=True)
class Row:
    """One estimator in one group. Errors are shares, without their sign unless so named."""

    group: str
    estimator: str
    traces: int  # that could be scored
    mean_error: float | None
    mean_error_interval: tuple[float, float] | None  # 95%, by the bootstrap
    median_error: float | None
    signed_error: float | None  # the mean, with signs
    mean_rank: float | None
    rank_counts: tuple[int, ...]  # how often it came first, second, ...
    published: float | None
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    """The result of `study`."""

    name: str
    title: str
    error: str  # what the errors measure
    replications: int
    seed: int
    rows: tuple[Row, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"schema": SCHEMA, **plain(self)}


@dataclass(frozen=True)
class StudyGroup:
    """One configuration of an experiment, with its published errors."""

    name: str
    published: dict[str, float | None]  # for every estimator of the group
    trial: Callable[[Generator, int], list[Errors]]  # given the number of the replication
    details: Callable[[str, Floats], dict[str, Any]] | None = None  # of an estimator, by its errors

    def rows(self, trials: list[Errors]) -> list[Row]:
        rows = []
        for name, published in self.published.items():
            scored = [trial for trial in trials if name in trial]
            signed = np.array([trial[name] for trial in scored])
            ranks = np.array(
                [1 + sum(abs(e) < abs(t[name]) for e in t.values()) for t in scored], int
            )
            counts = tuple(np.bincount(ranks, minlength=len(self.published) + 1)[1:].tolist())
            mean, median, bias, rank = (
                float(summary(values)) if scored else None
                for summary, values in (
                    (np.mean, abs(signed)),
                    (np.median, abs(signed)),
                    (np.mean, signed),
                    (np.mean, ranks),
                )
            )
            details = self.details(name, signed) if self.details else {}
            rows.append(
                Row(
                    group=self.name,
                    estimator=name,
                    traces=len(scored),
                    mean_error=mean,
                    mean_error_interval=_bootstrap(abs(signed)),
                    median_error=median,
                    signed_error=bias,
                    mean_rank=rank,
                    rank_counts=counts,
                    published=published,
                    details=details,
                )
            )
        return rows


@dataclass(frozen=True)
class Experiment:
    """A published experiment: its groups, and the words of its report."""

    title: str
    error: str
    replications: int  # by default
    groups: tuple[StudyGroup, ...] | Callable[[int], tuple[StudyGroup, ...]]  # given the seed
    notes: tuple[str, ...]


def _bootstrap(errors: Floats) -> tuple[float, float] | None:
    """The 95% interval of the mean error. Heavy tails would make a symmetric one mislead."""
    if len(errors) < 2:
        return None
    rng = np.random.default_rng(0)
    means = [errors[rng.integers(len(errors), size=len(errors))].mean() for _ in range(_RESAMPLES)]
    low, high = np.quantile(means, (0.025, 0.975)).tolist()
    return low, high


def analyzed(events: Events, jobs: Jobs | None, servers: int, *, formulas: bool = True) -> Measured:
    """The analysis that `analyze` makes, without its sentences."""
    queue = Queue(events, jobs, ServerCount(servers, Method.GIVEN))
    return measure_section(queue, events.first, events.last, formulas=formulas)


def events_of(trace: Trace) -> Events:
    """A simulated trace's events, to be walked compiled, as a study has thousands of traces."""
    completions = np.sort(to_numpy(trace.table["completion"]), kind="stable")
    return Events(to_numpy(trace.table["arrival"]), completions, compiled=True)


def seed_from(rng: Generator) -> int:
    return int(rng.integers(2**53))
