"""Searches over the whole log: the fewest servers for a target, and the most load that fits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optrace.arrays import Floats, percentiles
from optrace.decisions.whatif.figures import Figures, busiest_queue
from optrace.decisions.whatif.forecaster import Forecaster
from optrace.decisions.whatif.model import Alteration
from optrace.decisions.whatif.scenarios import Headroom, Scenario, Sizing
from optrace.simulation.stream import JobStream, Replay
from optrace.units import SECOND

MORE_LOST = 0.05
"""The share of all jobs by which losses may grow within the headroom."""

_MOST_LOAD, _MOST_USERS, _BISECTIONS = 4096, 20_000, 7
_ROUNDING = 1e-13  # of a time; a wait that is shorter is none


@dataclass(frozen=True)
class Target:
    """So large a `share` of the jobs is to be served within a `limit`, in nanoseconds."""

    limit: int
    share: float = 0.95
    is_on_wait: bool = False  # and otherwise on the response

    def times(self, jobs: JobStream, replay: Replay) -> Floats:
        """What is held against the limit. A job that is lost takes for ever."""
        taken = replay.response
        if self.is_on_wait:
            waits = taken - jobs.work - jobs.delay
            taken = np.where(waits > _ROUNDING * replay.completion, waits, 0)
        return np.where(replay.served, taken, np.finfo(float).max)


def sizing(forecaster: Forecaster, target: Target, asked: Alteration) -> Sizing:
    """For the load and speed that are `asked`."""

    def tried(servers: int) -> tuple[bool, float, Figures]:
        runs = forecaster.runs(asked._replace(servers=servers))
        replayed, figures = Figures.of(runs), forecaster.figures(runs)
        before, after = (f.wait_mean if target.is_on_wait else f.R_p95 for f in (replayed, figures))
        limit = target.limit * (before / after if before and after else 1)
        times = np.concatenate(
            [target.times(run.jobs, run.replay)[run.workload.helpable] for run in runs]
        )
        share = float((times <= limit).mean())
        is_met = (
            share >= target.share if target.is_on_wait else percentiles(times, (0.95,))[0] <= limit
        )
        skew = 1.0 if forecaster.model.limits_its_queue else busiest_queue(runs[0])
        overloads_a_queue = skew > 1 and skew * figures.offered >= servers
        return bool(is_met) and not overloads_a_queue, share, figures

    def answer(servers: int | None, share: float, figures: Figures) -> Sizing:
        limit, users = target.limit / SECOND, forecaster.model.users_after(asked)
        found = Sizing(
            asked.load, asked.speed, limit, servers, figures.R_p95, share=share, users=users
        )
        if target.is_on_wait:
            return replace(found, target_p95=None, target_wait=limit, target_share=target.share)
        return found

    plenty = len(forecaster.model.workloads[0])
    possible, share, figures = tried(plenty)
    if not possible:
        return answer(None, share, figures)
    too_few, step = 0 if forecaster.model.limits_its_queue else math.floor(figures.offered), 1
    # A further server never makes the jobs later, so bisection finds the fewest.
    while not (best := tried(too_few + step))[0] and too_few + step < plenty:
        too_few, step = too_few + step, min(2 * step, max(plenty - too_few - step, 1))
    enough = too_few + step
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if (found := tried(middle))[0]:
            enough, best = middle, found
        else:
            too_few = middle
    return answer(enough, *best[1:])


def headroom(forecaster: Forecaster) -> Headroom | None:
    """None if the system is overloaded as it is, or if the log does not show its limit."""
    now = forecaster.scenario(Alteration())
    if not (now.R_p95 and now.utilization):
        return None
    longest, most_lost = 2 * now.R_p95, (now.lost or 0) + MORE_LOST

    def fitting(load: float) -> Scenario | None:
        case = forecaster.scenario(Alteration(load=load))
        fits = case.stable and (case.R_p95 or 0) <= longest and (case.lost or 0) <= most_lost
        return case if fits else None

    best, beyond = now, 2.0
    while case := fitting(beyond):
        best, beyond = case, 2 * beyond
        if beyond > _MOST_LOAD or (case.users or 0) > _MOST_USERS:
            return None
    for _ in range(_BISECTIONS):
        middle = math.sqrt(best.load * beyond)
        if case := fitting(middle):
            best = case
        else:
            beyond = middle
    load = best.users / now.users if best.users and now.users else best.load
    return Headroom(load, best.R_p95 or 0.0, best.lost or 0.0, best.users)
