"""The accuracy of the methods and the forecasts for networks, for docs/networks.md."""

import json
from pathlib import Path

import numpy as np

import optrace
from optrace.models.networks.description import QueueingNetwork, ServiceStation
from optrace.models.networks.solution import NetworkMethod, solve
from optrace.simulation.network_log import run_network

REAL = Path(__file__).parent.parent / "sample_traces" / "kinds" / "stations"
NETWORKS, SIMULATED, JOBS = 60, 12, 300_000


def seeded(seed: int, cv2s: list[float]) -> QueueingNetwork:
    """Three stations and six customers. Half have a central server, and a third several servers."""
    random = np.random.default_rng([1, seed])
    routing = random.uniform(0.2, 1, (3, 3)) * (1 - np.eye(3))
    routing[1:, 1:] *= seed % 2
    means, laws = random.uniform(0.5, 2, 3).tolist(), random.choice(cv2s, 3).tolist()
    servers = random.integers(1, 4 if seed % 3 == 0 else 2, 3).tolist()
    stations = tuple(map(ServiceStation, "abc", means, laws, servers))
    return QueueingNetwork(stations, routing / routing.sum(axis=1, keepdims=True), 6)


def queues(network: QueueingNetwork, method: NetworkMethod) -> np.ndarray:
    return np.array([station.n_mean for station in solve(network, method).stations.values()])


def main() -> None:
    exact, mva = NetworkMethod.EXACT, NetworkMethod.MVA
    exponential = [seeded(seed, [1.0]) for seed in range(NETWORKS)]
    worst = max(abs(queues(one, mva) / queues(one, exact) - 1).max() for one in exponential)
    print(f"mva against exact, exponential service: worst {worst:.0e}")
    networks = [seeded(seed, [0.5, 1, 4, 25]) for seed in range(NETWORKS)]
    truth = np.array([queues(one, exact) for one in networks])
    for method in (NetworkMethod.MARIE, NetworkMethod.EPF, mva):
        errors = abs(np.array([queues(one, method) for one in networks]) / truth - 1)
        print(f"{method}: mean {errors.mean():.1%}, worst {errors.max():.1%}")
    runs = (run_network(one, JOBS, np.random.default_rng(0)) for one in networks[:SIMULATED])
    found = [np.bincount(r.station, t.completion - t.arrival) / t.completion.max() for r, t in runs]
    errors = abs(np.array(found) / truth[:SIMULATED] - 1)
    print(f"simulator: mean {errors.mean():.1%}, worst {errors.max():.1%}")
    result = optrace.analyze(REAL / "visits.csv.gz", stations="station")
    for run in json.loads((REAL / "truth.json").read_text())["runs"][1:]:
        asked = {"try_servers": run["change"].get("servers"), "try_load": run["change"].get("load")}
        [case] = optrace.whatif(result, **asked).scenarios
        mean, p95 = case.R / run["R"] - 1, case.R_p95 / run["R_p95"] - 1
        print(f"{run['change']}: R {case.R:.4f} for {run['R']}, {mean:+.1%}; p95 {p95:+.1%}")


if __name__ == "__main__":
    main()
