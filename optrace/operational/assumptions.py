"""The registry of the seven homogeneity assumptions, and the verdict on each."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum, auto

import numpy as np

from optrace.arrays import Floats
from optrace.inference import jackknife
from optrace.measure.moments import Moments
from optrace.measure.stretch import Stretch
from optrace.operational import exactness
from optrace.operational.scoring import finite

SIGNIFICANCE = 0.01

# Beyond this a departure is no rounding error, and refutes exactness without the per-period tables.
_CLEARLY_NOT_ZERO = 1e-9


@dataclass(frozen=True)
class Assumption:
    """How one assumption is tested. `analysis/findings/assumptions.py` words it."""

    name: str
    costed_by: str  # the estimator whose budget gives its effect
    departure: Callable[[Moments], Floats]  # signed; squared where `paced`
    is_exact: Callable[[Stretch], bool]
    paced: bool = False  # any random arrivals break it, so it has no test of significance


class Status(StrEnum):
    """The four verdicts. Each equals its name in lower case, and is shown as that string."""

    HOLDS = auto()
    HARMLESS = auto()
    VIOLATED = auto()
    UNDECIDED = auto()

    __repr__ = str.__repr__


@dataclass(frozen=True)
class Verdict:
    """How one assumption fares on a trace."""

    verdict: Status
    exact: bool | None = None
    departure: float | None = None
    signed_departure: float | None = None  # differs from `departure` for HA alone
    p_value: float | None = None
    effect: float | None = None  # its term in the error budget, over the observed value
    effect_interval: tuple[float, float] | None = None  # 95%

    @property
    def significant(self) -> bool:
        return self.p_value is not None and self.p_value < SIGNIFICANCE

    @property
    def violated(self) -> bool:
        return self.verdict is Status.VIOLATED

    @property
    def is_borderline(self) -> bool:
        """Whether a failure is as slight as those that five tests at 1% give a healthy queue."""
        return (self.p_value or 0) > 0.001 and abs(self.signed_departure or 0) < 0.1


def _has_signed(m: Moments) -> Floats:
    return (m.cov_as / (m.a * m.s) - m.CV2) / (m.CV2 + 1)


def _ha_signed(m: Moments) -> Floats:
    return 1 - (m.n_mean - m.N * m.p) / ((1 - m.p) * m.nC_mean)


def _la_squared(m: Moments) -> Floats:
    return (m.var_a - 2 * m.a * m.cov_as / m.s + m.a**2 * m.CV2) / m.a2


def _mla_squared(m: Moments) -> Floats:
    second = m.a2 + 2 * m.ab + m.b  # ⟨(a + b)²⟩; the mean of a + b is 1
    return (second - 1 - 2 * (m.cov_as + m.cov_bs) / m.s + m.CV2) / second


ASSUMPTIONS = {
    assumption.name: assumption
    for assumption in (
        Assumption("HQS", "OP-PK", lambda m: m.cov_qs / np.sqrt(m.var_q * m.var_s), exactness.hqs),
        Assumption("HA", "OP-PK", _ha_signed, exactness.ha),
        Assumption("HAS", "OP-PK", _has_signed, exactness.has),
        Assumption("HR", "OP-PK", lambda m: (m.r - m.r_back) / (m.r + m.r_back), exactness.hr),
        Assumption("HAQ", "ALT1", lambda m: m.cov_aq / np.sqrt(m.var_a * m.var_q), exactness.haq),
        Assumption("LA", "ALT2", _la_squared, exactness.la, paced=True),
        Assumption("MLA", "ALT3", _mla_squared, exactness.mla, paced=True),
    )
}


def examine(
    assumption: Assumption, stretch: Stretch, m: Moments, effects: Floats | None, tolerance: float
) -> Verdict:
    """Test one assumption. `effects` is laid out as in Moments, or None if it has no cost."""
    departures = assumption.departure(m)
    signed = finite(departures[0])
    exact = abs(signed or 0) < _CLEARLY_NOT_ZERO and assumption.is_exact(stretch)
    if exact:
        signed = 0.0
    elif assumption.paced and signed is not None:
        signed = max(signed, 0) ** 0.5
    departure = _ha_distance(stretch) if assumption.name == "HA" and not exact else signed
    p_value = None if assumption.paced else jackknife.p_value(departures)
    effect = None if effects is None else finite(effects[0])
    interval = None if effects is None or effect is None else jackknife.interval(effects)
    verdict = _verdict(assumption.paced, exact, signed, p_value, effect, interval, tolerance)
    return Verdict(verdict, exact, departure, signed, p_value, effect, interval)


def _ha_distance(stretch: Stretch) -> float:
    """½ Σ |pA(n) − p(n)/(1 − p(N))| over n < N."""
    A, T = stretch.summary.A[:-1], stretch.summary.T[:-1]
    return float(np.abs(A / stretch.C - T / T.sum()).sum() / 2)


def _verdict(
    paced: bool,
    exact: bool,
    signed: float | None,
    p_value: float | None,
    effect: float | None,
    interval: tuple[float, float] | None,
    tolerance: float,
) -> Status:
    """Decide by cost, since significance alone rejects everything on a long trace."""
    if exact:
        return Status.HOLDS
    significant = p_value is not None and p_value < SIGNIFICANCE
    if effect is None:
        return Status.VIOLATED if significant and abs(signed or 0) > tolerance else Status.UNDECIDED
    if paced:
        significant = interval is not None and not interval[0] <= 0 <= interval[1]
    if significant and abs(effect) > tolerance:
        return Status.VIOLATED
    if interval is not None and -tolerance <= interval[0] and interval[1] <= tolerance:
        return Status.HARMLESS if significant or paced else Status.HOLDS
    return Status.UNDECIDED
