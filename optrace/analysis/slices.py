"""--every: the same analysis for each slice of time."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby, pairwise
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from optrace.analysis.identify import count_of, find_system
from optrace.analysis.queue import Queue, ServerCount, Setting
from optrace.analysis.sampling import Sampler
from optrace.analysis.section import Section
from optrace.analysis.subsections import (
    MOST_SECTIONS,
    measure_subsection,
    sample_size,
    split_into_tasks,
)
from optrace.errors import OptionError
from optrace.measure.events import Cut, Events
from optrace.read.times.flags import read_length
from optrace.runtime.progress import counted
from optrace.store.scans import store_of
from optrace.systems.contract import Unidentified
from optrace.systems.identification import Given, Identified, Method
from optrace.trace import Clock
from optrace.units import SECOND
from optrace.wording import duration


@dataclass(frozen=True)
class Standing:
    """How one estimator did over the slices in which it has a rank. Errors are absolute."""

    slices: int
    rank_counts: tuple[int, ...]  # how often it came first, second, ...
    mean_rank: float
    mean_error: float
    median_error: float


def parse_every(every: object, clock: Clock) -> tuple[int, bool]:
    """The length of a slice, and whether that counts completions and not nanoseconds."""
    jobs = re.fullmatch(r"\s*([1-9][0-9,_]{0,17})\s*jobs?\s*", str(every), re.IGNORECASE)
    if jobs:
        return int(re.sub("[,_]", "", jobs[1])), True
    return read_length(every, "--every", clock, "30s, 5m, 1h or 2000jobs"), False


def slice_edges(events: Events, window: tuple[Cut, Cut], every: object, clock: Clock) -> list[Cut]:
    (start, end), (step, in_jobs) = window, parse_every(every, clock)
    first, last = (start.completions, end.completions) if in_jobs else (start.time, end.time)
    count = -((first - last) // step)
    if count > MOST_SECTIONS:
        thousandth = -((first - last) // 1000)
        hint = (
            f"{thousandth}jobs" if in_jobs else re.sub("[ ,]", "", duration(thousandth / SECOND, 1))
        )
        raise OptionError(
            f"--every {every} would make {count:,} slices, and the limit is {MOST_SECTIONS:,}. "
            f"Try --every {hint}, or narrow the window with --since and --until."
        )
    cuts = events.after_completions if in_jobs else events.edges
    return [start, *cuts(np.array(range(first + step, last, step), np.int64)), end]


def slices_of(
    queue: Queue,
    sampler: Sampler,
    setting: Setting,
    window: tuple[Cut, Cut],
    every: object,
    given: Given,
) -> tuple[Section, ...]:
    edges = slice_edges(queue.events, window, every, sampler.trace.clock)
    bounds = list(pairwise(edges))
    systems = [
        _system_in(queue, sampler, setting, ends, given, len(bounds))
        for ends in counted(bounds, "Systems", len(bounds))
    ]
    return tuple(
        counted(
            _sections(replace(queue, system=Identified()), edges, systems), "Slices", len(bounds)
        )
    )


class _SliceSystem(NamedTuple):
    servers: ServerCount
    found: Identified


def _system_in(
    queue: Queue,
    sampler: Sampler,
    setting: Setting,
    window: tuple[Cut, Cut],
    given: Given,
    slices: int,
) -> _SliceSystem:
    """A slice keeps the whole's system unless its own jobs speak against that."""
    kind, fit, count = queue.system.kind, queue.system.fit, queue.count
    if kind and not queue.system.trusted and count.method in (Method.OVERTAKING, Method.SIMULATION):
        count = ServerCount(why_none=Unidentified.UNTRUSTED_WHOLE)
    if kind and fit and kind.staffing and kind.staffing.changes:
        times = fit.sample.from_log_clock(np.array([cut.time for cut in window]))
        counts = kind.staffing.at(np.linspace(times[0], times[1], 12)[1:-1])
        steady = counts.min() == counts.max() and times[0] < times[1]
        kind = kind.with_servers(int(counts[0])) if steady else None
        count = ServerCount(int(counts[0]), queue.system.method) if steady else count
    size = sample_size(window[1].completions - window[0].completions, slices)
    found = find_system(sampler, setting, window, given, size=size, likely=kind) if size else None
    if found is None or found.kind is None:
        return _SliceSystem(count, Identified(conflict=queue.count_conflict))
    return _SliceSystem(count_of(found, given), found)


def _sections(queue: Queue, edges: list[Cut], systems: list[_SliceSystem]) -> Iterator[Section]:
    """Measure the slices. Short ones go several to a task, which runs where their jobs are."""
    slices, store = len(edges) - 1, store_of(queue.events.arrivals)
    lengths = [b.completions - a.completions + b.arrivals - a.arrivals for a, b in pairwise(edges)]
    for long, tasks in groupby(
        split_into_tasks([length // 2 for length in lengths]), lambda task: task.long
    ):
        own = ((edges[t.first : t.stop + 1], systems[t.first : t.stop]) for t in tasks)
        if long:
            yield from chain.from_iterable(_measure(queue, *one, slices) for one in own)
        else:
            # A worker is sent only the blocks that its slices need.
            inputs = ((*(_narrowed(queue, c) if store.remote else (queue, c)), s) for c, s in own)
            yield from chain.from_iterable(
                store.run_in_processes(partial(_measure_in_memory, *one, slices) for one in inputs)
            )


def _narrowed(queue: Queue, edges: list[Cut]) -> tuple[Queue, list[Cut]]:
    return queue.between(edges[0], edges[-1]), [cut.after(edges[0]) for cut in edges]


def _measure_in_memory(
    queue: Queue, edges: list[Cut], systems: list[_SliceSystem], slices: int
) -> list[Section]:
    queue, cuts = _narrowed(queue, edges)
    return _measure(queue.loaded(), cuts, systems, slices)


def _measure(
    queue: Queue, edges: list[Cut], systems: list[_SliceSystem], slices: int
) -> list[Section]:
    return [
        measure_subsection(replace(queue, count=count, system=found), start, end, slices).section
        for (start, end), (count, found) in zip(pairwise(edges), systems, strict=True)
    ]


def leaderboard(slices: tuple[Section, ...]) -> dict[str, Standing]:
    """The estimators by mean rank over the slices, as the 1981 report scored its experiments."""
    results: dict[str, list[tuple[int, float]]] = {}
    for section in slices:
        for name, found in section.estimators.items():
            if found.rank and found.relative_error is not None:
                results.setdefault(name, []).append((found.rank, abs(found.relative_error)))
    standings = {}
    for name, scores in results.items():
        ranks, errors = zip(*scores, strict=True)
        counts = Counter(ranks)
        by_rank = tuple(counts[rank] for rank in range(1, len(results) + 1))
        standings[name] = Standing(len(ranks), by_rank, fmean(ranks), fmean(errors), median(errors))
    return dict(sorted(standings.items(), key=lambda item: item[1].mean_rank))


def worst_first(slices: tuple[Section, ...]) -> list[int]:
    return sorted(range(len(slices)), key=lambda index: -(slices[index].quantities.n_mean or 0))
