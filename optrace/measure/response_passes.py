"""Exact percentiles of more response times than fit in memory, in two passes over the jobs."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from optrace.arrays import Ints
from optrace.measure.jobs import Jobs
from optrace.runtime.compiled import Loop
from optrace.store.scans import scan

# A bin is a float's exponent and its first eight bits, so it is at most 0.4% of its value wide.
_BIN_SHIFT, _FIRST_BIN, _BINS = 52 - 8, 1023 << 8, 64 << 8


def in_two_passes(jobs: Jobs, shares: tuple[float, ...]) -> list[float]:
    """The mean, these percentiles and the maximum of the responses, in nanoseconds.

    A histogram says which bins hold the percentiles. Only their values are then collected.
    """
    histogram, total, longest = np.zeros(_BINS, np.int64), 0.0, 0.0
    for counts, task_total, task_longest in scan(_histogram, jobs.arrival, jobs.completion):
        histogram += counts
        total, longest = total + task_total, max(longest, task_longest)
    positions = np.array(shares) * (len(jobs) - 1)
    ranks = np.minimum(positions.astype(np.int64) + np.array([[0], [1]]), len(jobs) - 1)
    reached = histogram.cumsum()
    bins = reached.searchsorted(ranks, "right")
    wanted = np.array(sorted(set(bins.ravel().tolist())))
    collected = scan(partial(_values_in, wanted), jobs.arrival, jobs.completion)
    values, counts = map(np.concatenate, zip(*collected, strict=True))
    order = np.argsort(values, kind="stable")
    # Among the collected values, a rank lacks the jobs of the bins below it that were passed over.
    passed_over = reached[bins] - histogram[wanted].cumsum()[wanted.searchsorted(bins)]
    below, above = values[order[counts[order].cumsum().searchsorted(ranks - passed_over, "right")]]
    return [total / len(jobs), *(below + (above - below) * (positions % 1)).tolist(), longest]


def _count(arrival: Ints, completion: Ints, counts: NDArray[np.int32]) -> tuple[float, int]:
    """Fills the histogram. Returns the sum of the responses, and the longest."""
    total, longest = 0.0, 0
    for row in range(len(arrival)):
        response = completion[row] - arrival[row]
        counts[np.uint64((np.float64(response + 1).view(np.int64) >> _BIN_SHIFT) - _FIRST_BIN)] += 1
        total += response
        longest = max(longest, response)
    return total, longest


def _collect(arrival: Ints, completion: Ints, wanted: NDArray[np.uint8], found: Ints) -> int:
    """Returns how many responses lie in the wanted bins."""
    count = 0
    for row in range(len(arrival)):
        response = completion[row] - arrival[row]
        if wanted[np.uint64((np.float64(response + 1).view(np.int64) >> _BIN_SHIFT) - _FIRST_BIN)]:
            found[count] = response
            count += 1
    return count


_count_loop = Loop(_count, "ints ints out_rows", outputs=1)
_collect_loop = Loop(_collect, "ints ints bytes out_ints", outputs=1)


def _histogram(arrival: Ints, completion: Ints) -> tuple[NDArray[np.int32], float, int]:
    counts = np.zeros(_BINS, np.int32)
    total, longest = _count_loop(arrival, completion, counts, compiled=True)
    return counts, total, longest


def _values_in(bins: Ints, arrival: Ints, completion: Ints) -> tuple[Ints, Ints]:
    """The distinct responses in these bins, and how often each occurs."""
    wanted, found = np.zeros(_BINS, np.uint8), np.empty(len(arrival), np.int64)
    wanted[bins] = 1
    values = np.sort(
        found[: _collect_loop(arrival, completion, wanted, found, compiled=True)], kind="stable"
    )
    firsts = np.flatnonzero(np.diff(values, prepend=-1))
    return values[firsts], np.diff(firsts, append=len(values))
