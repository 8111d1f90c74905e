"""Arrivals and service times job by job: what the estimators from elsewhere work from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from optrace.arrays import ABSENT, Floats, Ints
from optrace.measure.jobs import COMPLETION, START, Jobs
from optrace.measure.summary import Summary
from optrace.progress import counted
from optrace.store import sizes
from optrace.store.scans import scan, store_of
from optrace.store.series import Series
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
    known = jobs.where(START, ABSENT + 1)
    return known if len(known) else None


def split_of(jobs: Jobs) -> dict[str, float | None]:
    """The fields of Servers that come from the starts of service."""
    first = [int(times[0]) for times in jobs.columns]
    pivot = first[COMPLETION] - first[START]
    sums = map(sum, zip(*scan(partial(_split, pivot), *jobs.columns), strict=True))
    wait, waited, *service = (total / len(jobs) for total in sums)
    mean, cv2 = _mean_and_cv2(pivot, *service)
    return {"wait_mean": wait / SECOND, "waited": waited, "service_mean": mean, "service_CV2": cv2}


def _split(pivot: int, arrival: Ints, completion: Ints, start: Ints) -> tuple[float, ...]:
    waits = start - arrival
    return (
        float(waits.sum(dtype=float)),
        int(np.count_nonzero(waits)),
        *_sums(pivot, completion, start),
    )


def gap_cv2(arrivals: Series) -> float | None:
    pivot, gaps = int(arrivals[1] - arrivals[0]), len(arrivals) - 1
    sums = map(sum, zip(*scan(partial(_sums, pivot), arrivals[1:], arrivals[:-1]), strict=True))
    return _mean_and_cv2(pivot, *(total / gaps for total in sums))[1]


def _sums(pivot: int, later: Ints, earlier: Ints) -> tuple[float, float]:
    """Of the differences and their squares, less a pivot against cancellation."""
    differences = later - earlier
    differences -= pivot
    values = differences.astype(float)
    return float(values.sum()), float(values @ values)


def _mean_and_cv2(pivot: int, shift: float, square: float) -> tuple[float, float | None]:
    mean, variance = pivot + shift, max(square - shift * shift, 0)
    return mean / SECOND, variance / mean**2 if mean > 0 else None


def work_variances(jobs: Jobs, window: Summary) -> tuple[Floats, Floats]:
    """Lengths x up to a tenth of the window, and V(x), the variance of the work arriving in x.

    Both are in seconds. The x are multiples of a cell that is shorter than the mean gap.
    """
    cells = min(8 * len(jobs), max(len(jobs), 10_000))
    powers = range(1 + int(math.log(max(cells / 10, 1), _GROWTH)))
    widths = list(dict.fromkeys(int(_GROWTH**power) for power in powers))
    works = (_in_all_windows if cells <= _MOST_CELLS else _in_some_windows)(
        jobs, window, cells, widths
    )
    variances = [work @ work / len(work) for work in works]
    return np.array(widths) * (window.span / cells / SECOND), np.array(variances) / SECOND**2


def _in_all_windows(jobs: Jobs, window: Summary, cells: int, widths: list[int]) -> Iterator[Floats]:
    """For each width in cells, the work that arrives in windows of that width, less its mean."""
    arrival, completion, start = jobs.arrays()
    inside = int(arrival.searchsorted(window.start.time))
    index = ((arrival[inside:] - window.start.time) / (window.span / cells)).astype(np.intp)
    service = completion[inside:] - start[inside:]
    total = np.bincount(index + 1, service, cells + 2).cumsum()[: cells + 1]
    total -= np.arange(cells + 1) * (total[-1] / cells)
    return (total[k :: 1 + k // 4] - total[: -k : 1 + k // 4] for k in widths)


def _in_some_windows(
    jobs: Jobs, window: Summary, cells: int, widths: list[int]
) -> Iterator[Floats]:
    """The same for a sample of the windows, which is enough."""
    begins = np.linspace(0, window.span, _MOST_WINDOWS, endpoint=False)
    steps = [1 + _MOST_WINDOWS * k // (4 * cells) for k in widths]
    ends = [
        begins[::step] + k * (window.span / cells) for k, step in zip(widths, steps, strict=True)
    ]
    times = [begins, *(end[end <= window.span] for end in ends)]
    flat = window.start.time + np.concatenate(times).astype(np.int64)
    order, work = np.argsort(flat, kind="stable"), np.empty(len(flat))
    work[order], total = _work_before(jobs, flat[order])
    before, *afters = np.split(work, np.cumsum([len(part) for part in times[:-1]]))
    for k, step, after in zip(widths, steps, afters, strict=True):
        yield after - before[::step][: len(after)] - k * total / cells


def _work_before(jobs: Jobs, times: Ints) -> tuple[Floats, float]:
    """The service time of the jobs that arrive before each of these sorted times, and of all."""
    starts = np.arange(0, len(jobs), sizes.PIECE_ROWS)
    bounds = [0, *times.searchsorted(jobs.arrival[starts[1:]], "right").tolist(), len(times)]
    calls = (
        partial(_work_within, jobs.take(slice(at, at + sizes.PIECE_ROWS)), times[first:stop])
        for at, (first, stop) in zip(starts.tolist(), pairwise(bounds), strict=True)
    )
    found, total = [], 0.0
    for work in counted(store_of(jobs.arrival).run(calls, small=True), "Measuring", len(starts)):
        found.append(total + work[:-1])
        total += float(work[-1])
    return np.concatenate(found), total


def _work_within(jobs: Jobs, times: Ints) -> Floats:
    """One more value than `times`: the work of all these jobs."""
    arrival, completion, start = jobs.arrays()
    total = np.zeros(len(arrival) + 1)
    np.cumsum(np.subtract(completion, start, out=total[1:]), out=total[1:])
    return total.take(np.append(arrival.searchsorted(times), len(arrival)))
