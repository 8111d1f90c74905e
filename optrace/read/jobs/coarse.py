"""Decides whether a log's stamps are too coarse, and if so has them spread."""

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.options import Options
from optrace.read.columns.spec import Format
from optrace.read.jobs import dither
from optrace.read.jobs.parsed import ParsedJobs
from optrace.read.rows import Rows
from optrace.trace import CoarseClock
from optrace.units import DAY, SECOND, UNITS

TICK = "tick"
"""The key of the decision on whether stamps are coarse. The answer is their tick, or 0."""

_HAND_WRITTEN_ROWS = 50
_TICKS = (DAY, UNITS["min"], UNITS["s"], UNITS["ms"])


def spread_coarse_stamps(
    jobs: ParsedJobs, stamp: str, written: int, fmt: Format, rows: Rows, options: Options
) -> None:
    """Set `jobs.coarse` and dither the times, if the one stamp is too coarse.

    `stamp` is its role, and `written` the step of its last digit, or 0 if that is unknown.
    """
    stamps, completion = jobs.times[stamp], jobs.times["completion"]
    if rows.excerpt and not written and jobs.clock.dated:
        rows.add_to_sample(np.array([_first_between_ticks(stamps, tick) or 0 for tick in _TICKS]))
    tick = rows.decide_for_column(TICK, lambda: _coarse_tick(jobs, stamps, written, fmt))
    if not tick:
        return
    clock = CoarseClock(tick / SECOND, 0, not options.no_dither, False, fmt.finer_stamps)
    if rows.excerpt:  # how many share a tick is known only when all chunks are read
        jobs.coarse, jobs.ticks = clock, dither.TickCounts.of(stamps)
    else:
        jobs.coarse = dither.with_jobs_per_tick(clock, dither.jobs_per_tick(stamps))
    if jobs.coarse and clock.spread:
        to_completion = np.where(completion != ABSENT, completion - stamps, 0)
        position = rows.excerpt.position if rows.excerpt else ()
        shift = dither.shifts(stamps, to_completion, rows.files, tick, position)
        jobs.times = {t: np.where(v == ABSENT, ABSENT, v + shift) for t, v in jobs.times.items()}


def _coarse_tick(jobs: ParsedJobs, stamps: Ints, tick: int, fmt: Format) -> int:
    """The tick of stamps that are too coarse for their jobs, or else 0."""
    clock, few = jobs.clock, len(stamps) < _HAND_WRITTEN_ROWS
    if fmt.generic and few and not (clock.dated or clock.time_of_day):
        return 0  # in a textbook example, 3 means exactly 3
    if not tick and clock.dated and not few:
        tick = _tick_of_values(stamps)
    return tick if dither.is_coarse(tick, jobs.times["arrival"], jobs.times["completion"]) else 0


def _tick_of_values(stamps: Ints) -> int:
    """The largest usual tick that divides all stamps, for typed columns with no digits."""
    return next((tick for tick in _TICKS if _first_between_ticks(stamps, tick) is None), 0)


def _first_between_ticks(stamps: Ints, tick: int) -> int | None:
    rests = (values % tick != 0 for values in (stamps[:1000], stamps))
    return next((int(rest.argmax()) for rest in rests if rest.any()), None)
