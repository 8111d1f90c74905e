"""Table 1 of Brumfield and Denning (1981): the quantities of a window."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from optrace.arrays import Floats, Ints
from optrace.measure.summary import Summary
from optrace.runtime.arrow import from_numpy
from optrace.units import SECOND


@dataclass(frozen=True)
class Quantities:
    """The operational quantities of a window. Times are seconds; undefined ratios are None."""

    N: int  # largest n reached
    A: int  # arrivals
    C: int  # completions
    T: float  # length of the window
    B: float  # busy time, T − T(0)
    W: float  # area under n(t), in job-seconds
    n_mean: float | None  # W/T
    R: float | None  # W/C
    s_mean: float | None  # B/C
    U: float | None  # B/T
    X: float | None  # C/T
    Y0: float | None  # A/T
    Y: float | None  # A/(T − T(N))
    nA_mean: float | None  # mean n that an arrival finds
    nC_mean: float | None  # mean n that a completion leaves


def ratio(numerator: float, denominator: float) -> float | None:
    return numerator / denominator if denominator else None


def quantities_of(summary: Summary) -> Quantities:
    N, T, n = summary.N, summary.span, summary.n
    A = summary.end.arrivals - summary.start.arrivals
    C = summary.end.completions - summary.start.completions
    B = T - summary.idle
    W = _weighted_sum(n, summary.T, N * T)
    return Quantities(
        N=N,
        A=A,
        C=C,
        T=T / SECOND,
        B=B / SECOND,
        W=W / SECOND,
        n_mean=ratio(W, T),
        R=ratio(W, C * SECOND),
        s_mean=ratio(B, C * SECOND),
        U=ratio(B, T),
        X=ratio(C * SECOND, T),
        Y0=ratio(A * SECOND, T),
        Y=ratio(A * SECOND, T - int(summary.T[-1])),
        nA_mean=ratio(_weighted_sum(n, summary.A, N * A), A),
        nC_mean=ratio(_weighted_sum(n, summary.C, N * C) - C, C),
    )


def states_table(summary: Summary) -> pa.Table:
    """One row for each n from 0 to N."""
    A, C, T = (summary.padded(v, 0, summary.N) for v in (summary.A, summary.C, summary.T))
    seconds = T / SECOND
    columns = {
        "n": from_numpy(np.arange(len(T))),
        "A": from_numpy(A),
        "C": from_numpy(C),
        "T": from_numpy(seconds),
        "p": _ratios(T, T.sum()),
        "pA": _ratios(A, A.sum()),
        "pC": _ratios(np.append(C[1:], 0), C.sum()),
        "S": _ratios(seconds, C),
        "Y": _ratios(A, seconds),
    }
    return pa.table(columns)


def _weighted_sum(n: Ints, weights: Ints, bound: int) -> float:
    """Σ n·weight: exact while `bound` shows that it fits in int64."""
    return int(n @ weights) if bound < 2**63 else float((n * weights.astype(float)).sum())


def _ratios(numerators: Ints | Floats, denominators: Ints | Floats | np.int64) -> pa.Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        values = numerators / denominators
    return from_numpy(values, np.isfinite(values))


def observed_capacity(window: Summary, overflow: float) -> int:
    """The least k such that more than k jobs were present under `overflow` of the time."""
    above = window.span - np.cumsum(window.T)
    return window.floor + int((above < overflow * window.span).argmax())
