"""Seeded traces of a queue whose truth is known."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT, Floats, Ints
from optrace.errors import OptionError
from optrace.models.description import Description, Listed, SystemFlags, describe
from optrace.models.kendall import KendallQueue
from optrace.options import public, require_whole
from optrace.runtime.arrow import from_numpy
from optrace.runtime.compiled import COMPILE_FROM_JOBS
from optrace.simulation.kinds import run_system, too_long
from optrace.simulation.laws import LAWS, Sampler, law_named, sampler, usual_law
from optrace.simulation.replay import UNLIMITED, Station
from optrace.trace import Clock, Input, Trace
from optrace.units import SECOND, TIME_LIMIT
from optrace.wording import count, percent

_CHUNK_JOBS = 1 << 16  # fixed, as it decides which random numbers go to which job
_SHORTEST_MEAN = 1e-7  # seconds; times are whole nanoseconds
_MOST_LOST_PER_JOB = 1000
_MOST_JOBS_IN_MEMORY = 500_000_000
_MOST_JOBS_AT_ONCE = 20_000_000  # of the systems that are not simulated chunk by chunk


class JobTimes(NamedTuple):
    """A chunk of simulated jobs, in nanoseconds."""

    arrival: Ints
    start: Ints
    completion: Ints


@dataclass
class Simulation:
    """Iterating gives a textbook queue's admitted jobs in chunks, and counts the lost ones."""

    described: Description
    jobs: int
    seed: int
    arrival_law: str
    service_law: str
    arrival_cv2: float
    service_cv2: float
    lost: int = 0

    @classmethod
    def of(
        cls,
        described: Description,
        jobs: int,
        seed: int,
        arrival_law: str | None,
        service_law: str | None,
    ) -> "Simulation":
        queue = described.queue
        most = 10**12 if described.is_textbook else _MOST_JOBS_AT_ONCE
        if min(queue.service_mean, 1 / queue.arrival_rate) < _SHORTEST_MEAN:
            raise OptionError(
                "Simulated times are whole nanoseconds, so use means of 100 ns or more."
            )
        (gaps, ca2), (services, cs2) = (
            _law(queue, "arrival", arrival_law),
            _law(queue, "service", service_law),
        )
        jobs, seed = (
            require_whole(jobs, "--jobs", 1, most),
            require_whole(seed, "--seed", 0, 2**53),
        )
        simulation = cls(described, jobs, seed, gaps, services, ca2, cs2)
        simulation._samplers()  # a CV² that a law cannot have fails now
        return simulation

    def _samplers(self) -> tuple[Sampler, Sampler]:
        return sampler(self.arrival_law, self.arrival_cv2, "arrival"), sampler(
            self.service_law, self.service_cv2
        )

    def __iter__(self) -> Iterator[JobTimes]:
        queue, (gap_law, service_law) = self.described.queue, self._samplers()
        gap_source, service_source = np.random.default_rng(self.seed).spawn(2)
        gap, mean = SECOND / queue.arrival_rate, SECOND * queue.service_mean
        station = self._station(_nanoseconds(gap_law(gap_source, queue.sources or 1), gap))
        remaining, now, latest, self.lost = self.jobs, 0, 0, 0
        while remaining:
            size = min(_CHUNK_JOBS, remaining + self.lost)
            gaps, services = gap_law(gap_source, size), service_law(service_source, size)
            # The least that this chunk adds to the clock, so that nothing overflows unseen.
            waiting = services.sum() * mean / (queue.servers or np.inf) if not queue.capacity else 0
            if max(now + gaps.sum() * gap / (queue.sources or 1), latest + waiting) >= TIME_LIMIT:
                raise too_long()
            given, lengths = _nanoseconds(gaps, gap), _nanoseconds(services, mean)
            if not queue.sources:
                given = np.cumsum(given, out=given) + now
            arrival, completion = (
                station.serve(given, lengths) if station else (given, given + lengths)
            )
            now, latest = int(arrival[-1]), max(latest, int(completion.max()))
            if not 0 <= now <= max(latest, now) < TIME_LIMIT:
                raise too_long()
            if queue.capacity:
                kept = np.flatnonzero(completion != ABSENT)[:remaining]
                self.lost += (int(kept[-1]) + 1 if len(kept) == remaining else size) - len(kept)
                arrival, completion, lengths = arrival[kept], completion[kept], lengths[kept]
            remaining -= len(arrival)
            if self.lost > _MOST_LOST_PER_JOB * (self.jobs - remaining + 1000):
                raise OptionError(
                    "Over 99.9% of the jobs are lost. Lower the load, or use optrace model."
                )
            yield JobTimes(arrival, completion - lengths, completion)

    def _station(self, first_requests: Ints) -> Station | None:
        """The station that serves the jobs, or None where none can wait or be lost."""
        queue = self.described.queue
        servers = queue.servers or queue.sources
        return (
            None
            if servers is None
            else Station(
                servers,
                compiled=self.jobs * (3 if queue.capacity else 1) >= COMPILE_FROM_JOBS,
                places=queue.capacity - servers if queue.capacity else UNLIMITED,
                first_requests=first_requests if queue.sources else None,
            )
        )

    def tables(self) -> Iterator[pa.Table]:
        """The trace in chunks, with times in nanoseconds."""
        if self.described.is_textbook:
            return (_table(*chunk) for chunk in self)
        return iter([run_system(self.described, self.jobs, self.seed, *self._samplers())])

    def notes(self) -> tuple[str, ...]:
        """What a user should know of the simulation, once it has been iterated."""
        share = percent(self.lost / (self.lost + self.jobs))
        lost = f"{count(self.lost, 'more job')} found no room, {share} of all that arrived."
        return tuple(filter(None, (self.described.instability(), lost if self.lost else None)))

    def trace(self) -> Trace:
        table = self._in_one_table() if self.described.is_textbook else next(self.tables())
        summary = Input(
            "simulation",
            rows=self.jobs + self.lost,
            jobs=self.jobs,
            ignored=self.lost,
            description=f"a simulation of {self.described.name} with seed {self.seed}",
            notes=self.notes(),
        )
        return Trace._of(table, summary, Clock(), paired=True)

    def _in_one_table(self) -> pa.Table:
        if self.jobs > _MOST_JOBS_IN_MEMORY:
            raise OptionError(
                "That is too many jobs to hold. The command writes them block by block."
            )
        times, at = np.empty((3, self.jobs), np.int64), 0
        for chunk in self:
            times[:, at : at + len(chunk.arrival)] = chunk
            at += len(chunk.arrival)
        return _table(*times)


