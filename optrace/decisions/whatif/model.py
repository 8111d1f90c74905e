"""A system with its jobs, and what a replay of them gives once something is changed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Mask, percentiles
from optrace.decisions.whatif.traffic import Pattern
from optrace.decisions.whatif.workload import ReplayJobs
from optrace.measure.response import Response
from optrace.simulation.stream import JobStream, Replay, Staffing
from optrace.systems.contract import Kind
from optrace.systems.fit import Fit
from optrace.systems.kinds import Pool, Priority, Separate, Unlimited
from optrace.systems.traits.abandonment import Abandonment
from optrace.units import SECOND

_MOST_CALIBRATION, _BISECTIONS = 0.08, 6
_AVERAGED_JOBS, _MOST_DRAWS = 120_000, 8
_ORDINARY_LOAD, _SHORT_DRAIN = 2, 0.02  # the latter as a share of the replay


class Alteration(NamedTuple):
    """What a scenario alters. In a closed loop, `load` is a factor on the users."""

    servers: int | None = None  # in place of the logged count or schedule
    added: int = 0  # to that count, or to each of the schedule
    load: float = 1.0
    speed: float = 1.0
    users: int | None = None


class LoggedFigures(NamedTuple):
    """The log's own figures, to which those of its replays are anchored."""

    R: float  # of the jobs that were served
    R_p95: float
    R_p99: float
    lost: float | None = None  # None where the log leaves such jobs out
    arrival_rate: float | None = None  # None where the replay has all the log's arrivals
    unreplayed: float = 0.0  # the share of jobs that were turned away and that no replay has

    @classmethod
    def of(cls, fit: Fit, response: Response, arrival_rate: float | None) -> "LoggedFigures":
        figures = np.array([response.mean, response.p95, response.p99])
        sample, lost = fit.sample, [fit.abandonment, fit.refusal]
        if fit.simulated and fit.refusal and fit.refusal.share:
            refused = fit.refusal.share
            rate = arrival_rate and arrival_rate * (1 - refused)
            return cls(
                response.mean / (1 - refused), response.p95, response.p99, None, rate, refused
            )
        if fit.loses_jobs:  # the report's figures are those of all jobs
            responses = sample.response + fit.delay_seconds * sample.served
            served, everyone = (spread(responses[rows]) for rows in (sample.scored, sample.whole))
            figures *= served / np.maximum(everyone, sample.tick)
        shares = [trait.share for trait in lost if trait]
        share = None if None in shares else sum(filter(None, shares))
        mean, p95, p99 = figures.tolist()
        return cls(mean, p95, p99, share, arrival_rate)


@dataclass(frozen=True)
class Run:
    """One replay, with its jobs and its system as they were changed. Times are nanoseconds."""

    workload: ReplayJobs
    jobs: JobStream
    kind: Kind
    replay: Replay
    pauses: float  # between excerpts
    load: float

    @cached_property
    def end(self) -> float:
        """Where the time ends over which rates are taken.

        That is the last start of service: a higher load does not shorten the drain after it. A
        closed loop counts its drain, and so does a plain pool at ordinary loads, as `analyze` does.
        """
        jobs, replay = self.jobs, self.replay
        first, last = float(replay.arrival[0]), float(replay.completion.max())
        started = float(replay.start.max(where=replay.served, initial=replay.arrival.max()))
        is_plain = self.kind == Pool(self.kind.servers) and not jobs.capacity
        is_ordinary = self.load <= _ORDINARY_LOAD or last - started <= _SHORT_DRAIN * (last - first)
        counts_drain = jobs.users or (is_plain and jobs.patience is None and is_ordinary)
        return last if counts_drain or started <= first + self.pauses else started

    @cached_property
    def served(self) -> Mask:
        return self.replay.served & self.workload.helpable

    @cached_property
    def R(self) -> float:
        """The mean response of the jobs that were served, in seconds."""
        responses = self.replay.response[self.served]
        return float(responses.mean()) / SECOND if len(responses) else 0.0

    @property
    def alone(self) -> float:
        """What `R` would be if no job had waited."""
        work = self.jobs.work[self.served]
        return (float(work.mean()) + self.jobs.delay) / SECOND if len(work) else 0.0

    def servers_until(self, end: float) -> float | None:
        """The mean number of servers from the first arrival on."""
        staffing, begin = self.kind.staffing, float(self.replay.arrival[0])
        if staffing is None or not staffing.changes or end <= begin:
            return staffing.counts[0] if staffing else None
        lengths = np.diff(np.clip([begin, *staffing.changes, end], begin, end))
        return float(lengths @ staffing.counts / (end - begin))


