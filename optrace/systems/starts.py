"""What logged starts of service show: the number of servers, its schedule, and the order."""

from collections.abc import Sequence

import numpy as np

from optrace.arrays import ABSENT, Floats, Ints
from optrace.simulation.stream import Staffing
from optrace.systems import turns
from optrace.systems.contract import Kind, Order, Unidentified
from optrace.systems.kinds.pool import SWITCH_COST, Pool
from optrace.systems.kinds.priority import Priority, best_levels, values_by_wait
from optrace.systems.sample import JobExcerpt, Sample, SpreadJobs
from optrace.systems.traits.schedule import FEWEST_JOBS_PER_SHIFT, best_shifts

_MISMATCH_COST = 2.0  # in log-likelihood, for a job that contradicts a count
_FEWEST_CONTESTED = 20
_LEAST_AGREEMENT = 0.62  # a random order agrees with any rule at most half of the time
_MOST_COUNTS = 200


def count_from_starts(excerpts: Sequence[JobExcerpt]) -> int | Unidentified:
    """The number of jobs in service while others wait, if that is nearly always the same."""
    in_service, lengths, queued = map(np.concatenate, zip(*map(_occupancy, excerpts), strict=True))
    while_waiting = np.bincount(in_service, lengths * queued, minlength=1)
    servers, waited = int(while_waiting.argmax()), float(while_waiting.sum())
    if not waited:
        return Unidentified.NO_WAITS
    share = while_waiting[servers] / waited
    beyond = lengths[in_service > servers].sum() / lengths[in_service >= servers].sum()
    # Rounded stamps blur the hand-over, which only many waits can outweigh.
    blurred = share > 0.6 and beyond < 0.1 and np.diff(queued.astype(int)).clip(0).sum() >= 5
    if servers and (blurred or (share == 1 and beyond == 0)):
        return servers
    return Unidentified.IN_SERVICE_VARIES


def _occupancy(excerpt: JobExcerpt) -> tuple[Ints, Ints, Ints]:
    """For each gap between events: the jobs in service, its length, and whether any job waits."""
    assert excerpt.start is not None
    started = excerpt.start != ABSENT
    completion = np.where(excerpt.completion == ABSENT, excerpt.until, excerpt.completion)
    columns = excerpt.arrival[started], excerpt.start[started], completion[started]
    times = np.concatenate(columns).clip(excerpt.since, excerpt.until)
    order = np.argsort(times, kind="stable")
    event = order // max(len(columns[0]), 1)
    began = np.cumsum(event == 1)[:-1]
    waiting, in_service = np.cumsum(event == 0)[:-1] - began, began - np.cumsum(event == 2)[:-1]
    return in_service, np.diff(times[order]), waiting > 0


def schedule_from_starts(sample: Sample) -> Staffing | None:
    """The counts over time, where the number in service while jobs wait changes in steps."""
    jobs, start = _started(sample)
    wait = start - jobs.arrival
    waited = wait > 2 * sample.tick
    # A moment shortly before each start, clear of the hand-over; or just after a prompt one.
    lead = np.random.default_rng(0).random(len(wait)) * np.minimum(
        wait, np.mean(jobs.completion - start)
    )
    moment = np.where(waited, start - lead, start)
    order = np.argsort(moment)
    moment, waited = moment[order], waited[order]
    busy = np.sort(start).searchsorted(moment, "right") - jobs.departures.searchsorted(moment)
    counts = np.unique(np.append(busy[waited], busy.max()))
    if waited.sum() < _FEWEST_CONTESTED or len(counts) > _MOST_COUNTS:
        return None
    excess = busy - counts[:, None]
    gains = -_MISMATCH_COST * np.minimum(np.where(waited, np.abs(excess), excess.clip(0)), 2)
    shifts = best_shifts(gains, SWITCH_COST)
    firsts, rows = np.array(shifts).T
    followed = gains[np.repeat(rows, np.diff([*firsts, len(busy)])), np.arange(len(busy))]
    few = 1 < len(shifts) <= len(busy) / FEWEST_JOBS_PER_SHIFT
    better = followed.sum() - SWITCH_COST * len(shifts) > 0.7 * gains.sum(axis=1).max()
    if not (few and better and counts[rows[-1]] and (followed[waited] == 0).mean() > 0.6):
        return None
    return Staffing(tuple(counts[rows].tolist()), tuple(moment[firsts[1:]].tolist()))


def pool_from_starts(sample: Sample, staffing: Staffing, *, by_priority: bool | None) -> Kind:
    """The pool whose order gives the most jobs the start that they had.

    `by_priority` demands or forbids an order by a label.
    """
    jobs, start = _started(sample)
    slots = np.maximum(np.sort(start), jobs.arrival)
    last_come = slots[turns.last_come_slots(jobs, slots)]
    close = 2 * (sample.tick + sample.jitter)
    contested = np.abs(last_come - slots) > close

    def agreement(predicted: Floats) -> float:
        return float((np.abs(predicted - start)[contested] <= close).mean())

    def pool(order: Order) -> Pool:
        return Pool(None, order, staffing) if staffing.changes else Pool(staffing.counts[0], order)

    def priority_agreement(kind: Priority) -> float:
        taken = turns.priority_slots(jobs.arrival, slots, kind.keys(sample)[jobs.rows])
        return agreement(slots[taken]) - 0.02 * len(kind.levels)

    if contested.sum() < _FEWEST_CONTESTED:
        return pool(Order.FCFS)
    scores: dict[Kind, float] = {}
    if not by_priority:
        scores = {pool(Order.FCFS): agreement(slots), pool(Order.LIFO): agreement(last_come)}
        scores[pool(Order.UNKNOWN)] = _LEAST_AGREEMENT
    waits = np.zeros(len(sample))
    waits[jobs.rows] = start - jobs.arrival
    for name, label in () if by_priority is False else sample.labels.items():
        ranked, _ = values_by_wait(label, waits, waits > 2 * sample.tick)
        if ranked:
            blank = Priority(pool(Order.FCFS).servers, name, schedule=pool(Order.FCFS).schedule)
            best = best_levels(blank, ranked, set(range(1, len(ranked))), priority_agreement)
            scores[best] = priority_agreement(best)
    return max(scores, key=scores.__getitem__, default=pool(Order.FCFS))


def logged_work(sample: Sample) -> Floats:
    """Zero for a job that never started."""
    assert sample.start is not None
    return np.nan_to_num(sample.completion - sample.start)


def _started(sample: Sample) -> tuple[SpreadJobs, Floats]:
    assert sample.start is not None
    rows = np.flatnonzero(sample.served & ~np.isnan(sample.start))
    arrival = sample.arrival[rows]
    if sample.has_tied_arrivals:  # those who come together are taken in no order worth naming
        together = np.cumsum(np.diff(arrival, prepend=arrival[0]) > sample.tick)
        rows = rows[np.lexsort((sample.start[rows], together))]
    completion = sample.completion[rows]
    return SpreadJobs(rows, arrival, completion, np.sort(completion)), sample.start[rows]
