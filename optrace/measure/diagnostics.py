"""The evidence on each assumption as a curve: what was observed, and what it predicts.

Each point is a ratio of sums over the periods in one bin. Its 95% band is a jackknife over batches
of periods. A thin bin cannot show its own noise, so it gets at least that of independent draws.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from optrace.arrays import Floats, Ints, Mask
from optrace.measure.stretch import BATCHES, Stretch
from optrace.measure.summary import summarize
from optrace.units import SECOND

_MOST_POINTS = 24
_THIN = 30  # observations
_SAMPLE = 300
_QUANTILES = (*np.linspace(0, 0.9, 13)[1:], 0.94, 0.97, 0.99, 0.998)
_POSITIONS = 10
_T_95 = 2.045


@dataclass(frozen=True)
class Curve:
    """Times are seconds."""

    x: Floats
    y: Floats
    margin: Floats  # half the width of the 95% band
    thin: Mask  # where a point rests on few observations
    intercept: float  # of the line that the assumption predicts
    slope: float = 0
    sample: tuple[Floats, Floats] | None = None  # single periods, where each should be on the line


def _bins(x: Ints) -> Ints:
    """Each value on its own if there are few, else bins that thin out towards the tail."""
    ordered = np.sort(x[:: 1 + len(x) // 100_000])
    edges = np.unique(ordered)
    if len(edges) > _MOST_POINTS:
        edges = np.unique(ordered[(np.array([0, *_QUANTILES]) * len(ordered)).astype(int)])
    return np.maximum(edges.searchsorted(x, "right") - 1, 0)


def _by_batch(bins: Ints, values: Ints | Floats | None) -> Floats:
    """Sums, with a row for each batch and a column for each bin."""
    size, bounds = int(bins.max()) + 1, np.arange(BATCHES + 1) * len(bins) // BATCHES
    rows = [
        np.bincount(bins[a:b], None if values is None else values[a:b], size)
        for a, b in pairwise(bounds.tolist())
    ]
    return np.array(rows, float)


def _curve(
    x: Floats, top: Floats, bottom: Floats, noise: Floats, counts: Floats, line: tuple[float, float]
) -> Curve:
    """`top` and `bottom` are by batch and bin; `noise` is the error of independent draws."""
    total, weight = top.sum(axis=0), bottom.sum(axis=0)
    y, left_out = total / weight, (total - top) / (weight - bottom)
    error = np.sqrt((BATCHES - 1) * left_out.var(axis=0))
    thin = (counts < _THIN) | ((bottom > 0).sum(axis=0) < 5)
    error = np.where(thin, np.fmax(error, noise), error)
    shown = np.isfinite(y) & np.isfinite(error)
    return Curve(x[shown], y[shown], _T_95 * error[shown], thin[shown], *line)


def _means(x: Ints, y: Floats, line: tuple[float, float], x_unit: int = 1) -> Curve:
    bins = _bins(x)
    counts = _by_batch(bins, None)
    each = counts.sum(axis=0)
    centres = np.bincount(bins, x) / each / x_unit
    return _curve(centres, _by_batch(bins, y), counts, y.std() / np.sqrt(each), each, line)


def _service_by_queue(stretch: Stretch) -> Curve:
    s = stretch.periods.s / SECOND
    return _means(stretch.periods.q, s, (float(s.mean()), 0))


def _arrivals_by_queue(stretch: Stretch) -> Curve:
    a = stretch.periods.a.astype(float)
    return _means(stretch.periods.q, a, (float(a.mean()), 0))


def _rate(x: Floats, arrivals: Floats, seconds: Floats) -> Curve:
    rate, time = float(arrivals.sum() / seconds.sum()), seconds.sum(axis=0)
    return _curve(x, arrivals, seconds, np.sqrt(rate / time), rate * time, (rate, 0))


def _rate_by_state(stretch: Stretch) -> Curve:
    whole, events = stretch.summary, stretch.events
    ends = {whole.start.completions + stretch.C * i // BATCHES for i in range(1, BATCHES + 1)}
    cuts = [whole.start, *map(events.after_completion, sorted(ends - {whole.start.completions}))]
    n, T = whole.n[:-1], whole.T[:-1]
    visited = n[(T > 0) | (whole.A[:-1] > 0)]
    # Bins of equal width, as the rare long queues are what the plot is for.
    bins = np.maximum(n - visited[0], 0) // (1 + int(visited[-1] - visited[0]) // _MOST_POINTS)
    sums = np.zeros((2, BATCHES, int(bins[-1]) + 1))
    for batch, piece in enumerate(summarize(events, a, b) for a, b in pairwise(cuts)):
        for kind, values in enumerate((piece.A, piece.T)):
            sums[kind, batch] = np.bincount(bins, piece.padded(values, whole.floor, whole.N)[:-1])
    return _rate(
        np.bincount(bins, n * T.astype(float)) / np.bincount(bins, T), sums[0], sums[1] / SECOND
    )


def _rate_by_length(stretch: Stretch) -> Curve:
    periods = stretch.periods
    bins = _bins(periods.s)
    seconds = _by_batch(bins, periods.s) / SECOND
    return _rate(seconds.sum(axis=0) / np.bincount(bins), _by_batch(bins, periods.a), seconds)


def _positions(stretch: Stretch) -> Curve:
    """The share of arrivals in each tenth of their period."""
    forward, backward = stretch.periods.residuals()
    inside = forward + backward > 0
    position = backward[inside] / (forward + backward)[inside]
    tenths = np.minimum((position * _POSITIONS).astype(int), _POSITIONS - 1)
    counts = np.zeros((BATCHES, _POSITIONS))
    if len(tenths):
        counts[:, : tenths.max() + 1] = _by_batch(tenths, None)
    everyone = np.repeat(counts.sum(axis=1, keepdims=True), _POSITIONS, axis=1)
    even, total = 1 / _POSITIONS, everyone.sum(axis=0)
    x = (np.arange(_POSITIONS) + 0.5) * even
    return _curve(x, counts, everyone, np.sqrt(even * (1 - even) / total), total * even, (even, 0))


def _against_length(stretch: Stretch, arrivals: Ints) -> Curve:
    s = stretch.periods.s
    curve = _means(s, arrivals.astype(float), (0, float(arrivals.sum() / s.sum()) * SECOND), SECOND)
    step = 1 + len(s) // _SAMPLE
    return replace(curve, sample=(s[::step] / SECOND, arrivals[::step].astype(float)))


_CURVES: dict[str, Callable[[Stretch], Curve]] = {
    "HQS": _service_by_queue,
    "HA": _rate_by_state,
    "HAS": _rate_by_length,
    "HR": _positions,
    "HAQ": _arrivals_by_queue,
    "LA": lambda stretch: _against_length(stretch, stretch.periods.a),
    "MLA": lambda stretch: _against_length(stretch, stretch.periods.a + stretch.periods.b),
}


def curve_of(assumption: str, stretch: Stretch) -> Curve:
    """It has no points where the stretch holds nothing that bears on the assumption."""
    with np.errstate(all="ignore"):
        return _CURVES[assumption](stretch)
