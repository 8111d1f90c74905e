"""--by: each label's jobs as a queue of their own, on the whole window."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby, pairwise
from typing import NamedTuple

import numpy as np

from optrace.analysis.contention import contention_of
from optrace.analysis.identify import find_system, obstacle_of, queue_of
from optrace.analysis.queue import Queue, Setting, sorted_jobs, times_of
from optrace.analysis.sampling import Sampler, sample_of_jobs
from optrace.analysis.section import Measured, Section
from optrace.analysis.selection import label_text
from optrace.analysis.subsections import (
    MOST_IDENTIFIED,
    MOST_SECTIONS,
    gets_formulas,
    load_on,
    measure_subsection,
    sample_size,
    split_into_tasks,
)
from optrace.arrays import Ints
from optrace.errors import OptionError
from optrace.measure.events import Cut, Events
from optrace.measure.jobs import Jobs
from optrace.measure.stretch import MIN_PERIODS
from optrace.options import Options
from optrace.runtime.arrow import as_array, to_numpy
from optrace.runtime.progress import counted
from optrace.store.blocks import Arrays
from optrace.store.scans import call_in_memory, gather_columns, store_columns
from optrace.store.series import Series, Stored, in_memory
from optrace.store.traces import Contents, JobBlock, StoredTrace, block_of_jobs, merge_blocks
from optrace.systems.identification import Given, Identified, count_alone
from optrace.trace import Trace
from optrace.wording import quoted

MOST_STATIONS = 200
_QUICK_SAMPLE = 10_000  # jobs


class Groups(NamedTuple):
    """By label, the bottleneck first."""

    sections: dict[str, Section]
    systems: dict[str, Identified]  # kept only for the largest groups


class _MeasuredGroup(NamedTuple):
    section: Section
    pressure: float


@dataclass(frozen=True)
class _GroupAnalyzer:
    """Measures groups, all on one window and with the same options."""

    setting: Setting
    options: Options
    window: tuple[Cut, Cut]
    at_the_edges: Events  # an arrival at each edge where any group has one
    groups: int
    given: Given
    systems: dict[int, Identified]  # of the largest groups, by their numbers

    def measure(self, number: int, jobs: Jobs, completions: Series) -> _MeasuredGroup:
        events, options = self.setting.events(jobs, completions), self.options
        start, end = self.window
        since = start if options.since is None else events.edge(start.time, self.at_the_edges)
        everything = Cut(len(events.arrivals), len(events.completions), end.time)
        until = everything if options.until is None else events.edge(end.time, self.at_the_edges)
        found = self.systems.get(number) or self._count_alone(jobs, events, since, until)
        queue = queue_of(self.setting, jobs, events, found, self.given)
        measured = measure_subsection(queue, since, until, self.groups)
        return _MeasuredGroup(measured.section, round(_pressure(measured, queue), 3))

    def _count_alone(self, jobs: Jobs, events: Events, start: Cut, end: Cut) -> Identified:
        """For a group that is not among the largest: its servers, where they are plain to see."""
        if obstacle_of(self.setting) or not gets_formulas(len(jobs), self.groups):
            return Identified()
        sample = sample_of_jobs(jobs, events, start, end, _QUICK_SAMPLE)
        return count_alone(sample, self.given) if sample else Identified()

    def measure_each(self, numbers: Ints, *times: Ints) -> Iterator[_MeasuredGroup]:
        """Measure groups with consecutive numbers. `numbers` gives the group of each job."""
        least = int(numbers.min())
        order = _stable_order(numbers - least)
        edges = [0, *np.cumsum(np.bincount(numbers - least)).tolist()]
        for number, (first, stop) in enumerate(pairwise(edges), least):
            arrival, completion, *start = (column[order[first:stop]] for column in times)
            yield self.measure(number, *sorted_jobs(arrival, completion, *start))

    def measure_all(self, *columns: Ints) -> list[_MeasuredGroup]:
        return list(self.measure_each(*columns))


def groups_of(sampler: Sampler, start: Cut, end: Cut, options: Options, given: Given) -> Groups:
    """With --stations, each station is a group, and the largest get samples of the full size."""
    trace, everyone, setting = sampler.trace, sampler.events, Setting.of(sampler.trace, options)
    are_stations = options.stations is not None
    by, edges = (
        str(options.stations if are_stations else options.by),
        np.array([start.time, end.time]),
    )
    tied = everyone.arrivals.searchsorted(edges) < everyone.arrivals.searchsorted(edges, "right")

    systems: dict[int, Identified] = {}

    def analyzer(labels: list[str], jobs: Ints) -> _GroupAnalyzer:
        if are_stations and len(labels) > MOST_STATIONS:
            raise OptionError(
                f"--stations {quoted(by)} would make {len(labels):,} stations, and the limit is "
                f"{MOST_STATIONS}. Choose the column that names the station, or use --by."
            )
        largest = sorted(range(len(labels)), key=lambda n: (-jobs[n], labels[n]))[
            : MOST_IDENTIFIED // 2
        ]
        among = 1 if are_stations else len(largest)
        sizes = {n: size for n in largest if (size := sample_size(int(jobs[n]), among))}
        for number, size in counted(sizes.items(), "Systems", len(sizes)):
            own = replace(sampler, group=(by, labels[number]), share=jobs[number] / jobs.sum())
            systems[number] = find_system(own, setting, (start, end), given, size=size)
        return _GroupAnalyzer(
            setting=setting,
            options=replace(options, scheduler=None),
            window=(start, end),
            at_the_edges=Events(edges[tied], edges[:0]),
            groups=len(labels),
            given=given,
            systems=systems,
        )

    if isinstance(trace, StoredTrace):
        regrouped = _Regrouped(trace, by)
        labels = regrouped.labels
        groups = regrouped.groups(analyzer(labels, regrouped.jobs))
    else:
        labels, codes = _encoded(trace, by)
        groups = analyzer(labels, np.bincount(codes)).measure_each(codes, *times_of(trace))
    measured = sorted(zip(labels, counted(groups, "Groups", len(labels)), strict=True))
    measured.sort(key=lambda pair: (pair[1].pressure, pair[1].section.quantities.W), reverse=True)
    sections = {label: group.section for label, group in measured}
    return Groups(sections, {labels[number]: found for number, found in systems.items()})


def _encoded(trace: Trace, by: str) -> tuple[list[str], Ints]:
    """The distinct labels, and each job's index among them."""
    encoded = as_array(label_text(trace, by, "--by")).dictionary_encode()
    _require_few(len(encoded.dictionary), by)
    return encoded.dictionary.to_pylist(), to_numpy(encoded.indices)


