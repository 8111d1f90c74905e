"""A schedule: the number of servers changes over time."""

from collections.abc import Iterable
from itertools import groupby, pairwise

import numpy as np

from optrace.arrays import Floats
from optrace.inference.search import best_path
from optrace.simulation.stream import Staffing
from optrace.systems.contract import Work
from optrace.systems.density import WorkDensity
from optrace.systems.kinds.pool import SWITCH_COST, Pool
from optrace.systems.likelihood import Likelihood
from optrace.systems.turns import first_come_turns

_STEP_JOBS = 40  # the count may change after so many, before the edges are refined
FEWEST_JOBS_PER_SHIFT = 120
_SHORTEST_SHIFT = 60  # jobs
_MOST_COUNTS = 64


def scheduled_pool(likelihood: Likelihood, steady: Pool, rival_gain: float) -> Pool | None:
    """A first-come pool whose count changes, if that may explain the sample better."""
    assert steady.servers
    sample = likelihood.sample
    turns: dict[int, Floats] = {}

    def path(counts: Iterable[int], fitted: Pool) -> tuple[Pool, float] | None:
        tried = sorted(set(counts) - {0})
        work = fitted.recover(sample).time
        density = WorkDensity(sample, work, sample.fits(work))
        for count in set(tried) - set(turns):
            turns[count] = np.maximum(first_come_turns(sample.completion, count), sample.arrival)
        works = (Work(sample.completion - turns[count]) for count in tried)
        gains = np.array([likelihood.gains_per_job(one, density) for one in works])
        shifts = best_shifts(gains, SWITCH_COST)
        if not 1 < len(shifts) <= len(sample) / FEWEST_JOBS_PER_SHIFT:
            return None
        sizes = [tried[column] for _, column in shifts]
        # A server comes as the first job that needs it starts, and goes after the last one does.
        starts = [
            max(turns[new][job], turns[old][job - 1])
            if new > old
            else turns[old][job - 1] + sample.tick / 1000
            for (job, _), (old, new) in zip(shifts[1:], pairwise(sizes), strict=True)
        ]
        changes = np.maximum.accumulate(starts).tolist()
        pool = Pool(None, schedule=Staffing(tuple(sizes), tuple(changes)))
        return pool, likelihood.gain(pool)

    found = path([*likelihood.counts, steady.servers - 1, steady.servers + 1], steady)
    if found is None or found[1] < 0.5 * rival_gain:
        return None
    for _ in range(2):
        used = found[0].staffing.counts
        reach = 1 + max(used) // 6
        near = {c for count in used for c in range(max(count - reach, 1), count + reach + 1)}
        better = path(sorted(near)[:: 1 + len(near) // _MOST_COUNTS] + list(used), found[0])
        if better is None or better[1] <= found[1] + 1:
            break
        found = better
    return found[0]


def best_shifts(gains: Floats, switch_cost: float) -> list[tuple[int, int]]:
    """For each shift, its first job and its row of `gains`, which has a column for each job."""
    firsts = np.arange(0, gains.shape[1], _STEP_JOBS)
    rows = best_path(np.add.reduceat(gains, firsts, axis=1).T, switch_cost)
    shifts = [(0, int(rows[0]))]
    for step in np.flatnonzero(np.diff(rows)).tolist():
        low = max(int(firsts[step]), shifts[-1][0]) + 1
        old, new = gains[rows[step : step + 2], low : firsts[step] + 2 * _STEP_JOBS - 1]
        lead = np.append(0, np.cumsum(old - new))
        # Where nobody waits, either count will do. Take the middle of such a lull.
        best = np.flatnonzero(lead >= lead.max() - 1e-9)
        shifts.append(
            (min(low + int(best[len(best) // 2]), gains.shape[1] - 1), int(rows[step + 1]))
        )
    # A shorter one is a burst, or the log's ragged start.
    lengths = np.diff([*(first for first, _ in shifts), gains.shape[1]])
    long = [
        shift for shift, length in zip(shifts, lengths, strict=True) if length >= _SHORTEST_SHIFT
    ]
    merged = [next(same) for _, same in groupby(long or shifts[:1], lambda shift: shift[1])]
    return [(0, merged[0][1]), *merged[1:]]
