"""The delete-one jackknife over batches of periods.

Successive periods are correlated, so an interval that took them as independent would be too narrow.
"""

import math

from optrace.arrays import Floats

_BATCHES = 30
_T_95 = 2.045229642132703  # of Student's t, two-sided, for _BATCHES − 1 degrees of freedom
_ROUNDING = 1e-12


def interval(values: Floats) -> tuple[float, float] | None:
    """The 95% interval about `values[0]`; the other values each leave one batch out."""
    error = _standard_error(values)
    if error is None:
        return None
    return float(values[0]) - _T_95 * error, float(values[0]) + _T_95 * error


def p_value(values: Floats) -> float | None:
    """The two-sided p-value of `values[0]` against zero."""
    error = _standard_error(values)
    if error is None:
        return None
    if abs(values[0]) < _ROUNDING:
        return 1.0
    return student_tail(abs(float(values[0])) / error, _BATCHES - 1) if error else 0.0


def student_tail(t: float, freedom: int) -> float:
    """P[|T| > t] for an odd number of degrees of freedom.

    The closed form, because importing scipy takes longer than analyzing a small log.
    """
    angle = math.atan(t / math.sqrt(freedom))
    term, series = math.cos(angle), 0.0
    squared = term * term
    for k in range(1, (freedom + 1) // 2):
        series += term
        term *= squared * 2 * k / (2 * k + 1)
    return max(0.0, 1 - 2 / math.pi * (angle + math.sin(angle) * series))


def _standard_error(values: Floats) -> float | None:
    if len(values) != _BATCHES + 1:
        return None
    shifts = values[1:] - values[0]
    spread = float(shifts @ shifts) - float(shifts.sum()) ** 2 / _BATCHES
    return math.sqrt(max(spread, 0) * (_BATCHES - 1) / _BATCHES) if math.isfinite(spread) else None
