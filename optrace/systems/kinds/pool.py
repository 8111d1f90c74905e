"""`pool`: servers behind one queue, which take its jobs first come, last come, or in no order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Ints
from optrace.inference.search import climb
from optrace.simulation.stream import JobStream, Replay, Staffing, first_come, through_one_queue
from optrace.systems import turns
from optrace.systems.contract import Kind, Order, Work
from optrace.systems.likelihood import Likelihood
from optrace.systems.random_order import random_order_work
from optrace.systems.sample import Sample

SWITCH_COST = 15  # in log-likelihood, for each change in the count


@dataclass(frozen=True)
class Pool(Kind):
    """With a `schedule`, `servers` is None."""

    name = "pool"
    takes: Order = Order.FCFS
    schedule: Staffing | None = None

    @classmethod
    def candidates(cls, likelihood: Likelihood, servers: int | None) -> Iterator[Self]:
        yield likelihood.best_size(cls, servers)
        if likelihood.shows_no_queue():
            return
        last_come = likelihood.best_size(lambda count: cls(count, Order.LIFO), servers)
        yield last_come
        if likelihood.is_settled():
            return

        def gain(count: int) -> float:
            return likelihood.gain(cls(count, Order.UNKNOWN))

        # Each count is costly to score in no order. It is a little above that of sharing.
        sharing = likelihood.sharing_servers()
        hints = {sharing, sharing + 1 + sharing // 8, min(last_come.servers or 1, 2 * sharing)}
        hint = servers or max(sorted(hints), key=gain)
        yield cls(servers or climb(gain, hint, most_steps=6), Order.UNKNOWN)

    @property
    def staffing(self) -> Staffing:
        return self.schedule or Staffing((self.servers or 1,))

    def recover(self, sample: Sample) -> Work:
        if self.takes is Order.FCFS:
            return turns.first_come_work(sample, self._first_come_turns(sample))
        if self.takes is Order.LIFO:
            return turns.work_by_slots(sample, self.staffing.counts[0], turns.last_come_slots)
        return random_order_work(sample, self.staffing.counts[0])

    def _first_come_turns(self, sample: Sample) -> Floats:
        counts, changes = self.staffing.counts, self.staffing.changes
        by_count = {
            count: turns.first_come_turns(sample.completion, count) for count in set(counts)
        }
        if not changes:
            return by_count[counts[0]]
        earliest = np.full(len(sample), np.inf)
        for count, since, until in zip(
            counts, (-np.inf, *changes), (*changes, np.inf), strict=True
        ):
            turn = np.maximum(by_count[count], since)
            starts = (np.maximum(turn, sample.arrival) < until) & (turn < earliest)
            earliest[starts] = turn[starts]
        return earliest

    def replay(self, jobs: JobStream, random: Generator, *, compiled: bool | None = None) -> Replay:
        if self.takes is Order.UNKNOWN:
            draws = random.random(len(jobs))
            return through_one_queue(jobs, self.staffing, draws, at_random=True, compiled=compiled)
        if self.takes is Order.FCFS:
            return first_come(jobs, self.staffing, compiled=compiled)
        rank = -np.arange(len(jobs), dtype=np.float64)
        return through_one_queue(jobs, self.staffing, rank, compiled=compiled)

    def work_rate(self, n: Ints) -> Floats:
        return np.minimum(n, max(self.staffing.counts)).astype(float)

    @property
    def complexity(self) -> int:
        return 5 if self.schedule else {Order.FCFS: 1, Order.LIFO: 3, Order.UNKNOWN: 4}[self.takes]

    @property
    def cost(self) -> float:
        return SWITCH_COST * len(self.staffing.changes)

    @property
    def order(self) -> Order:
        return self.takes

    def with_servers(self, servers: int) -> Self:
        return replace(self, servers=servers, schedule=None)
