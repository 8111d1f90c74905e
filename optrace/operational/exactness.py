"""Whether an assumption holds exactly, decided in integers."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from optrace.arrays import Ints
from optrace.measure import walk
from optrace.measure.periods import Periods, by_length, joint_counts
from optrace.measure.stretch import Stretch


def hqs(stretch: Stretch) -> bool:
    """K(n,s)·C = K(n)·K(s) for all n and s."""
    # Where n takes only two values, every completion leaves the lower one.
    if _is_zero(stretch, walk.DS2) or len(stretch.summary.T) == 2:
        return True
    # A q that never varies leaves the departure undefined, but an empty start can still refute.
    sums = stretch.summary.sums.sum(axis=0)
    covariance = sums[walk.B_DS] - sums[walk.B1] * sums[walk.DS] / stretch.C
    if abs(covariance) > 1e-9 * math.sqrt(sums[walk.B1] * sums[walk.DS2]):
        return False
    return _independent(stretch, lambda periods: (periods.n_before, periods.s))


def ha(stretch: Stretch) -> bool:
    """A(n)·(T − T(N)) = C·T(n) for all n < N."""
    states = stretch.summary
    return _proportional(states.A[:-1], states.span - int(states.T[-1]), states.T[:-1], stretch.C)


def has(stretch: Stretch) -> bool:
    """A(s)·s̄ = ā·T(s) for all s."""
    if _is_zero(stretch, walk.A1):
        return True
    lengths, K, A = _concatenate(stretch.scan(lambda periods: by_length(periods.s, periods.a)))
    lengths, K, A = by_length(lengths, A, K)
    return _proportional(A, _busy(stretch), lengths * K, int(A.sum()))


def hr(stretch: Stretch) -> bool:
    """The forward and the backward residuals have the same sum."""
    return _is_zero(stretch, walk.A1) or sum(stretch.scan(_forward_less_backward)) == 0


def _forward_less_backward(periods: Periods) -> int:
    forward, backward = periods.residuals()
    # In two halves, as the sum itself may not fit in int64.
    high, low = np.divmod(forward - backward, 2**31)
    return int(high.sum()) * 2**31 + int(low.sum())


def haq(stretch: Stretch) -> bool:
    """a and q are independent."""
    return _is_zero(stretch, walk.DQ2) or _independent(stretch, lambda p: (p.a, p.q))


def la(stretch: Stretch) -> bool:
    """a·s̄ = ā·s in every period."""
    busy, arrivals = _busy(stretch), int(stretch.summary.sums[:, walk.A1].sum())
    return not arrivals or all(stretch.scan(lambda p: _proportional(p.a, busy, p.s, arrivals)))


def mla(stretch: Stretch) -> bool:
    """(a + b)·s̄ = s in every period."""
    busy, C = _busy(stretch), stretch.C
    return all(stretch.scan(lambda p: _proportional(p.a + p.b, busy, p.s, C)))


def _busy(stretch: Stretch) -> int:
    return stretch.summary.span - stretch.summary.idle


def _is_zero(stretch: Stretch, column: int) -> bool:
    """Whether a sum with no negative terms is zero, which spares the per-period tables."""
    return not stretch.summary.sums[:, column].any()


def _concatenate(tables: Iterable[tuple[Ints, ...]]) -> list[Ints]:
    return [np.concatenate(column) for column in zip(*tables, strict=True)]


def _pairs(pick: Callable[[Periods], tuple[Ints, Ints]], periods: Periods) -> tuple[Ints, ...]:
    return joint_counts(*pick(periods))[:3]


def _independent(stretch: Stretch, pick: Callable[[Periods], tuple[Ints, Ints]]) -> bool:
    _, _, joint, x_counts, y_counts = joint_counts(
        *_concatenate(stretch.scan(partial(_pairs, pick)))
    )
    # If the pairs that occur all fit, they use up every count, so none is missing.
    exact = np.int64 if stretch.C < 2**31 else object
    return bool((joint.astype(exact) * stretch.C == x_counts.astype(exact) * y_counts).all())


def _proportional(x: Ints, x_factor: int, y: Ints, y_factor: int) -> bool:
    """Whether x·x_factor = y·y_factor throughout, without forming products that could overflow."""
    if not x_factor or not y_factor:
        return not (x_factor and x.any()) and not (y_factor and y.any())
    common = math.gcd(x_factor, y_factor)
    x_steps, x_rest = np.divmod(x, y_factor // common)
    y_steps, y_rest = np.divmod(y, x_factor // common)
    return not x_rest.any() and not y_rest.any() and bool((x_steps == y_steps).all())
