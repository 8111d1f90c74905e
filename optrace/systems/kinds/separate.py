"""`separate`: servers with a queue each, which a label names or which jobs join in turn."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Ints
from optrace.simulation.stream import JobStream, Replay, through_own_queues
from optrace.systems.contract import Kind, Order, Work
from optrace.systems.likelihood import Likelihood
from optrace.systems.sample import Sample

_MOST_QUEUES = 256
_PROBED_JOBS = 3000
_SWAP_PASSES, _FURTHEST_SWAP = 4, 3


@dataclass(frozen=True)
class Separate(Kind):
    """Without a `label`, the jobs go round robin."""

    name = "separate"
    is_sized_by_search = False
    servers: int
    label: str | None = None

    @classmethod
    def candidates(cls, likelihood: Likelihood, servers: int | None) -> Iterator[Self]:
        sample = likelihood.sample
        for name, label in sample.labels.items():
            queues = np.count_nonzero(np.bincount(label.codes[sample.scored]))
            if 2 <= queues <= _MOST_QUEUES and servers in (None, queues):
                candidate = cls(int(queues), name)
                if likelihood.gain(candidate) > 0 and not candidate._is_one_pool(sample):
                    yield candidate
        if count := servers or _round_robin_count(sample):
            yield cls(count)

    def _is_one_pool(self, sample: Sample) -> bool:
        """Whether the label only says which server of a pool took the job.

        In a pool no job waits while a server is free, or else the jobs start in order.
        """
        rows = np.flatnonzero(sample.scored)
        arrival, completion = sample.arrival[rows], sample.completion[rows]
        start = completion - self.recover(sample).time[rows].clip(0)
        waited = np.flatnonzero(start > arrival + 2 * sample.tick)
        midway = (arrival[waited] + start[waited]) / 2
        busy = np.sort(start).searchsorted(midway) - np.sort(completion).searchsorted(midway)
        overtaken = np.minimum.accumulate(start[::-1])[::-1] < start - 2 * sample.tick
        return bool(min((busy < self.servers).sum(), overtaken.sum()) <= 0.05 * len(waited))

    def suits(self, sample: Sample) -> bool:
        return self.label is None or self.label in sample.labels

    def keys(self, sample: Sample) -> Ints:
        if self.label is not None:
            return sample.labels[self.label].codes
        queue = np.empty(len(sample), np.int64)
        queue[self._dispatched(sample)] = np.arange(len(sample)) % self.servers
        return queue

    def _dispatched(self, sample: Sample) -> Ints:
        """The jobs in the order in which they were dealt out.

        Two that arrive within a tick may be the other way round. They are swapped where that
        removes a misfit or lessens the work.
        """
        c, order = self.servers, np.arange(len(sample))
        arrival, completion = sample.arrival.copy(), sample.completion.copy()
        misfit_cost = 10 * float(sample.response.mean())

        def cost(before: Ints, job: Ints) -> Floats:
            work = completion[job] - np.maximum(arrival[job], completion[before])
            return np.where(sample.fits(work), work, misfit_cost - work)

        def swap(k: Ints, apart: int) -> int:
            j = k + apart
            kept = cost(k - c, k) + cost(k, k + c) + cost(j - c, j) + cost(j, j + c)
            swapped = cost(k - c, j) + cost(j, k + c) + cost(j - c, k) + cost(k, j + c)
            saved = np.zeros(len(order))
            saved[k] = kept - swapped
            # Of two swaps that mend the same pair of queues, only the better is needed.
            k = k[(saved[k] > sample.tick) & (saved[k] >= saved[k - c]) & (saved[k] > saved[k + c])]
            for column in (order, arrival, completion):
                column[k], column[k + apart] = column[k + apart], column[k]
            return len(k)

        pairs = []
        for apart in range(1, min(c, _FURTHEST_SWAP + 1)):
            k = np.flatnonzero(arrival[apart:] - arrival[:-apart] < 2 * sample.jitter)
            k = k[(k >= c) & (k < len(sample) - c - apart)]
            pairs += [(k[k // apart % 2 == half], apart) for half in (0, 1)]
        for _ in range(_SWAP_PASSES):
            if not sum(swap(k, apart) for k, apart in pairs):
                break
        return order

    def recover(self, sample: Sample) -> Work:
        queue = self.keys(sample)
        order = np.argsort(queue.astype(np.uint16), kind="stable")
        completion = sample.completion[order]
        # Each queue is lifted above the last, so that one running maximum serves for all.
        lift = queue[order] * (2.0 * sample.edges[-1, 1])
        held = np.where(sample.served[order], completion, 0) + lift
        previous = np.append(0, np.maximum.accumulate(held)[:-1]) - lift
        behind = np.append(False, sample.served[order][:-1] & (np.diff(lift) == 0))
        previous[behind] = completion[:-1][behind[1:]]
        work = np.empty(len(sample))
        work[order] = completion - np.maximum(sample.arrival[order], previous)
        return Work(work)

    def replay(self, jobs: JobStream, random: Generator, *, compiled: bool | None = None) -> Replay:
        return through_own_queues(jobs, self.queues(jobs, random), compiled=compiled)

    def queues(self, jobs: JobStream, random: Generator) -> Ints:
        """Each job's queue. Where the jobs name more or fewer than there are, the skew is kept.

        An added queue takes an even share from all the others in proportion. The least loaded
        are removed first, and hand their jobs to the others in proportion.
        """
        queue, in_turn = jobs.key, np.arange(len(jobs)) % self.servers
        if queue is None or (self.label is None and queue.max() + 1 != self.servers):
            return in_turn
        sizes = np.bincount(queue)
        named = np.flatnonzero(sizes)
        if len(named) == self.servers:
            return queue
        if goes_in_turn(queue):
            return in_turn
        if len(named) < self.servers:
            drawn = random.integers(self.servers, size=len(jobs))
            return np.where(drawn < len(named), named.searchsorted(queue), drawn)
        kept = named[np.argsort(np.bincount(queue, jobs.work)[named])[-self.servers :]]
        heirs = random.choice(kept, len(jobs), p=sizes[kept] / sizes[kept].sum())
        return np.where(np.isin(queue, kept), queue, heirs)

    def work_rate(self, n: Ints) -> Floats:
        return np.minimum(n, self.servers).astype(float)

    @property
    def order(self) -> Order:
        return Order.FCFS

    def with_servers(self, servers: int) -> Self:
        return replace(self, servers=servers)


def goes_in_turn(queue: Ints) -> bool:
    """Whether the jobs were dealt to their queues round robin, by and large."""
    shares = np.bincount(queue) / len(queue)
    lag, by_chance = np.count_nonzero(shares), shares @ shares
    return bool(lag < len(queue) and (queue[lag:] == queue[:-lag]).mean() > (1 + by_chance) / 2)


def _round_robin_count(sample: Sample) -> int | None:
    """The least c for which a job hardly ever overtakes the one that came c before it."""
    busiest = int(np.argmax(sample.found))
    completion = sample.completion[max(busiest - _PROBED_JOBS // 2, 0) :][:_PROBED_JOBS]
    lags = np.arange(1, min(_MOST_QUEUES + 2, len(completion) // 4, 4 * sample.found.max() + 4))
    ahead = np.array([np.count_nonzero(completion[k:] < completion[:-k]) for k in lags.tolist()])
    if len(lags) < 3:
        return None
    neighbors = np.minimum(ahead[:-2], ahead[2:])
    dip = (neighbors - ahead[1:-1]) / np.sqrt(neighbors + ahead[1:-1] + 1)
    if dip.max() < 3:
        return None
    return int(lags[1:-1][np.argmax(dip > 0.7 * dip.max())])
