"""The fewest servers for each slice, sized on other days like the logged one."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats, Ints, Mask
from optrace.decisions.whatif.model import Alteration, ReplayModel, with_schedule
from optrace.decisions.whatif.reruns import Reruns
from optrace.decisions.whatif.targets import Target
from optrace.decisions.whatif.workload import ReplayJobs
from optrace.runtime.progress import counted
from optrace.runtime.threads import in_parallel
from optrace.simulation.stream import JobStream, Staffing
from optrace.systems.kinds import Pool, Priority

_JOBS_IN_ALL, _FEWEST_DAYS, _MOST_DAYS = 320_000, 5, 100
_COMPILE_FROM_JOBS = 50_000  # in all days, which are replayed some twenty times
_SLACK = 0.01  # below the best possible share, in a slice whose work alone misses the target
_SURE_DAYS = 0.9  # the share of days on which the target is to hold as a whole
_MOST_TOP_UPS = 12


class SliceCounts(NamedTuple):
    """With a row for each day and a column for each slice, by the jobs' arrivals."""

    met: Floats
    jobs: Floats
    work: Floats

    @property
    def by_slice(self) -> Floats:
        """The share of jobs that met the target; 1 in a slice with none."""
        met, jobs = self.met.sum(axis=0), self.jobs.sum(axis=0)
        return np.where(jobs > 0, met / np.maximum(jobs, 1), 1.0)

    @property
    def by_day(self) -> Floats:
        shares: Floats = self.met.sum(axis=1) / np.maximum(self.jobs.sum(axis=1), 1)
        return shares


