"""What is kept of each log, whatever its length, and the change in response between two."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from optrace.analysis import views
from optrace.analysis.observe import Window
from optrace.analysis.result import Analysis
from optrace.analysis.system import System
from optrace.arrays import Floats, Ints
from optrace.decisions.compare.chance import BATCHES, Batches, Ratio, joined, ratio_from, ratio_of
from optrace.errors import InputError
from optrace.store.scans import scan
from optrace.systems.identification import Identified
from optrace.trace import Input
from optrace.units import SECOND

_SHOWN_BATCHES = 24


@dataclass(frozen=True)
class LogFigures:
    """One side of a comparison. Times are seconds, of the jobs that complete in the window."""

    R: float
    R_p50: float
    R_p95: float
    R_p99: float
    jobs: int
    arrival_rate: float | None  # per second
    n_mean: float | None
    R_by_batch: tuple[float | None, ...]  # in order of arrival
    system: System  # as the comparison takes it
    window: Window
    input: Input


@dataclass(frozen=True)
class Change:
    """After less before, in seconds. Intervals are 95%, and None where the jobs are too few."""

    R: float
    R_interval: tuple[float, float] | None
    beyond_chance: bool  # the interval leaves out zero
    relative: float | None  # as a share of the mean before
    R_p95: float
    R_p95_interval: tuple[float, float] | None
    p95_beyond_chance: bool
    p95_relative: float | None


@dataclass(frozen=True)
class Observed:
    """All that a comparison needs of an Analysis, which can then be let go."""

    figures: LogFigures
    found: Identified
    why_no_system: str | None
    overloaded: bool
    responses: Batches
    gaps: Batches  # between arrivals
    tail: Floats  # what each batch adds to the logarithm of p95

    @classmethod
    def of(cls, result: Analysis, name: str) -> "Observed":
        """`name` is what an error calls this log."""
        jobs, response = views.finished_jobs(result), result.response
        if jobs is None or response is None:
            fix = "Give --id." if jobs is None else "Give a window in which some do."
            raise InputError(
                f"{name} has no response times to compare: {result.unavailable['response']}. {fix}"
            )
        firsts = jobs.arrival[np.arange(BATCHES + 1) * (len(jobs) - 1) // BATCHES]
        totals = partial(_totals, firsts[1:-1], response.p95 * SECOND)
        counts, sums, slow = sum(scan(totals, jobs.arrival, jobs.completion), np.zeros((3, 1)))
        gaps = Batches(
            np.diff(firsts) / SECOND,
            np.diff(np.arange(BATCHES + 1) * (len(jobs) - 1) // BATCHES).astype(float),
        )
        # How far p95 moves with the share of jobs above it, from the percentiles on either side.
        slope = math.log10(response.p99 / response.p90) if response.p90 else 1.0
        shown = zip(joined(sums, _SHOWN_BATCHES), joined(counts, _SHOWN_BATCHES), strict=True)
        figures = LogFigures(
            R=response.mean,
            R_p50=response.p50,
            R_p95=response.p95,
            R_p99=response.p99,
            jobs=len(jobs),
            arrival_rate=1 / gaps.mean if gaps.mean else None,
            n_mean=result.quantities.n_mean,
            R_by_batch=tuple(float(total / size) if size else None for total, size in shown),
            system=result.system,
            window=result.window,
            input=result.input,
        )
        return cls(
            figures=figures,
            found=views.identified(result),
            why_no_system=result.unavailable.get("system") or result.unavailable.get("servers"),
            overloaded=result.overloaded,
            responses=Batches(sums, counts),
            gaps=gaps,
            tail=slope * Batches(slow, counts).influence,
        )


def _totals(edges: Ints, p95: float, arrival: Ints, completion: Ints) -> Floats:
    """For each batch: its jobs, the sum of their responses, and those that took longer than p95."""
    response, bounds = completion - arrival, np.r_[0, arrival.searchsorted(edges), len(arrival)]
    running = (np.r_[0, np.cumsum(values)] for values in (response / SECOND, response > p95))
    return np.diff([bounds, *(total[bounds] for total in running)]).astype(float)


def change_between(before: Observed, after: Observed) -> Change:
    old, new = before.figures, after.figures
    mean, tail = ratio_of(before.responses, after.responses), None
    if mean and old.R_p95 and new.R_p95:
        jobs = min(old.jobs, new.jobs)
        tail = ratio_from(new.R_p95 / old.R_p95, after.tail - before.tail, jobs)
    return Change(*_changed(old.R, new.R, mean), *_changed(old.R_p95, new.R_p95, tail))


def _changed(
    old: float, new: float, ratio: Ratio | None
) -> tuple[float, tuple[float, float] | None, bool, float | None]:
    relative = new / old - 1 if old else None
    if ratio is None:
        return new - old, None, False, relative
    low, high = (old * (bound - 1) for bound in ratio.interval)
    return new - old, (low, high), not low <= 0 <= high, relative
