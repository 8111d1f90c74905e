"""Arrivals and service times job by job: what the estimators from elsewhere work from."""

import math
from dataclasses import dataclass

import numpy as np

from optrace.arrays import ABSENT, Floats, Ints
from optrace.measure.jobs import Jobs
from optrace.measure.summary import Summary
from optrace.units import SECOND

_GROWTH = 1.35  # from one length to the next; the maximum that RQ takes over them is flat
_MOST_CELLS = 200_000
_MOST_WINDOWS = 20_000


@dataclass(frozen=True)
class Servers:
    """The servers, and how the time in the system splits into waiting and service (seconds)."""

    count: int | None = None
    inferred: bool = False  # from who overtakes whom
    method: str | None = None  # "given", "starts" or "overtaking"
    utilization: float | None = None  # per server
    wait_mean: float | None = None
    waited: float | None = None  # the share of jobs that had to wait
    service_mean: float | None = None
    service_CV2: float | None = None
    arrival_CV2: float | None = None  # of the gaps between arrivals


def busy_server_time(window: Summary, servers: int) -> float:
    """Σ min(n, c)·T(n), in seconds."""
    return float(np.minimum(window.n, servers) @ window.T.astype(float)) / SECOND


def served(jobs: Jobs) -> Jobs | None:
    """Those of these whole jobs whose start of service is known."""
    if jobs.start is None or not len(jobs):
        return None
    known = jobs if jobs.start.min() != ABSENT else jobs.take(np.flatnonzero(jobs.start != ABSENT))
    return known if len(known) else None


def mean_and_cv2(later: Ints, earlier: Ints) -> tuple[float, float | None]:
    """Of the differences, in seconds. Taken in pieces, so that no large array is made."""
    pivot, total, squares = int(later[0] - earlier[0]), 0.0, 0.0
    for at in range(0, len(later), 1 << 16):
        piece = (later[at : at + (1 << 16)] - earlier[at : at + (1 << 16)] - pivot).astype(float)
        total, squares = total + float(piece.sum()), squares + float(piece @ piece)
    shift = total / len(later)
    mean, variance = pivot + shift, max(squares / len(later) - shift * shift, 0)
    return mean / SECOND, variance / mean**2 if mean > 0 else None


def work_variances(jobs: Jobs, window: Summary) -> tuple[Floats, Floats]:
    """Lengths x up to a tenth of the window, and V(x), the variance of the work arriving in x.

    Both are in seconds. The x are multiples of a cell that is shorter than the mean gap.
    """
    assert jobs.start is not None
    cells = min(8 * len(jobs), max(len(jobs), 10_000))
    cell = window.span / cells
    powers = range(1 + int(math.log(max(cells / 10, 1), _GROWTH)))
    sizes = list(dict.fromkeys(int(_GROWTH**power) for power in powers))
    if cells <= _MOST_CELLS:
        inside = int(jobs.arrival.searchsorted(window.start.time))
        index = ((jobs.arrival[inside:] - window.start.time) / cell).astype(np.intp)
        service = jobs.completion[inside:] - jobs.start[inside:]
        total = np.bincount(index + 1, service, cells + 2).cumsum()[: cells + 1]
        total -= np.arange(cells + 1) * (total[-1] / cells)
        works = (total[k :: 1 + k // 4] - total[: -k : 1 + k // 4] for k in sizes)
    else:  # a sample of the windows is enough
        total = np.zeros(len(jobs) + 1)
        np.cumsum(np.subtract(jobs.completion, jobs.start, out=total[1:]), out=total[1:])

        def work_before(times: Floats) -> Floats:
            return total[jobs.arrival.searchsorted(window.start.time + times.astype(np.int64))]

        begins = np.linspace(0, window.span, _MOST_WINDOWS, endpoint=False)
        before = work_before(begins)

        def sampled(k: int) -> Floats:
            step = 1 + _MOST_WINDOWS * k // (4 * cells)
            ends = begins[::step] + k * cell
            ends = ends[ends <= window.span]
            return work_before(ends) - before[::step][: len(ends)] - k * float(total[-1]) / cells

        works = (sampled(k) for k in sizes)
    variances = [work @ work / len(work) for work in works]  # each is already less its mean
    return np.array(sizes) * (cell / SECOND), np.array(variances) / SECOND**2
