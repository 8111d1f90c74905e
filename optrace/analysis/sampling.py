"""Draws the sample that `systems/` works from, which is bounded however long the log is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.analysis.outcomes import OutcomeMatch, OutcomeRules
from optrace.analysis.selection import label_text
from optrace.arrays import ABSENT, Column, Ints
from optrace.measure.events import Cut, Events
from optrace.measure.jobs import Jobs
from optrace.runtime.arrow import (
    as_array,
    concat_columns,
    from_numpy,
    text_scalar,
    to_numpy,
)
from optrace.simulation.kernels import ABANDONED, REFUSED
from optrace.store.traces import StoredTrace
from optrace.systems.coarse.log import CoarseLog
from optrace.systems.sample import JobExcerpt, Label, Sample
from optrace.trace import Trace

SAMPLE_JOBS = 25_000
"""A window with no more jobs is taken whole."""

_SAMPLE_LINES = 24_000
_EXCERPTS = 5
_PROBES = 256  # of n(t), to find where it is busiest
_MOST_LABELS = 12

Range = tuple[int, int]
Result = TypeVar("Result")


@dataclass(frozen=True)
class Sampler:
    """Draws from a trace, or from the jobs in it that have one value of a label."""

    trace: Trace
    events: Events  # of the whole trace
    rules: OutcomeRules
    group: tuple[str, str] | None = None  # the label and its value
    share: float = 1.0  # of the trace's jobs that the group has

    def draw(self, start: Cut, end: Cut, size: int = SAMPLE_JOBS) -> Sample | None:
        """None if every stretch of the window lies behind a backlog that is longer than itself."""
        parts = self._parts(start, end, size)
        if not parts:
            return None
        rules = self.rules.fitted_to(list(parts.values()))
        parts = {edges: rules.queued(jobs) for edges, jobs in parts.items()}
        excerpts = [_excerpt(jobs, *edges, rules) for edges, jobs in parts.items()]
        return Sample.of(excerpts, _labels(list(parts.values()), rules))

    def draw_lines(self, start: Cut, end: Cut, tick: float) -> CoarseLog | None:
        """The same for a log with coarse stamps, whose lines keep their order."""
        parts = self._parts(start, end, _SAMPLE_LINES, by_arrival=False)
        if not parts:
            return None
        rules = self.rules.fitted_to(list(parts.values()))
        return CoarseLog.of([_excerpt(jobs, *edges, rules) for edges, jobs in parts.items()], tick)

    def shares_lost(self, start: Cut, end: Cut) -> tuple[float, float]:
        """The shares of all the window's jobs that gave up, and that were turned away."""
        rules = self.rules.fitted_to(list(self._parts(start, end, SAMPLE_JOBS).values()))
        take = partial(_count_outcomes, (start.time, end.time), self.group, rules)
        counts = np.sum(self._on_blocks(take, [(start.time, end.time)]), axis=0)
        return float(counts[ABANDONED] / counts.sum()), float(counts[REFUSED] / counts.sum())

    def outcome_matches(self, start: Cut, end: Cut) -> tuple[OutcomeMatch, ...]:
        """The values that marked the sample's jobs as having given up or been turned away."""
        parts = list(self._parts(start, end, SAMPLE_JOBS).values())
        return self.rules.fitted_to(parts).matches(parts) if parts else ()

    def _parts(
        self, start: Cut, end: Cut, size: int, *, by_arrival: bool = True
    ) -> dict[Range, Trace]:
        """The jobs of each excerpt that has any."""
        trace, ranges = self.trace, ranges_of(self.events, start, end, round(size / self.share))
        take = partial(_rows_present, ranges, self.group, self.events.last.time)
        found = self._on_blocks(take, ranges) if ranges else []
        tables = (
            _joined([own[index] for own in found], by_arrival) for index in range(len(ranges))
        )
        return {
            edges: Trace._of(table, trace.input, trace.clock, trace.paired)
            for edges, table in zip(ranges, tables, strict=True)
            if table.num_rows
        }

    def _on_blocks(self, take: Callable[[Trace], Result], ranges: Sequence[Range]) -> list[Result]:
        """`take` of each block that may hold a job of these ranges."""
        trace = self.trace
        if not isinstance(trace, StoredTrace):
            return [take(trace)]
        tasks = (partial(_of_block, take, load) for load in trace.block_loaders(ranges))
        return list(trace.store.run(tasks, small=True))


