"""`priority`: a pool that takes the jobs with some values of a label first."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Ints, Mask
from optrace.simulation.stream import JobStream, Replay, Staffing, through_one_queue
from optrace.systems import turns
from optrace.systems.contract import Kind, Order, Work
from optrace.systems.likelihood import Likelihood
from optrace.systems.sample import Label, Sample, SpreadJobs

_MOST_VALUES = 12
_FEWEST_JOBS = 15  # of a value, among the jobs that met a crowd
_LEVEL_COST = 8  # in log-likelihood


@dataclass(frozen=True)
class Priority(Kind):
    """`levels` has the label's values, the most urgent first. Any other joins the largest level."""

    name = "priority"
    label: str = ""
    levels: tuple[tuple[str, ...], ...] = ()
    schedule: Staffing | None = None  # only from logged starts; `servers` is then None

    @classmethod
    def candidates(cls, likelihood: Likelihood, servers: int | None) -> Iterator["Priority"]:
        sample = likelihood.sample
        for name, label in sample.labels.items():
            ranked, waits = values_by_wait(label, _extra_waits(sample), _met_a_crowd(sample))
            if len(ranked) > 1:
                yield cls._fitted(likelihood, servers, name, ranked, int(np.diff(waits).argmax()))

    @classmethod
    def _fitted(
        cls, likelihood: Likelihood, servers: int | None, name: str, ranked: list[str], widest: int
    ) -> "Priority":
        def sized(cuts: set[int]) -> "Priority":
            return likelihood.best_size(lambda c: cls(c, name, _split(ranked, cuts)), servers)

        cuts = max(
            {widest + 1}, set(range(1, len(ranked))), key=lambda c: likelihood.gain(sized(c))
        )
        return best_levels(sized(cuts), ranked, cuts, likelihood.gain)

    @property
    def staffing(self) -> Staffing:
        return self.schedule or Staffing((self.servers or 1,))

    def suits(self, sample: Sample) -> bool:
        return self.label in sample.labels

    def keys(self, sample: Sample) -> Ints:
        codes, values = sample.labels[self.label]
        level_of = {value: index for index, level in enumerate(self.levels) for value in level}
        usual = level_of.get(values[0], len(self.levels) - 1)
        return np.array([level_of.get(value, usual) for value in values])[codes]

    def recover(self, sample: Sample) -> Work:
        level = self.keys(sample)

        def taken(jobs: SpreadJobs, slots: Floats) -> Ints:
            return turns.priority_slots(jobs.arrival, slots, level[jobs.rows])

        return turns.work_by_slots(sample, self.staffing.counts[0], taken)

    def replay(self, jobs: JobStream, random: Generator, *, compiled: bool | None = None) -> Replay:
        assert jobs.key is not None
        rank = jobs.key.astype(float)
        return through_one_queue(jobs, self.staffing, rank, compiled=compiled)

    def work_rate(self, n: Ints) -> Floats:
        return np.minimum(n, max(self.staffing.counts)).astype(float)

    @property
    def complexity(self) -> int:
        return 3

    @property
    def cost(self) -> float:
        return _LEVEL_COST * (len(self.levels) - 1)

    @property
    def order(self) -> Order:
        """Within a level."""
        return Order.FCFS

    def with_servers(self, servers: int) -> Self:
        return replace(self, servers=servers, schedule=None)


def best_levels(
    kind: Priority, ranked: list[str], cuts: set[int], score: Callable[[Priority], float]
) -> Priority:
    """Divides the ranked values into levels, adding or removing one of the `cuts` at a time."""
    best = replace(kind, levels=_split(ranked, cuts))
    for cut in [*range(1, len(ranked))] * 2:
        other = replace(kind, levels=_split(ranked, cuts ^ {cut}))
        if len(other.levels) > 1 and score(other) > score(best):
            best, cuts = other, cuts ^ {cut}
    return best


def _split(ranked: list[str], cuts: set[int]) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(ranked[a:b]) for a, b in pairwise([0, *sorted(cuts), len(ranked)]))


def values_by_wait(label: Label, waits: Floats, among: Mask) -> tuple[list[str], Floats]:
    """The common values and their mean waits, the shortest first. Empty if they wait alike."""
    codes, waits = label.codes[among], waits[among]
    counts = np.bincount(codes)[:_MOST_VALUES]
    common = np.flatnonzero(counts >= _FEWEST_JOBS)
    if len(common) < 2 or counts[common].sum() < 0.8 * len(codes):
        return [], np.zeros(0)
    means = np.bincount(codes, waits)[common] / counts[common]
    squares = np.bincount(codes, waits**2)[common] / counts[common]
    errors = np.sqrt(np.maximum(squares - means**2, 0) / counts[common])
    order = np.argsort(means, kind="stable")
    if (means - 2 * errors).max() <= (means + 2 * errors).min():
        return [], np.zeros(0)
    return [label.values[code] for code in common[order]], means[order]


def _met_a_crowd(sample: Sample) -> Mask:
    crowd: Mask = sample.found > np.quantile(sample.found[sample.scored], 0.6) - 0.5
    return sample.scored & crowd & (sample.found > 0)


def _extra_waits(sample: Sample) -> Floats:
    """Each response, less the mean of those in its class that met no crowd."""
    calm = sample.scored & (sample.found <= np.quantile(sample.found[sample.scored], 0.3))
    classes = sample.classes
    size = int(classes.max()) + 1
    totals = np.bincount(classes[calm], sample.response[calm], size)
    usual = totals / np.maximum(np.bincount(classes[calm], minlength=size), 1)
    extra: Floats = sample.response - usual[classes]
    return extra
