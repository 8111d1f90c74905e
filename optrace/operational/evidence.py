"""The evidence on each assumption as a curve: what was observed, and what it predicts.

Each point is a ratio of sums over the periods in one bin. Its 95% band is a jackknife over batches
of periods. A thin bin cannot show its own noise, so it gets at least that of independent draws.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from optrace.arrays import Floats, Ints, Mask
from optrace.measure.periods import Periods
from optrace.measure.stretch import Stretch
from optrace.measure.summary import BATCHES, summarize_each
from optrace.units import SECOND

_MOST_POINTS = 24
_THIN = 30  # observations
_SAMPLE = 300  # periods drawn one by one
_SAMPLED_TASKS, _SAMPLED_PERIODS = 30, 100_000  # to choose the bins
_QUANTILES = (*np.linspace(0, 0.9, 13)[1:], 0.94, 0.97, 0.99, 0.998)
_POSITIONS = 10
_T_95 = 2.045


@dataclass(frozen=True)
class Curve:
    """The observed points for one assumption, and the line it predicts. Times are seconds."""

    x: Floats
    y: Floats
    margin: Floats  # half the width of the 95% band
    thin: Mask  # where a point rests on few observations
    intercept: float  # of the line that the assumption predicts
    slope: float = 0
    sample: tuple[Floats, Floats] | None = None  # single periods, where each should be on the line


def _edges(sample: Ints) -> Ints:
    """Each value on its own if there are few, else bins that thin out towards the tail."""
    ordered = np.sort(sample, kind="stable")
    edges = np.unique(ordered)
    if len(edges) > _MOST_POINTS:
        edges = np.unique(ordered[(np.array([0, *_QUANTILES]) * len(ordered)).astype(int)])
    return edges


def _sampled(step: int, periods: Periods) -> Ints:
    return np.array([v[::step] for v in (periods.q, periods.s, periods.a, periods.b)])


def _binned(q_edges: Ints, s_edges: Ints, periods: Periods) -> dict[str, Floats]:
    """Sums by bin: "s/q" is the sum of s in each bin of q."""
    s, a, q = periods.s / SECOND, periods.a.astype(float), periods.q
    all_arrivals = a + periods.b
    sums: dict[str, Ints | Floats] = {}
    for by, x, edges, values in (
        ("q", q, q_edges, {"1": None, "q": q, "s": s, "a": a}),
        ("s", periods.s, s_edges, {"1": None, "s": s, "a": a, "a+b": all_arrivals}),
    ):
        bins = edges[1:].searchsorted(x, "right")
        sums |= {f"{name}/{by}": np.bincount(bins, v, len(edges)) for name, v in values.items()}
    sums |= {f"{n}²": np.array([v @ v]) for n, v in (("s", s), ("a", a), ("a+b", all_arrivals))}
    forward, backward = periods.residuals()
    inside = forward + backward > 0
    position = backward[inside] / (forward + backward)[inside]
    tenths = np.minimum((position * _POSITIONS).astype(int), _POSITIONS - 1)
    sums["1/position"] = np.bincount(tenths, minlength=_POSITIONS)
    return {name: values.astype(float) for name, values in sums.items()}


class Evidence:
    """What the curves of one stretch are drawn from, gathered a task at a time."""

    def __init__(self, stretch: Stretch) -> None:
        self.stretch, whole = stretch, stretch.summary
        ends = whole.start.completions + np.arange(1, BATCHES + 1) * stretch.C // BATCHES
        self.cuts = stretch.events.cuts_along(whole.start, whole.end, ends)
        self.batches = ends.searchsorted([cut.completions for cut in self.cuts[1:]]).tolist()

    @cached_property
    def sample(self) -> Ints:
        """The q, s, a and b of some periods."""
        stretch, bounds = self.stretch, list(pairwise(self.cuts))
        if stretch.short:
            return _sampled(1, stretch.periods)
        bounds = bounds[:: 1 + len(bounds) // _SAMPLED_TASKS]
        step = 1 + sum(b.completions - a.completions for a, b in bounds) // _SAMPLED_PERIODS
        return np.hstack(list(stretch.scan_between(partial(_sampled, step), bounds)))

    @cached_property
    def sums(self) -> dict[str, Floats]:
        """The sums of `_binned`, with a row for each batch."""
        binned = partial(_binned, _edges(self.sample[0]), _edges(self.sample[1]))
        by_task = self.stretch.scan_between(binned, list(pairwise(self.cuts)))
        totals: dict[str, Floats] = {}
        for batch, task in zip(self.batches, by_task, strict=True):
            for name, values in task.items():
                totals.setdefault(name, np.zeros((BATCHES, len(values))))[batch] += values
        return totals

    def mean(self, name: str) -> float:
        return float(self.sums[name].sum()) / self.stretch.C


def _curve(
    x: Floats, top: Floats, bottom: Floats, noise: Floats, counts: Floats, line: tuple[float, float]
) -> Curve:
    """The ratio of two sums by batch and bin. `noise` is the error of independent draws."""
    total, weight = top.sum(axis=0), bottom.sum(axis=0)
    y, left_out = total / weight, (total - top) / (weight - bottom)
    error = np.sqrt((BATCHES - 1) * left_out.var(axis=0))
    thin = (counts < _THIN) | ((bottom > 0).sum(axis=0) < 5)
    error = np.where(thin, np.fmax(error, noise), error)
    shown = np.isfinite(y) & np.isfinite(error)
    return Curve(x[shown], y[shown], _T_95 * error[shown], thin[shown], *line)


def _means(evidence: Evidence, y: str, x: str, line: tuple[float, float]) -> Curve:
    counts, sums = evidence.sums[f"1/{x}"], evidence.sums[f"{y}/{x}"]
    each = counts.sum(axis=0)
    centres = evidence.sums[f"{x}/{x}"].sum(axis=0) / each
    spread = np.sqrt(max(evidence.mean(f"{y}²") - evidence.mean(f"{y}/{x}") ** 2, 0))
    return _curve(centres, sums, counts, spread / np.sqrt(each), each, line)


def _rate(x: Floats, arrivals: Floats, seconds: Floats) -> Curve:
    rate, time = float(arrivals.sum() / seconds.sum()), seconds.sum(axis=0)
    return _curve(x, arrivals, seconds, np.sqrt(rate / time), rate * time, (rate, 0))


def _rate_by_state(evidence: Evidence) -> Curve:
    whole = evidence.stretch.summary
    n, T = whole.n[:-1], whole.T[:-1]
    visited = n[(T > 0) | (whole.A[:-1] > 0)]
    # Bins of equal width, as the rare long queues are what the plot is for.
    bins = np.maximum(n - visited[0], 0) // (1 + int(visited[-1] - visited[0]) // _MOST_POINTS)
    sums = np.zeros((2, BATCHES, int(bins[-1]) + 1))
    by_task = summarize_each(evidence.stretch.events, list(pairwise(evidence.cuts)))
    for batch, task in zip(evidence.batches, by_task, strict=True):
        own = bins[task.floor - whole.floor : task.N - whole.floor + 1]
        for kind, values in enumerate((task.A, task.T)):
            sums[kind, batch] += np.bincount(own, values[: len(own)], sums.shape[2])
    return _rate(
        np.bincount(bins, n * T.astype(float)) / np.bincount(bins, T), sums[0], sums[1] / SECOND
    )


def _rate_by_length(evidence: Evidence) -> Curve:
    seconds, counts = evidence.sums["s/s"], evidence.sums["1/s"]
    return _rate(seconds.sum(axis=0) / counts.sum(axis=0), evidence.sums["a/s"], seconds)


def _positions(evidence: Evidence) -> Curve:
    """The share of arrivals in each tenth of their period."""
    counts = evidence.sums["1/position"]
    everyone = np.repeat(counts.sum(axis=1, keepdims=True), _POSITIONS, axis=1)
    even, total = 1 / _POSITIONS, everyone.sum(axis=0)
    x = (np.arange(_POSITIONS) + 0.5) * even
    return _curve(x, counts, everyone, np.sqrt(even * (1 - even) / total), total * even, (even, 0))


def _against_length(evidence: Evidence, y: str) -> Curve:
    curve = _means(evidence, y, "s", (0, evidence.mean(f"{y}/s") / evidence.mean("s/s")))
    _, s, a, b = evidence.sample[:, :: 1 + evidence.sample.shape[1] // _SAMPLE]
    return replace(curve, sample=(s / SECOND, (a if y == "a" else a + b).astype(float)))


_CURVES: dict[str, Callable[[Evidence], Curve]] = {
    "HQS": lambda evidence: _means(evidence, "s", "q", (evidence.mean("s/q"), 0)),
    "HA": _rate_by_state,
    "HAS": _rate_by_length,
    "HR": _positions,
    "HAQ": lambda evidence: _means(evidence, "a", "q", (evidence.mean("a/q"), 0)),
    "LA": lambda evidence: _against_length(evidence, "a"),
    "MLA": lambda evidence: _against_length(evidence, "a+b"),
}


def curve_of(assumption: str, evidence: Evidence) -> Curve:
    """The curve for an assumption. It has no points where nothing in the stretch bears on it."""
    with np.errstate(all="ignore"):
        return _CURVES[assumption](evidence)
