"""optrace, SimPy and Ciw on the same M/G/10 queue, side by side. Needs the `benchmark` extra.

Each is timed after its imports and a warm-up run, and keeps every job's wait.
"""

import math
import random
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

import ciw
import pyarrow.compute as pc
import simpy

import optrace

RATE, SERVERS, CV2, JOBS, ROUNDS = 9, 10, 2, 500_000, 3
SIGMA = math.sqrt(math.log1p(CV2))  # lognormal service with a mean of 1
MU = -(SIGMA**2) / 2


def with_optrace(jobs: int, seed: int) -> float:
    rates = {"arrival_rate": RATE, "service_mean": 1, "service_cv2": CV2}
    table = optrace.simulate(
        f"M/G/{SERVERS}", **rates, service_law="lognormal", jobs=jobs, seed=seed
    ).table
    return pc.mean(pc.subtract(table["start"], table["arrival"])).as_py() / 1e9


def with_simpy(jobs: int, seed: int) -> float:
    rng, world, waits = random.Random(seed), simpy.Environment(), []
    servers = simpy.Resource(world, SERVERS)

    def job() -> Iterator[Any]:
        arrived = world.now
        with servers.request() as turn:
            yield turn
            waits.append(world.now - arrived)
            yield world.timeout(rng.lognormvariate(MU, SIGMA))

    def source() -> Iterator[Any]:
        for _ in range(jobs):
            yield world.timeout(rng.expovariate(RATE))
            world.process(job())

    world.process(source())
    world.run()
    return statistics.fmean(waits)


def with_ciw(jobs: int, seed: int) -> float:
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(RATE)],
        service_distributions=[ciw.dists.Lognormal(MU, SIGMA)],
        number_of_servers=[SERVERS],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(jobs)
    return statistics.fmean(record.waiting_time for record in simulation.get_all_records())


def timed(simulator: Callable[[int, int], float], seed: int) -> tuple[float, float]:
    began = time.perf_counter()
    wait = simulator(JOBS, seed)
    return time.perf_counter() - began, wait


def main() -> None:
    simulators = {"optrace": with_optrace, "SimPy": with_simpy, "Ciw": with_ciw}
    for name, simulator in simulators.items():
        simulator(JOBS if name == "optrace" else 1000, 0)
    rounds = [
        {name: timed(run, seed) for name, run in simulators.items()} for seed in range(ROUNDS)
    ]
    seconds = {name: statistics.median(found[name][0] for found in rounds) for name in simulators}
    print(f"{'':8}{'seconds':>9}{'times optrace':>15}{'mean wait':>11}")
    for name in simulators:
        wait = statistics.fmean(found[name][1] for found in rounds)
        print(f"{name:8}{seconds[name]:9.3f}{seconds[name] / seconds['optrace']:15.0f}{wait:11.2f}")


if __name__ == "__main__":
    main()
