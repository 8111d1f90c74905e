"""The work in a pool that takes its jobs in no order that the log shows.

A job that found a free server shows its work. One that waited may have had any slot during its
stay, so the density of its response sums over those slots, and its work is drawn among them.
"""

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.systems.contract import Work
from optrace.systems.density import WorkDensity
from optrace.systems.sample import Sample
from optrace.systems.turns import slots_of

_PASSED_OVER = 0.02  # the chance that the only waiting job misses a slot, as rounding can make it
_NEGLIGIBLE = 12.0  # in the log of a chance
_MOST_PAIRS = 300_000  # of a job and a slot
_FEWEST_PROMPT = 150


def random_order_work(sample: Sample, servers: int) -> Work:
    served, arrival, completion, departures = sample.spread_jobs[0]
    slots = slots_of(arrival, departures, servers)
    waits = slots > arrival
    density = _density(sample, slots, servers, served[~waits])
    work = sample.response.copy()
    logs = density.log(work, sample.classes)

    waiting = np.maximum(arrival.searchsorted(slots, "right") - np.arange(len(slots)), 1)
    missed = np.append(0, -np.cumsum(np.log(np.maximum(1 - 1 / waiting, _PASSED_OVER))))
    rows, since, until = served[waits], arrival[waits], completion[waits]
    first = slots.searchsorted(since - sample.tick / 2)
    stop = np.minimum(slots.searchsorted(until), missed.searchsorted(missed[first] + _NEGLIGIBLE))
    reach = min(8 * servers + 20, max(_MOST_PAIRS // max(len(rows), 1), 3 * servers))
    sizes = np.clip(stop - first, 0, reach)
    work[rows[sizes == 0]], logs[rows[sizes == 0]] = -2 * sample.tick, -np.inf
    rows, until, first, stop, sizes = (x[sizes > 0] for x in (rows, until, first, stop, sizes))
    if len(rows):
        ends = np.cumsum(sizes)
        slot = np.arange(ends[-1]) + np.repeat(stop - ends, sizes)
        options = np.repeat(until, sizes) - slots[slot]
        chance = np.repeat(missed[first], sizes) - missed[slot]
        chance += density.log(options, np.repeat(sample.classes[rows], sizes))
        weight = np.exp(chance) / waiting[slot] + 1e-300
        totals = np.add.reduceat(weight, ends - sizes)
        logs[rows] = np.log(totals)
        draws = np.arange(len(rows)) + np.random.default_rng(0).random(len(rows))
        chosen = np.cumsum(weight / np.repeat(totals, sizes)).searchsorted(draws)
        work[rows] = options[chosen.clip(ends - sizes, ends - 1)]
        # Whatever the order, the work adds up to the time for which the servers were busy.
        busy = (completion - slots).sum() - sample.response[served[~waits]].sum()
        work[rows] *= max(busy, 0) / work[rows].sum()
    return Work(work, log_density=logs)


def _density(sample: Sample, slots: Floats, servers: int, prompt: Ints) -> WorkDensity:
    if len(prompt) >= _FEWEST_PROMPT and servers > 1:
        among = np.zeros(len(sample), bool)
        among[prompt] = True
        return WorkDensity(sample, sample.response, among)
    # The time since the last slot, times the servers: exact for one, and for exponential work.
    latest = slots[np.maximum(slots.searchsorted(sample.completion) - 1, 0)]
    return WorkDensity(sample, np.maximum(sample.completion - latest, 0) * servers)
