"""Logs of visits, from plain simulations that share no code with optrace."""

import heapq
import json

import numpy as np
import pyarrow as pa

HOUR, DAY = 3600, 86_400
MONDAY = 1_767_571_200  # 2026-01-05


def tandem(entries, stations, seed=0, pause=0.0, starts=False):
    """Every job visits each of {name: (servers, mean work)} in turn. Servers may go by the time."""
    rng, rows, times = np.random.default_rng(seed), [], np.array(entries, float)
    for name, (servers, mean) in stations.items():
        work, busy, last = rng.gamma(2, mean / 2, len(times)), [], -np.inf
        for job in np.argsort(times).tolist():
            start = max(times[job], last)
            while len(busy) >= (servers(start) if callable(servers) else servers):
                start = max(start, heapq.heappop(busy))
            heapq.heappush(busy, start + work[job])
            rows.append((f"j{job}", name, times[job], start, start + work[job]))
            times[job], last = start + work[job] + pause, start
    columns = zip(*sorted(rows, key=lambda row: row[-1]), strict=True)
    table = pa.table(
        dict(zip(("job", "step", "arrival", "start", "completion"), columns, strict=True))
    )
    return table if starts else table.drop_columns("start")


def poisson(jobs, rate, seed=1):
    return np.random.default_rng(seed).exponential(1 / rate, jobs).cumsum()


def mean_response(table):
    ends = table.group_by("job").aggregate([("arrival", "min"), ("completion", "max")])
    return float(np.mean(ends["completion_max"].to_numpy() - ends["arrival_min"].to_numpy()))


def clinic(days=12, doctors=lambda time: 4 if time % DAY < 12 * HOUR else 3, **more):
    """15 patients an hour from 8 to 16. The doctors are fewer in the afternoon."""
    rng = np.random.default_rng(2)
    entries = [MONDAY + day * DAY + rng.uniform(8, 16, 120) * HOUR for day in range(days)]
    stations = {"desk": (1, 100), "doctor": (doctors, 720), "lab": (2, 200)}
    return tandem(np.sort(np.concatenate(entries)), stations, **more)


def zipkin_spans(traces=30):
    """In 100 ms, web calls db (20 ms of 24) and, partly at the same time, cache (10 ms)."""
    spans = []
    for trace in range(traces):
        for span, parent, service, kind, since, lasts in (
            ("a", None, "web", "SERVER", 0, 100),
            ("b", "a", "web", "CLIENT", 10, 24),
            ("b", "a", "db", "SERVER", 12, 20),
            ("c", "a", "cache", "SERVER", 30, 10),
        ):
            stamp = (MONDAY + trace) * 10**6 + since * 1000 + 7 * trace
            spans.append(
                {"traceId": f"t{trace}", "id": span, "parentId": parent, "kind": kind, "name": "x"}
                | {"timestamp": stamp, "duration": lasts * 1000}
                | {"localEndpoint": {"serviceName": service}}
            )
    return json.dumps(spans)
