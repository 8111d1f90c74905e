"""Coarse clocks: spreads the stamps of a tick across it.

Taken as written, the jobs of one second all end or begin at one instant. Mean response survives
that; the peak, the utilization and everything built on the order of events do not.
"""

from itertools import pairwise

import numpy as np

from optrace.arrays import ABSENT, Ints, is_sorted
from optrace.trace import CoarseClock
from optrace.units import SECOND

CROWDED_JOBS_PER_TICK = 1.6
"""Per occupied tick; random arrivals at one job per tick give about this."""

_SEED = 1981
_SAMPLE = 100_000


def coarse_clock(
    stamps: Ints, durations: Ints, tick: int, remedy: str, *, spread: bool
) -> CoarseClock | None:
    """Whether stamps written to `tick` are too coarse for these durations (ABSENT if unknown)."""
    sample = durations[:: max(1, len(durations) // _SAMPLE)]
    sample = np.sort(sample[sample != ABSENT])
    if not tick or not len(sample) or not (sample % tick).any():
        return None
    if 20 * tick <= int(sample[len(sample) // 2]) + int(sample[(len(sample) - 1) // 2]):
        return None
    ordered = stamps if is_sorted(stamps) else np.sort(stamps, kind="stable")
    per_tick = len(stamps) / (1 + int((ordered[1:] != ordered[:-1]).sum()))
    if per_tick == 1:
        return None
    return CoarseClock(tick / SECOND, per_tick, spread, per_tick > CROWDED_JOBS_PER_TICK, remedy)


def shifts(stamps: Ints, to_completion: Ints, files: Ints, tick: int) -> Ints:
    """How far into its tick each job is moved. The rows are in line order."""
    draws = np.random.default_rng(_SEED).integers(0, tick, len(stamps))
    bounds = _runs(stamps + to_completion, files, tick)
    return np.concatenate(
        [_spread(stamps[a:b], to_completion[a:b], draws[a:b], tick) for a, b in pairwise(bounds)]
    )


def _runs(completions: Ints, files: Ints, tick: int) -> list[int]:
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
