"""Exact percentiles of more response times than fit in memory, in two passes over the jobs."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optrace.arrays import Ints
from optrace.measure.jobs import Jobs
from optrace.measure.workload import SplitSums, split_sums
from optrace.runtime.compiled import Loop
from optrace.store.scans import scan

# A bin is a float's exponent and its first eight bits, so it is at most 0.4% of its value wide.
_BIN_SHIFT, _FIRST_BIN, _BINS = 52 - 8, 1023 << 8, 64 << 8
_TALLIED_AT_ONCE = 1024  # tasks


class _TaskTotals(NamedTuple):
    bins: NDArray[np.int16]  # those that are not empty
    counts: NDArray[np.int32]
    total: float
    longest: int
    split: SplitSums


def in_two_passes(jobs: Jobs, shares: tuple[float, ...]) -> tuple[list[float], list[SplitSums]]:
    """The mean, these percentiles and the maximum of the responses, in nanoseconds.

    A histogram says which bins hold the percentiles. Only their values are then collected. The
    first pass also takes the sums that split the responses into waiting and service.
    """
    histogram, total, longest, sums = np.zeros(_BINS, np.int64), 0.0, 0.0, []
    for task in scan(_first_pass, *jobs.columns):
        histogram[task.bins] += task.counts
        total, longest = total + task.total, max(longest, task.longest)
        sums.append(task.split)
    positions = np.array(shares) * (len(jobs) - 1)
    ranks = np.minimum(positions.astype(np.int64) + np.array([[0], [1]]), len(jobs) - 1)
    reached = histogram.cumsum()
    bins = reached.searchsorted(ranks, "right")
    wanted = np.array(sorted(set(bins.ravel().tolist())))
    values, counts = _tallied(scan(partial(_values_in, wanted), jobs.arrival, jobs.completion))
    # Among the collected values, a rank lacks the jobs of the bins below it that were passed over.
    passed_over = reached[bins] - histogram[wanted].cumsum()[wanted.searchsorted(bins)]
    below, above = values[counts.cumsum().searchsorted(ranks - passed_over, "right")]
    return [total / len(jobs), *(below + (above - below) * (positions % 1)).tolist(), longest], sums


def _tallied(tallies: Iterator[tuple[Ints, Ints]]) -> tuple[Ints, Ints]:
    """Add up the tasks' counts of each value, a few at a time, so that only those take memory."""
    values, counts = next(tallies)
    while more := list(islice(tallies, _TALLIED_AT_ONCE)):
        every, weights = map(np.concatenate, zip((values, counts), *more, strict=True))
        values, index = np.unique(every, return_inverse=True)
        counts = np.bincount(index, weights).astype(np.int64)
    return values, counts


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


def _first_pass(arrival: Ints, completion: Ints, *start: Ints) -> _TaskTotals:
    counts = np.zeros(_BINS, np.int32)
    total, longest = _count_loop(arrival, completion, counts, compiled=True)
    bins = np.flatnonzero(counts).astype(np.int16)
    return _TaskTotals(bins, counts[bins], total, longest, split_sums(arrival, completion, *start))


def _values_in(bins: Ints, arrival: Ints, completion: Ints) -> tuple[Ints, Ints]:
    """The distinct responses in these bins, and how often each occurs."""
    wanted, found = np.zeros(_BINS, np.uint8), np.empty(len(arrival), np.int64)
    wanted[bins] = 1
    values = np.sort(
        found[: _collect_loop(arrival, completion, wanted, found, compiled=True)], kind="stable"
    )
    firsts = np.flatnonzero(np.diff(values, prepend=-1))
    return values[firsts], np.diff(firsts, append=len(values))
