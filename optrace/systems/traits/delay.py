"""A delay: a fixed time outside the queue, such as a network's, which is in every response."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from optrace.inference.search import best_between, climb
from optrace.simulation.stream import JobStream
from optrace.systems.contract import Kind, Trait
from optrace.systems.likelihood import Likelihood
from optrace.systems.sample import Sample

_COST = 10  # in log-likelihood


@dataclass(frozen=True)
class Delay(Trait):
    seconds: float

    def applied_to(self, jobs: JobStream, random: Generator) -> JobStream:
        return replace(jobs, delay=self.seconds)


def longest_delay(sample: Sample) -> float:
    """The floor under the responses, if it is high enough to matter."""
    responses = np.sort(sample.response[sample.scored])
    floor = float(responses[len(responses) // 2000]) + sample.tick / 2
    calm = sample.response[sample.scored & (sample.found <= np.quantile(sample.found, 0.3))]
    matters = len(calm) and floor > max(3 * sample.tick, 0.04 * float(calm.mean()))
    return floor if matters else 0.0


class DelayedLikelihoods:
    """The likelihoods of one sample, with each of several delays taken out of it."""

    def __init__(self, plain: Likelihood) -> None:
        self._plain, self._by_delay = plain, {0.0: plain}

    def at(self, delay: float) -> Likelihood:
        if delay not in self._by_delay:
            self._by_delay[delay] = Likelihood(self._plain.sample.without_delay(delay))
        return self._by_delay[delay]

    def gain(self, kind: Kind, delay: float) -> float:
        return self.at(delay).gain(kind) - (_COST if delay else 0)

    def resized(self, kind: Kind, delay: float) -> Kind:
        """The nearest size that suits this delay best."""
        if not (kind.servers and kind.is_sized_by_search):
            return kind
        count = climb(lambda c: self.gain(kind.with_servers(c) or kind, delay), kind.servers, 6)
        return kind.with_servers(count) or kind

    def best_delay(self, kind: Kind, longest: float) -> float:
        gain = partial(self.gain, kind)
        return max(longest, best_between(gain, 0, longest, 4), key=gain)
