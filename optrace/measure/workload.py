"""Arrivals and service times job by job: what the estimators from elsewhere work from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from optrace.arrays import ABSENT, Floats, Ints
from optrace.compiled import Loop
from optrace.measure.jobs import START, Jobs
from optrace.measure.summary import Summary
from optrace.progress import counted
from optrace.store.scans import pieces_of, scan, store_of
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
    arrival, completion, start = (int(times[0]) for times in jobs.columns)
    pivot = max(completion - max(start, arrival), 0)
    sums = map(sum, zip(*scan(partial(_split, pivot), *jobs.columns), strict=True))
    wait, waited, *service = (total / len(jobs) for total in sums)
    mean, cv2 = _mean_and_cv2(pivot, *service)
    return {"wait_mean": wait / SECOND, "waited": waited, "service_mean": mean, "service_CV2": cv2}


def gap_cv2(arrivals: Series) -> float | None:
    pivot, gaps = int(arrivals[1] - arrivals[0]), len(arrivals) - 1
    total, squares, last = 0.0, 0.0, None
    for first, piece_last, piece_total, piece_squares in scan(partial(_gaps, pivot), arrivals):
        between = 0.0 if last is None else float(first - last - pivot)
        total, squares = total + between + piece_total, squares + between**2 + piece_squares
        last = piece_last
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


def _sum_work(arrival: Ints, completion: Ints, start: Ints, times: Ints, work: Floats) -> None:
    row, total = 0, 0.0
    for index in range(len(work)):
        while row < len(arrival) and (index == len(times) or arrival[row] < times[index]):
            total += max(completion[row] - max(start[row], arrival[row]), 0)
            row += 1
        work[index] = total


_split_loop = Loop(_sum_split, "ints ints ints int", outputs=0)
_gaps_loop = Loop(_sum_gaps, "ints int", outputs=0)
_work_loop = Loop(_sum_work, "ints ints ints ints out_floats", outputs=1)


def _split(pivot: int, *columns: Ints) -> tuple[float, ...]:
    return tuple(_split_loop(*columns, pivot))


def _gaps(pivot: int, arrivals: Ints) -> tuple[int, int, float, float]:
    total, squares = _gaps_loop(arrivals, pivot)
    return int(arrivals[0]), int(arrivals[-1]), total, squares


def _mean_and_cv2(pivot: int, shift: float, square: float) -> tuple[float, float | None]:
    mean, variance = pivot + shift, max(square - shift * shift, 0)
    return mean / SECOND, variance / mean**2 if mean > 0 else None


def work_variances(jobs: Jobs, since: int, span: int) -> tuple[Floats, Floats]:
    """Lengths x up to a tenth of the window, and V(x), the variance of the work arriving in x.

    Both are in seconds. The x are multiples of a cell that is shorter than the mean gap.
    """
    cells = min(8 * len(jobs), max(len(jobs), 10_000))
    powers = range(1 + int(math.log(max(cells / 10, 1), _GROWTH)))
    widths = list(dict.fromkeys(int(_GROWTH**power) for power in powers))
    works = (_in_all_windows if cells <= _MOST_CELLS else _in_some_windows)(
        jobs, since, span, cells, widths
    )
    variances = [work @ work / len(work) for work in works]
    return np.array(widths) * (span / cells / SECOND), np.array(variances) / SECOND**2


def _in_all_windows(
    jobs: Jobs, since: int, span: int, cells: int, widths: list[int]
) -> Iterator[Floats]:
    """For each width in cells, the work that arrives in windows of that width, less its mean."""
    arrival, completion, start = jobs.served_times()
    inside = int(arrival.searchsorted(since))
    index = ((arrival[inside:] - since) / (span / cells)).astype(np.intp)
    service = completion[inside:] - start[inside:]
    total = np.bincount(index + 1, service, cells + 2).cumsum()[: cells + 1]
    total -= np.arange(cells + 1) * (total[-1] / cells)
    return (total[k :: 1 + k // 4] - total[: -k : 1 + k // 4] for k in widths)


def _in_some_windows(
    jobs: Jobs, since: int, span: int, cells: int, widths: list[int]
) -> Iterator[Floats]:
    """The same for a sample of the windows, which is enough."""
    begins = np.linspace(0, span, _MOST_WINDOWS, endpoint=False)
    steps = [1 + _MOST_WINDOWS * k // (4 * cells) for k in widths]
    ends = [begins[::step] + k * (span / cells) for k, step in zip(widths, steps, strict=True)]
    times = [begins, *(end[end <= span] for end in ends)]
    flat = since + np.concatenate(times).astype(np.int64)
    order, work = np.argsort(flat, kind="stable"), np.empty(len(flat))
    work[order], total = _work_before(jobs, flat[order])
    before, *afters = np.split(work, np.cumsum([len(part) for part in times[:-1]]))
    for k, step, after in zip(widths, steps, afters, strict=True):
        yield after - before[::step][: len(after)] - k * total / cells


def _work_before(jobs: Jobs, times: Ints) -> tuple[Floats, float]:
    """The service time of the jobs that arrive before each of these sorted times, and of all."""
    pieces = pieces_of(jobs.arrival)
    starts = np.array([piece.start for piece in pieces])
    bounds = [0, *times.searchsorted(jobs.arrival[starts[1:]], "right").tolist(), len(times)]
    calls = (
        partial(_work_within, jobs.take(piece), times[first:stop])
        for piece, (first, stop) in zip(pieces, pairwise(bounds), strict=True)
    )
    found, total = [], 0.0
    for work in counted(store_of(jobs.arrival).run(calls, small=True), "Measuring", len(starts)):
        found.append(total + work[:-1])
        total += float(work[-1])
    return np.concatenate(found), total


def _work_within(jobs: Jobs, times: Ints) -> Floats:
    """One more value than `times`: the work of all these jobs."""
    work = np.empty(len(times) + 1)
    _work_loop(*jobs.arrays(), times, work)
    return work
