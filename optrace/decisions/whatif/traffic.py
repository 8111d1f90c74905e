"""The pattern of a log's traffic: the stretches of time in which its rate is steady."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Ints

_LEAST_GAIN = 7.0  # in log-likelihood, for a change in the mean
_LONGEST_SEARCH = 4096  # values; in more, the ups and downs of a cycle would cancel
_BATCH = 16
_FEWEST_PER_SLICE = 100  # arrivals, for a slice to have a rate of its own


@dataclass(frozen=True)
class Pattern:
    """The arrivals that are `expected` by each of `times`, and at a steady rate between them."""

    times: Floats
    expected: Floats
    dispersion: float  # the variance of an expected count over that count: 1 for Poisson arrivals

    @classmethod
    def of(cls, arrival: Floats, slices: Floats | None = None) -> "Pattern":
        """Given the edges of `slices`, each with enough arrivals keeps its own number of them."""
        gaps = np.diff(arrival)
        edges = steady_edges(gaps)
        after_pause = edges[1:][np.diff(edges) == 1]
        if slices is not None:
            edges = _with_edges(edges, arrival.searchsorted(slices))
        # Nobody comes in a pause, such as a night: the job that ends it goes with the next stretch.
        expected = edges - np.isin(edges, after_pause[after_pause < len(gaps)])
        return cls(arrival[edges], expected.astype(float), _dispersion(gaps))

    def relative_gaps(self, arrival: Floats) -> Floats:
        """Each gap over the mean gap of its stretch, which leaves the bursts within it."""
        gaps = np.diff(np.interp(arrival, self.times, self.expected))
        return gaps / gaps.mean() if gaps.any() else np.ones(len(gaps))

    def at_load(self, load: float) -> "Pattern":
        """So many times the arrivals in the same time, which are known no better than these."""
        return Pattern(self.times, load * self.expected, load * self.dispersion)

    def perturbed(self, random: Generator) -> "Pattern":
        """Rates that the log leaves just as possible, each being off by its standard error."""
        counts = random.gamma(np.diff(self.expected) / self.dispersion, self.dispersion)
        return Pattern(self.times, np.append(0, np.cumsum(counts)), self.dispersion)

    def arrivals(self, relative_gaps: Floats) -> Floats:
        """The arrivals that have these gaps, for as long as the pattern lasts; at least two."""
        counts = np.cumsum(relative_gaps)
        counts = counts[: max(int(counts.searchsorted(self.expected[-1], "right")), 2)]
        return np.interp(counts, self.expected, self.times)


def steady_edges(values: Floats, shortest: int = 1) -> Ints:
    """The indexes that divide positive values into stretches with one mean each, with both ends.

    It splits where the exponential likelihood gains most, and then joins neighbors that are alike.
    """
    sums, least = np.append(0, np.cumsum(values)), _LEAST_GAIN * _dispersion(values)

    def gains(first: int, cuts: Ints, stop: int) -> Floats:
        mean = (sums[stop] - sums[first]) / (stop - first) + 1e-300
        before, after = cuts - first, stop - cuts
        sides = (before, sums[cuts] - sums[first]), (after, sums[stop] - sums[cuts])
        # The floor keeps stamps that tie from passing for an infinite rate.
        left, right = (n * np.log(0.98 * total / n / mean + 0.02) for n, total in sides)
        return -(left + right) if mean > 1e-300 else np.zeros(len(cuts))

    edges = np.linspace(0, len(values), len(values) // _LONGEST_SEARCH + 2).astype(int).tolist()
    pending = list(pairwise(edges))
    while pending:
        first, stop = pending.pop()
        cuts = np.arange(first + shortest, stop - shortest + 1)
        if len(cuts) and (gain := gains(first, cuts, stop)).max() > least:
            edges.append(cut := int(cuts[gain.argmax()]))
            pending += [(first, cut), (cut, stop)]
    kept = [0]
    for cut, stop in pairwise(sorted(edges)[1:]):
        if gains(kept[-1], np.array([cut]), stop)[0] > least / 2:
            kept.append(cut)
    return np.array([*kept, len(values)])


def _dispersion(values: Floats) -> float:
    """The squared CV of independent values that vary as these do from batch to batch."""
    batches = len(values) // _BATCH
    if batches < 12 or not values.any():
        return 1.0
    sums = values[: batches * _BATCH].reshape(batches, _BATCH).sum(axis=1)
    steps = np.diff(np.log(sums + 0.01 * np.median(sums[sums > 0])))
    deviation = float(np.median(np.abs(steps))) / 0.6745
    return max(deviation**2 / 2 * _BATCH, 0.02)


def _with_edges(edges: Ints, more: Ints) -> Ints:
    kept, following = [0], edges[edges.searchsorted(more).clip(max=len(edges) - 1)]
    preceding = edges[(edges.searchsorted(more) - 1).clip(0)]
    for edge in more[np.minimum(more - preceding, following - more) >= _FEWEST_PER_SLICE].tolist():
        if edge - kept[-1] >= _FEWEST_PER_SLICE:
            kept.append(edge)
    return np.union1d(edges, kept)
