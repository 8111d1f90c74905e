"""The log of a described network: a row for each visit."""

import os

import numpy as np
import pyarrow as pa
from numpy.random import Generator

from optrace.arrays import Floats, Ints
from optrace.errors import OptionError
from optrace.models.networks.description import QueueingNetwork
from optrace.models.networks.file import read_network
from optrace.options import public, require_whole
from optrace.runtime.arrow import as_text, from_numpy, from_texts
from optrace.simulation.laws import sampler, usual_law
from optrace.simulation.network import Node, Routes, VisitTimes, follow_routes
from optrace.simulation.stream import Staffing
from optrace.trace import Clock, Input, Trace
from optrace.units import SECOND, TIME_LIMIT, to_nanoseconds
from optrace.wording import number

_MOST_VISITS = 10_000_000  # all are in memory at once
_LONGEST_ROUTE = 10_000  # visits, on average


@public
def simulate_network(path: str | os.PathLike[str], *, jobs: int = 10_000, seed: int = 0) -> Trace:
    """Simulate the network that a TOML file describes, for `analyze(trace, stations="station")`.

    Parameters
    ----------
    path : path
        The network file. Its times are seconds.
    jobs : int
        How many jobs to let in. In a closed network, a job lasts from one visit to the first
        station until the next.
    seed : int
        The same seed gives the same trace.
    """
    return log_of(read_network(path), jobs, seed)


def log_of(network: QueueingNetwork, jobs: int, seed: int) -> Trace:
    jobs = require_whole(jobs, "--jobs", 1, _MOST_VISITS)
    per_job = float(network.visits.sum())
    if per_job > _LONGEST_ROUTE:
        raise OptionError(
            f"A job would make {number(per_job)} visits, and the limit is {_LONGEST_ROUTE:,}. "
            "Let jobs end sooner."
        )
    if jobs * per_job > _MOST_VISITS:
        raise OptionError(
            f"--jobs {jobs:,} would make about {number(jobs * per_job)} visits, and the limit is "
            f"{_MOST_VISITS:,}. Give at most {int(_MOST_VISITS / per_job)}."
        )
    random = np.random.default_rng(require_whole(seed, "--seed", 0, 2**53))
    routes, times = run_network(network, jobs, random)
    if times.completion.max() >= TIME_LIMIT / SECOND:
        raise OptionError("The log would last over 146 years. Give fewer --jobs or shorter times.")
    order = np.argsort(times.arrival, kind="stable")
    names = from_texts([station.name for station in network.stations])
    table = pa.table(
        {
            "id": as_text(from_numpy(routes.job[order] + 1)),
            "station": names.take(from_numpy(routes.station[order])),
            **{k: from_numpy(to_nanoseconds(t[order], SECOND)) for k, t in times._asdict().items()},
        }
    )
    summary = Input("simulated", len(order), len(order), description="a simulated network")
    return Trace._of(table, summary, Clock(), True)


def run_network(
    network: QueueingNetwork, jobs: int, random: Generator, *, compiled: bool | None = None
) -> tuple[Routes, VisitTimes]:
    """The network starts empty, or with all its customers at the first station."""
    firsts, station = _drawn_routes(network, jobs, random)
    work = np.zeros(len(station))
    for index, one in enumerate(network.stations):
        own = np.flatnonzero(station == index)
        work[own] = one.service_mean * _drawn(one.service_cv2, len(own), random)
    entries = np.zeros(network.customers)
    if not network.customers:
        entries = _drawn(network.arrival_cv2, jobs, random).cumsum() / network.arrival_rate
    routes = Routes(firsts, entries, station, work, 0 * work, closed=bool(network.customers))
    nodes = [Node(Staffing((one.servers,))) for one in network.stations]
    return routes, follow_routes(routes, nodes, compiled=compiled)


def _drawn(cv2: float, size: int, random: Generator) -> Floats:
    cv2 = cv2 if cv2 >= 1e-6 else 0
    return sampler(usual_law(cv2), cv2)(random, size)


def _drawn_routes(network: QueueingNetwork, jobs: int, random: Generator) -> tuple[Ints, Ints]:
    """All jobs take their first step, then those that go on take their second, and so on."""
    size = len(network.stations)
    # Row k is shifted by 2k, so that one search serves jobs at any station.
    bounds = (network.within_job.cumsum(axis=1) + 2 * np.arange(size)[:, None]).ravel()
    job, at, steps = np.arange(jobs), np.zeros(jobs, np.int64), []
    while len(job):
        steps.append((job, at))
        to = bounds.searchsorted(2 * at + random.random(len(job)), "right") - size * at
        job, at = job[to < size], to[to < size]
    job, at = map(np.concatenate, zip(*steps, strict=True))
    return np.append(0, np.bincount(job).cumsum()), at[np.argsort(job, kind="stable")]
