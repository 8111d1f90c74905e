"""Replays of the logged work at another load, speed or number of servers."""

import math
from dataclasses import dataclass

import numpy as np

from optrace.arrays import Ints, percentiles
from optrace.errors import OptionError
from optrace.measure.jobs import Jobs
from optrace.simulation.replay import replay
from optrace.units import SECOND, TIME_LIMIT


@dataclass(frozen=True)
class Scenario:
    """One replay. If unstable, its queue grows for as long as the load lasts, and has no means."""

    servers: int
    load: float
    speed: float
    stable: bool
    utilization: float  # per server; if unstable, the work offered to each, 1 or more
    n_mean: float | None = None
    R: float | None = None
    wait_mean: float | None = None
    R_p95: float | None = None
    R_p99: float | None = None


@dataclass(frozen=True)
class Sizing:
    """The fewest servers that keep the 95th percentile of the response within a target."""

    load: float
    speed: float
    target_p95: float
    servers: int | None  # None if service alone takes longer
    R_p95: float  # with that many, or else with no waiting at all


@dataclass(frozen=True)
class Work:
    """Arrivals from zero and service times, at one load and speed."""

    arrivals: Ints
    services: Ints
    load: float
    speed: float
    compiled: bool

    @classmethod
    def of(cls, jobs: Jobs, load: float, speed: float, compiled: bool) -> "Work":
        arrival, completion, start = jobs.served_times()
        arrivals, services = arrival - arrival[0], completion - start
        if float(arrivals[-1]) / load + services.sum(dtype=float) / speed >= TIME_LIMIT:
            raise OptionError("That load or speed stretches the replay past 146 years. Raise it.")
        scaled = (
            times if factor == 1 else np.rint(times / factor).astype(np.int64)
            for times, factor in ((arrivals, load), (services, speed))
        )
        return cls(next(scaled), next(scaled), load, speed, compiled)

    @property
    def offered(self) -> float:
        """How many servers the work would keep fully busy."""
        return (
            float(self.services.mean()) * (len(self.arrivals) - 1) / max(int(self.arrivals[-1]), 1)
        )

    def responses(self, servers: int) -> Ints:
        return replay(self.arrivals, self.services, servers, compiled=self.compiled) - self.arrivals

    def scenario(self, servers: int) -> Scenario:
        if self.offered >= servers:
            return Scenario(
                servers, self.load, self.speed, stable=False, utilization=self.offered / servers
            )
        responses = self.responses(servers)
        span = max(int((self.arrivals + responses).max()), 1)
        R, S = float(responses.mean()), float(self.services.mean())
        p95, p99 = (percentiles(responses, (0.95, 0.99)) / SECOND).tolist()
        rate = len(responses) / span
        return Scenario(
            servers,
            self.load,
            self.speed,
            stable=True,
            utilization=rate * S / servers,
            n_mean=rate * R,
            R=R / SECOND,
            wait_mean=max(R - S, 0) / SECOND,
            R_p95=p95,
            R_p99=p99,
        )

    def sizing(self, target: int) -> Sizing:
        def p95(servers: int) -> float:
            return float(percentiles(self.responses(servers), (0.95,))[0])

        floor = float(percentiles(self.services.copy(), (0.95,))[0])
        if floor > target:
            return Sizing(self.load, self.speed, target / SECOND, None, floor / SECOND)
        # A further server never makes any job later, so bisection finds the fewest.
        too_few, step = math.floor(self.offered), 1
        while (reached := p95(too_few + step)) > target:
            too_few, step = too_few + step, 2 * step
        enough = too_few + step
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if (tried := p95(middle)) <= target:
                enough, reached = middle, tried
            else:
                too_few = middle
        return Sizing(self.load, self.speed, target / SECOND, enough, reached / SECOND)
