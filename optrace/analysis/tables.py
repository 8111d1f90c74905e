"""The tables with a row for each job, event, period or arrival. Lengths of time are seconds."""

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT, Ints, from_numpy, from_texts, from_times
from optrace.measure.events import Events
from optrace.measure.periods import Periods, by_length, joint_counts
from optrace.measure.summary import Summary
from optrace.trace import TIME_COLUMNS, Clock, Trace
from optrace.units import SECOND


def _seconds(lengths: Ints) -> pa.Array:
    return from_numpy(lengths / SECOND, lengths != ABSENT)


def _moments(times: Ints, clock: Clock) -> pa.Array:
    """Dates stay whole nanoseconds, which a float could not hold."""
    return from_times(times).view(pa.timestamp("ns", "UTC")) if clock.dated else _seconds(times)


def jobs_table(trace: Trace, since: int, until: int) -> pa.Table:
    """The jobs that are present at some time in the window, in the log's order."""
    times = {name: trace._times(name) for name in TIME_COLUMNS if name in trace.table.column_names}
    arrival, completion = times["arrival"], times["completion"]
    whole = (arrival != ABSENT) & (completion != ABSENT)
    columns = {name: _moments(values, trace.clock) for name, values in times.items()}
    columns["response"] = _seconds(np.where(whole, completion - arrival, ABSENT))
    table = pa.table(columns | {name: trace.table[name] for name in trace.labels})
    present = (arrival <= until) & ((completion >= since) | (completion == ABSENT))
    return table if present.all() else table.filter(from_numpy(present))


def events_table(events: Events, window: Summary, clock: Clock) -> pa.Table:
    times, steps = events.sequence(window.start, window.end)
    kinds = from_texts(["completion", "arrival"]).take(from_numpy((steps > 0).astype(np.int8)))
    n = events.n_at(window.start) + np.cumsum(steps)
    return pa.table({"time": _moments(times, clock), "event": kinds, "n": from_numpy(n)})


def periods_table(periods: Periods, clock: Clock) -> pa.Table:
    counts = {name: from_numpy(getattr(periods, name)) for name in ("a", "b", "q", "n")}
    i = from_numpy(np.arange(1, len(periods.s) + 1))
    return pa.table(
        {"i": i, "began": _moments(periods.began, clock), "s": _seconds(periods.s), **counts}
    )


def arrivals_table(periods: Periods, clock: Clock) -> pa.Table:
    forward, backward = periods.residuals()
    columns = {
        "j": from_numpy(np.arange(1, len(forward) + 1)),
        "time": _moments(periods.arrivals, clock),
        "period": from_numpy(periods.period_of_arrival + 1),
        "r": _seconds(forward),
        "r_back": _seconds(backward),
    }
    return pa.table(columns)


def joint_table(periods: Periods) -> pa.Table:
    n, s, K, K_n, K_s = joint_counts(periods.n_before, periods.s)
    C = len(periods.s)
    columns = {"K": K, "p": K / C, "K_n": K_n, "pC": K_n / C, "K_s": K_s, "p_s": K_s / C}
    return pa.table(
        {"n": from_numpy(n), "s": _seconds(s)} | {k: from_numpy(v) for k, v in columns.items()}
    )


def lengths_table(periods: Periods) -> pa.Table:
    s, K, A = by_length(periods)
    counts = {"K": from_numpy(K), "p": from_numpy(K / len(periods.s)), "A": from_numpy(A)}
    return pa.table({"s": _seconds(s), **counts, "T": _seconds(s * K)})