@dataclass(frozen=True)
class Days:
    """The same drawn days, to be run with one staffing after another."""

    model: ReplayModel
    reruns: Reruns
    edges: Floats  # of the slices, in nanoseconds
    asked: Alteration
    target: Target
    at_once: int = 1  # how many long days there is memory for

    def __len__(self) -> int:
        return min(max(_JOBS_IN_ALL // len(self.reruns), _FEWEST_DAYS), _MOST_DAYS)

    def tally(self, counts: Ints) -> SliceCounts:
        threads = 1 if self._kept else self.at_once  # only long days are mostly compiled work
        days = in_parallel(partial(self._tally_of, counts), range(len(self)), threads)
        rows = list(counted(days, "Planning", len(self)))
        return SliceCounts(*np.array(rows, float).transpose(1, 0, 2))

    def _tally_of(self, counts: Ints, day: int) -> list[Ints]:
        workload, jobs = self._kept[day] if self._kept else self._drawn(day)
        helpable, slices = workload.helpable, len(counts)
        met = self._times(jobs, counts, day)[helpable] <= self.target.limit
        arrival = jobs.arrival[helpable] if slices > 1 else np.zeros(len(met))
        where = self.edges[1:-1].searchsorted(arrival, "right")
        return [np.bincount(where, of, slices) for of in (met, None, jobs.work[helpable])]

    def _drawn(self, day: int) -> tuple[ReplayJobs, JobStream]:
        random = np.random.default_rng([day, 4])
        workload = self.reruns.draw(random, uncertain=True)
        if users := self.model.users_after(self.asked):
            workload = workload.with_users(users, random)
        return workload, workload.in_nanoseconds(1, self.asked.speed)

    @cached_property
    def _kept(self) -> list[tuple[ReplayJobs, JobStream]]:
        """Empty where the days are so long that they are drawn again each time, to spare memory."""
        are_short = len(self) * len(self.reruns) <= _JOBS_IN_ALL
        return list(map(self._drawn, range(len(self)))) if are_short else []

    def _times(self, jobs: JobStream, counts: Ints, day: int) -> Floats:
        kind, random = self.model.kind, np.random.default_rng([day, 5])
        compiled = len(self) * len(self.reruns) >= _COMPILE_FROM_JOBS or None
        if isinstance(kind, Pool | Priority):
            # One server stays after the end, for any jobs that are left.
            staffing = Staffing(
                (*counts.tolist(), max(int(counts[-1]), 1)), tuple(self.edges[1:].tolist())
            )
            if self.model.is_loss_system:  # a capacity cannot follow a schedule, but this does
                jobs = replace(jobs, capacity=None, patience=np.zeros(len(jobs)))
            replay = with_schedule(kind, staffing).replay(jobs, random, compiled=compiled)
            return self.target.times(jobs, replay)
        # No other kind can change its size in a replay, so jobs that are present then start anew.
        times, carried = np.zeros(len(jobs)), np.zeros(0, np.int64)
        shifts = [0, *(np.flatnonzero(np.diff(counts)) + 1).tolist(), len(counts)]
        opens = np.array([-np.inf, *self.edges[shifts[1:-1]], np.inf])
        firsts = [0, *jobs.arrival.searchsorted(opens[1:-1]).tolist(), len(jobs)]
        for shift, (first, stop) in enumerate(pairwise(firsts)):
            rows = np.append(carried, np.arange(first, stop))
            sized = kind.with_servers(max(int(counts[shifts[shift]]), 1))
            if sized and len(rows):
                arrival = (
                    jobs.arrival if jobs.users else np.maximum(jobs.arrival[rows], opens[shift])
                )
                own = self.model.admitted_to(sized, jobs.take(rows, arrival))
                replay = sized.replay(own, random, compiled=compiled)
                times[rows] = self.target.times(own, replay)
                if len(carried):
                    times[carried] += opens[shift] - jobs.arrival[carried]
                carried = rows[replay.completion > opens[shift + 1]]
        return times


def fewest_servers(days: Days) -> tuple[Ints, SliceCounts] | None:
    """Each slice meets the target on average, and the whole on most days. None if nothing does."""
    plenty = 2 * len(days.reruns) + 100
    ideal = days.tally(np.full(len(days.edges) - 1, plenty))
    if ideal.by_day.mean() < days.target.share:
        return None
    needed = np.minimum(days.target.share, ideal.by_slice - _SLACK * (ideal.by_slice < 1))
    offered = ideal.work.mean(axis=0) / np.maximum(np.diff(days.edges), 1)
    has_jobs = ideal.jobs.sum(axis=0) > 0
    least = _least_servers(offered, has_jobs, days.edges, ideal)
    closing = ~has_jobs & np.append(False, has_jobs[:-1])
    counts = np.maximum(np.ceil(offered + np.sqrt(offered)).astype(np.int64), least)
    counts[closing] = np.maximum(counts[np.flatnonzero(closing) - 1], least[closing])
    steps = np.ceil(np.sqrt(counts) / 4).astype(np.int64)
    counts, _ = _raised(days, counts, needed, steps, plenty)
    counts = _lowered(days, counts, needed, np.where(closing, counts, steps), least)
    counts, tally = _raised(days, counts, needed, np.ones_like(steps), plenty)
    for _ in range(_MOST_TOP_UPS):
        sure, best = (np.quantile(one.by_day, 1 - _SURE_DAYS) for one in (tally, ideal))
        if sure >= min(days.target.share, best - _SLACK):
            break
        missed = ideal.met.sum(axis=0) - tally.met.sum(axis=0)
        worst = np.argsort(-missed, kind="stable")[: -(-int(has_jobs.sum()) // 6)]
        counts[worst] += 1
        tally = days.tally(counts)
    return counts, tally


def _least_servers(offered: Floats, has_jobs: Mask, edges: Floats, ideal: SliceCounts) -> Ints:
    """One wherever a job may be present, and after closing time enough to finish the last ones."""
    work = ideal.work.sum() / max(ideal.jobs.sum(), 1)
    left_over = np.append(0, offered[:-1]) * np.minimum(work / np.maximum(np.diff(edges), 1), 1)
    least = np.where(has_jobs, 1, np.ceil(left_over)).astype(np.int64)
    is_after_the_last = np.cumsum(has_jobs[::-1])[::-1] == 0
    return np.where(is_after_the_last, least.clip(1), least)


def _raised(
    days: Days, counts: Ints, needed: Floats, steps: Ints, most: int
) -> tuple[Ints, SliceCounts]:
    """More servers in each slice that misses its share, until none does."""
    while (short := ((tally := days.tally(counts)).by_slice < needed) & (counts < most)).any():
        counts, steps = counts + steps * short, steps * (1 + short)
    return counts, tally


def _lowered(days: Days, counts: Ints, needed: Floats, steps: Ints, least: Ints) -> Ints:
    """Fewer servers wherever the slice and its neighbors still meet their shares.

    Every other slice is tried at once. Its step doubles until it first fails, and then halves.
    """
    even = np.arange(len(counts)) % 2 == 0
    too_few, steps = least - 1, np.minimum(steps, counts - least)
    while steps.any():
        for turn in (even, ~even):
            if not (tried := turn & (steps > 0)).any():
                continue
            short = days.tally(counts - steps * tried).by_slice < needed
            refused = tried & _to_blame(short, tried)
            too_few = np.where(refused, counts - steps, too_few)
            counts = counts - steps * (tried & ~refused)
            doubled = np.minimum(steps * (1 + tried), counts - least)
            steps = np.where(too_few < least, doubled, (counts - too_few) // 2)
    return counts


def _to_blame(short: Mask, tried: Mask) -> Mask:
    """The slices that miss their share, or that lie beside an unchanged one that does."""
    harmed = np.pad(short & ~tried, 1)
    blamed: Mask = short | harmed[:-2] | harmed[2:]
    return blamed