def _table(*times: Ints) -> pa.Table:
    return pa.table(dict(zip(JobTimes._fields, map(from_numpy, times), strict=True)))


def _nanoseconds(values: Floats, mean: float) -> Ints:
    scaled = values * mean
    if scaled.max() >= TIME_LIMIT / 2:
        raise too_long()
    return np.rint(scaled, out=scaled).astype(np.int64)


def _law(queue: KendallQueue, side: str, named: str | None) -> tuple[str, float]:
    if named is None:
        return usual_law(queue.cv2(side)), queue.cv2(side)
    name, letter = law_named(named, f"--{side}-law"), queue.letters[side == "service"]
    if letter[0] != "G" and name != usual_law(queue.cv2(side)):
        raise OptionError(
            f"{letter} already names a law. For --{side}-law {name}, write G in its place."
        )
    law, given = LAWS[name], getattr(queue, f"{side}_cv2")
    return name, law.least if given is None and law.least == law.most else queue.cv2(side)


@public
def simulate(
    kendall: str,
    *,
    arrival_rate: float | None = None,
    service_mean: float | None = None,
    service_cv2: float | None = None,
    arrival_cv2: float | None = None,
    service_law: str | None = None,
    arrival_law: str | None = None,
    jobs: int = 10_000,
    seed: int = 0,
    system: str | None = None,
    order: str | None = None,
    users: int | None = None,
    think_mean: float | None = None,
    patience_mean: float | None = None,
    capacity: int | None = None,
    delay: float | None = None,
    schedule: Listed | None = None,
    sigma: float | None = None,
    kappa: float | None = None,
    class_shares: Listed | None = None,
    class_means: Listed | None = None,
) -> Trace:
    """Simulate a queue that starts empty, and return its trace.

    Parameters
    ----------
    kendall : str
        The queue as A/S/c[/K[/sources]], such as `"M/G/1"` or `"M/M/3/7"`.
    arrival_rate : float
        Jobs per second. With a finite number of sources, it is the rate of each.
    service_mean : float
        The mean service time, in seconds.
    service_cv2, arrival_cv2 : float, optional
        Squared coefficients of variation, needed where the letter is G or H.
    service_law, arrival_law : str, optional
        The distribution where the letter is G, such as `"lognormal"`. By default it is
        deterministic, Erlang, exponential or hyperexponential, as the CV² requires.
    jobs : int
        How many jobs to let in. `trace.input.ignored` counts those that found the queue full.
        With another kind or a trait, it is how many arrive, and all of them are in the trace.
    seed : int
        The same seed gives the same trace.
    system, order, users, think_mean, patience_mean, capacity, delay : optional
        The kind of system and its traits, as for `model`.
    sigma, kappa, class_shares, class_means : optional
        Likewise.
    schedule : str or sequence, optional
        Numbers of servers for equal stretches, as in `[4, 8, 4]`, or each after the second at
        which it begins, as in `"600=8,1200=4"`.
    """
    flags = SystemFlags(
        system=system,
        order=order,
        users=users,
        think_mean=think_mean,
        patience_mean=patience_mean,
        capacity=capacity,
        delay=delay,
        schedule=schedule,
        sigma=sigma,
        kappa=kappa,
        class_shares=class_shares,
        class_means=class_means,
    )
    described = describe(kendall, arrival_rate, service_mean, arrival_cv2, service_cv2, flags)
    return Simulation.of(described, jobs, seed, arrival_law, service_law).trace()
