"""A seeded run of any kind of system with any traits, as a table with its labels."""

import numpy as np
import pyarrow as pa
from numpy.random import Generator

from optrace.arrays import Floats, Ints
from optrace.errors import OptionError
from optrace.models.description import Description
from optrace.models.figures import Serving
from optrace.runtime.arrow import from_numpy, from_texts
from optrace.simulation import stream
from optrace.simulation.laws import Sampler
from optrace.simulation.stream import JobStream, Staffing
from optrace.units import SECOND, TIME_LIMIT

_OUTCOMES = ("served", "abandoned", "refused")  # in the kernels' order; `analyze` knows the words


def too_long() -> OptionError:
    return OptionError("The trace would span over 146 years. Use fewer --jobs, or shorter times.")


def run_system(
    described: Description, jobs: int, seed: int, gap_law: Sampler, service_law: Sampler
) -> pa.Table:
    """Every job that arrives, in order, with times in nanoseconds.

    There is no column of starts where start to completion would not be the job's own work.
    """
    system = described.figures
    *sources, choices = np.random.default_rng(seed).spawn(5)
    offered = _offered(described, jobs, gap_law, service_law, *sources)
    run = _served(described, offered, choices)
    if not run.completion.max() < TIME_LIMIT / SECOND:
        raise too_long()
    columns = {"arrival": from_numpy(_nanoseconds(run.arrival))}
    if not (system.delay or system.kind in (Serving.SHARED, Serving.CONTENTION)):
        columns["start"] = from_numpy(_nanoseconds(np.where(run.served, run.start, 0)), run.served)
    columns["completion"] = from_numpy(_nanoseconds(run.completion))
    if offered.key is not None:
        name = "class" if system.kind is Serving.PRIORITY else "queue"
        columns[name] = _numbered(name, offered.key)
    if offered.think is not None:
        again = run.completion + offered.think + system.delay * ~run.served
        columns["user"] = _numbered("user", _users(offered.arrival[:jobs], again))
    if system.patience_mean or system.capacity:
        columns["outcome"] = from_texts(_OUTCOMES).take(from_numpy(run.outcome))
    return pa.table(columns)


def _offered(
    described: Description,
    jobs: int,
    gap_law: Sampler,
    service_law: Sampler,
    *sources: Generator,
) -> JobStream:
    """Each quantity has its own random numbers, so one seed gives every system the same jobs."""
    system, (gaps, services, classes, patiences) = described.figures, sources
    key, think, patience = None, None, None
    if described.round_robin:
        key = np.arange(jobs) % len(system.classes)
    elif system.classes:
        key = classes.choice(len(system.classes), jobs, p=[one.share for one in system.classes])
    means = system.S if key is None else np.array([one.S for one in system.classes])[key]
    if system.users:
        arrival = np.sort(gap_law(gaps, system.users)) * system.think_mean
        think = gap_law(gaps, jobs) * system.think_mean
    else:
        arrival = np.cumsum(gap_law(gaps, jobs)) / system.arrival_rate
    if system.patience_mean:
        patience = patiences.exponential(system.patience_mean, jobs)
    work = service_law(services, jobs) * means
    return JobStream(arrival, work, key, think, patience, system.capacity, system.delay)


def _served(described: Description, jobs: JobStream, random: Generator) -> stream.Replay:
    system = described.figures
    if system.kind is Serving.SEPARATE and jobs.key is not None:
        return stream.through_own_queues(jobs, jobs.key)
    if system.kind not in (Serving.POOL, Serving.PRIORITY):
        n = np.maximum(np.arange(len(jobs) + 1), 1)
        return stream.all_at_once(jobs, system.work_rate(n) / n)
    staffing = _staffing(described, jobs)
    if described.order == "random":
        return stream.through_one_queue(jobs, staffing, random.random(len(jobs)), at_random=True)
    rank = (np.arange(len(jobs)) if jobs.key is None else jobs.key).astype(float)
    return stream.through_one_queue(jobs, staffing, -rank if described.order == "lifo" else rank)


def _staffing(described: Description, jobs: JobStream) -> Staffing:
    system = described.figures
    if described.schedule is None:
        return Staffing((system.servers or 1,))
    counts, changes = described.schedule
    if changes is None:
        span = float(jobs.arrival[-1])
        if system.users:  # by the bounds on the throughput of a closed loop
            busy = system.users * system.S / (system.think_mean + system.delay + system.S)
            span = len(jobs) * system.S / float(np.minimum(counts, busy).mean())
        changes = tuple(span * index / len(counts) for index in range(1, len(counts)))
    return Staffing(counts, changes)


def _users(first_requests: Floats, next_requests: Floats) -> Ints:
    """The user of each job. It is someone's first request, or follows an earlier job of theirs."""
    users, jobs = len(first_requests), len(next_requests)
    follows = np.argsort(np.append(first_requests, next_requests), kind="stable")[:jobs]
    origin: Ints = np.append(np.arange(users), follows)
    for _ in range(jobs.bit_length()):  # each pass doubles how far back it looks
        origin = origin[origin]
    return origin[users:]


def _numbered(name: str, keys: Ints) -> pa.Array:
    texts = from_texts([f"{name}-{number}" for number in range(1, int(keys.max()) + 2)])
    return texts.take(from_numpy(keys))


def _nanoseconds(seconds: Floats) -> Ints:
    return np.rint(seconds * SECOND).astype(np.int64)
