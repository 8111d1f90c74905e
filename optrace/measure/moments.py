"""Table 2 of Brumfield and Denning (1981), and the other means that the formulas need."""

from dataclasses import dataclass

import numpy as np

from optrace.arrays import Floats
from optrace.measure import walk
from optrace.measure.summary import Summary
from optrace.units import SECOND


@dataclass(frozen=True)
class Service:
    """The service periods of the aligned stretch. Times are seconds; moments divide by C."""

    C: int
    s_mean: float
    s2_mean: float
    CV2: float  # s2_mean/s_mean² − 1
    a_mean: float
    a2_mean: float
    b_mean: float
    b2_mean: float
    r_mean: float  # forward residuals
    r_back_mean: float  # backward residuals


@dataclass(frozen=True)
class Moments:
    """Means over the aligned stretch, with times in nanoseconds.

    Element 0 of each array is for the whole stretch. If it was walked in batches, element i is for
    the stretch without batch i, so one pass through a formula gives its jackknife as well.
    """

    N: int
    X: Floats
    U: Floats
    idle: Floats  # 1 − U
    p: Floats  # p(N)
    slack: Floats  # 1 − U − p(N)
    n_mean: Floats
    nC_mean: Floats
    s: Floats
    CV2: Floats
    a: Floats
    a2: Floats
    b: Floats
    ab: Floats
    r: Floats
    r_back: Floats
    var_s: Floats
    var_q: Floats
    var_a: Floats
    cov_qs: Floats
    cov_as: Floats
    cov_bs: Floats
    cov_aq: Floats

    @property
    def h(self) -> Floats:
        return (self.CV2 + 1) / 2


def moments_of(stretch: Summary) -> Moments:
    """The moments of a stretch. Call under `np.errstate`: less a batch, it can be degenerate."""
    batches = stretch.sums.copy()
    batches[batches[:, walk.TOP] < stretch.N, walk.TOP_TIME] = 0
    total = batches.sum(axis=0)
    # From the integer counts, so that 1 − U − p is zero exactly when T(0) = T(N).
    total[walk.IDLE], total[walk.TOP_TIME] = stretch.idle, stretch.T[-1]
    sums = np.vstack((total, total - batches)) if len(batches) > 1 else total[np.newaxis]
    mean = sums.T / sums[:, walk.PERIODS]

    ds, dq, a, b = mean[walk.DS], mean[walk.DQ], mean[walk.A1], mean[walk.B1]
    s, q = stretch.batching.s_pivot + ds, stretch.batching.q_pivot + dq
    idle, top = mean[walk.IDLE], mean[walk.TOP_TIME]
    cycle = s + idle
    var_s = np.maximum(mean[walk.DS2] - ds * ds, 0)
    cov_qs = mean[walk.DS_DQ] - ds * dq
    r = mean[walk.A_DS] + a * stretch.batching.s_pivot - mean[walk.BACK]
    return Moments(
        N=stretch.N,
        X=1 / cycle,
        U=s / cycle,
        idle=idle / cycle,
        p=np.where(sums[:, walk.TOP_TIME] == stretch.span, 1, top / cycle),
        slack=(idle - top) / cycle,
        n_mean=(cov_qs + q * s + r) / cycle,
        nC_mean=stretch.batching.q_pivot - 1 + dq + a,
        s=s,
        CV2=var_s / (s * s),
        a=a,
        a2=mean[walk.A2],
        b=b,
        ab=mean[walk.A_B],
        r=r,
        r_back=mean[walk.BACK],
        var_s=var_s,
        var_q=np.maximum(mean[walk.DQ2] - dq * dq, 0),
        var_a=np.maximum(mean[walk.A2] - a * a, 0),
        cov_qs=cov_qs,
        cov_as=mean[walk.A_DS] - a * ds,
        cov_bs=mean[walk.B_DS] - b * ds,
        cov_aq=mean[walk.A_DQ] - a * dq,
    )


def service_of(m: Moments, periods: int) -> Service:
    s, b = float(m.s[0]), float(m.b[0])
    return Service(
        C=periods,
        s_mean=s / SECOND,
        s2_mean=(float(m.var_s[0]) + s * s) / SECOND**2,
        CV2=float(m.CV2[0]),
        a_mean=float(m.a[0]),
        a2_mean=float(m.a2[0]),
        b_mean=b,
        b2_mean=b,  # b is 0 or 1
        r_mean=float(m.r[0]) / SECOND,
        r_back_mean=float(m.r_back[0]) / SECOND,
    )
