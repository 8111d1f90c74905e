"""Whether an assumption holds exactly, decided in integers."""

import math

import numpy as np

from optrace.arrays import Ints
from optrace.measure.periods import by_length, joint_counts
from optrace.measure.stretch import Stretch


def hqs(stretch: Stretch) -> bool:
    """K(n,s)·C = K(n)·K(s) for all n and s."""
    return _independent(stretch.periods.n_before, stretch.periods.s)


def ha(stretch: Stretch) -> bool:
    """A(n)·(T − T(N)) = C·T(n) for all n < N."""
    states = stretch.summary
    return _proportional(states.A[:-1], states.span - int(states.T[-1]), states.T[:-1], stretch.C)


def has(stretch: Stretch) -> bool:
    """A(s)·s̄ = ā·T(s) for all s."""
    lengths, K, A = by_length(stretch.periods)
    return _proportional(A, _busy(stretch), lengths * K, int(A.sum()))


def hr(stretch: Stretch) -> bool:
    """The forward and the backward residuals have the same sum."""
    forward, backward = stretch.periods.residuals()
    # In two halves, as the sum itself may not fit in int64.
    high, low = np.divmod(forward - backward, 2**31)
    return int(high.sum()) * 2**31 + int(low.sum()) == 0


def haq(stretch: Stretch) -> bool:
    """a and q are independent."""
    return _independent(stretch.periods.a, stretch.periods.q)


def la(stretch: Stretch) -> bool:
    """a·s̄ = ā·s in every period."""
    periods = stretch.periods
    return _proportional(periods.a, _busy(stretch), periods.s, int(periods.a.sum()))


def mla(stretch: Stretch) -> bool:
    """(a + b)·s̄ = s in every period."""
    periods = stretch.periods
    return _proportional(periods.a + periods.b, _busy(stretch), periods.s, stretch.C)


def _busy(stretch: Stretch) -> int:
    return stretch.summary.span - stretch.summary.idle


def _independent(x: Ints, y: Ints) -> bool:
    if x.min() == x.max() or y.min() == y.max():
        return True
    # If the pairs that occur all fit, they use up every count, so none is missing.
    _, _, joint, x_counts, y_counts = joint_counts(x, y)
    return bool((joint * len(x) == x_counts * y_counts).all())


def _proportional(x: Ints, x_factor: int, y: Ints, y_factor: int) -> bool:
    """Whether x·x_factor = y·y_factor throughout, without forming products that could overflow."""
    if not x_factor or not y_factor:
        return not (x_factor and x.any()) and not (y_factor and y.any())
    common = math.gcd(x_factor, y_factor)
    x_steps, x_rest = np.divmod(x, y_factor // common)
    y_steps, y_rest = np.divmod(y, x_factor // common)
    return not x_rest.any() and not y_rest.any() and bool((x_steps == y_steps).all())
