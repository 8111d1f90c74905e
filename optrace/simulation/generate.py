"""Seeded traces of a queue whose truth is known."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT, Floats, Ints
from optrace.errors import OptionError
from optrace.models.kendall import System, system_of
from optrace.options import require_whole
from optrace.runtime.arrow import from_numpy
from optrace.runtime.compiled import COMPILE_FROM_JOBS
from optrace.simulation.laws import LAWS, Draw, drawer, law_named, usual_law
from optrace.simulation.replay import UNLIMITED, Station
from optrace.trace import Clock, Input, Trace
from optrace.units import SECOND, TIME_LIMIT
from optrace.wording import count, percent

_BLOCK = 1 << 16  # fixed, as it decides which random numbers go to which job
_SHORTEST_MEAN = 1e-7  # seconds; times are whole nanoseconds
_MOST_LOST_PER_JOB = 1000
_MOST_JOBS_IN_MEMORY = 500_000_000


class Block(NamedTuple):
    arrival: Ints
    start: Ints
    completion: Ints


@dataclass
class Simulation:
    """Iterating gives the admitted jobs in blocks, and counts the lost ones."""

    system: System
    jobs: int
    seed: int
    arrival_law: str
    service_law: str
    arrival_cv2: float
    service_cv2: float
    lost: int = 0

    @classmethod
    def of(
        cls, system: System, jobs: int, seed: int, arrival_law: str | None, service_law: str | None
    ) -> "Simulation":
        if min(system.service_mean, 1 / system.arrival_rate) < _SHORTEST_MEAN:
            raise OptionError(
                "Simulated times are whole nanoseconds, so use means of 100 ns or more."
            )
        (gaps, ca2), (services, cs2) = (
            _law(system, "arrival", arrival_law),
            _law(system, "service", service_law),
        )
        jobs, seed = (
            require_whole(jobs, "--jobs", 1, 10**12),
            require_whole(seed, "--seed", 0, 2**53),
        )
        simulation = cls(system, jobs, seed, gaps, services, ca2, cs2)
        simulation._laws()  # a CV² that a law cannot have fails now
        return simulation

    def _laws(self) -> tuple[Draw, Draw]:
        return drawer(self.arrival_law, self.arrival_cv2, "arrival"), drawer(
            self.service_law, self.service_cv2
        )

    def __iter__(self) -> Iterator[Block]:
        system, (gap_law, service_law) = self.system, self._laws()
        gap_source, service_source = np.random.default_rng(self.seed).spawn(2)
        gap, mean = SECOND / system.arrival_rate, SECOND * system.service_mean
        station = self._station(_whole(gap_law(gap_source, system.sources or 1), gap))
        remaining, now, latest, self.lost = self.jobs, 0, 0, 0
        while remaining:
            size = min(_BLOCK, remaining + self.lost)
            gaps, services = gap_law(gap_source, size), service_law(service_source, size)
            # The least that this block adds to the clock, so that nothing overflows unseen.
            waiting = services.sum() * mean / (system.servers or np.inf) if not system.room else 0
            if max(now + gaps.sum() * gap / (system.sources or 1), latest + waiting) >= TIME_LIMIT:
                raise _too_long()
            given, lengths = _whole(gaps, gap), _whole(services, mean)
            if not system.sources:
                given = np.cumsum(given, out=given) + now
            arrival, completion = (
                station.serve(given, lengths) if station else (given, given + lengths)
            )
            now, latest = int(arrival[-1]), max(latest, int(completion.max()))
            if not 0 <= now <= max(latest, now) < TIME_LIMIT:
                raise _too_long()
            if system.room:
                kept = np.flatnonzero(completion != ABSENT)[:remaining]
                self.lost += (int(kept[-1]) + 1 if len(kept) == remaining else size) - len(kept)
                arrival, completion, lengths = arrival[kept], completion[kept], lengths[kept]
            remaining -= len(arrival)
            if self.lost > _MOST_LOST_PER_JOB * (self.jobs - remaining + 1000):
                raise OptionError(
                    "Over 99.9% of the jobs are lost. Lower the load, or use optrace model."
                )
            yield Block(arrival, completion - lengths, completion)

    def _station(self, first_requests: Ints) -> Station | None:
        """None where no job can wait or be lost."""
        system = self.system
        servers = system.servers or system.sources
        return (
            None
            if servers is None
            else Station(
                servers,
                compiled=self.jobs * (3 if system.room else 1) >= COMPILE_FROM_JOBS,
                places=system.room - servers if system.room else UNLIMITED,
                first_requests=first_requests if system.sources else None,
            )
        )

    def notes(self) -> tuple[str, ...]:
        """Once it has run."""
        share = percent(self.lost / (self.lost + self.jobs))
        lost = f"{count(self.lost, 'more job')} found no room, {share} of all that arrived."
        return tuple(filter(None, (self.system.instability(), lost if self.lost else None)))

    def trace(self) -> Trace:
        if self.jobs > _MOST_JOBS_IN_MEMORY:
            raise OptionError(
                "That is too many jobs to hold. The command writes them block by block."
            )
        times, at = np.empty((3, self.jobs), np.int64), 0
        for block in self:
            times[:, at : at + len(block.arrival)] = block
            at += len(block.arrival)
        table = pa.table(dict(zip(Block._fields, map(from_numpy, times), strict=True)))
        summary = Input(
            "simulation",
            rows=self.jobs + self.lost,
            jobs=self.jobs,
            ignored=self.lost,
            description=f"a simulation of {self.system.notation} with seed {self.seed}",
            notes=self.notes(),
        )
        return Trace._of(table, summary, Clock(), paired=True)


def _too_long() -> OptionError:
    return OptionError("The trace would span over 146 years. Use fewer --jobs, or shorter times.")


def _whole(values: Floats, mean: float) -> Ints:
    scaled = values * mean
    if scaled.max() >= TIME_LIMIT / 2:
        raise _too_long()
    return np.rint(scaled, out=scaled).astype(np.int64)


def _law(system: System, side: str, named: str | None) -> tuple[str, float]:
    if named is None:
        return usual_law(system.cv2(side)), system.cv2(side)
    name, letter = law_named(named, f"--{side}-law"), system.letters[side == "service"]
    if letter[0] != "G" and name != usual_law(system.cv2(side)):
        raise OptionError(
            f"{letter} already names a law. For --{side}-law {name}, write G in its place."
        )
    law, given = LAWS[name], getattr(system, f"{side}_cv2")
    return name, law.least if given is None and law.least == law.most else system.cv2(side)


def simulate(
    kendall: str,
    *,
    arrival_rate: float,
    service_mean: float,
    service_cv2: float | None = None,
    arrival_cv2: float | None = None,
    service_law: str | None = None,
    arrival_law: str | None = None,
    jobs: int = 10_000,
    seed: int = 0,
) -> Trace:
    """A trace of A/S/c[/K[/sources]] that starts empty. Times are seconds.

    `jobs` counts those that are let in; `trace.input.ignored` those that found no room.
    """
    system = system_of(kendall, arrival_rate, service_mean, arrival_cv2, service_cv2)
    return Simulation.of(system, jobs, seed, arrival_law, service_law).trace()
