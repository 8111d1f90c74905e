"""The pattern of a log's traffic: the stretches of time in which its rate is steady."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Ints

_LEAST_GAIN = 7.0  # in log-likelihood, for a change in the mean
_LONGEST_SEARCH = 4096  # values; in more, the ups and downs of a cycle would cancel
_BATCH = 16
_SHARP_CHANGE = 1.5  # the ratio of two rates that are not smoothed into each other
_FEWEST_PER_BIN, _USUAL_PER_BIN, _MOST_BINS_PER_SLICE = 50, 300, 8
_BANDWIDTHS = (0.8, 1.2, 1.8, 2.7, 4.0, 6.0, 9.0)  # in bins


@dataclass(frozen=True)
class Pattern:
    """The arrivals that are `expected` by each of `times`, and at a steady rate between them."""

    times: Floats
    expected: Floats
    dispersion: float  # the variance of a count over that count: 1 for Poisson arrivals
    leverage: float = 1.0  # the share of that variance that smoothing has left in each rate

    @classmethod
    def of(cls, arrival: Floats) -> "Pattern":
        """Steady for as long as the log does not show otherwise."""
        gaps = np.diff(arrival)
        edges = steady_edges(gaps)
        return cls(arrival[edges], _expected(edges, edges), _dispersion(gaps))

    @classmethod
    def by_slice(cls, arrival: Floats, slices: Floats) -> "Pattern":
        """With a rate for each slice that has these edges, smoothed as far as the log allows."""
        gaps = np.diff(arrival)
        steady, dispersion = steady_edges(gaps), _dispersion(gaps)
        log_gaps = np.log(np.diff(arrival[steady]) / np.diff(steady) + 1e-12)
        is_sharp = np.abs(np.diff(log_gaps)) > np.log(_SHARP_CHANGE)
        breaks = steady[np.concatenate(([True], is_sharp, [True]))]
        edges = _with_bins(breaks, arrival.searchsorted(slices))
        times, runs = arrival[edges], breaks.searchsorted(edges[:-1], "right")
        counts, leverage = _smoothed(np.diff(_expected(edges, steady)), times, runs, dispersion)
        thirds = np.interp(np.arange(3 * len(counts) + 1) / 3, np.arange(len(times)), times)
        expected = np.append(0, np.cumsum(_in_thirds(counts, times, runs)))
        return cls(thirds, expected, dispersion, leverage)

    def relative_gaps(self, arrival: Floats) -> Floats:
        """Each gap over the mean gap of its stretch, which leaves the bursts within it."""
        gaps = np.diff(np.interp(arrival, self.times, self.expected))
        return gaps / gaps.mean() if gaps.any() else np.ones(len(gaps))

    def at_load(self, load: float) -> "Pattern":
        """So many times the arrivals in the same time, which are known no better than these."""
        return replace(self, expected=load * self.expected, dispersion=load * self.dispersion)

    def perturbed(self, random: Generator) -> "Pattern":
        """Rates that the log leaves just as possible, each being off by its standard error."""
        own, total = self.dispersion * self.leverage, max(float(self.expected[-1]), 1)
        counts = random.gamma(np.diff(self.expected) / own, own)
        counts *= random.lognormal(0, ((self.dispersion - own) / total) ** 0.5)
        return replace(self, expected=np.append(0, np.cumsum(counts)))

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


def _expected(edges: Ints, steady: Ints) -> Floats:
    """Nobody comes in a pause, such as a night: the job that ends it goes with the next stretch."""
    after_pause = steady[1:-1][np.diff(steady)[:-1] == 1]
    expected: Floats = edges - np.isin(edges, after_pause[np.isin(after_pause - 1, edges)]) * 1.0
    return expected


def _with_bins(breaks: Ints, slices: Ints) -> Ints:
    """The edges of slices, with long ones divided and short ones joined, among the `breaks`."""
    bins = (np.diff(slices) // _USUAL_PER_BIN).clip(1, _MOST_BINS_PER_SLICE)
    places = np.append(0, np.cumsum(bins))
    edges = np.interp(np.arange(places[-1]), places, slices).astype(np.int64)
    after = breaks.searchsorted(edges).clip(1, len(breaks) - 1)
    is_clear = np.minimum(edges - breaks[after - 1], breaks[after] - edges) >= _FEWEST_PER_BIN
    kept = [0]
    for edge in edges[is_clear].tolist():
        if edge - kept[-1] >= _FEWEST_PER_BIN:
            kept.append(edge)
    return np.union1d(breaks, kept)


def _in_thirds(counts: Floats, times: Floats, runs: Ints) -> Floats:
    """Each count divided along the slope of the rate, since a ramp is harder than its mean."""
    lengths = np.maximum(np.diff(times), 1e-12)
    rates, middles, bins = counts / lengths, times[:-1] + lengths / 2, np.arange(len(counts))
    neighbors = ((bins + step).clip(0, len(bins) - 1) for step in (-1, 1))
    before, after = (np.where(runs[other] == runs, other, bins) for other in neighbors)
    slopes = (rates[after] - rates[before]) / np.maximum(middles[after] - middles[before], 1e-12)
    tilt = (slopes * lengths**2 / 3).clip(-counts / 2, counts / 2)
    thirds: Floats = (counts[:, None] + tilt[:, None] * np.array([-1, 0, 1])).ravel() / 3
    return thirds


def _smoothed(counts: Floats, times: Floats, runs: Ints, dispersion: float) -> tuple[Floats, float]:
    """The counts by local quadratic regression within each of `runs`, and its mean leverage.

    It fits the root of the rate, whose variance is known, with the bandwidth of least Mallows's Cp.
    """
    lengths, bins = np.maximum(np.diff(times), 1e-12), np.arange(len(counts))
    roots, middles = np.sqrt(counts / lengths), times[:-1] + lengths / 2
    best = 2.0 * len(bins), roots, 1.0
    for bandwidth in _BANDWIDTHS:
        offsets = np.arange(-round(3 * bandwidth), round(3 * bandwidth) + 1)
        near = (bins[:, None] + offsets).clip(0, len(bins) - 1)
        is_near = (near == bins[:, None] + offsets) & (runs[near] == runs[:, None])
        weights = is_near * np.exp(-0.5 * (offsets / bandwidth) ** 2) * lengths[near]
        weights /= weights.sum(axis=1, keepdims=True)
        x = is_near * (middles[near] - middles[:, None])
        powers = (x / (np.abs(x).max(axis=1, keepdims=True) + 1e-300))[..., None] ** np.arange(3)
        moments = np.einsum("bn,bni,bnj->bij", weights, powers, powers) + np.diag([0, 1e-9, 1e-9])
        hat = weights * np.einsum("bi,bni->bn", np.linalg.inv(moments)[:, 0], powers)
        fitted, leverages = (hat * roots[near]).sum(axis=1), hat[:, len(offsets) // 2]
        cost = 4 * lengths @ (roots - fitted) ** 2 / dispersion + 2 * leverages.sum()
        if cost < best[0]:
            best = cost, fitted, float(np.average(leverages, weights=counts + 1e-9))
    smooth = best[1] ** 2 * lengths
    return smooth * (counts.sum() / (smooth.sum() or 1)), min(best[2], 1.0)
