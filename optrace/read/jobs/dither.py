"""Coarse clocks: spreads the stamps of a tick across it.

Taken as written, the jobs of one second all end or begin at one instant. Mean response survives
that; the peak, the utilization and everything built on the order of events do not.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from optrace.arrays import ABSENT, Ints, is_sorted
from optrace.trace import CoarseClock

CROWDED_JOBS_PER_TICK = 1.6
"""Per occupied tick; random arrivals at one job per tick give about this."""

_SEED = 1981
_SAMPLE = 100_000
_COUNTED_TICKS = 20_000
_MIXER = 0x2545_F491_4F6C_DD1D


def is_coarse(tick: int, arrival: Ints, completion: Ints) -> bool:
    """Whether stamps written to `tick` are too coarse for the durations of these jobs."""
    rows = slice(None, None, max(1, len(arrival) // _SAMPLE))
    sample = np.sort((completion[rows] - arrival[rows])[completion[rows] != ABSENT])
    if not tick or not len(sample) or not (sample % tick).any():
        return False
    return 20 * tick > int(sample[len(sample) // 2]) + int(sample[(len(sample) - 1) // 2])


def jobs_per_tick(stamps: Ints) -> float:
    ordered = stamps if is_sorted(stamps) else np.sort(stamps, kind="stable")
    return len(stamps) / (1 + int((ordered[1:] != ordered[:-1]).sum()))


def with_jobs_per_tick(clock: CoarseClock, jobs: float) -> CoarseClock | None:
    """The clock with its jobs per tick; None if no two share a tick, as nothing is lost."""
    crowded = jobs > CROWDED_JOBS_PER_TICK
    return None if jobs == 1 else replace(clock, jobs_per_tick=jobs, crowded=crowded)


@dataclass(frozen=True)
class TickCounts:
    """The jobs in each of some ticks. Every chunk of a log chooses the same ones, by a hash."""

    keys: Ints
    jobs: Ints

    @classmethod
    def of(cls, stamps: Ints) -> "TickCounts":
        ticks = cls._summed(stamps, np.ones(len(stamps), np.int64), len(stamps))
        keys = ticks.keys * _MIXER
        return cls._summed((keys ^ (keys >> 32)) * _MIXER, ticks.jobs, _COUNTED_TICKS)

    def merged(self, other: "TickCounts") -> "TickCounts":
        keys, jobs = np.append(self.keys, other.keys), np.append(self.jobs, other.jobs)
        return self._summed(keys, jobs, _COUNTED_TICKS)

    @classmethod
    def _summed(cls, keys: Ints, jobs: Ints, most: int) -> "TickCounts":
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.append(True, np.diff(keys[order]) != 0))
        return cls(keys[order[firsts[:most]]], np.add.reduceat(jobs[order], firsts)[:most].copy())

    @property
    def jobs_per_tick(self) -> float:
        return float(self.jobs.mean())


def shifts(
    stamps: Ints, to_completion: Ints, files: Ints, tick: int, position: tuple[int, ...] = ()
) -> Ints:
    """How far into its tick each job is moved. The rows are in line order.

    Each chunk of a large log has a `position`, and so draws of its own.
    """
    draws = np.random.default_rng([_SEED, *position]).integers(0, tick, len(stamps))
    bounds = _order_restarts(stamps + to_completion, files, tick)
    return np.concatenate(
        [_spread(stamps[a:b], to_completion[a:b], draws[a:b], tick) for a, b in pairwise(bounds)]
    )


def _order_restarts(completions: Ints, files: Ints, tick: int) -> list[int]:
    """Where the line order starts afresh: rotated files continue it, parallel ones do not."""
    joins = np.flatnonzero(files[1:] != files[:-1]) + 1
    restarts = joins[completions[joins] < completions[joins - 1] - 2 * tick]
    return [0, *restarts.tolist(), len(files)]


def _spread(stamps: Ints, to_completion: Ints, draws: Ints, tick: int) -> Ints:
    completions = stamps + to_completion
    late_lines = np.maximum.accumulate(completions) - completions >= tick
    by_start = is_sorted(stamps) and to_completion.any()
    if not to_completion.any() or (by_start and late_lines.any()):
        # The lines are in the order of the stamps themselves.
        moved = np.empty_like(stamps)
        moved[np.argsort(stamps, kind="stable")] = np.sort(stamps + draws, kind="stable")
        return moved - stamps
    if late_lines.mean() > 0.05:
        return draws  # the order of the lines says nothing
    # The stamps mark starts, but lines are written as jobs complete. A line that was written
    # late keeps its own draw, or it would displace every line after it.
    moved = completions + draws
    moved[~late_lines] = np.sort(moved[~late_lines], kind="stable")
    return np.clip(moved - completions, 0, tick - 1)
