"""Response times. The percentiles are exact, however many jobs there are."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.measure.jobs import Jobs
from optrace.store import sizes
from optrace.store.scans import scan
from optrace.units import SECOND

_SELECT_FROM = 2000
_SHARES = (0.5, 0.9, 0.95, 0.99)

# A bin is a float's exponent and its first ten bits, so it is a thousandth of its value wide.
_BIN_SHIFT = 52 - 10
_BINS = (1023 + 64) << 10


@dataclass(frozen=True)
class Response:
    """Response times, in seconds, of the jobs that complete in the window."""

    mean: float
    p50: float
    p90: float
    p95: float
    p99: float
    max: float


def response_of(jobs: Jobs) -> Response | None:
    if not len(jobs):
        return None
    if len(jobs) > sizes.PIECE_ROWS:
        figures = _in_two_passes(jobs)
    else:
        arrival, completion = Jobs(jobs.arrival, jobs.completion).arrays()
        responses = completion - arrival
        figures = [float(responses.mean()), *percentiles(responses, (*_SHARES, 1)).tolist()]
    return Response(*(figure / SECOND for figure in figures))


def _in_two_passes(jobs: Jobs) -> list[float]:
    """A histogram says which bins hold the percentiles. Only their values are then collected."""
    histogram, total, longest = np.zeros(_BINS, np.int64), 0.0, 0.0
    for first, counts, piece_total, piece_longest in scan(
        _histogram, jobs.arrival, jobs.completion
    ):
        histogram[first : first + len(counts)] += counts
        total, longest = total + piece_total, max(longest, piece_longest)
    positions = np.array(_SHARES) * (len(jobs) - 1)
    ranks = np.minimum(positions.astype(np.int64) + np.array([[0], [1]]), len(jobs) - 1)
    reached = histogram.cumsum()
    bins = reached.searchsorted(ranks, "right")
    wanted = np.array(sorted(set(bins.ravel().tolist())))
    pieces = scan(partial(_values_in, wanted), jobs.arrival, jobs.completion)
    values, counts = map(np.concatenate, zip(*pieces, strict=True))
    order = np.argsort(values, kind="stable")
    # Among the collected values, a rank lacks the jobs of the bins below it that were passed over.
    passed_over = reached[bins] - histogram[wanted].cumsum()[wanted.searchsorted(bins)]
    below, above = values[order[counts[order].cumsum().searchsorted(ranks - passed_over, "right")]]
    return [total / len(jobs), *(below + (above - below) * (positions % 1)).tolist(), longest]


def _bins(responses: Ints) -> Ints:
    bins = (responses + 1).astype(np.float64).view(np.int64)
    bins >>= _BIN_SHIFT
    return bins


def _histogram(arrival: Ints, completion: Ints) -> tuple[int, Ints, float, float]:
    responses = completion - arrival
    bins = _bins(responses)
    first = int(bins.min())
    bins -= first
    counts = np.bincount(bins)
    return first, counts, float(responses.sum(dtype=float)), float(responses.max())


def _values_in(bins: Ints, arrival: Ints, completion: Ints) -> tuple[Ints, Ints]:
    """The distinct responses in these bins, and how often each occurs."""
    wanted, responses = np.zeros(_BINS, bool), completion - arrival
    wanted[bins] = True
    values = np.sort(responses[wanted.take(_bins(responses))], kind="stable")
    firsts = np.flatnonzero(np.diff(values, prepend=-1))
    return values[firsts], np.diff(firsts, append=len(values))


def percentiles(values: Ints, shares: tuple[float, ...]) -> Floats:
    """Interpolated between neighbours, as numpy's are by default; `shares` ascend.

    Reorders `values`.
    """
    positions = np.array(shares) * (len(values) - 1)
    below = positions.astype(np.int64)
    above = np.minimum(below + 1, len(values) - 1)
    if len(values) < _SELECT_FROM:
        values.sort()
    else:  # each selection leaves less for the next
        settled = 0
        for low, high in zip(below.tolist(), above.tolist(), strict=True):
            if low >= settled:
                values[settled:].partition(low - settled)
            least = high + int(values[high:].argmin())
            values[[high, least]] = values[[least, high]]
            settled = high + 1
    result: Floats = values[below] + (values[above] - values[below]) * (positions - below)
    return result
