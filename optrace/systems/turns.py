"""When each job's turn comes at a pool of servers, for each order of taking the jobs.

A *slot* is a moment at which a server takes a job. The slots do not depend on the order: with c
servers, the k-th comes once k jobs have arrived and k − c have left.
"""

from collections.abc import Callable
from functools import partial
from heapq import heappushpop

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.systems.contract import Work
from optrace.systems.density import either
from optrace.systems.sample import Sample, SpreadJobs

_HOPELESS_SHARE = 0.2  # of misfits
_MOST_SWAP_COST = 6.0  # in log-likelihood


def first_come_turns(completion: Floats, servers: int) -> Floats:
    """When fewer than `servers` of the earlier arrivals remain, for jobs in order of arrival.

    A job that leaves before its turn changes no other's, so those that gave up may be among them.
    """
    # A heap keeps the latest completions but one; the greatest that it has dropped is the turn.
    dropped = map(partial(heappushpop, [-np.inf] * (servers - 1)), completion[:-1].tolist())
    turns = np.full(len(completion), -np.inf)
    np.maximum.accumulate(np.fromiter(dropped, np.float64, len(completion) - 1), out=turns[1:])
    return turns


def first_come_work(sample: Sample, turns: Floats) -> Work:
    """A misfit that arrived just behind another job is taken to have reached the queue first."""
    arrival, completion = sample.arrival, sample.completion
    work = completion - np.maximum(arrival, turns)
    late = np.flatnonzero((work < -sample.tick) & sample.served)
    late = late[completion[late] > turns[late - 1]]
    cost = 1 + (arrival[late] - arrival[late - 1]) / sample.jitter
    late, cost = late[cost < _MOST_SWAP_COST], cost[cost < _MOST_SWAP_COST]
    work[late - 1] = completion[late - 1] - completion[late]
    work[late] = completion[late] - np.maximum(arrival[late], turns[late - 1])
    log_factor = np.zeros(len(work))
    log_factor[late] = -cost
    return Work(work, log_factor)


def slots_of(arrival: Floats, sorted_completions: Floats, servers: int) -> Floats:
    slots = arrival.copy()
    waiting = slots[servers:]
    np.maximum(waiting, sorted_completions[: len(waiting)], out=waiting)
    return slots


def last_come_slots(served: SpreadJobs, slots: Floats) -> Ints:
    """The slot that each job gets if every slot takes the latest arrival."""
    jobs = len(slots)
    order = np.argsort(np.concatenate((served.arrival, slots)), kind="stable")
    joins = order < jobs
    # A job leaves the stack at the height at which it joined it, so the two events pair up.
    height = np.cumsum(np.where(joins, 1, -1)) + ~joins
    pairs = order[np.argsort(height.astype(np.min_scalar_type(jobs)), kind="stable")]
    taken = np.empty(jobs, np.int64)
    taken[pairs[0::2]] = pairs[1::2] - jobs
    return taken


def priority_slots(arrival: Floats, slots: Floats, level: Ints) -> Ints:
    """The slot that each job gets if every slot takes the earliest arrival of the lowest level."""
    taken, free = np.empty(len(arrival), np.int64), np.arange(len(slots))
    for value in np.flatnonzero(np.bincount(level)):
        rows = np.flatnonzero(level == value)
        place = np.arange(len(rows))
        own = np.maximum.accumulate(slots[free].searchsorted(arrival[rows]) - place) + place
        own = np.minimum(own, len(free) - len(rows) + place)
        taken[rows], free = free[own], np.delete(free, own)
    return taken


def work_by_slots(
    sample: Sample, servers: int, taken: Callable[[SpreadJobs, Floats], Ints]
) -> Work:
    """`taken` gives the slot of each job that was served.

    Who gets a slot can hang on the order of two events in one tick, so both orders are tried.
    """
    first, second = sample.spread_jobs
    work = _work_of(first, servers, taken, len(sample))
    if (~sample.fits(work)).mean() > _HOPELESS_SHARE:
        return Work(work)
    return either(sample, work, _work_of(second, servers, taken, len(sample)))


def _work_of(
    jobs: SpreadJobs, servers: int, taken: Callable[[SpreadJobs, Floats], Ints], size: int
) -> Floats:
    slots = slots_of(jobs.arrival, jobs.departures, servers)
    own = jobs.completion - slots[taken(jobs, slots)]
    # A job cannot take the server that it frees itself, so its turn would have been the next.
    early = np.flatnonzero((own == 0) & (jobs.completion > jobs.arrival))
    following = jobs.departures.searchsorted(jobs.completion[early], "right")
    own[early] = jobs.completion[early] - jobs.departures[following.clip(0, len(own) - 1)]
    work = np.zeros(size)
    work[jobs.rows] = own
    return work