def _require_few(groups: int, by: str) -> None:
    if groups > MOST_SECTIONS:
        raise OptionError(
            f"--by {quoted(by)} would make {groups:,} groups or more, and the limit is "
            f"{MOST_SECTIONS:,}. Choose a label that many jobs share, or filter with --where."
        )


def _stable_order(numbers: Ints) -> Ints:
    small = numbers.max() < 2**16  # which NumPy sorts by counting
    return np.argsort(numbers.astype(np.uint16) if small else numbers, kind="stable")


def _job_counts(load: Callable[[], Trace], by: str) -> dict[str, int]:
    labels, codes = _encoded(load(), by)
    return dict(zip(labels, np.bincount(codes).tolist(), strict=True))


def _by_group(
    load: Callable[[], Trace], by: str, numbers: Ints, names: Sequence[str]
) -> list[Ints]:
    """The group numbers and then the times of a block's jobs, sorted by group."""
    trace = load()
    numbers = numbers.astype(np.int64)[_encoded(trace, by)[1]]
    order = _stable_order(numbers)
    return [numbers[order], *(to_numpy(trace.table[name])[order] for name in names)]


class _Regrouped:
    """A copy of a stored trace in which each block's jobs are sorted by group."""

    def __init__(self, trace: StoredTrace, by: str) -> None:
        self.store, loaders = trace.store, trace.block_loaders()
        number_of: dict[str, int] = {}
        own = []  # for each block, the numbers of its groups and their jobs
        found = self.store.run(partial(_job_counts, load, by) for load in loaders)
        for counts in counted(found, "Grouping", len(loaders)):
            numbers = [number_of.setdefault(label, len(number_of)) for label in counts]
            _require_few(len(number_of), by)
            own.append(np.array([numbers, list(counts.values())], np.int32))
        self.labels, self.jobs = list(number_of), np.zeros(len(number_of), np.int64)
        for numbers_here, jobs_here in own:
            self.jobs[numbers_here] += jobs_here
        self.names = ("arrival", "completion", "start")[: 2 + trace.has_starts]
        calls = (
            partial(_by_group, load, by, numbers_here, self.names)
            for load, (numbers_here, _) in zip(loaders, own, strict=True)
        )
        self._columns = list(counted(store_columns(self.store, calls), "Grouping", len(loaders)))
        self._tasks = list(split_into_tasks(self.jobs.tolist()))
        firsts = np.array([*(task.first for task in self._tasks), len(self.labels)])
        self._rows = [
            np.bincount(firsts.searchsorted(n, "right"), jobs, len(firsts)).astype(int).cumsum()
            for n, jobs in own
        ]

    def groups(self, analyzer: _GroupAnalyzer) -> Iterator[_MeasuredGroup]:
        for long, tasks in groupby(enumerate(self._tasks), lambda pair: pair[1].long):
            if long:
                for index, task in tasks:
                    yield analyzer.measure(task.first, *self._sorted(self._columns_of(index)))
            else:
                calls = (
                    partial(
                        call_in_memory,
                        analyzer.measure_all,
                        gather_columns(self._columns_of(index)),
                    )
                    for index, _ in tasks
                )
                yield from chain.from_iterable(self.store.run_in_processes(calls))

    def _columns_of(self, task: int) -> list[list[Stored]]:
        """For each block that has any, the columns of the jobs in one task's groups."""
        spans = (slice(*rows[task : task + 2].tolist()) for rows in self._rows)
        by_block = (
            [c[span] for c in columns] for columns, span in zip(self._columns, spans, strict=True)
        )
        return [own for own in by_block if len(own[0])]

    def _sorted(self, by_block: list[list[Stored]]) -> tuple[Jobs, Series]:
        tasks = split_into_tasks([len(own[0]) for own in by_block])
        makers = (
            partial(
                _as_block, self.names, gather_columns([own[1:] for own in by_block[first:stop]])
            )
            for first, stop, _ in tasks
        )
        blocks = [JobBlock(self.store, *pair) for pair in self.store.put(makers)]
        columns, completions = merge_blocks(blocks, starts="start" in self.names)
        return Jobs(*columns), completions


def _as_block(names: Sequence[str], columns: Sequence[Series]) -> tuple[Arrays, Contents]:
    return block_of_jobs({n: in_memory(c).copy() for n, c in zip(names, columns, strict=True)}, {})


def _pressure(measured: Measured, queue: Queue) -> float:
    """How near its limit a queue runs. One that is always busy may still have servers to spare."""
    section = measured.section
    if section.servers.count or queue.order_unknown or section.quantities.C < MIN_PERIODS:
        return load_on(section)
    found = contention_of(measured.summary, queue.events, measured.observation.finished)
    if found and found.capacity:
        return min((section.quantities.X or 0) / found.capacity, load_on(section))
    return 0 if found and found.slows_down is False else load_on(section)