@dataclass(frozen=True)
class ReplayModel:
    """A kind of system and the jobs to replay through it."""

    kind: Kind
    draw: Callable[[Generator], ReplayJobs]
    observed: LoggedFigures | None = None  # None where a replay is taken as it comes
    origin: int | None = None  # the jobs' time 0 on the log's clock; None for excerpts
    pauses: float = 0.0  # seconds between excerpts
    abandonment: Abandonment | None = None
    is_sized: bool = True  # False where the log shows starts of service but no number of servers
    most_draws: int = _MOST_DRAWS  # to average over
    calibration: float = 1.0  # a factor on the load of every replay: see `calibrated`
    is_loss_system: bool = False  # no job can wait, so the capacity moves with the servers

    @classmethod
    def of_fit(
        cls, fit: Fit, response: Response | None, arrival_rate: float | None
    ) -> "ReplayModel":
        """`arrival_rate` is the log's, and is given if the fit has only excerpts of it."""
        sample, servers = fit.sample, loss_servers(fit)
        return cls(
            kind=Pool(servers) if servers and isinstance(fit.kind, Unlimited) else fit.kind,
            draw=partial(ReplayJobs.of_fit, fit),
            observed=LoggedFigures.of(fit, response, arrival_rate) if response else None,
            origin=sample.excerpts[0].since if arrival_rate is None else None,
            pauses=0.0 if fit.loop else float(sample.edges[-1, 1]) - sample.span,
            abandonment=fit.abandonment,
            is_loss_system=bool(servers),
        )

    def calibrated(self, arrival_rate: float) -> "ReplayModel":
        """At the load, near the logged one, at which its replays give the logged mean response.

        Drawn work lacks the log's own luck, and waits grow faster from a higher start.
        """
        assert self.observed
        low, high = 1 - _MOST_CALIBRATION, 1 + _MOST_CALIBRATION
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            R = np.mean([run.R for run in self.own_runs(Alteration(load=middle), None)])
            low, high = (middle, high) if R < self.observed.R else (low, middle)
        is_found = low > 1 - _MOST_CALIBRATION and high < 1 + _MOST_CALIBRATION
        if not is_found:
            return self
        observed = self.observed._replace(
            arrival_rate=arrival_rate * (1 - self.observed.unreplayed)
        )
        return replace(self, observed=observed, calibration=(low + high) / 2)

    @cached_property
    def workloads(self) -> list[ReplayJobs]:
        """The log's own jobs: once, or several times if something about them has to be drawn."""
        random = np.random.default_rng(0)
        untouched, first = random.bit_generator.state, self.draw(random)
        if random.bit_generator.state == untouched:
            return [first]
        return [first, *(self.draw(random) for _ in range(self._draws(len(first)) - 1))]

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.of(self.workloads[0].jobs.arrival)

    @property
    def users(self) -> int | None:
        return self.workloads[0].jobs.users or None

    @property
    def limits_its_queue(self) -> bool:
        """Whether the queue stays bounded at any load, as jobs are lost or the users are few."""
        jobs = self.workloads[0].jobs
        return bool(jobs.users or jobs.capacity or jobs.patience is not None)

    def users_after(self, change: Alteration) -> int | None:
        return self.users and max(round((change.users or self.users) * change.load), 1)

    def kind_after(self, change: Alteration) -> Kind | None:
        """None if it has no servers to change, or would be left with none."""
        kind, staffing = self.kind, self.kind.staffing
        if change.servers is None and not change.added:
            return kind
        if staffing is None:
            return None
        if change.servers or not staffing.changes:
            count = (change.servers or staffing.counts[0]) + change.added
            return kind.with_servers(count) if count > 0 else None
        # A time at which it was closed stays so.
        counts = tuple(count and count + change.added for count in staffing.counts)
        too_few = min(filter(None, staffing.counts)) + change.added < 1
        return None if too_few else with_schedule(kind, Staffing(counts, staffing.changes))

    def admitted_to(self, kind: Kind, jobs: JobStream) -> JobStream:
        """The jobs with the capacity that the system has in that size."""
        return replace(jobs, capacity=kind.servers) if self.is_loss_system else jobs

    def run(
        self, workload: ReplayJobs, change: Alteration, random: Generator, compiled: bool | None
    ) -> Run:
        kind, users, load = self.kind_after(change), self.users_after(change), change.load
        load *= self.calibration
        assert kind
        if users:
            workload, load = workload.with_users(users, random), 1.0
        if kind.staffing and kind.staffing.changes:
            times = tuple(time * SECOND / load for time in kind.staffing.changes)
            kind = with_schedule(kind, Staffing(kind.staffing.counts, times))
        jobs = self.admitted_to(kind, workload.in_nanoseconds(load, change.speed))
        replay = kind.replay(jobs, random, compiled=compiled)
        return Run(workload, jobs, kind, replay, self.pauses * SECOND / load, load)

    def own_runs(self, change: Alteration, compiled: bool | None) -> list[Run]:
        """Replays of the log's own jobs: several wherever the jobs or the system draw something."""
        runs, workloads = [], self.workloads
        for seed in range(self._draws(len(workloads[0]))):
            random = np.random.default_rng([seed, 1])
            untouched = random.bit_generator.state
            runs.append(self.run(workloads[seed % len(workloads)], change, random, compiled))
            if len(workloads) == 1 and random.bit_generator.state == untouched:
                break
        return runs

    def _draws(self, jobs: int) -> int:
        return min(max(_AVERAGED_JOBS // jobs, 1), self.most_draws)


def loss_servers(fit: Fit) -> int | None:
    """The number of servers, if a job that finds them all busy is turned away."""
    capacity = fit.refusal.capacity if fit.refusal else None
    if isinstance(fit.kind, Separate):  # where a job waits though another server is free
        return None
    return capacity if isinstance(fit.kind, Unlimited) or capacity == fit.kind.servers else None


def with_schedule(kind: Kind, staffing: Staffing) -> Kind:
    assert isinstance(kind, Pool | Priority)
    return replace(kind, servers=None, schedule=staffing)


def spread(times: Floats) -> Floats:
    """The mean, the p95 and the p99. Zeros if there are no times."""
    return (
        np.array([times.mean(), *percentiles(times.copy(), (0.95, 0.99))])
        if len(times)
        else np.zeros(3)
    )
