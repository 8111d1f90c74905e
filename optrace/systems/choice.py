"""Chooses among the kinds, their sizes, a delay and a schedule, by one likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from optrace.systems.contract import Kind, Order
from optrace.systems.kinds import Contended, Pool, Priority, Separate, Shared, Unlimited
from optrace.systems.likelihood import Likelihood
from optrace.systems.sample import Sample
from optrace.systems.traits.delay import DelayedLikelihoods, longest_delay
from optrace.systems.traits.schedule import scheduled_pool

_SIGMAS = 2.0
_LEAST_LEAD = 6.0  # in log-likelihood; the noise of the bins alone gives that much
_SURE_LEAD = 60.0  # no chance gives that much, however unevenly it falls on the batches
_MOST_NEIGHBORS = 4  # sizes on either side that are listed as alternatives


class SystemCandidate(NamedTuple):
    kind: Kind
    delay: float = 0.0


@dataclass(frozen=True)
class SystemChoice:
    best: SystemCandidate
    alternatives: tuple[SystemCandidate, ...]  # those that the sample cannot tell from it


class Chooser:
    def __init__(self, sample: Sample) -> None:
        self._likelihoods = DelayedLikelihoods(Likelihood(sample))
        self._sample = sample
        self._longest_delay = longest_delay(sample)

    def gain(self, candidate: SystemCandidate) -> float:
        return self._likelihoods.gain(*candidate)

    def is_beaten(self, candidate: SystemCandidate, by: SystemCandidate) -> bool:
        """Whether the lead is more than its own standard error over batches of jobs allows."""
        lead = self.gain(by) - self.gain(candidate)
        if lead <= _LEAST_LEAD:
            return False
        if lead > _SURE_LEAD:
            return True
        ours, theirs = (self._likelihoods.at(c.delay).batch_gains(c.kind) for c in (candidate, by))
        # From neighboring batches, so that a lead which grows with the load is not called noise.
        steps = (theirs - ours)[1:] - (theirs - ours)[:-1]
        return lead > _SIGMAS * math.sqrt(float(steps @ steps) / 2)

    def choose(
        self, kinds: Sequence[type[Kind]], servers: int | None = None, likely: Kind | None = None
    ) -> SystemChoice | None:
        """The simplest system that no other beats, or the `likely` one if none beats that.

        None if the kinds offer no candidate.
        """
        found = self._candidates(kinds, servers)
        if not found:
            return None
        leader = max(found, key=self.gain)
        level = [one for one in found if not self.is_beaten(one, leader)]
        best = min(level, key=lambda one: (one.kind.complexity, bool(one.delay), -self.gain(one)))
        if likely and likely.suits(self._sample):
            kept = max(
                SystemCandidate(likely), SystemCandidate(likely, leader.delay), key=self.gain
            )
            best = best if self.is_beaten(kept, leader) else kept
        if isinstance(best.kind, Unlimited):  # as is any system too large to have been reached
            return SystemChoice(best, ())
        if servers is None:
            level += self._neighbors(best, leader)
        others = {(one.kind.name, one.kind.servers): one for one in sorted(level, key=self.gain)}
        others.pop((best.kind.name, best.kind.servers), None)
        if (best.kind.name, best.kind.servers) == ("shared", 1):  # contention with σ = 1
            others.pop((Contended.name, None), None)
        return SystemChoice(best, tuple(sorted(others.values(), key=self.gain, reverse=True)))

    def _candidates(
        self, kinds: Sequence[type[Kind]], servers: int | None
    ) -> list[SystemCandidate]:
        def search(delay: float, among: Sequence[type[Kind]]) -> list[SystemCandidate]:
            likelihood = self._likelihoods.at(delay)
            found = (one for kind in among for one in kind.candidates(likelihood, servers))
            return [SystemCandidate(one, delay * (not isinstance(one, Unlimited))) for one in found]

        def promise(delay: float) -> float:
            likelihood = self._likelihoods.at(delay)
            sized = (likelihood.best_size(kind, servers) for kind in (Pool, Shared))
            return max(self.gain(SystemCandidate(kind, delay)) for kind in sized)

        longest = self._longest_delay
        delays = sorted((0.0, 0.9 * longest), key=promise, reverse=True) if longest else [0.0]
        found = search(delays[0], kinds)
        if longest and not self._likelihoods.at(delays[0]).is_settled():
            # The wrong delay hides an order of waiting, and then sharing seems to fit best.
            found += search(
                delays[1], [kind for kind in kinds if kind in (Separate, Priority, Pool)]
            )
        leader = max(found, key=self.gain, default=None)
        if longest and leader and not isinstance(leader.kind, Unlimited):
            found += self._with_and_without_delay(leader.kind, resize=not servers)
        pools = [c for c in found if isinstance(c.kind, Pool) and c.kind.order is Order.FCFS]
        if pools and servers is None:
            kind, delay = max(pools, key=self.gain)
            assert isinstance(kind, Pool)
            rival = max(map(self.gain, found))
            if pool := scheduled_pool(self._likelihoods.at(delay), kind, rival):
                found.append(SystemCandidate(pool, delay))
        return found

    def _with_and_without_delay(self, kind: Kind, *, resize: bool) -> list[SystemCandidate]:
        likelihoods = self._likelihoods
        delay = likelihoods.best_delay(kind, self._longest_delay)
        if not resize:
            return [SystemCandidate(kind), SystemCandidate(kind, delay)]
        # More delay and fewer servers stand in for each other, so try the longest as well.
        delays = (delay, 0.98 * self._longest_delay)
        sized, delay = max(
            ((likelihoods.resized(kind, one), one) for one in delays),
            key=lambda pair: likelihoods.gain(*pair),
        )
        if sized != kind:
            delay = max(
                delay,
                likelihoods.best_delay(sized, self._longest_delay),
                key=partial(likelihoods.gain, sized),
            )
        return [SystemCandidate(likelihoods.resized(sized, one), one) for one in (0.0, delay)]

    def _neighbors(self, best: SystemCandidate, leader: SystemCandidate) -> list[SystemCandidate]:
        count, found = best.kind.servers, []
        for step in (-1, 1) if count and best.kind.is_sized_by_search else ():
            for distance in range(1, _MOST_NEIGHBORS + 1):
                size = (count or 0) + step * distance
                kind = best.kind.with_servers(size) if size else None
                if kind is None or self.is_beaten(SystemCandidate(kind, best.delay), leader):
                    break
                found.append(SystemCandidate(kind, best.delay))
        return found
