"""The register of the seven homogeneity assumptions, and the verdict on each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optrace.arrays import Floats
from optrace.inference import jackknife
from optrace.measure.moments import Moments
from optrace.measure.stretch import Stretch
from optrace.operational import exactness
from optrace.operational.estimators import finite

SIGNIFICANCE = 0.01

# Beyond this a departure is no rounding error, and refutes exactness without the per-period tables.
_CLEARLY_NOT_ZERO = 1e-9


@dataclass(frozen=True)
class Assumption:
    name: str
    words: str
    costed_by: str  # the estimator whose budget gives its effect
    departure: Callable[[Moments], Floats]  # signed; squared where `paced`
    is_exact: Callable[[Stretch], bool]
    when_above: str  # what a positive departure means, and its usual causes
    when_below: str
    paced: bool = False  # any random arrivals break it, so it has no test of significance


@dataclass(frozen=True)
class Verdict:
    """How one assumption fares on a trace."""

    verdict: str  # "holds", "harmless", "violated" or "undecided"
    exact: bool | None = None
    departure: float | None = None
    signed_departure: float | None = None  # differs from `departure` for HA alone
    p_value: float | None = None
    effect: float | None = None  # its term in the error budget, over the observed value
    effect_interval: tuple[float, float] | None = None  # 95%

    @property
    def significant(self) -> bool:
        return self.p_value is not None and self.p_value < SIGNIFICANCE


def _ha_signed(m: Moments) -> Floats:
    return 1 - (m.n_mean - m.N * m.p) / ((1 - m.p) * m.nC_mean)


def _la_squared(m: Moments) -> Floats:
    return (m.var_a - 2 * m.a * m.cov_as / m.s + m.a**2 * m.CV2) / m.a2


def _mla_squared(m: Moments) -> Floats:
    second = m.a2 + 2 * m.ab + m.b  # ⟨(a + b)²⟩; the mean of a + b is 1
    return (second - 1 - 2 * (m.cov_as + m.cov_bs) / m.s + m.CV2) / second


_UNPACED = "arrivals are not evenly paced, as is normal"

ASSUMPTIONS = {
    assumption.name: assumption
    for assumption in (
        Assumption(
            "HQS",
            "service does not depend on the queue",
            "OP-PK",
            lambda m: m.cov_qs / np.sqrt(m.var_q * m.var_s),
            exactness.hqs,
            "service slows down when the queue is long (contention or overload)",
            "completions come faster when the queue is long (several servers, or batching)",
        ),
        Assumption(
            "HA",
            "arrival rate does not depend on the queue",
            "OP-PK",
            _ha_signed,
            exactness.ha,
            "arrivals come faster when the queue is long (bursts, retries or a daily cycle)",
            "arrivals slow down when the queue is long (few clients, pacing or back-pressure)",
        ),
        Assumption(
            "HAS",
            "arrival rate is the same in long and short services",
            "OP-PK",
            lambda m: (m.cov_as / (m.a * m.s) - m.CV2) / (m.CV2 + 1),
            exactness.has,
            "arrivals come faster during long services (retries, or pacing that skips short ones)",
            "arrivals thin out during long services (few clients, or bursts that end)",
        ),
        Assumption(
            "HR",
            "arrivals favor neither end of a service",
            "OP-PK",
            lambda m: (m.r - m.r_back) / (m.r + m.r_back),
            exactness.hr,
            "arrivals bunch early in a service (bursts, or clients that return after a reply)",
            "arrivals bunch late in a service (paced arrivals)",
        ),
        Assumption(
            "HAQ",
            "arrivals per service do not depend on the queue",
            "ALT1",
            lambda m: m.cov_aq / np.sqrt(m.var_a * m.var_q),
            exactness.haq,
            "more jobs arrive per service when the queue is long "
            "(bursts, slow service, or the rhythm of paced arrivals)",
            "fewer jobs arrive per service when the queue is long "
            "(several servers, few clients or pacing)",
        ),
        Assumption(
            "LA",
            "arrivals during service are evenly paced",
            "ALT2",
            _la_squared,
            exactness.la,
            _UNPACED,
            _UNPACED,
            paced=True,
        ),
        Assumption(
            "MLA",
            "all arrivals are evenly paced",
            "ALT3",
            _mla_squared,
            exactness.mla,
            _UNPACED,
            _UNPACED,
            paced=True,
        ),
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
) -> str:
    """The verdict rests on cost: significance alone rejects everything on a long trace."""
    if exact:
        return "holds"
    significant = p_value is not None and p_value < SIGNIFICANCE
    if effect is None:
        return "violated" if significant and abs(signed or 0) > tolerance else "undecided"
    if paced:
        significant = interval is not None and not interval[0] <= 0 <= interval[1]
    if significant and abs(effect) > tolerance:
        return "violated"
    if interval is not None and -tolerance <= interval[0] and interval[1] <= tolerance:
        return "harmless" if significant or paced else "holds"
    return "undecided"