def ranges_of(events: Events, start: Cut, end: Cut, size: int) -> list[Range]:
    """The whole window, or stretches that are evenly spaced over it and one where it is busiest."""
    first, arrivals = start.arrivals, end.arrivals - start.arrivals
    if arrivals <= size:
        return [(start.time, end.time)] if events.n_at(start) <= 2 * size else []
    length = size * 4 // 5 // _EXCERPTS
    probes = first + np.linspace(0, arrivals - length - 1, _PROBES).astype(np.int64)
    middles = probes + length // 2
    since, halfway, until = events.arrivals[np.stack([probes, middles, probes + length])]
    left = events.completions.searchsorted(np.stack([since, halfway]))
    backlog, crowd = events.initial + np.stack([probes, middles]) - left
    usable = np.flatnonzero((backlog <= length) & (until > since))
    if not len(usable):
        return []
    spaced = usable[np.linspace(0, len(usable) - 1, _EXCERPTS - 1).astype(int)]
    ranges: list[Range] = []
    for index in sorted({*spaced.tolist(), int(usable[crowd[usable].argmax()])}):
        if ranges and since[index] <= ranges[-1][1]:
            ranges[-1] = ranges[-1][0], int(until[index])
        else:
            ranges.append((int(since[index]), int(until[index])))
    return ranges


def sample_of_jobs(jobs: Jobs, events: Events, start: Cut, end: Cut, size: int) -> Sample | None:
    """A sample with no labels, from jobs that are at hand."""
    excerpts = []
    for since, until in ranges_of(events, start, end, size):
        present = jobs.present_between(Cut(0, 1, since), Cut(0, 0, until))
        present = present.completed() if present.start is None else present
        arrival, completion, *starts = present.arrays()
        if len(arrival):
            excerpts.append(JobExcerpt(since, until, arrival, completion, *starts))
    return Sample.of(excerpts) if excerpts else None


def _of_block(take: Callable[[Trace], Result], load: Callable[[], Trace]) -> Result:
    return take(load())


def _rows_present(
    ranges: Sequence[Range], group: tuple[str, str] | None, end: int, trace: Trace
) -> list[pa.Table]:
    table = trace.table
    arrival, completion = to_numpy(table["arrival"]), to_numpy(table["completion"])
    # With no start to show that it was served, a job with no completion may only have been lost.
    if "start" in table.column_names:
        completion = np.where(
            (completion == ABSENT) & (to_numpy(table["start"]) != ABSENT), end, completion
        )
    tables = []
    for since, until in ranges:
        own = table.filter(from_numpy((arrival <= until) & (completion >= since)))
        if group and own.num_rows:
            values = label_text(Trace._of(own, trace.input, trace.clock, True), group[0], "--by")
            own = own.filter(pc.equal(values, text_scalar(group[1])))
        tables.append(own)
    return tables


def _count_outcomes(
    window: Range, group: tuple[str, str] | None, rules: OutcomeRules, trace: Trace
) -> Ints:
    [table] = _rows_present([window], group, window[1], trace)
    jobs = Trace._of(table, trace.input, trace.clock, trace.paired)
    return np.bincount(rules.outcomes(jobs) if len(jobs) else np.zeros(0, int), minlength=3)


def _joined(tables: Sequence[pa.Table], by_arrival: bool) -> pa.Table:
    if not (tables := [table for table in tables if table.num_rows]):
        return pa.table({})
    names = tables[0].column_names
    table = pa.table({name: concat_columns([part[name] for part in tables]) for name in names})
    if not by_arrival:
        return table
    order = np.lexsort([to_numpy(table[name]) for name in ("completion", "arrival")])
    return table.take(from_numpy(order))


def _excerpt(jobs: Trace, since: int, until: int, rules: OutcomeRules) -> JobExcerpt:
    table = jobs.table
    logged = "start" in table.column_names and rules.has_starts
    return JobExcerpt(
        since=since,
        until=until,
        arrival=to_numpy(table["arrival"]),
        completion=to_numpy(table["completion"]),
        start=to_numpy(table["start"]) if logged else None,
        outcome=rules.outcomes(jobs),
    )


def _labels(parts: Sequence[Trace], rules: OutcomeRules) -> dict[str, Label]:
    """Those whose values many jobs share. An outcome says nothing of a job beforehand."""
    labels = {}
    for name in parts[0].labels:
        if name not in rules.labels:
            label = _encoded(concat_columns([label_text(part, name, "") for part in parts]))
            if 1 < len(label.values) <= len(label.codes) / 3:
                labels[name] = label
    return dict(list(labels.items())[:_MOST_LABELS])


def _encoded(values: Column) -> Label:
    encoded = as_array(values).dictionary_encode()
    codes: Ints = to_numpy(encoded.indices)
    order = np.argsort(-np.bincount(codes), kind="stable")
    texts = encoded.dictionary.take(from_numpy(order)).to_pylist()
    return Label(np.argsort(order)[codes], tuple(texts))
