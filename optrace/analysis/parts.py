"""--every: the same analysis for each slice of time. Also what slices and groups share."""

import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby, pairwise
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from optrace.analysis.queue import Queue
from optrace.analysis.section import Measured, Section, measure_section
from optrace.errors import OptionError
from optrace.measure.events import Cut
from optrace.measure.stretch import MIN_PERIODS
from optrace.read.times.flags import read_length
from optrace.runtime.progress import counted
from optrace.store import sizes
from optrace.store.scans import store_of
from optrace.trace import Clock
from optrace.units import SECOND
from optrace.wording import duration

MOST_PARTS = 200_000
MANY_PARTS = 2_000
"""With more parts than this, those too short for a verdict get no formulas either."""

_MOST_IN_A_BUNDLE = 200


@dataclass(frozen=True)
class Standing:
    """How one estimator did over the slices in which it has a rank. Errors are absolute."""

    slices: int
    rank_counts: tuple[int, ...]  # how often it came first, second, ...
    mean_rank: float
    mean_error: float
    median_error: float


def parse_every(every: object, clock: Clock) -> tuple[int, bool]:
    """A number of completions and True, or of nanoseconds and False."""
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
    if count > MOST_PARTS:
        thousandth = -((first - last) // 1000)
        hint = (
            f"{thousandth}jobs" if in_jobs else re.sub("[ ,]", "", duration(thousandth / SECOND, 1))
        )
        raise OptionError(
            f"--every {every} would make {count:,} slices, and the limit is {MOST_PARTS:,}. "
            f"Try --every {hint}, or narrow the window with --since and --until."
        )
    cuts = queue.events.after_completions if in_jobs else queue.events.edges
    edges = [start, *cuts(np.array(range(first + step, last, step), np.int64)), end]
    return tuple(counted(_sections(queue, edges), "Slices", len(edges) - 1))


def _sections(queue: Queue, edges: list[Cut]) -> Iterator[Section]:
    """Short slices are measured in bundles, each in memory and where its jobs are stored."""
    parts, store = len(edges) - 1, store_of(queue.events.arrivals)
    lengths = [b.completions - a.completions + b.arrivals - a.arrivals for a, b in pairwise(edges)]
    for long, runs in groupby(bundles([length // 2 for length in lengths]), lambda run: run.long):
        cuts = (edges[run.first : run.stop + 1] for run in runs)
        if long:
            yield from (measure_part(queue, start, end, parts).section for start, end in cuts)
        else:
            # A worker is sent only the blocks that its slices need.
            shares = (_narrowed(queue, c) if store.remote else (queue, c) for c in cuts)
            yield from chain.from_iterable(
                store.run_in_processes(partial(_bundle, *s, parts) for s in shares)
            )


def _narrowed(queue: Queue, edges: list[Cut]) -> tuple[Queue, list[Cut]]:
    return queue.between(edges[0], edges[-1]), [cut.after(edges[0]) for cut in edges]


def _bundle(queue: Queue, edges: list[Cut], parts: int) -> list[Section]:
    queue, cuts = _narrowed(queue, edges)
    queue = queue.loaded()
    return [measure_part(queue, start, end, parts).section for start, end in pairwise(cuts)]


class Bundle(NamedTuple):
    first: int
    stop: int
    long: bool  # one part that is too long for memory


def bundles(jobs: Sequence[int]) -> Iterator[Bundle]:
    """Consecutive parts, with so many jobs each, in runs of about a block."""
    first = total = 0
    for stop, (size, following) in enumerate(pairwise([*jobs, sys.maxsize]), 1):
        total += size
        if total + following > sizes.BLOCK_ROWS or stop - first >= _MOST_IN_A_BUNDLE:
            yield Bundle(first, stop, total > sizes.BLOCK_ROWS)
            first, total = stop, 0


def in_full(jobs: int, parts: int) -> bool:
    return parts <= MANY_PARTS or jobs >= MIN_PERIODS


def measure_part(queue: Queue, start: Cut, end: Cut, parts: int) -> Measured:
    formulas = in_full(end.completions - start.completions, parts)
    return measure_section(queue, start, end, formulas=formulas)


def leaderboard(slices: tuple[Section, ...]) -> dict[str, Standing]:
    """Scored as the 1981 report scored its experiments; the best mean rank first."""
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


def load_on(section: Section) -> float:
    """Per server where their number is known, else the share of time that any job is present."""
    return section.servers.utilization or section.quantities.U or 0
