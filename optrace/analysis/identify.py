"""Step 2: what serves the jobs.

`queue_of` finds the number of servers and the starts of service, once for a trace or a group.
`identify` then describes those servers over one window or slice.
"""

from dataclasses import dataclass, replace

import numpy as np

from optrace.analysis.observe import Observation
from optrace.analysis.obstacles import Obstacle
from optrace.analysis.queue import CountConflict, Method, Queue, ServerCount, Setting
from optrace.analysis.sampling import sample_jobs, spaced_samples
from optrace.arrays import ABSENT
from optrace.measure.events import Cut, Events
from optrace.measure.jobs import START, Jobs
from optrace.measure.quantities import ratio
from optrace.measure.workload import TimeSplit, busy_server_time, served, split_of
from optrace.store.scans import concatenate, greatest, scan, scan_ranges
from optrace.systems import overtaking, pool
from optrace.systems.pool import NoCount
from optrace.trace import Resolution
from optrace.units import TIME_LIMIT

_STARTS_SAMPLE = 100_000  # jobs
_OVERTAKING_SAMPLES = (40_000, 400_000)  # the larger only if the smaller leaves it open
_COMPARE_PLACES_FROM = 2000  # jobs
_TESTED_RANGES, _TESTED_JOBS = 32, 100_000  # in each; enough to test a count against


@dataclass(frozen=True)
class Servers:
    """The servers, and how the time in the system splits into waiting and service (seconds)."""

    count: int | None = None
    inferred: bool = False  # from who overtakes whom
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

    servers: Servers
    served: Jobs | None  # the finished jobs whose start of service is known


def identify(queue: Queue, observation: Observation) -> Identification:
    """How busy the queue's servers were in the observed window, and how long jobs waited."""
    count, method, _ = queue.count
    q, utilization = observation.quantities, None
    jobs = served(observation.finished) if observation.finished else None
    split = split_of(jobs) if jobs else TimeSplit()
    if count:
        busy = busy_server_time(observation.summary, count)
        utilization = ratio(busy, count * q.T)
        if not jobs and not queue.order_unknown:  # the areas under n(t) still split the time
            split = TimeSplit(wait_mean=ratio(q.W - busy, q.C), service_mean=ratio(busy, q.C))
    servers = Servers(
        count=count,
        inferred=method is Method.OVERTAKING,
        method=method,
        utilization=utilization,
        wait_mean=split.wait_mean,
        waited=split.waited,
        service_mean=split.service_mean,
        service_CV2=split.service_CV2,
        arrival_CV2=observation.arrival_CV2,
    )
    return Identification(servers, jobs)


def queue_of(
    setting: Setting, jobs: Jobs, events: Events, window: tuple[Cut, Cut], given: ServerCount | None
) -> Queue:
    """The queue of these jobs. Unless it is `given`, the count comes from those in the window."""
    count = given or _count_servers(setting, jobs, window)
    conflict = None
    if count.servers and setting.paired and setting.resolution is not Resolution.ORDER_UNKNOWN:
        if jobs.start is None:
            recovered = _with_recovered_starts(jobs, events, count.servers)
            conflict = CountConflict(Method.OVERTAKING) if recovered is None else None
            jobs = jobs if recovered is None else recovered
        elif given:
            shown = _count_from_starts(jobs.present_between(*window))
            if isinstance(shown, int) and shown != count.servers:
                conflict = CountConflict(Method.STARTS, shown)
    return Queue(
        events=events,
        jobs=jobs if setting.paired else None,
        count=count,
        count_conflict=conflict,
        resolution=setting.resolution,
        tolerance=setting.tolerance,
    )


def _count_servers(setting: Setting, jobs: Jobs, window: tuple[Cut, Cut]) -> ServerCount:
    if setting.resolution is Resolution.ORDER_UNKNOWN:
        return ServerCount(why_none=Obstacle.ORDER_UNKNOWN)
    if not setting.paired:
        return ServerCount(why_none=Obstacle.UNPAIRED)
    if setting.resolution is not Resolution.FINE:
        return ServerCount(why_none=Obstacle.COARSE_STAMPS)
    present = jobs.present_between(*window)
    if jobs.start is None:
        found, method = _count_from_overtaking(present.whole()), Method.OVERTAKING
    else:
        found, method = _count_from_starts(present), Method.STARTS
    return ServerCount(found, method) if isinstance(found, int) else ServerCount(why_none=found)


def _count_from_starts(jobs: Jobs) -> int | NoCount:
    jobs = jobs.arrived().where(START, ABSENT + 1)
    if not len(jobs):
        return NoCount.FEW_WAITS
    samples = sample_jobs(jobs, _STARTS_SAMPLE)
    if any(sample.completion.min() == ABSENT for sample in samples):
        end = max(map(greatest, jobs.columns))  # an unfinished job holds its server until then
        samples = [
            s._replace(completion=np.where(s.completion == ABSENT, end, s.completion))
            for s in samples
        ]
    return pool.count_from_starts(samples)


def _count_from_overtaking(jobs: Jobs) -> int | NoCount:
    if len(jobs) <= overtaking.MIN_WAITERS:
        return NoCount.FEW_WAITS
    for size in _OVERTAKING_SAMPLES:
        samples = sample_jobs(jobs, size, overtaking.MOST_SERVERS)
        found = overtaking.count_from_overtaking(samples)
        if len(jobs) <= size or found not in (NoCount.NO_CLEAR_FIT, NoCount.FEW_WAITS):
            break
    if isinstance(found, int) and len(jobs) >= _COMPARE_PLACES_FROM:
        if len(samples) == 1:
            samples = spaced_samples(jobs, len(jobs), overtaking.MOST_SERVERS)
        others = (overtaking.count_from_overtaking([sample]) for sample in samples)
        if any(isinstance(other, int) and abs(other - found) > found / 10 for other in others):
            return NoCount.CHANGES_OVER_TIME
    return found


def _with_recovered_starts(jobs: Jobs, events: Events, servers: int) -> Jobs | None:
    """First come, first served: the k-th job starts once it has arrived and k − c have left.

    None if the completions cannot have come about that way. A job with no completion is left
    out: if its record was only lost, it would hold a server for ever.
    """
    jobs = jobs.completed()
    free_at_first = np.full(min(servers, len(jobs)), -TIME_LIMIT)
    freed = concatenate([free_at_first, events.completions[: len(jobs) - len(free_at_first)]])
    columns = jobs.arrival, jobs.completion, freed
    if len(jobs) > _TESTED_JOBS:
        step = len(jobs) // _TESTED_RANGES + 1
        ranges = [slice(at, at + min(step, _TESTED_JOBS)) for at in range(0, len(jobs), step)]
        sums = scan_ranges(pool.lateness, ranges, *columns)
    else:
        sums = scan(pool.lateness, *columns)
    return replace(jobs, start=freed) if pool.served_in_turn(sums) else None
