"""--by: each label's jobs as a queue of their own, on the whole window.

A group is measured in full only when it is asked for, or when its totals leave it a chance of a
place among those that are.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.analysis.group_measures import (
    AREA,
    COMPLETIONS,
    FIGURES,
    PRESSURE,
    GroupAnalyzer,
    MeasuredGroup,
)
from optrace.analysis.identify import find_system, obstacle_of
from optrace.analysis.queue import Setting
from optrace.analysis.regrouping import GroupLabels, regroup
from optrace.analysis.sampling import Sampler
from optrace.analysis.section import Section
from optrace.analysis.selection import label_text, rows_where
from optrace.analysis.subsections import (
    MOST_IDENTIFIED,
    gets_formulas,
    sample_size,
    split_into_tasks,
)
from optrace.arrays import Ints, Mask
from optrace.errors import OptionError
from optrace.measure.events import Cut
from optrace.options import Options
from optrace.runtime.arrow import from_numpy, to_mask
from optrace.runtime.progress import counted
from optrace.store import sizes
from optrace.store.scans import call_in_memory, store_of
from optrace.systems.identification import Given, Identified
from optrace.trace import Trace
from optrace.wording import quoted

MOST_STATIONS = 200
_AT_FIRST = 32  # groups to measure, which fill a first screen


class Groups:
    """The groups of a trace. Whatever it gives is by label, the bottleneck first."""

    def __init__(
        self,
        trace: Trace,
        labels: GroupLabels,
        analyzer: GroupAnalyzer,
        systems: dict[int, Identified],
    ) -> None:
        """`systems` are those of the largest groups, by their numbers."""
        self._labels, self._analyzer, self._systems = labels, analyzer, systems
        self._regrouped, self._figures, long = regroup(trace, labels, analyzer.totals, FIGURES)
        self._sections: dict[int, Section] = {}
        self._pending = np.ones(len(self), bool)
        for number, jobs, completions in long:
            self._keep([number], [analyzer.measure(jobs, completions, systems.get(number))])
        # A system that was fitted can show more load than the totals allow for.
        self._measure(np.array([n for n in systems if self._pending[n]], np.int64))
        self.first(_AT_FIRST)

    def __len__(self) -> int:
        return len(self._labels.jobs)

    @property
    def completions(self) -> Ints:
        """The C of each group, in no useful order."""
        return self._figures[:, COMPLETIONS].astype(np.int64)

    @property
    def systems(self) -> dict[str, Identified]:
        """The systems that were looked for, which are those of the largest groups."""
        return {self._labels.values[n].as_py(): found for n, found in self._systems.items()}

    def with_systems(self) -> list[Section]:
        """The groups whose system was looked for."""
        ranked = self._ranking[np.isin(self._ranking, list(self._systems))]
        return [self._sections[number] for number in ranked.tolist()]

    def first(self, most: int) -> dict[str, Section]:
        """The first so many. Measuring a group can only lower it, so those below need none."""
        while self._pending[self._ranking[:most]].any():
            at_once = max(most, len(self._sections))
            self._measure(self._ranking[self._pending[self._ranking]][:at_once])
        numbers = self._ranking[:most]
        labels = self._labels.values.take(from_numpy(numbers)).to_pylist()
        return dict(zip(labels, map(self._sections.__getitem__, numbers.tolist()), strict=True))

    def all(self) -> dict[str, Section]:
        return self.first(len(self))

    def with_formulas(self) -> dict[str, Section | None]:
        """Every group, but None for one that is too short among so many to get formulas."""
        wanted = np.array([gets_formulas(C, len(self)) for C in self.completions.tolist()])
        self._measure(np.flatnonzero(wanted & self._pending))
        labels = self._labels.values.take(from_numpy(self._ranking)).to_pylist()
        ranked = zip(labels, self._ranking.tolist(), strict=True)
        return {label: self._sections[n] if wanted[n] else None for label, n in ranked}

    def _measure(self, numbers: Ints) -> None:
        """Measure these groups, and rank all anew. Ties go by label."""
        numbers, tasks = np.sort(numbers), []
        jobs = self._labels.jobs[numbers].tolist()
        for first, stop, _ in split_into_tasks(jobs):
            own = enumerate(numbers[first:stop].tolist())
            systems = {index: self._systems[n] for index, n in own if n in self._systems}
            measure = partial(self._analyzer.measure_each, jobs[first:stop], systems)
            columns = self._regrouped.columns_of(numbers[first:stop])
            tasks.append(partial(call_in_memory, measure, columns))
        if tasks:
            found = chain.from_iterable(store_of(columns[0]).run_in_processes(tasks))
            self._keep(numbers.tolist(), counted(found, "Groups", len(numbers)))
        if not self._pending.any():
            self._regrouped = replace(self._regrouped, columns=[])  # to free them
        self._ranking = np.lexsort((-self._figures[:, AREA], -self._figures[:, PRESSURE]))

    def _keep(self, numbers: list[int], found: Iterable[MeasuredGroup]) -> None:
        groups = list(found)
        self._sections.update(zip(numbers, (group.section for group in groups), strict=True))
        self._figures[numbers] = [group.figures for group in groups]
        self._pending[numbers] = False


def groups_of(sampler: Sampler, start: Cut, end: Cut, options: Options, given: Given) -> Groups:
    """With --stations, each station is a group, and the largest get samples of the full size."""
    trace, arrivals = sampler.trace, sampler.events.arrivals
    are_stations = options.stations is not None
    labels = GroupLabels.of(trace, str(options.stations if are_stations else options.by))
    if are_stations and len(labels.jobs) > MOST_STATIONS:
        raise OptionError(
            f"--stations {quoted(labels.by)} would make {len(labels.jobs):,} stations, and the "
            f"limit is {MOST_STATIONS}. Choose the column that names the station, or use --by."
        )
    edges = np.array([start.time, end.time])
    tied = arrivals.searchsorted(edges) < arrivals.searchsorted(edges, "right")
    analyzer = GroupAnalyzer(
        setting=Setting.of(trace, options),
        window=(start, end),
        has_since=options.since is not None,
        has_until=options.until is not None,
        tied=edges[tied],
        groups=len(labels.jobs),
        given=given,
    )
    return Groups(trace, labels, analyzer, _systems(sampler, labels, analyzer, are_stations))


def _systems(
    sampler: Sampler, labels: GroupLabels, analyzer: GroupAnalyzer, are_stations: bool
) -> dict[int, Identified]:
    """The systems of the largest groups."""
    jobs, setting = labels.jobs, analyzer.setting
    largest = np.argsort(-jobs, kind="stable")[: MOST_IDENTIFIED // 2].tolist()
    among = 1 if are_stations else len(largest)
    wanted = {n: size for n in largest if (size := sample_size(int(jobs[n]), among))}
    # The sample of a small group is spread over much of the log, so one pass takes out them all.
    small = [n for n in wanted if jobs[n] * len(wanted) <= sizes.BLOCK_ROWS < len(sampler.trace)]
    own = sampler
    if small and not obstacle_of(setting):
        values = labels.values.take(from_numpy(np.array(small)))
        test = partial(_is_among, labels.by, values)
        own = replace(sampler, trace=rows_where(sampler.trace, test))
    return {
        number: find_system(
            replace(
                own if number in small else sampler,
                group=(labels.by, labels.values[number].as_py()),
                share=jobs[number] / jobs.sum(),
            ),
            setting,
            analyzer.window,
            analyzer.given,
            size=size,
        )
        for number, size in counted(wanted.items(), "Systems", len(wanted))
    }


def _is_among(by: str, values: pa.Array, trace: Trace) -> Mask:
    return to_mask(pc.is_in(label_text(trace, by, "--by"), value_set=values))
