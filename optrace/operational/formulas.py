"""Brumfield and Denning's estimators and their exact error budgets.

Each function returns the estimate and, where there is one, a term per assumption. The terms add up
to estimate − observed on any trace. Symbols are those of `Moments`; h = (CV² + 1)/2.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from optrace.arrays import Floats
from optrace.measure.moments import Moments

Budget: TypeAlias = dict[str, Floats]
Outcome: TypeAlias = tuple[Floats, Budget | None]
Alternative: TypeAlias = Callable[[Moments, Floats, Floats], Floats]


def op_pk(m: Moments) -> Outcome:
    estimate = m.U * (m.idle - m.N * m.p + (m.U - m.p) * m.h) / m.slack
    return estimate, _pk_budget(m, m.p, m.slack)


def pk(m: Moments) -> Outcome:
    return m.U + m.U**2 * m.h / m.idle, _pk_budget(m, np.zeros_like(m.p), m.idle)


def hst(m: Moments) -> Outcome:
    return m.U * (1 - (m.N + 1) * m.p) / m.slack, None


def mm1(m: Moments) -> Outcome:
    return m.U / m.idle, None


def alt1(m: Moments) -> Outcome:
    return f1(m, m.a, m.b), {"HAQ": _haq_term(m)}


def alt2(m: Moments) -> Outcome:
    la = (m.a**2 * (m.CV2 + 1) - m.a2) / (2 * m.b)
    return f2(m, m.a, m.b), {"HAQ": _haq_term(m), "LA": la}


def alt3(m: Moments) -> Outcome:
    excess = m.cov_bs / m.s  # ⟨s·b⟩/s̄ − b̄
    mla = (m.CV2 + 1 - 2 * excess - m.b - m.a2) / (2 * m.b)
    return f3(m, m.a, m.b), {"HAQ": _haq_term(m), "MLA": mla, "HQS": excess / m.b}


# In f1 to f3, `rest` is 1 − x, counted rather than subtracted so that it can be exactly zero.
def f1(m: Moments, x: Floats, rest: Floats) -> Floats:
    return x + (m.a2 - x) / (2 * rest)


def f2(m: Moments, x: Floats, rest: Floats) -> Floats:
    return x + x * (x * m.CV2 - rest) / (2 * rest)


def f3(m: Moments, x: Floats, rest: Floats) -> Floats:
    return x + m.CV2 / (2 * rest)


def alt1_primed(m: Moments) -> Outcome:
    return _primed(m, alt1(m), f1)


def alt2_primed(m: Moments) -> Outcome:
    return _primed(m, alt2(m), f2)


def alt3_primed(m: Moments) -> Outcome:
    return _primed(m, alt3(m), f3)


def _primed(m: Moments, unprimed: Outcome, f: Alternative) -> Outcome:
    """An ALT formula with U in place of ā. It then estimates n̄, and needs HA as well."""
    at_completions, budget = unprimed
    estimate = f(m, m.U, m.idle)
    return estimate, {**(budget or {}), "HA": estimate - at_completions + m.nC_mean - m.n_mean}


def _haq_term(m: Moments) -> Floats:
    return -m.cov_aq / m.b


def _pk_budget(m: Moments, p: Floats, slack: Floats) -> Budget:
    g = -(1 - p) / slack
    seen_on_arrival = (m.n_mean - m.N * p) / (1 - p)  # what n̄_C would be under HA
    ha = m.U * (m.nC_mean - seen_on_arrival + (m.idle / (1 - p) - m.b) * (m.h - 1))
    return {
        "HQS": g * m.X * m.cov_qs,
        "HA": g * ha,
        "HAS": g * m.X * (m.cov_as - m.a * m.s * m.CV2) / 2,
        "HR": g * m.X * (m.r - m.r_back) / 2,
    }
