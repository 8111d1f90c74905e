"""The one loop over the events. It runs as written on small traces and compiled on large ones.

Symbols, for one service period: s is its length, q the jobs present as it begins, b is 1 if an
arrival to an empty system began it, and a counts the other arrivals during it.
"""

from optrace.arrays import Floats, Ints
from optrace.runtime.compiled import Loop

# The sums kept for each batch of periods. ds and dq are s and q less a pivot, which keeps their
# variances clear of cancellation. BACK sums the backward residuals. TOP is the largest n in the
# batch and TOP_TIME the time spent there.
SUMS = 17
PERIODS, IDLE, DS, DS2, DQ, DQ2, DS_DQ, A1, A2, A_DS, A_DQ = range(11)
B1, B_DS, A_B, BACK, TOP, TOP_TIME = range(11, SUMS)

_POSITIVE = 2**63 - 1
"""As a mask it changes no index, but spares the compiled loop its tests for negative ones."""


def _walk(
    arrivals: Ints,
    completions: Ints,
    batch_ends: Ints,
    tie: int,
    n: int,
    now: int,
    end: int,
    floor: int,
    s_pivot: int,
    q_pivot: int,
    A: Ints,
    C: Ints,
    T: Ints,
    first_cut: Ints,
    last_cut: Ints,
    sums: Floats,
) -> int:
    """Walk from `now`, with n jobs present, through every given event to `end`.

    `tie` is 1 if arrivals go first at equal times, else 0. The arrays by state are indexed by
    n − floor; the cuts are completion numbers, from 1. Returns the largest index reached.
    """
    arrival_count = len(arrivals)
    state = highest = n - floor
    i = k = 0
    for batch in range(len(batch_ends)):
        first = k
        idle = a1 = b1 = a_b = top = top_time = 0
        ds1 = ds2 = dq1 = dq2 = ds_dq = a2 = a_ds = a_dq = b_ds = back = 0.0
        while k < batch_ends[batch]:
            b = 0
            i, k, state = i & _POSITIVE, k & _POSITIVE, state & _POSITIVE
            if state + floor == 0:
                b = 1
                idle += arrivals[i] - now
                T[0] += arrivals[i] - now
                A[0] += 1
                now = arrivals[i]
                state = 1
                i += 1
            began, opening, done = now, state, completions[k]
            while i < arrival_count and arrivals[i] < done + tie:
                T[state] += arrivals[i] - now
                A[state] += 1
                now = arrivals[i]
                back += now - began
                i, state = (i + 1) & _POSITIVE, (state + 1) & _POSITIVE
            T[state] += done - now
            C[state] += 1
            if state >= top:
                top_time = done - now + (top_time if state == top else 0)
                top = state

            a = state - opening
            ds = float(done - began - s_pivot)
            dq = float(opening + floor - q_pivot)
            ds1 += ds
            ds2 += ds * ds
            dq1 += dq
            dq2 += dq * dq
            ds_dq += ds * dq
            a1 += a
            a2 += float(a) * a
            a_ds += a * ds
            a_dq += a * dq
            b1 += b
            b_ds += b * ds
            a_b += a * b

            now = done
            state = (state - 1) & _POSITIVE
            k += 1
            last_cut[state] = k
            if first_cut[state] == 0:
                first_cut[state] = k

        row = batch * SUMS
        sums[row + PERIODS], sums[row + IDLE], sums[row + BACK] = k - first, idle, back
        sums[row + DS], sums[row + DS2], sums[row + DS_DQ] = ds1, ds2, ds_dq
        sums[row + DQ], sums[row + DQ2] = dq1, dq2
        sums[row + A1], sums[row + A2], sums[row + A_DS], sums[row + A_DQ] = a1, a2, a_ds, a_dq
        sums[row + B1], sums[row + B_DS], sums[row + A_B] = b1, b_ds, a_b
        sums[row + TOP], sums[row + TOP_TIME] = (top + floor if k > first else 0), top_time
        highest = max(highest, top)

    while i < arrival_count:  # arrivals after the last completion belong to no period
        T[state] += arrivals[i] - now
        A[state] += 1
        now = arrivals[i]
        state += 1
        i += 1
    T[state] += end - now
    return max(highest, state)


walk = Loop(_walk, "ints " * 3 + "int " * 7 + "out_ints " * 5 + "out_floats", outputs=6)
