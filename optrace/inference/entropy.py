"""Density and entropy from bins of equal count, and the classes that lessen the entropy most."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from optrace.arrays import Floats, Ints, Mask

_MOST_BINS = 60
_REACH = 2  # gaps on either side
_NARROWEST = 1e-12
_SMALLEST_CLASS, _MOST_CLASSES = 100, 8
_CLASS_COST = 50  # in log-likelihood; about what a class's own bins gain by chance


@dataclass(frozen=True)
class Histogram:
    """The density of some values. `log_heights` has an entry for each gap between the `edges`.

    Each height is that of a bin several gaps wide around it. Bins that slide like this, and that
    narrow toward the extremes, make the entropy a smooth function of the values.
    """

    edges: Floats
    log_heights: Floats
    log_likelihood: float  # of the values that it was made from: their count times −entropy

    @classmethod
    def of(cls, values: Floats, bins: int) -> "Histogram":
        ranks, low, high = _ranks(len(values), bins)
        edges = np.sort(values)[ranks]
        shares = (ranks[high] - ranks[low]) / ranks[-1]
        heights = np.log(shares / np.maximum(edges[high] - edges[low], _NARROWEST))
        return cls(edges, heights, float(heights @ np.diff(ranks)) / ranks[-1] * len(values))

    def log_density(self, values: Floats) -> Floats:
        """Beyond the outer edges it falls off from that of the outer bins."""
        inside = self.log_heights[self.edges[1:-1].searchsorted(values)]
        beyond = np.abs(values - values.clip(self.edges[0], self.edges[-1]))
        scale = (self.edges[-1] - self.edges[0]) / 20 + _NARROWEST
        density: Floats = inside - beyond / scale
        return density


@lru_cache(maxsize=64)
def _ranks(size: int, bins: int) -> tuple[Ints, Ints, Ints]:
    """The ranks of the edges, and for each gap the edges of its bin."""
    turn = np.linspace(0, np.pi, bins * (2 * _REACH + 1) + 1)
    ranks = np.rint((1 - np.cos(turn)) / 2 * (size - 1)).astype(np.int64)
    ranks = ranks[np.append(True, np.diff(ranks) > 0)]
    gaps = np.arange(len(ranks) - 1)
    return ranks, np.maximum(gaps - _REACH, 0), np.minimum(gaps + 1 + _REACH, len(gaps))


def bins_for(size: int) -> int:
    """About √size / 2, which balances the bias of wide bins against the noise of narrow ones."""
    return max(1, min(round(math.sqrt(size) / 2), _MOST_BINS))


def best_classes(values: Floats, among: Mask, labels: Iterable[Ints]) -> Ints:
    """A class for each value, from the label that predicts them best. All 0 if none does."""
    best, best_score = np.zeros(len(values), np.int64), -np.inf
    for codes in (best, *labels) if among.sum() >= 2 * _SMALLEST_CLASS else ():
        classes = _common_values(codes, among)
        grouped = values[among][np.argsort(classes[among].astype(np.uint8), kind="stable")]
        edges = np.cumsum([0, *np.bincount(classes[among])]).tolist()
        parts = [grouped[first:stop] for first, stop in pairwise(edges)]
        score = sum(Histogram.of(p, bins_for(len(p))).log_likelihood - _CLASS_COST for p in parts)
        if score > best_score:
            best, best_score = classes, score
    return best


def _common_values(codes: Ints, among: Mask) -> Ints:
    """A class for each of the commonest values. The others share one, or join the first."""
    counts = np.bincount(codes[among], minlength=int(codes.max()) + 1)
    common = np.argsort(-counts, kind="stable")[: _MOST_CLASSES - 1]
    common = common[counts[common] >= _SMALLEST_CLASS]
    rest = counts.sum() - counts[common].sum()
    classes = np.full(len(counts), len(common) if rest >= _SMALLEST_CLASS else 0)
    classes[common] = np.arange(len(common))
    return classes[codes]
