"""Paths, and queues simulated plainly, for the tests."""

import heapq
import math
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import optrace
from optrace.store import sizes

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_traces"
RECORDED, KINDS = SAMPLES / "recorded", SAMPLES / "kinds"

_AT_TOP_LEVEL = {
    "haproxy-1-server/haproxy.log.gz": "haproxy-1-server.log.gz",
    "haproxy-1-server/client.csv.gz": "haproxy-1-server-client.csv.gz",
    "haproxy-4-servers/haproxy.log.gz": "haproxy-4-servers.log.gz",
    "haproxy-4-servers/client.csv.gz": "haproxy-4-servers-client.csv.gz",
    "nginx-1-server/access.log.gz": "nginx-1-server.log.gz",
    "nginx-1-server/client.csv.gz": "nginx-1-server-client.csv.gz",
}


def recording(folder, name):
    """The path of a file that sample_traces/recorded/truth.json lists."""
    top_level = _AT_TOP_LEVEL.get(f"{folder}/{name}")
    return SAMPLES / top_level if top_level else RECORDED / folder / name


def one_server(gaps, services):
    """Arrivals and completions, first come first served, by Lindley's recursion unrolled."""
    arrivals, work = np.cumsum(gaps), np.cumsum(services)
    return arrivals, work + np.maximum.accumulate(arrivals - (work - services))


def many_servers(gaps, services, servers):
    """Arrivals, starts and completions."""
    arrivals, free, starts = np.cumsum(gaps), [0.0] * servers, []
    for arrival, service in zip(arrivals.tolist(), services.tolist(), strict=True):
        starts.append(max(arrival, free[0]))
        heapq.heapreplace(free, starts[-1] + service)
    return arrivals, np.array(starts), np.array(starts) + services


def shared_processor(gaps, work, cores=1):
    """Arrivals and completions where all jobs present share the cores equally."""
    arrivals = np.cumsum(gaps)
    completions, present, now, served = np.zeros(len(gaps)), [], 0.0, 0.0
    for job, arrival in enumerate([*arrivals.tolist(), np.inf]):
        while present:
            speed = min(1, cores / len(present))
            finish = now + (present[0][0] - served) / speed
            if finish > arrival:
                served += (arrival - now) * speed
                break
            served, done = heapq.heappop(present)
            now = completions[done] = finish
        if job < len(arrivals):
            now = arrival
            heapq.heappush(present, (served + work[job], job))
    return arrivals, completions


def draw(rng, size, mean, cv):
    """Constant, Erlang, exponential or balanced hyperexponential values, by their CV."""
    if cv == 0:
        return np.full(size, float(mean))
    if cv <= 1:
        phases = round(1 / cv**2)
        return rng.gamma(phases, mean / phases, size)
    p = (1 + np.sqrt((cv**2 - 1) / (cv**2 + 1))) / 2
    return rng.exponential(np.where(rng.random(size) < p, mean / (2 * p), mean / (2 * (1 - p))))


def simulated(seed, jobs, load=0.7, gap_cv=1, service_cv=1, servers=1):
    """A trace of arrivals and completions alone, with a mean service time of 1."""
    rng = np.random.default_rng(seed)
    gaps, services = draw(rng, jobs, 1 / (load * servers), gap_cv), draw(rng, jobs, 1, service_cv)
    if servers == 1:
        return optrace.Trace(*one_server(gaps, services))
    arrivals, _, completions = many_servers(gaps, services, servers)
    return optrace.Trace(arrivals, completions)


def spans(source, **options):
    """The (arrival, completion) of each job as read, in seconds from the earliest arrival."""
    table = optrace.read_trace(source, **options).table
    arrivals, completions = table["arrival"].to_pylist(), table["completion"].to_pylist()
    origin = min(time for time in arrivals if time is not None)
    return [
        tuple(None if time is None else (time - origin) / 1e9 for time in job)
        for job in zip(arrivals, completions, strict=True)
    ]


def assert_same(found, expected, path=""):
    """Two results as JSON: counts and words exactly, floats to 1e-9."""
    if isinstance(expected, dict):
        assert list(found) == list(expected), path
        for key in expected:
            assert_same(found[key], expected[key], f"{path}/{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), (path, found[:20], expected[:20])
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_same(*pair, f"{path}/{index}")
    elif isinstance(expected, float) and found is not None:
        assert math.isclose(found, expected, rel_tol=1e-9, abs_tol=1e-9), (path, found, expected)
    else:
        assert found == expected, (path, found, expected)


@contextmanager
def in_tiny_pieces(text=2000, block=70, piece=23):
    """Every log counts as large, and is cut so finely that ties and periods straddle the edges."""
    tiny = {"WHOLE_UP_TO_BYTES": 0, "CHUNK_BYTES": text, "BLOCK_ROWS": block, "TASK_ROWS": piece}
    with mock.patch.multiple(sizes, **tiny):
        yield


def messy_jobs(size=1500, servers=3, seed=0, shuffled=False):
    """Whole milliseconds with many ties, a stall, some unfinished jobs, and a label."""
    rng = np.random.default_rng(seed)
    services = rng.integers(0, 8 * servers, size) * np.where(np.arange(size) == size // 3, 40, 1)
    arrival, start, completion = many_servers(rng.integers(0, 11, size), services, servers)
    jobs = pd.DataFrame({"arrival": arrival, "start": start, "completion": completion}) / 1000
    jobs["backend"] = rng.choice(["a", "b", "c", "d", "e"], size, p=[0.9, 0.04, 0.03, 0.02, 0.01])
    jobs = jobs.sample(frac=1, random_state=1) if shuffled else jobs.sort_values("completion")
    jobs.loc[jobs.index[size // 2 :: size // 7], "completion"] = None
    return jobs
