"""--every: the same analysis for each slice of time."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby, pairwise
from statistics import fmean, median

import numpy as np

from optrace.analysis.queue import Queue
from optrace.analysis.section import Section
from optrace.analysis.subsections import MOST_SECTIONS, measure_subsection, split_into_tasks
from optrace.errors import OptionError
from optrace.measure.events import Cut
from optrace.read.times.flags import read_length
from optrace.runtime.progress import counted
from optrace.store.scans import store_of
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


def slices_of(
    queue: Queue, start: Cut, end: Cut, every: object, clock: Clock
) -> tuple[Section, ...]:
    step, in_jobs = parse_every(every, clock)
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
    cuts = queue.events.after_completions if in_jobs else queue.events.edges
    edges = [start, *cuts(np.array(range(first + step, last, step), np.int64)), end]
    return tuple(counted(_sections(queue, edges), "Slices", len(edges) - 1))


def _sections(queue: Queue, edges: list[Cut]) -> Iterator[Section]:
    """Measure the slices. Short ones go several to a task, which runs where their jobs are."""
    slices, store = len(edges) - 1, store_of(queue.events.arrivals)
    lengths = [b.completions - a.completions + b.arrivals - a.arrivals for a, b in pairwise(edges)]
    for long, tasks in groupby(
        split_into_tasks([length // 2 for length in lengths]), lambda task: task.long
    ):
        cuts = (edges[task.first : task.stop + 1] for task in tasks)
        if long:
            yield from (
                measure_subsection(queue, start, end, slices).section for start, end in cuts
            )
        else:
            # A worker is sent only the blocks that its slices need.
            inputs = (_narrowed(queue, c) if store.remote else (queue, c) for c in cuts)
            yield from chain.from_iterable(
                store.run_in_processes(partial(_measure_in_memory, *one, slices) for one in inputs)
            )


def _narrowed(queue: Queue, edges: list[Cut]) -> tuple[Queue, list[Cut]]:
    return queue.between(edges[0], edges[-1]), [cut.after(edges[0]) for cut in edges]


def _measure_in_memory(queue: Queue, edges: list[Cut], slices: int) -> list[Section]:
    queue, cuts = _narrowed(queue, edges)
    queue = queue.loaded()
    return [measure_subsection(queue, start, end, slices).section for start, end in pairwise(cuts)]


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
