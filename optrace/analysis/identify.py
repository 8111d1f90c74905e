"""Step 2: what serves the jobs.

`find_system` asks `systems/` about a sample, and `queue_of` puts its answer with the jobs.
`identify` then describes that system over one window or slice.
"""

from dataclasses import dataclass, replace

import numpy as np

from optrace.analysis.observe import Observation
from optrace.analysis.obstacles import Obstacle, Reason
from optrace.analysis.queue import Queue, ServerCount, Setting
from optrace.analysis.sampling import SAMPLE_JOBS, Sampler
from optrace.analysis.system import NOTABLE_DELAY, System, system_of
from optrace.measure.events import Cut, Events
from optrace.measure.jobs import Jobs
from optrace.measure.quantities import ratio
from optrace.measure.workload import TimeSplit, busy_server_time, served, served_in_turn
from optrace.store.scans import concatenate
from optrace.systems.contract import Kind, Order, Unidentified
from optrace.systems.fit import Fit
from optrace.systems.identification import (
    Conflict,
    Given,
    Identified,
    Method,
)
from optrace.systems.identification import identify as identify_sample
from optrace.systems.kinds import Pool
from optrace.trace import Resolution
from optrace.units import TIME_LIMIT


@dataclass(frozen=True)
class Servers:
    """The servers, and how the time in the system splits into waiting and service (seconds)."""

    count: int | None = None
    inferred: bool = False  # neither given nor logged
    method: Method | None = None
    utilization: float | None = None  # per server
    wait_mean: float | None = None
    waited: float | None = None  # the share of jobs that had to wait
    service_mean: float | None = None
    service_CV2: float | None = None
    arrival_CV2: float | None = None  # of the gaps between arrivals


@dataclass(frozen=True)
class Identification:
    """The system over one window."""

    system: System
    servers: Servers
    served: Jobs | None  # the finished jobs whose start of service is known


def obstacle_of(setting: Setting) -> Obstacle | None:
    """What keeps the log's jobs from showing their system one by one."""
    if setting.resolution is Resolution.ORDER_UNKNOWN:
        return Obstacle.ORDER_UNKNOWN
    if not setting.paired:
        return Obstacle.UNPAIRED
    return None if setting.resolution is Resolution.FINE else Obstacle.COARSE_STAMPS


def find_system(
    sampler: Sampler,
    setting: Setting,
    window: tuple[Cut, Cut],
    given: Given,
    *,
    size: int = SAMPLE_JOBS,
    likely: Kind | None = None,
) -> Identified:
    """The system in a window, from a sample of about `size` jobs."""
    clock = sampler.trace.input.coarse_clock
    # A fit by simulation takes seconds, so only a few slices or groups get their own.
    if clock and clock.spread and setting.paired and 2 * size > SAMPLE_JOBS:
        from optrace.systems.coarse.choice import identify_coarse

        lines = sampler.draw_lines(*window, clock.tick)
        return identify_coarse(lines, given) if lines else Identified()
    if obstacle_of(setting):
        return Identified()
    sample = sampler.draw(*window, size)
    if sample is None:
        backlog = sampler.events.n_at(window[0]) > size or window[1].arrivals > size
        return Identified(
            why_not=Unidentified.LONG_BACKLOG if backlog else Unidentified.TOO_FEW_JOBS
        )
    found = identify_sample(sample, given, likely)
    fit = found.fit
    in_part = size == SAMPLE_JOBS < (window[1].arrivals - window[0].arrivals) * sampler.share
    if fit and in_part and fit.loses_jobs:
        # The sample leans toward the busiest stretch, so the losses are counted in the log.
        return replace(found, fit=fit.with_shares(*sampler.shares_lost(*window)))
    return found


