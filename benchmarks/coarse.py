"""How well systems are named and forecast from whole-second stamps, and how long the fit takes.

The logs come from the tests' plain simulator: 20,000 jobs at 2 to 500 a second, written as nginx
(stamped at the end) and Apache (at the start) do in turn.

    python benchmarks/coarse.py [FIRST_SEED [SYSTEMS]]
"""

import io
import sys
import time
from pathlib import Path

import numpy as np

import optrace

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import plain_systems
from plain_systems import Truth

KINDS = ("pool", "shared", "pool", "contention", "unlimited")


def seeded_system(seed: int) -> Truth:
    rng, kind = np.random.default_rng([seed, 2]), KINDS[seed % len(KINDS)]
    servers = int(rng.choice([1, 2, 3, 4, 6, 8, 12, 16, 32]))
    rate, swell = float(np.exp(rng.uniform(np.log(2), np.log(500)))), float(rng.choice([0, 0.25]))
    load = (1 - rng.uniform(0.15, 0.4) / max(servers / 2, 1) ** 0.35) / (1 + 0.7 * swell)
    cv, sigma, work = float(rng.choice([0.5, 1, 1.5, 2])), 0.0, load * servers / rate
    if kind == "contention":
        sigma = rng.uniform(0.05, 0.4)
        work = rng.uniform(0.45, 0.6) / sigma / rate
    return Truth(kind, servers, "fcfs", work, cv, load, swell, sigma, rate=rate)


def mean_response(truth: Truth, seed: int, law: int) -> float:
    jobs = plain_systems.run(truth, seed=seed, law=law)
    return float((jobs["completion"] - jobs["arrival"]).mean())


def judged(seed: int) -> dict[str, float | None]:
    truth, law = seeded_system(seed), seed // len(KINDS)
    text = plain_systems.access_log(
        plain_systems.run(truth, seed=seed, law=law), ("end", "start")[seed % 2]
    )
    trace, began = optrace.read_trace(io.BytesIO(text.encode())), time.perf_counter()
    result = optrace.analyze(trace)
    seconds, system = time.perf_counter() - began, result.system
    counted = truth.kind in ("pool", "shared")
    right = system.kind == truth.kind and (not counted or abs(system.servers - truth.servers) <= 1)
    close = covers = None
    if counted:
        close = covers = False
        if system.trusted and system.servers:
            [scenario] = optrace.whatif(result, add_servers=1).scenarios[-1:]
            larger = truth.changed(servers=1)
            close = abs(scenario.R / mean_response(larger, seed, law) - 1) <= 0.15
            low, high = scenario.R_interval
            covers = low <= mean_response(larger, seed + 10**6, law) <= high
    if not (right and system.trusted) or False in (close, covers):
        print(f"seed {seed}: {truth}\n  {system}\n  {close=} {covers=}", file=sys.stderr)
    return {
        "kind right, count within one": right,
        "count exact": system.servers == truth.servers and right if counted else None,
        "trusted": system.trusted,
        "one more server within 15%": close,
        "interval covers a fresh run": covers,
        "seconds": seconds,
    }


if __name__ == "__main__":
    first, systems = (int(word) for word in [*sys.argv[1:], *["2000", "100"][len(sys.argv) - 1 :]])
    rows = [judged(seed) for seed in range(first, first + systems)]
    seconds = [row.pop("seconds") for row in rows]
    for name in rows[0]:
        outcomes = [row[name] for row in rows if row[name] is not None]
        print(f"{name}: {sum(outcomes)} of {len(outcomes)}")
    print(f"analysis, s: median {np.median(seconds):.2f}, longest {max(seconds[1:]):.2f}")
