"""How much the work that arrives varies over short and long times, which is what RQ works from."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.measure.jobs import Jobs
from optrace.runtime.compiled import Loop
from optrace.runtime.progress import counted
from optrace.store.scans import store_of, task_ranges
from optrace.units import SECOND

_GROWTH = 1.35  # from one length to the next; the maximum that RQ takes over them is flat
_MOST_CELLS = 200_000
_MOST_WINDOWS = 20_000


def work_variances(jobs: Jobs, since: int, span: int) -> tuple[Floats, Floats]:
    """Lengths x up to a tenth of the window, and V(x), the variance of the work arriving in x.

    Both are in seconds. The x are multiples of a cell that is shorter than the mean gap.
    """
    cells = min(8 * len(jobs), max(len(jobs), 10_000))
    powers = range(1 + int(math.log(max(cells / 10, 1), _GROWTH)))
    widths = list(dict.fromkeys(int(_GROWTH**power) for power in powers))
    if cells <= _MOST_CELLS:
        variances, before = np.empty(len(widths)), np.zeros(cells + 2)
        _variances_loop(*jobs.arrays(), since, span, np.array(widths), before, variances)
    else:
        works = _in_some_windows(jobs, since, span, cells, widths)
        variances = np.array([work @ work / len(work) for work in works])
    return np.array(widths) * (span / cells / SECOND), variances / SECOND**2


def _in_all_windows(
    arrival: Ints,
    completion: Ints,
    start: Ints,
    since: int,
    span: int,
    widths: Ints,
    before: Floats,
    variances: Floats,
) -> None:
    """Fill `variances` from windows all along the trace, and `before` with the work by cell."""
    cells = len(before) - 2
    cell = span / cells
    for row in range(len(arrival)):
        if arrival[row] >= since:
            service = max(completion[row] - max(start[row], arrival[row]), 0)
            before[min(int((arrival[row] - since) / cell), cells) + 1] += service
    for at in range(cells):
        before[at + 1] += before[at]
    for index in range(len(widths)):
        width, squares = widths[index], 0.0
        mean, starts = width * before[cells] / cells, range(0, cells + 1 - width, 1 + width // 4)
        for at in starts:
            work = before[at + width] - before[at] - mean
            squares += work * work
        variances[index] = squares / len(starts)


_variances_loop = Loop(
    _in_all_windows, "ints ints ints int int ints out_floats out_floats", outputs=2
)


def _in_some_windows(
    jobs: Jobs, since: int, span: int, cells: int, widths: list[int]
) -> Iterator[Floats]:
    """For each width in cells, the work that arrives in a sample of such windows, less its mean."""
    begins = np.linspace(0, span, _MOST_WINDOWS, endpoint=False)
    steps = [1 + _MOST_WINDOWS * k // (4 * cells) for k in widths]
    ends = [begins[::step] + k * (span / cells) for k, step in zip(widths, steps, strict=True)]
    times = [begins, *(end[end <= span] for end in ends)]
    flat = since + np.concatenate(times).astype(np.int64)
    order, work = np.argsort(flat, kind="stable"), np.empty(len(flat))
    work[order], total = _work_before(jobs, flat[order])
    before, *afters = np.split(work, np.cumsum([len(own) for own in times[:-1]]))
    for k, step, after in zip(widths, steps, afters, strict=True):
        yield after - before[::step][: len(after)] - k * total / cells


def _work_before(jobs: Jobs, times: Ints) -> tuple[Floats, float]:
    """The service time of the jobs that arrive before each of these sorted times, and of all."""
    tasks = task_ranges(jobs.arrival)
    starts = np.array([task.start for task in tasks])
    bounds = [0, *times.searchsorted(jobs.arrival[starts[1:]], "right").tolist(), len(times)]
    calls = (
        partial(_work_within, jobs.take(task), times[first:stop])
        for task, (first, stop) in zip(tasks, pairwise(bounds), strict=True)
    )
    found, total = [], 0.0
    for work in counted(store_of(jobs.arrival).run(calls, small=True), "Measuring", len(starts)):
        found.append(total + work[:-1])
        total += float(work[-1])
    return np.concatenate(found), total


def _work_within(jobs: Jobs, times: Ints) -> Floats:
    """The work that arrives before each of the times, and then that of all these jobs."""
    work = np.empty(len(times) + 1)
    _work_loop(*jobs.arrays(), times, work)
    return work


def _sum_work(arrival: Ints, completion: Ints, start: Ints, times: Ints, work: Floats) -> None:
    row, total = 0, 0.0
    for index in range(len(work)):
        while row < len(arrival) and (index == len(times) or arrival[row] < times[index]):
            total += max(completion[row] - max(start[row], arrival[row]), 0)
            row += 1
        work[index] = total


_work_loop = Loop(_sum_work, "ints ints ints ints out_floats", outputs=1)
