"""Where work arrives faster than a system can do it: for good, or for a part of the log."""

from typing import NamedTuple

import numpy as np

from optrace.decisions.whatif.model import ReplayModel, Run
from optrace.units import SECOND

_LARGEST_CROWD = 100_000
_SIGMAS = 2  # by which a backlog must exceed what chance gives a system that is just full


class Overload(NamedTuple):
    lasts: float  # seconds, in all
    clears_in: float  # from the peak of the worst backlog


def most_work(run: Run, end: float) -> float | None:
    """The work that the system can do in a second, on average until `end`. None for no limit."""
    if run.kind.staffing:
        return run.servers_until(float(end))
    rates = run.kind.work_rate(np.arange(1, _LARGEST_CROWD + 1))
    return None if rates[-1] > 0.5 * _LARGEST_CROWD else float(rates.max())


def collapses(run: Run, offered: float) -> bool:
    """Whether it ends with a crowd that slows it below the load, from which there is no return."""
    if run.kind.staffing:
        return False
    crowd = int((run.replay.completion > run.replay.arrival[-1]).sum())
    now, later = run.kind.work_rate(np.array([crowd, crowd + 1]))
    return bool(later < now < offered)


def worst_overload(model: ReplayModel, run: Run, load: float) -> Overload | None:
    """From the pattern of traffic, taken as a fluid. None if no stretch of it is overloaded."""
    staffing, arrival = run.kind.staffing, run.jobs.arrival
    limit = most_work(run, arrival[-1])
    if not limit or model.origin is None:
        return None
    times = model.pattern.times * SECOND / (load * model.calibration)
    if staffing:
        times = np.union1d(times, np.clip(staffing.changes, times[0], times[-1]))
    capacity = staffing.at(times[:-1]) if staffing else np.full(len(times) - 1, limit)
    jobs, lengths, work = arrival.searchsorted(times), np.diff(times), run.jobs.work
    excess = np.diff(np.append(0, np.cumsum(work))[jobs]) - capacity * lengths
    surplus = np.append(0, np.cumsum(excess))
    backlog = surplus - np.minimum.accumulate(surplus)
    peak = int(backlog.argmax())
    began = int(np.flatnonzero(backlog[: peak + 1] == 0)[-1])
    chance = np.sqrt(np.square(work[jobs[began] : jobs[peak]]).sum())
    if backlog[peak] <= max(_SIGMAS * chance, limit * work.mean()):
        return None
    cleared = peak + np.flatnonzero(backlog[peak:] == 0)
    if len(cleared):
        last = int(cleared[0]) - 1
        end = times[last] + lengths[last] * backlog[last] / -excess[last]
    else:  # after the log, the traffic is taken to be its mean
        end = times[-1] + backlog[-1] / max(limit - work.sum() / lengths.sum(), 1e-3 * limit)
    return Overload(float(lengths[excess > 0].sum()) / SECOND, float(end - times[peak]) / SECOND)
