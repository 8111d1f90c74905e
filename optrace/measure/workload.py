"""Arrivals and service times job by job, which the formulas for the mean wait work from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.measure.jobs import START, Jobs
from optrace.measure.summary import Summary
from optrace.runtime.compiled import Loop
from optrace.store.scans import scan, scan_ranges
from optrace.store.series import Series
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


class _Spread(NamedTuple):
    """Some lengths of time, in a form that merges without cancellation."""

    size: int = 0
    mean: float = 0
    squares: float = 0  # about the mean

    @classmethod
    def about(cls, pivot: int, size: int, total: float, squares: float) -> "_Spread":
        """From the sums of the lengths less a pivot, and of their squares."""
        shift = total / (size or 1)
        return cls(size, pivot + shift, max(squares - shift * total, 0))

    def merged(self, other: "_Spread") -> "_Spread":
        size, apart = self.size + other.size, other.mean - self.mean
        shift = apart * (other.size / (size or 1))
        squares = self.squares + other.squares + apart * shift * self.size
        return _Spread(size, self.mean + shift, squares)

    @property
    def cv2(self) -> float | None:
        return self.squares / self.size / self.mean**2 if self.mean > 0 else None


class SplitSums(NamedTuple):
    """What one task finds of its jobs whose start is known."""

    waits: float = 0
    waited: int = 0
    service: _Spread = _Spread()


def split_sums(arrival: Ints, completion: Ints, start: Ints | None = None) -> SplitSums:
    if start is None:
        return SplitSums()
    row = 0 if start[0] != ABSENT else (start != ABSENT).argmax()
    pivot = max(int(completion[row] - max(start[row], arrival[row])), 0)
    waits, waited, *service = _split_loop(arrival, completion, start, pivot)
    return SplitSums(waits, waited, _Spread.about(pivot, *service))


def split_of(sums: Sequence[SplitSums]) -> TimeSplit:
    service = reduce(_Spread.merged, (one.service for one in sums))
    if not service.size:
        return TimeSplit()
    return TimeSplit(
        wait_mean=sum(one.waits for one in sums) / service.size / SECOND,
        waited=sum(one.waited for one in sums) / service.size,
        service_mean=service.mean / SECOND,
        service_CV2=service.cv2,
    )


def gap_cv2(arrivals: Series) -> float | None:
    """The squared coefficient of variation of the gaps between two or more arrivals."""
    gaps, last = _Spread(), None
    for first, task_last, own in scan(_gaps, arrivals):
        gaps = own if last is None else gaps.merged(_Spread(1, first - last)).merged(own)
        last = task_last
    return gaps.cv2


def _sum_split(
    arrival: Ints, completion: Ints, start: Ints, pivot: int
) -> tuple[float, int, int, float, float]:
    """The waits and the jobs that have one; then the service times, as `_Spread.about` takes."""
    waits = total = squares = 0.0
    waited = known = 0
    for row in range(len(arrival)):
        has_start = start[row] != ABSENT
        began = min(max(start[row], arrival[row]), completion[row])
        waits += began - arrival[row]
        waited += began > arrival[row]
        known += has_start
        service = float((completion[row] - began - pivot) * has_start)
        total += service
        squares += service * service
    return waits, waited, known, total, squares


def _sum_gaps(arrivals: Ints, pivot: int) -> tuple[float, float]:
    total = squares = 0.0
    for row in range(1, len(arrivals)):
        gap = float(arrivals[row] - arrivals[row - 1] - pivot)
        total += gap
        squares += gap * gap
    return total, squares


_split_loop = Loop(_sum_split, "ints ints ints int", outputs=0, sums_in_any_order=True)
_gaps_loop = Loop(_sum_gaps, "ints int", outputs=0, sums_in_any_order=True)


def _gaps(arrivals: Ints) -> tuple[int, int, _Spread]:
    pivot = int(arrivals[:2][-1] - arrivals[0])
    gaps = _Spread.about(pivot, len(arrivals) - 1, *_gaps_loop(arrivals, pivot))
    return int(arrivals[0]), int(arrivals[-1]), gaps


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
