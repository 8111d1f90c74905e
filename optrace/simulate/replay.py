"""Given jobs through servers that take them first come, first served."""

import numpy as np

from optrace.arrays import Ints
from optrace.compiled import Loop


def _replay(arrivals: Ints, services: Ints, free_at: Ints, completions: Ints) -> None:
    """`free_at` is a heap of when each server is next free. It carries over from block to block."""
    servers = len(free_at)
    for job in range(len(arrivals)):
        done = max(arrivals[job], free_at[0]) + services[job]
        completions[job] = done
        parent, child = 0, 1
        while child < servers:
            if child + 1 < servers and free_at[child + 1] < free_at[child]:
                child += 1
            if free_at[child] >= done:
                break
            free_at[parent] = free_at[child]
            parent, child = child, 2 * child + 1
        free_at[parent] = done


_loop = Loop(_replay, "ints ints out_ints out_ints", outputs=2)


def replay(arrivals: Ints, services: Ints, servers: int, *, compiled: bool) -> Ints:
    """Each job's completion, from an empty system. Times are nanoseconds, arrivals in order."""
    free_at = np.full(min(servers, len(arrivals)), arrivals[0])
    completions = np.empty(len(arrivals), np.int64)
    _loop(arrivals, services, free_at, completions, compiled=compiled)
    return completions