def queue_of(
    setting: Setting, jobs: Jobs, events: Events, found: Identified, given: Given
) -> Queue:
    """The queue of these jobs. Those of a plain first-come pool get their starts recovered."""
    count = count_of(found, given, obstacle_of(setting))
    supposed = None
    recoverable = setting.paired and setting.resolution is not Resolution.ORDER_UNKNOWN
    if count.servers and recoverable and jobs.start is None and _is_plain_pool(found.fit):
        recovered = _with_recovered_starts(jobs, events, count.servers)
        if recovered is not None:
            jobs, supposed = recovered, count.servers
        elif given.servers and not found.conflict:
            found = replace(found, conflict=Conflict(Method.OVERTAKING))
    return Queue(
        events=events,
        jobs=jobs if setting.paired else None,
        count=count,
        system=found,
        starts_suppose=supposed,
        resolution=setting.resolution,
        tolerance=setting.tolerance,
    )


def count_of(found: Identified, given: Given, obstacle: Reason | None = None) -> ServerCount:
    if given.servers:
        return ServerCount(given.servers, Method.GIVEN)
    if found.fit and found.method and found.fit.kind.servers:
        return ServerCount(found.fit.kind.servers, found.method)
    if found.kind:
        varies = found.kind.staffing is not None
        return ServerCount(
            why_none=Unidentified.CHANGES_OVER_TIME if varies else Unidentified.NO_SERVERS
        )
    return ServerCount(why_none=found.why_not or obstacle or Obstacle.ONE_OF_MANY)


def identify(queue: Queue, observation: Observation) -> Identification:
    """How busy the queue's servers were in the observed window, and how long jobs waited."""
    (count, method, _), fit = queue.count, queue.system.fit if queue.system.kind else None
    q, utilization = observation.quantities, None
    starts_hold = queue.starts_suppose is None or (
        queue.starts_suppose == count and _is_plain_pool(fit)
    )
    jobs = served(observation.finished) if observation.finished and starts_hold else None
    split = observation.split if jobs else TimeSplit()
    if count:
        busy = busy_server_time(observation.summary, count)
        utilization = ratio(busy, count * q.T)
        if not jobs and not queue.order_unknown:  # the areas under n(t) still split the time
            split = TimeSplit(wait_mean=ratio(q.W - busy, q.C), service_mean=ratio(busy, q.C))
    if fit and fit.kind.staffing and not _is_plain_pool(fit):
        utilization = fit.utilization(q.Y0 or 0)
        split = split if jobs else _split_of(fit, q.R)
    servers = Servers(
        count=count,
        inferred=method in (Method.OVERTAKING, Method.SIMULATION),
        method=method,
        utilization=utilization,
        wait_mean=split.wait_mean,
        waited=split.waited,
        service_mean=split.service_mean,
        service_CV2=split.service_CV2,
        arrival_CV2=observation.arrival_CV2,
    )
    return Identification(system_of(queue.system, count), servers, jobs)


def _is_plain_pool(fit: Fit | None) -> bool:
    """Whether every job takes its turn at a fixed number of servers, as is supposed with no fit."""
    if fit is None:
        return True
    delayed = fit.delay_seconds > NOTABLE_DELAY * fit.work_mean
    return fit.kind == Pool(fit.kind.servers, Order.FCFS) and not (
        fit.loses_jobs or delayed or fit.simulated
    )


def _split_of(fit: Fit, response: float | None) -> TimeSplit:
    """Time that a job loses to others counts as waiting, also where it only runs slower."""
    rows = fit.sample.scored
    waits = fit.sample.response[rows] - fit.work[rows]
    everyone = rows.sum() == fit.sample.whole.sum()
    wait = max(response - fit.work_mean - fit.delay_seconds, 0) if everyone and response else None
    return TimeSplit(
        wait_mean=float(waits.mean()) if wait is None else wait,
        waited=float((waits > fit.sample.tick).mean()),
        service_mean=fit.work_mean,
        service_CV2=fit.work_cv2,
    )


def _with_recovered_starts(jobs: Jobs, events: Events, servers: int) -> Jobs | None:
    """First come, first served: the k-th job starts once it has arrived and k − c have left.

    None if the completions cannot have come about that way. A job with no completion is left
    out: if its record was only lost, it would hold a server for ever.
    """
    jobs = jobs.completed()
    free_at_first = np.full(min(servers, len(jobs)), -TIME_LIMIT)
    freed = concatenate([free_at_first, events.completions[: len(jobs) - len(free_at_first)]])
    jobs = replace(jobs, start=freed)
    return jobs if served_in_turn(jobs) else None
