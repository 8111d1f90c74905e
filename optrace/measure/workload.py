"""Arrivals and service times job by job, which the formulas for the mean wait work from."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.measure.jobs import START, Jobs
from optrace.measure.summary import Summary
from optrace.runtime.compiled import Loop
from optrace.store.scans import first_row, scan, scan_ranges
from optrace.store.series import Series, in_memory
from optrace.units import SECOND

_MOST_NOISE = 0.05  # of all service time
_TESTED_RANGES, _TESTED_JOBS = 32, 30_000  # in each; enough to test a count against


@dataclass(frozen=True)
class TimeSplit:
    """How the time in the system splits into waiting and service, in seconds."""

    wait_mean: float | None = None
    waited: float | None = None  # the share of jobs that had to wait
    service_mean: float | None = None
    service_CV2: float | None = None


def busy_server_time(window: Summary, servers: int) -> float:
    """Σ min(n, c)·T(n), in seconds."""
    return float(np.minimum(window.n, servers) @ window.T.astype(float)) / SECOND


def served(jobs: Jobs) -> Jobs | None:
    """Those of these whole jobs whose start of service is known."""
    if jobs.start is None or not len(jobs):
        return None
    known = jobs.where(START, ABSENT + 1)
    return known if len(known) else None


def split_of(jobs: Jobs) -> TimeSplit:
    """The waits and service times of jobs that all have a start."""
    arrival, completion, start = first_row(jobs.columns)
    pivot = max(completion - max(start, arrival), 0)
    sums = map(sum, zip(*scan(partial(_split, pivot), *jobs.columns), strict=True))
    wait, waited, *service = (total / len(jobs) for total in sums)
    mean, cv2 = _mean_and_cv2(pivot, *service)
    return TimeSplit(wait_mean=wait / SECOND, waited=waited, service_mean=mean, service_CV2=cv2)


def gap_cv2(arrivals: Series) -> float | None:
    """The squared coefficient of variation of the gaps between two or more arrivals."""
    pivot, gaps = int(np.diff(in_memory(arrivals[:2]))[0]), len(arrivals) - 1
    total, squares, last = 0.0, 0.0, None
    for first, task_last, task_total, task_squares in scan(partial(_gaps, pivot), arrivals):
        between = 0.0 if last is None else float(first - last - pivot)
        total, squares = total + between + task_total, squares + between**2 + task_squares
        last = task_last
    return _mean_and_cv2(pivot, total / gaps, squares / gaps)[1]


def _sum_split(arrival: Ints, completion: Ints, start: Ints, pivot: int) -> tuple[float, ...]:
    """The waits and the jobs that have one; service times less a pivot, and their squares."""
    waits = total = squares = 0.0
    waited = 0
    for row in range(len(arrival)):
        began = min(max(start[row], arrival[row]), completion[row])
        waits += began - arrival[row]
        waited += began > arrival[row]
        service = float(completion[row] - began - pivot)
        total += service
        squares += service * service
    return waits, float(waited), total, squares


def _sum_gaps(arrivals: Ints, pivot: int) -> tuple[float, float]:
    total = squares = 0.0
    for row in range(1, len(arrivals)):
        gap = float(arrivals[row] - arrivals[row - 1] - pivot)
        total += gap
        squares += gap * gap
    return total, squares


_split_loop = Loop(_sum_split, "ints ints ints int", outputs=0)
_gaps_loop = Loop(_sum_gaps, "ints int", outputs=0)


def _split(pivot: int, *columns: Ints) -> tuple[float, ...]:
    return tuple(_split_loop(*columns, pivot))


def _gaps(pivot: int, arrivals: Ints) -> tuple[int, int, float, float]:
    total, squares = _gaps_loop(arrivals, pivot)
    return int(arrivals[0]), int(arrivals[-1]), total, squares


def _mean_and_cv2(pivot: int, shift: float, square: float) -> tuple[float, float | None]:
    mean, variance = pivot + shift, max(square - shift * shift, 0)
    return mean / SECOND, variance / mean**2 if mean > 0 else None


def served_in_turn(jobs: Jobs) -> bool:
    """Whether jobs complete before their recovered starts by no more than the clock's noise."""
    if len(jobs) > _TESTED_JOBS:
        step = len(jobs) // _TESTED_RANGES + 1
        ranges = [slice(at, at + min(step, _TESTED_JOBS)) for at in range(0, len(jobs), step)]
        sums = scan_ranges(_lateness, ranges, *jobs.columns)
    else:
        sums = scan(_lateness, *jobs.columns)
    excess, service = np.array([(0, 0), *sums]).sum(axis=0)
    return not (excess and excess > _MOST_NOISE * service)


def _lateness(arrival: Ints, completion: Ints, freed: Ints) -> tuple[float, float]:
    """The total time by which jobs complete before their turn, and their total service time."""
    turn = np.maximum(arrival, freed)
    service = completion - turn
    return -float(service[service < 0].sum(dtype=float)), float(
        service[arrival != ABSENT].sum(dtype=float)
    )
