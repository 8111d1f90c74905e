"""How well a system explains a sample: the less surprising the work that it implies, the better.

A system's log-likelihood is −H(w) a job, for the entropy H of the recovered work w within each
class of job, plus the log of the speed at which each job ran as it completed.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from optrace.arrays import Floats
from optrace.inference.search import best_whole_number, geometric_grid
from optrace.systems.contract import Kind, Work
from optrace.systems.density import WorkDensity
from optrace.systems.sample import Sample

MISFIT = math.log(1e-4)
"""Fixed, because a rate of misfits that is fitted to the data makes every count one too low."""

MOST_SERVERS = 2048

_HOPELESS_SHARE = 0.4  # of misfits
_BATCHES = 30

AnyKind = TypeVar("AnyKind", bound=Kind)


class Likelihood:
    """Scores systems on one sample, and remembers the scores."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.rows = np.flatnonzero(sample.scored)
        self.gains: dict[Kind, float] = {}
        self._batch_gains: dict[Kind, Floats] = {}
        density = WorkDensity(sample, sample.response)
        self.baseline = density.log_likelihood  # of a system in which no job delays another
        self._unexplained = density.log(sample.response, sample.classes)

    def gain(self, kind: Kind) -> float:
        """The log-likelihood, less the baseline."""
        if kind not in self.gains:
            self.gains[kind] = self._log_likelihood(kind.recover(self.sample)) - self.baseline
            self.gains[kind] -= kind.cost
        return self.gains[kind]

    def _log_likelihood(self, work: Work) -> float:
        if work.log_density is not None:
            return float(self._floored(work.log_density)[self.rows].sum())
        fits = self.sample.fits(work.time)
        misfits = self.rows[~fits[self.rows]]
        if len(misfits) > _HOPELESS_SHARE * len(self.rows):
            return self.baseline + MISFIT * len(misfits)
        total = WorkDensity(self.sample, work.time, fits if len(misfits) else None).log_likelihood
        total += float(self._unexplained[misfits].sum()) + MISFIT * len(misfits)
        return total + (0 if work.log_factor is None else float(work.log_factor[self.rows].sum()))

    def gains_per_job(self, work: Work, density: WorkDensity | None = None) -> Floats:
        """Each job's part of the gain, under the density of this work or under another."""
        sample, logs = self.sample, work.log_density
        if logs is None:
            fits = sample.fits(work.time)
            logs = (density or WorkDensity(sample, work.time, fits)).log(work.time, sample.classes)
            logs = np.where(fits, logs, -np.inf)
            logs += 0 if work.log_factor is None else work.log_factor
        return np.where(sample.scored, self._floored(logs) - self._unexplained, 0)

    def _floored(self, log_density: Floats) -> Floats:
        return np.maximum(log_density, self._unexplained + MISFIT)

    def batch_gains(self, kind: Kind) -> Floats:
        """The gain in each of some batches of consecutive jobs, which gives its standard error."""
        if kind not in self._batch_gains:
            gains = self.gains_per_job(kind.recover(self.sample))[self.rows]
            firsts = np.arange(_BATCHES) * len(gains) // _BATCHES
            self._batch_gains[kind] = np.add.reduceat(gains, firsts)
        return self._batch_gains[kind]

    @cached_property
    def counts(self) -> list[int]:
        """The numbers of servers to try first: a coarse grid, finer among the usual crowds."""
        found = np.sort(self.sample.found[self.rows])
        shares = np.array([0.03, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95, 0.99])
        usual = found[(shares * len(found)).astype(int)].tolist()
        return geometric_grid(min(max(int(found[-5:][0]), 1), MOST_SERVERS), usual)

    def best_size(self, sized: Callable[[int], AnyKind], servers: int | None) -> AnyKind:
        """The best-scoring size of a kind, unless one is given."""
        return sized(servers or best_whole_number(lambda c: self.gain(sized(c)), self.counts))

    def leader(self) -> Kind:
        """The best system scored so far."""
        return max(self.gains, key=self.gains.__getitem__)

    def sharing_servers(self) -> int:
        """The processors of the best sharing system so far, or else the leader's servers."""
        sharing = (kind for kind in self.gains if kind.servers and not kind.order)
        return max(sharing, key=self.gains.__getitem__, default=self.leader()).servers or 1

    def is_settled(self) -> bool:
        """Whether some order of waiting explains so much that the costly searches are in vain."""
        rivals = [gain for kind, gain in self.gains.items() if kind.servers and not kind.order]
        sample, leader = self.sample, self.leader()
        if (
            not rivals
            or sample.has_tied_arrivals
            or self.gains[leader] < 1.5 * max(0, *rivals) + 200
        ):
            return False
        # Too many servers also gain much, but leave some of the wait in the work.
        work, found = leader.recover(sample).time[self.rows], sample.found[self.rows]
        busy = found > found.mean()
        return bool(busy.any() and work[busy].mean() < 1.1 * work[~busy].mean())

    def shows_no_queue(self) -> bool:
        """Whether jobs that met a crowd, or that one followed, took no longer than the others."""
        sample, rows = self.sample, self.rows
        response = sample.response[rows]
        soon = sample.arrival.searchsorted(sample.arrival[rows] + np.median(response)) - rows
        crowd = sample.found[rows] + soon
        spread = float(crowd.std() * response.std())
        return not spread or np.cov(crowd, response)[0, 1] / spread < 2 / math.sqrt(len(rows))
