"""How the arrival rate changes over time, told apart from chance."""

import numpy as np

from optrace.arrays import Floats, Ints

CELLS = 3072
"""The equal cells of time in which to count arrivals. It has many divisors."""

_FEWEST_ARRIVALS = 20  # in the average stretch
_CLEAR_GAIN = 8  # in log-likelihood, over a steady rate


def arrivals_by_stretch(counts: Ints) -> Floats:
    """From the arrivals in each of `CELLS` cells, those in each of some equal stretches.

    There is one stretch where the rate is steady. Their number is that with which the even cells
    best predict the odd ones, and the odd the even: more would take chance for a change of rate.
    """
    most = min(CELLS // 4, counts.sum() // _FEWEST_ARRIVALS)
    tried = [1, *(number for number in range(2, most + 1) if CELLS // 4 % number == 0)]
    gains = np.array([_held_out_likelihood(counts, number) for number in tried])
    best = tried[int(gains.argmax())] if gains.max() > gains[0] + _CLEAR_GAIN else 1
    arrivals: Floats = counts.reshape(best, -1).sum(axis=1).astype(float)
    return arrivals


def _held_out_likelihood(counts: Ints, stretches: int) -> float:
    halves = counts.reshape(stretches, -1, 2).sum(axis=1)
    shares = (halves + 0.5) / (halves + 0.5).sum(axis=0)
    return float((halves[:, ::-1] * np.log(shares * stretches)).sum())


def local_cv2(gaps: Floats) -> float:
    """The squared CV of the gaps between arrivals, apart from slow changes in their rate.

    It compares each gap with the next (Shinomoto's local variation), and is exact for gamma gaps.
    """
    sums = gaps[1:] + gaps[:-1]
    if not (sums > 0).any():
        return 1.0
    variation = float(np.mean((np.diff(gaps)[sums > 0] / sums[sums > 0]) ** 2))
    return 2 * variation / max(1 - variation, 0.01)
