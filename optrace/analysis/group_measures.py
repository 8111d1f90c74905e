"""Measures one group in full, or a few totals of many groups at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from optrace.analysis.contention import contention_of
from optrace.analysis.identify import obstacle_of, queue_of
from optrace.analysis.queue import Queue, Setting, sorted_jobs
from optrace.analysis.sampling import sample_of_jobs
from optrace.analysis.section import Measured, Section
from optrace.analysis.subsections import gets_formulas, load_on, measure_subsection
from optrace.arrays import ABSENT, Floats, Ints, Mask
from optrace.measure.events import Cut, Events
from optrace.measure.jobs import Jobs
from optrace.measure.stretch import MIN_PERIODS
from optrace.store.series import Series
from optrace.systems.identification import Given, Identified, count_alone
from optrace.units import SECOND

FIGURES = 3
PRESSURE, AREA, COMPLETIONS = range(FIGURES)
"""What ranks a group: how near its limit it runs, to three digits, and then W. And its C."""

_QUICK_SAMPLE = 10_000  # jobs
_ROUNDING = 1e-9


class MeasuredGroup(NamedTuple):
    section: Section
    figures: tuple[float, float, int]


@dataclass(frozen=True)
class GroupAnalyzer:
    """Measures groups, all on one window and with the same options."""

    setting: Setting
    window: tuple[Cut, Cut]
    has_since: bool
    has_until: bool
    tied: Ints  # the edges at which any group has an arrival
    groups: int
    given: Given

    def measure(self, jobs: Jobs, completions: Series, found: Identified | None) -> MeasuredGroup:
        events, (start, end) = self.setting.events(jobs, completions), self.window
        among = Events(self.tied, self.tied[:0])
        since = events.edge(start.time, among) if self.has_since else start
        everything = Cut(len(events.arrivals), len(events.completions), end.time)
        until = events.edge(end.time, among) if self.has_until else everything
        found = found or self._count_alone(jobs, events, since, until)
        queue = queue_of(self.setting, jobs, events, found, self.given)
        measured = measure_subsection(queue, since, until, self.groups)
        q = measured.section.quantities
        return MeasuredGroup(measured.section, (round(_pressure(measured, queue), 3), q.W, q.C))

    def measure_each(
        self, jobs: list[int], systems: Mapping[int, Identified], *times: Ints
    ) -> list[MeasuredGroup]:
        """For groups whose rows follow each other, with so many `jobs`. `systems` go by index."""
        return [
            self.measure(*sorted_jobs(*(column[a:b] for column in times)), systems.get(index))
            for index, (a, b) in enumerate(pairwise([0, *accumulate(jobs)]))
        ]

    def _count_alone(self, jobs: Jobs, events: Events, start: Cut, end: Cut) -> Identified:
        """For a group that is not among the largest: its servers, where they are plain to see."""
        if obstacle_of(self.setting) or not gets_formulas(len(jobs), self.groups):
            return Identified()
        sample = sample_of_jobs(jobs, events, start, end, _QUICK_SAMPLE)
        return count_alone(sample, self.given) if sample else Identified()

    def totals(self, group: Ints, arrival: Ints, completion: Ints) -> Floats:
        """The figures of each group, from each job's `group`, which ascends.

        The pressure is the most that it can be: that on the servers that are given, or else on one.
        """
        (start, end), servers = self.window, self.given.servers or 1
        came = arrival.clip(start.time, end.time) - start.time
        left = np.where(completion == ABSENT, end.time, completion).clip(start.time, end.time)
        left -= start.time
        area = _sums(group, left - came)
        area[area >= 2**53] *= 1 + _ROUNDING  # below that it is exact
        # Complex numbers sort by their real part first.
        entries, exits = (np.sort(group + 1j * t, kind="stable").imag for t in (came, left))
        # With c servers, the k-th to leave had one from the k-th arrival or the (k − c)-th exit on.
        freed = exits[:-servers] * (group[:-servers] == group[servers:])
        began = np.append(entries[:servers], np.maximum(entries[servers:], freed))
        busy = _sums(group, exits - began) / (servers * (end.time - start.time) or 1)
        done = _sums(group, completion != ABSENT)
        if self.has_until:
            done = self._completed_by(end.time, group, arrival, completion)
        if self.has_since:
            done -= self._completed_by(start.time, group, arrival, completion)
        return np.column_stack(((busy + _ROUNDING).round(3), area / SECOND, done))

    def _completed_by(self, time: int, group: Ints, arrival: Ints, completion: Ints) -> Floats:
        """The completions before each group's cut at an edge, as `Events.edges` places it."""
        if self.setting.arrivals_first and time in self.tied:
            return _sums(group, (completion != ABSENT) & (completion < time))
        done = _sums(group, (completion != ABSENT) & (completion <= time))
        return np.minimum(done, _sums(group, arrival < time))


def _sums(group: Ints, values: Ints | Floats | Mask) -> Floats:
    return np.bincount(group, values).astype(float, copy=False)


def _pressure(measured: Measured, queue: Queue) -> float:
    """How near its limit a queue runs. One that is always busy may still have servers to spare."""
    section = measured.section
    if section.servers.count or queue.order_unknown or section.quantities.C < MIN_PERIODS:
        return load_on(section)
    found = contention_of(measured.summary, queue.events, measured.observation.finished)
    if found and found.capacity:
        return min((section.quantities.X or 0) / found.capacity, load_on(section))
    return 0 if found and found.slows_down is False else load_on(section)
