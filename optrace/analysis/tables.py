"""The tables with a row for each job, event, period or arrival. Lengths of time are seconds."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from optrace.analysis.section import Section
from optrace.analysis.system import System
from optrace.arrays import ABSENT, Ints
from optrace.measure.events import Cut, Events
from optrace.measure.jobs import START, Jobs
from optrace.measure.periods import Periods, by_length, joint_counts, periods_of
from optrace.measure.summary import Summary
from optrace.models.distribution import Tail
from optrace.operational.assumptions import ASSUMPTIONS
from optrace.operational.estimators import ESTIMATORS
from optrace.runtime.arrow import from_numpy, from_texts, from_times, to_numpy
from optrace.runtime.progress import counted
from optrace.store.ordering import by_arrival
from optrace.store.scans import store_of
from optrace.trace import TIME_COLUMNS, Clock, Trace
from optrace.units import SECOND

_LENGTHS = {
    "response": ("arrival", "completion"),
    "wait": ("arrival", "start"),
    "service": ("start", "completion"),
}
_SYSTEM_COLUMNS = {
    "kind": pa.string(),
    "order": pa.string(),
    "trusted": pa.bool_(),
    "work_mean": pa.float64(),
    "max_throughput": pa.float64(),
    "users": pa.int64(),
    "think_mean": pa.float64(),
    "abandoned": pa.float64(),
    "patience_mean": pa.float64(),
    "refused": pa.float64(),
    "capacity": pa.int64(),
    "delay": pa.float64(),
}


def _length_column(lengths: Ints) -> pa.Array:
    return from_numpy(lengths / SECOND, lengths != ABSENT)


def _time_column(times: Ints, clock: Clock) -> pa.Array:
    """Times as seconds, or as timestamps if dated: a float would lose their nanoseconds."""
    return (
        from_times(times).view(pa.timestamp("ns", "UTC")) if clock.dated else _length_column(times)
    )


def jobs_table(trace: Trace, ordered: Jobs, since: int, until: int) -> pa.Table:
    """The jobs that are present at some time in the window, in the log's order."""
    times = {
        name: to_numpy(trace.table[name])
        for name in TIME_COLUMNS
        if name in trace.table.column_names
    }
    arrival, completion = times["arrival"], times["completion"]
    if "start" not in times and ordered.start is not None:  # recovered, in order of arrival
        start, (_, order) = np.full(len(arrival), ABSENT), by_arrival(arrival, completion)
        rows = np.arange(len(arrival)) if order is None else order
        rows = rows[(completion[rows] != ABSENT) & (arrival[rows] != ABSENT)]
        start[rows] = ordered.arrived().served_times()[START]
        times = {"arrival": arrival, "start": start, "completion": completion}
    columns = {name: _time_column(values, trace.clock) for name, values in times.items()}
    for name, (since_role, until_role) in _LENGTHS.items():
        if since_role in times and until_role in times:
            first, last = times[since_role], times[until_role]
            columns[name] = _length_column(
                np.where((first == ABSENT) | (last == ABSENT), ABSENT, last - first)
            )
    table = pa.table(
        columns | {n + "_label" * (n in columns): trace.table[n] for n in trace.labels}
    )
    present = (arrival <= until) & ((completion >= since) | (completion == ABSENT))
    return table if present.all() else table.filter(from_numpy(present))


def events_table(own: Events, start: Cut, clock: Clock) -> pa.Table:
    """The table of the events that `Events.between` gave for two cuts."""
    times, steps = own.sequence(
        Cut(0, 0, start.time), Cut(len(own.arrivals), len(own.completions), 0)
    )
    kinds = from_texts(["completion", "arrival"]).take(from_numpy((steps > 0).astype(np.int8)))
    n = own.initial + np.cumsum(steps)
    return pa.table({"time": _time_column(times, clock), "event": kinds, "n": from_numpy(n)})


def periods_table(own: Events, start: Cut, clock: Clock) -> pa.Table:
    """The table of their periods. `start` is counted from the start of the aligned stretch."""
    periods = periods_of(own.loaded(), Cut(0, 0, start.time), len(own.completions))
    counts = {name: from_numpy(getattr(periods, name)) for name in ("a", "b", "q", "n")}
    i = from_numpy(start.completions + np.arange(1, len(periods.s) + 1))
    return pa.table(
        {
            "i": i,
            "began": _time_column(periods.began, clock),
            "s": _length_column(periods.s),
            **counts,
        }
    )


