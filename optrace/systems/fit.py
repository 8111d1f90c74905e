"""A system fitted to a sample: its kind, its traits, and each job's work."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Ints, Mask
from optrace.simulation.kernels import ABANDONED, REFUSED
from optrace.simulation.stream import JobStream
from optrace.systems.contract import Kind, Order, Trait
from optrace.systems.sample import Sample
from optrace.systems.traits.abandonment import Abandonment
from optrace.systems.traits.closed_loop import ClosedLoop
from optrace.systems.traits.delay import Delay
from optrace.systems.traits.refusal import AdmissionLimit

_LARGEST_CROWD = 100_000
_FEWEST_PROMPT = 200


@dataclass(frozen=True)
class Fit:
    kind: Kind
    sample: Sample  # without the delay
    work: Floats  # negative for a misfit, and for a job that gave up before its turn
    loop: ClosedLoop | None
    abandonment: Abandonment | None
    refusal: AdmissionLimit | None
    delay: Delay | None
    has_logged_work: bool
    simulated: bool = False  # the stamps were too coarse, so the sample is a run of the system

    @classmethod
    def of(
        cls,
        kind: Kind,
        logged: Sample,
        delay: float,
        loop: ClosedLoop | None,
        work: Floats | None = None,
    ) -> "Fit":
        """`work` is given where the log has the starts of service."""
        sample = logged.without_delay(delay)
        has_logged_work = work is not None
        work = kind.recover(sample).time if work is None else work
        left_queue = (sample.outcome == ABANDONED) & (work <= sample.tick) & bool(kind.order)
        waits = sample.response - np.where(left_queue, 0, work.clip(0, sample.response))
        abandonment = Abandonment.find(sample, waits, left_queue)
        refusal = AdmissionLimit.find(sample)
        if refusal and refusal.share is None and (loop or not kind.servers):
            refusal = None
        return cls(
            kind,
            sample,
            work,
            loop,
            abandonment,
            refusal,
            Delay(delay) if delay else None,
            has_logged_work,
        )

    @property
    def traits(self) -> list[Trait]:
        return [one for one in (self.loop, self.abandonment, self.refusal, self.delay) if one]

    @property
    def loses_jobs(self) -> bool:
        """Whether the log has jobs that gave up or were turned away."""
        return bool(self.abandonment or (self.refusal and self.refusal.share))

    @property
    def delay_seconds(self) -> float:
        return self.delay.seconds if self.delay else 0.0

    @cached_property
    def known(self) -> Mask:
        """The jobs whose work the log shows."""
        unserved = self.abandonment.left_queue if self.abandonment else False
        known: Mask = self.sample.fits(self.work) & ~(unserved | (self.sample.outcome == REFUSED))
        if self.has_logged_work and self.sample.start is not None:
            return known & ~np.isnan(self.sample.start)
        if self.kind.order is Order.LIFO and self.prompt is not None:
            # Two stamps in one tick can pass a long wait off as work.
            known &= self.work <= self.work[self.prompt].max()
        return known

    @cached_property
    def prompt(self) -> Mask | None:
        """The jobs that found a free server, where only their work is certain. Else None."""
        if self.has_logged_work or self.kind.order not in (Order.LIFO, Order.UNKNOWN):
            return None
        prompt: Mask = self.sample.scored & (self.sample.found < (self.kind.servers or 0))
        return prompt if prompt.sum() >= _FEWEST_PROMPT else None

    @cached_property
    def work_mean(self) -> float:
        work = self.work[self.known & self.sample.whole].clip(0)
        return float(work.mean()) if len(work) else 0.0

    @cached_property
    def work_cv2(self) -> float | None:
        work = self.work[self.known & self.sample.whole].clip(0)
        return float(work.var()) / self.work_mean**2 if self.work_mean else None

    @property
    def max_throughput(self) -> float | None:
        """The most jobs that it can complete in a second. None where the log shows no limit."""
        rates = self.kind.work_rate(np.arange(1, _LARGEST_CROWD + 1))
        boundless = rates[-1] > 0.5 * _LARGEST_CROWD
        return None if boundless or not self.work_mean else float(rates.max()) / self.work_mean

    def utilization(self, arrival_rate: float) -> float | None:
        """The share of the time for which each server is busy. None where none are counted."""
        staffing, sample = self.kind.staffing, self.sample
        if staffing is None:
            return None
        moments = np.linspace(sample.edges[:, 0], sample.edges[:, 1], 500).ravel()
        worked = (self.known & sample.whole).sum() / sample.whole.sum()
        if self.loses_jobs:  # a busy excerpt loses more, so its own rate counts
            arrival_rate = sample.whole.sum() / sample.span
        return min(float(arrival_rate * worked * self.work_mean / staffing.at(moments).mean()), 1)

    def with_shares(self, abandoned: float, refused: float) -> "Fit":
        """The same fit, with the shares of all jobs that gave up and that were turned away."""
        abandonment, refusal = self.abandonment, self.refusal
        return replace(
            self,
            abandonment=abandonment and replace(abandonment, share=abandoned),
            refusal=replace(refusal, share=refused) if refusal and refusal.share else refusal,
        )

    def jobs(self, random: Generator) -> JobStream:
        """The sample's own jobs. What the log does not show of one is drawn from the others."""
        work = self.work.clip(0)
        if not self.known.all():
            work = np.where(self.known, work, self.drawn_work(self.sample.whole, random))
        jobs = JobStream(self.sample.arrival, work, self._keys)
        for trait in self.traits:
            jobs = trait.applied_to(jobs, random)
        return replace(jobs, work=self._sparing_failures(jobs.work))

    @cached_property
    def _keys(self) -> Ints | None:
        return self.kind.keys(self.sample)

    def drawn_work(self, among: Mask, random: Generator) -> Floats:
        """New work for every job, from those of its class that are `among` the chosen.

        They are first resampled themselves, so that the draws vary as much as the jobs might have.
        """
        work, classes = np.empty(len(self.work)), self.sample.classes
        for value in range(int(classes.max()) + 1):
            own = classes == value
            pools = (self.known & among & own, self.known & own, self.known)
            pool = self.work[next(pool for pool in pools if pool.any())].clip(0)
            work[own] = random.choice(random.choice(pool, len(pool)), int(own.sum()))
        return self._sparing_failures(work)

    def _sparing_failures(self, work: Floats) -> Floats:
        """Jobs that were turned away whatever the queue would be so again."""
        if self.refusal and not self.refusal.capacity:
            return np.where(self.sample.outcome == REFUSED, 0, work)
        return work
