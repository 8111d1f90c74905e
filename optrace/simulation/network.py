"""Closed networks of single servers, through which a fixed number of customers circulate."""

from collections.abc import Sequence

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.runtime.compiled import Loop
from optrace.simulation.laws import Sampler
from optrace.units import SECOND


def _circulate(
    services: Ints, routes: Ints, present: Ints, due: Ints, times: Ints, moves: Ints
) -> None:
    """Step k uses entry k of its station's row in `services` and `routes`.

    It records its time, and its move as origin × stations + destination.
    """
    stations, steps = len(present), len(times)
    for step in range(steps):
        origin = -1
        for station in range(stations):
            if present[station] and (origin < 0 or due[station] < due[origin]):
                origin = station
        now, target = due[origin], routes[origin * steps + step]
        times[step], moves[step] = now, origin * stations + target
        present[origin] -= 1
        present[target] += 1
        due[origin] = now + services[origin * steps + step]
        if present[target] == 1:
            due[target] = now + services[target * steps + step]


_loop = Loop(_circulate, "ints ints " + "out_ints " * 4, outputs=4)


def circulate(
    means: Sequence[float],
    routing: Floats,
    law: Sampler,
    customers: int,
    steps: int,
    rng: np.random.Generator,
) -> list[tuple[Ints, Ints]]:
    """Each station's arrival and completion times. All customers start at the first, at time 0."""
    size = len(means)
    services = np.concatenate([np.rint(law(rng, steps) * mean * SECOND) for mean in means]).astype(
        np.int64
    )
    routes = np.concatenate([rng.choice(size, steps, p=row) for row in routing]).astype(np.int64)
    (present, due), (times, moves) = np.zeros((2, size), np.int64), np.zeros((2, steps), np.int64)
    present[0], due[0] = customers, round(float(law(rng, 1)[0]) * means[0] * SECOND)
    _loop(services, routes, present, due, times, moves, compiled=True)
    return [
        (
            np.append(np.zeros(customers * (at == 0), np.int64), times[moves % size == at]),
            times[moves // size == at],
        )
        for at in range(size)
    ]
