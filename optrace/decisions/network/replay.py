"""Replays a log's routes through its stations, once some of them are changed."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Ints
from optrace.decisions.network.changes import NetworkChange
from optrace.decisions.network.recovery import LoggedRoutes, Recovered
from optrace.decisions.whatif.traffic import Pattern
from optrace.errors import OptionError
from optrace.simulation.network import UNLIMITED, Node, Routes, follow_routes
from optrace.simulation.stream import JobStream, Staffing
from optrace.systems.contract import Kind, Order
from optrace.systems.kinds import Contended, Pool, Priority, Separate, Shared

_Z90 = 1.645
_JOBS_PER_USER = 20
_MOST_QUEUES = 10_000


class NetworkRun(NamedTuple):
    """The means of one replay, over the jobs that count. Times are seconds."""

    R: float
    R_p95: float
    R_p99: float
    alone: float  # what a job would have taken with no other present
    throughput: float
    stays: Floats  # of a visit to each station


@dataclass(frozen=True)
class Replayer:
    recovered: Recovered
    names: list[str]
    compiled: bool | None = None

    def users_after(self, change: NetworkChange) -> int | None:
        loop = self.recovered.loop
        return max(round((change.users or loop.users) * change.load), 1) if loop else None

    def run(self, change: NetworkChange, routes: LoggedRoutes | None = None) -> NetworkRun:
        routes, loop = routes or self.recovered.routes, self.recovered.loop
        users, random = self.users_after(change), np.random.default_rng(1)
        if loop and users and users > loop.users and users * _JOBS_PER_USER > len(routes.entries):
            raise OptionError(
                f"The log has too few jobs to replay {users:,} users: each needs "
                f"{_JOBS_PER_USER}. Try fewer, or give a longer log."
            )
        load = 1.0 if loop else change.load
        nodes, place, held = self._nodes(change, routes, load)
        work = routes.work / np.array([change.speed.get(n, 1) for n in self.names])[routes.station]
        firsts, lasts = routes.firsts[:-1], routes.firsts[1:] - 1
        entries, pause = routes.entries / load, held + routes.gap
        if loop and users:
            jobs = replace(loop, users=users).applied_to(JobStream(entries, entries), random)
            assert jobs.think is not None
            entries = jobs.arrival
            pause[lasts] += jobs.think
        by_priority = np.array([isinstance(kind, Priority) for kind in self.recovered.kinds])
        level = 1.0 * routes.key * by_priority[routes.station]
        offered = Routes(routes.firsts, entries, place, work, pause, level, closed=bool(loop))
        arrival, _, completion = follow_routes(offered, nodes, compiled=self.compiled)
        responses = (completion[lasts] + held[lasts] - arrival[firsts])[routes.counted]
        alone = np.add.reduceat(work + held + routes.gap, firsts)[routes.counted]
        stays, visits = (
            np.bincount(routes.station, weights, len(self.names))
            for weights in (completion + held - arrival, None)
        )
        p95, p99 = np.quantile(responses, (0.95, 0.99)).tolist()
        throughput = len(firsts) / float(np.ptp(arrival[firsts]) or 1)
        means = float(responses.mean()), p95, p99, float(alone.mean())
        return NetworkRun(*means, throughput, stays / visits.clip(1))

    def _nodes(
        self, change: NetworkChange, routes: LoggedRoutes, load: float
    ) -> tuple[list[Node], Ints, Floats]:
        """The nodes, that of each visit, and the time for which each visit is still held."""
        nodes, place, held = [Node()], np.zeros(len(routes.work), np.int64), routes.held.copy()
        for k, (name, kind) in enumerate(zip(self.names, self.recovered.kinds, strict=True)):
            own = np.flatnonzero((routes.station == k) & routes.served)
            if kind is None and name in change.servers:
                kind, held[own] = Pool(change.servers[name]), 0
            if kind is None:
                continue
            place[own], staffing = len(nodes), staffing_after(kind, name, change)
            staffing = Staffing(staffing.counts, tuple(time / load for time in staffing.changes))
            queues = staffing.counts[0]
            if isinstance(kind, Separate) and queues > _MOST_QUEUES:
                raise OptionError(f"{queues:,} separate queues are too many to replay. Try fewer.")
            if isinstance(kind, Separate) and kind.label:
                anew = np.random.default_rng(k).integers(queues, size=len(own))
                place[own] += routes.key[own] % queues if queues == kind.servers else anew
                nodes += [Node(Staffing((1,)))] * queues
            elif isinstance(kind, Contended):
                nodes.append(Node(at_once=True, sigma=kind.sigma, kappa=kind.kappa))
            else:
                ways = (
                    kind.order is Order.LIFO,
                    isinstance(kind, Separate),
                    isinstance(kind, Shared),
                )
                nodes.append(Node(staffing, *ways))
        return nodes, place, held

    def log_spreads(self, changes: list[NetworkChange], reruns: int) -> list[float]:
        """For each change, the half-width of its 90% interval on a log scale.

        The forecast and another stretch each have the chance of one run in them, hence the √2.
        """
        logged = self.recovered.routes
        if len(logged.entries) < 3 or not np.ptp(logged.entries):
            return [math.nan] * len(changes)
        pattern = None if self.recovered.loop else Pattern.of(logged.entries)
        means = np.empty((reruns, len(changes)))
        for seed in range(reruns):
            routes = _another_stretch(logged, pattern, np.random.default_rng([seed, 2]))
            means[seed] = [self.run(change, routes).R for change in changes]
        student = _Z90 * (1 + (_Z90**2 + 1) / (4 * (reruns - 2)))
        spreads = student * math.sqrt(2) * np.log(means + 1e-12).std(axis=0, ddof=1)
        return [float(spread) for spread in spreads]


def staffing_after(kind: Kind, name: str, change: NetworkChange) -> Staffing:
    """A time with no servers keeps none, unless a count takes the schedule's place."""
    if name in change.servers:
        return Staffing((change.servers[name],))
    staffing, added = kind.staffing or UNLIMITED, change.added.get(name, 0)
    return Staffing(tuple(count and count + added for count in staffing.counts), staffing.changes)


def _another_stretch(
    logged: LoggedRoutes, pattern: Pattern | None, random: Generator
) -> LoggedRoutes:
    """Blocks of consecutive jobs, which keep their bursts, in the log's pattern of traffic."""
    size = len(logged.entries)
    block = round(size ** (1 / 3)) if size >= 100 else 1
    jobs = (random.integers(size, size=(2 * size // block, 1)) + np.arange(block)).ravel() % size
    if pattern is None:
        drawn = logged.take(jobs[:size], logged.entries)
    else:
        entries = pattern.arrivals(np.append(1, pattern.relative_gaps(logged.entries))[jobs])
        drawn = logged.take(jobs[: len(entries)], entries)
    return drawn if drawn.counted.any() else replace(drawn, counted=~drawn.counted)