def arrivals_table(own: Events, start: Cut, clock: Clock) -> pa.Table:
    periods = periods_of(own.loaded(), Cut(0, 0, start.time), len(own.completions))
    forward, backward = periods.residuals()
    columns = {
        "j": from_numpy(start.arrivals + np.arange(1, len(forward) + 1)),
        "time": _time_column(periods.arrivals, clock),
        "period": from_numpy(start.completions + periods.period_of_arrival + 1),
        "r": _length_column(forward),
        "r_back": _length_column(backward),
    }
    return pa.table(columns)


IN_CHUNKS = {"events": events_table, "periods": periods_table, "arrivals": arrivals_table}


def chunks_of(name: str, events: Events, extent: Summary, clock: Clock) -> Iterator[pa.Table]:
    """One of the tables that can be longer than memory, over a window or a stretch."""
    bounds = list(pairwise(events.cuts_along(extent.start, extent.end)))
    calls = (
        partial(IN_CHUNKS[name], events.between(a, b), a.after(extent.start), clock)
        for a, b in bounds
    )
    return counted(store_of(events.arrivals).run(calls), "Writing", len(bounds))


def joint_table(periods: Periods) -> pa.Table:
    n, s, K, K_n, K_s = joint_counts(periods.n_before, periods.s)
    C = len(periods.s)
    columns = {"K": K, "p": K / C, "K_n": K_n, "pC": K_n / C, "K_s": K_s, "p_s": K_s / C}
    return pa.table(
        {"n": from_numpy(n), "s": _length_column(s)}
        | {k: from_numpy(v) for k, v in columns.items()}
    )


def lengths_table(periods: Periods) -> pa.Table:
    s, K, A = by_length(periods.s, periods.a)
    counts = {"K": from_numpy(K), "p": from_numpy(K / len(periods.s)), "A": from_numpy(A)}
    return pa.table({"s": _length_column(s), **counts, "T": _length_column(s * K)})


def tails_of(section: Section) -> tuple[Tail | None, Tail | None]:
    """Myers and Vernon's tail and the geometric one, from the aligned stretch."""
    U = section.aligned.quantities.U if section.aligned else None
    if section.service is None or U is None or U > 1 - 1e-12:
        return None, None
    myers_vernon = Tail.myers_vernon(U, section.service.CV2)
    return myers_vernon if myers_vernon.z < 1 else None, Tail.geometric(U)


def distribution_table(states: pa.Table, section: Section) -> pa.Table:
    table, size = states.select(["n", "p", "pA", "pC"]), states.num_rows
    for name, tail in zip(("myers_vernon", "geometric"), tails_of(section), strict=True):
        column = from_numpy(tail.probabilities(size - 1)) if tail else pa.nulls(size, pa.float64())
        table = table.append_column(name, column)
    return table


def _system_columns(system: System) -> dict[str, object]:
    """Null throughout where a slice or group has no system of its own."""
    values = vars(system) | {"order": system.order and system.order.value}
    return {name: values[name] if system.kind else None for name in _SYSTEM_COLUMNS}


def sections_table(sections: Sequence[Section] | Mapping[str, Section]) -> pa.Table:
    """A row for each slice or group: its figures, verdicts, estimators' errors and system."""
    labelled = sections.items() if isinstance(sections, Mapping) else (("", s) for s in sections)
    rows = [
        ({"label": label} if isinstance(sections, Mapping) else {})
        | vars(section.window)
        | vars(section.quantities)
        | {
            f"R_{k}": section.response and getattr(section.response, k)
            for k in ("p50", "p95", "p99")
        }
        | {"servers": section.servers.count}
        | {k: getattr(section.servers, k) for k in ("utilization", "wait_mean", "service_mean")}
        | {
            k: section.assumptions[k].verdict.value if section.assumptions else None
            for k in ASSUMPTIONS
        }
        | {"recommended": section.recommended}
        | {
            f"error_{k}": e.relative_error if (e := section.estimators.get(k)) else None
            for k in ESTIMATORS
        }
        | _system_columns(section.system)
        for label, section in labelled
    ]
    table = pa.Table.from_pylist(rows)
    # A column that is null throughout gets the type that it has elsewhere.
    types = dict.fromkeys((*ASSUMPTIONS, "recommended"), pa.string()) | {"servers": pa.int64()}
    types |= _SYSTEM_COLUMNS
    schema = [
        (f.name, types.get(f.name, pa.float64()) if f.type == pa.null() else f.type)
        for f in table.schema
    ]
    return table.cast(pa.schema(schema))
