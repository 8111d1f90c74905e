"""--every and --by: the same analysis for each slice of time, or for each label's own queue."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, median

import numpy as np

from optrace.analysis.queue import ONE_OF_MANY, Queue, events_of, queue_of, times_of
from optrace.analysis.section import Measured, Section, measure_section
from optrace.analysis.selection import label_text
from optrace.arrays import to_numpy, whole
from optrace.errors import OptionError
from optrace.measure.contention import contention_of
from optrace.measure.events import Cut, Events
from optrace.measure.jobs import Jobs
from optrace.measure.servers import GIVEN, Count
from optrace.measure.stretch import MIN_PERIODS
from optrace.options import Options
from optrace.read.edges import read_length
from optrace.trace import Clock, Trace
from optrace.units import SECOND
from optrace.wording import duration, quoted

MOST_PARTS = 200_000
MANY_PARTS = 2_000
"""With more parts than this, those too short for a verdict get no formulas either."""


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
    cut = queue.events.after_completion if in_jobs else queue.events.edge
    edges = [start, *map(cut, range(first + step, last, step)), end]
    return tuple(_measured(queue, a, b, count).section for a, b in pairwise(edges))


def _in_full(jobs: int, parts: int) -> bool:
    return parts <= MANY_PARTS or jobs >= MIN_PERIODS


def _measured(queue: Queue, start: Cut, end: Cut, parts: int) -> Measured:
    formulas = _in_full(end.completions - start.completions, parts)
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


def groups_of(
    trace: Trace, everyone: Events, start: Cut, end: Cut, options: Options
) -> dict[str, Section]:
    """Each label's jobs as a queue of their own, on the whole window; the bottleneck first."""
    encoded = whole(label_text(trace, str(options.by), "--by")).dictionary_encode()
    if len(encoded.dictionary) > MOST_PARTS:
        raise OptionError(
            f"--by {quoted(options.by)} would make {len(encoded.dictionary):,} groups, and the "
            f"limit is {MOST_PARTS:,}. Choose a label that many jobs share, or filter with --where."
        )
    labels, codes = encoded.dictionary.to_pylist(), to_numpy(encoded.indices)
    order = np.argsort(codes.astype(np.uint16) if len(labels) < 2**16 else codes, kind="stable")
    bounds = pairwise([0, *np.cumsum(np.bincount(codes)).tolist()])
    arrival, completion, starts = times_of(trace)
    groups, pressure = {}, {}
    for label, (first, stop) in zip(labels, bounds, strict=True):
        rows = order[first:stop]
        jobs = Jobs.in_arrival_order(
            arrival[rows], completion[rows], None if starts is None else starts[rows]
        )
        events = events_of(trace, jobs.arrival, jobs.completion, options)
        since = start if options.since is None else events.edge(start.time, among=everyone)
        everything = Cut(len(events.arrivals), len(events.completions), end.time)
        until = everything if options.until is None else events.edge(end.time, among=everyone)
        given = None if _in_full(len(jobs), len(labels)) else Count(None, ONE_OF_MANY)
        given = Count(options.servers, GIVEN) if options.servers else given
        queue = queue_of(trace, jobs, events, (since, until), given, float(options.tolerance))
        measured = _measured(queue, since, until, len(labels))
        groups[label] = measured.section
        pressure[label] = round(_pressure(measured, queue), 3), measured.section.quantities.W
    return {
        label: groups[label]
        for label in sorted(sorted(groups), key=pressure.__getitem__, reverse=True)
    }


def _pressure(measured: Measured, queue: Queue) -> float:
    """How near its limit a queue runs. Always busy need not be near, with servers to spare."""
    section = measured.section
    if section.servers.count or queue.crowded or section.quantities.C < MIN_PERIODS:
        return load_on(section)
    found = contention_of(measured.summary, queue.events, measured.finished)
    if found and found.capacity:
        return min((section.quantities.X or 0) / found.capacity, load_on(section))
    return 0 if found and found.slows_down is False else load_on(section)
