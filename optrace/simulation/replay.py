"""Jobs through servers that take them first come, first served. Times are nanoseconds."""

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.runtime.compiled import Loop

UNLIMITED = -1


def _serve(
    given: Ints,
    services: Ints,
    servers: int,
    places: int,
    admitted: int,
    heaps: Ints,
    turns: Ints,
    arrivals: Ints,
    completions: Ints,
) -> int:
    """Returns the number of jobs admitted so far. A job that finds no place completes at ABSENT.

    `heaps` has when each server is next free and then, with finite sources, when each next asks.
    With sources, `given` holds think times and `arrivals` is filled; else it holds the arrivals.
    `turns` is a ring of the last starts: with that many `places` to wait, the oldest must be past.
    """
    sources = len(heaps) - servers
    for job in range(len(services)):
        arrival = heaps[servers] if sources else given[job]
        start = max(arrival, heaps[0])
        done = start + services[job]
        lost = places == 0 and start > arrival
        if places > 0:
            lost = turns[admitted % places] > arrival
            if not lost:
                turns[admitted % places] = start
        completions[job] = ABSENT if lost else done
        admitted += 0 if lost else 1
        if sources:
            arrivals[job] = arrival
        for heap in range(1 if lost else 0, 2 if sources else 1):
            base, size, value = 0, servers, done
            if heap:
                base, size, value = servers, sources, (arrival if lost else done) + given[job]
            parent, child = 0, 1
            while child < size:
                if child + 1 < size:
                    child += heaps[base + child + 1] < heaps[base + child]
                if heaps[base + child] >= value:
                    break
                heaps[base + parent] = heaps[base + child]
                parent, child = child, 2 * child + 1
            heaps[base + parent] = value
    return admitted


_loop = Loop(_serve, "ints ints int int int " + "out_ints " * 4, outputs=4)


class Station:
    """A queue that starts empty at time 0 and keeps its state from chunk to chunk."""

    def __init__(
        self,
        servers: int,
        *,
        compiled: bool,
        places: int = UNLIMITED,
        first_requests: Ints | None = None,
    ) -> None:
        """So many jobs can wait as there are `places`. `first_requests` has a time per source."""
        requests = np.zeros(0, np.int64) if first_requests is None else np.sort(first_requests)
        self._heaps = np.concatenate((np.zeros(servers, np.int64), requests))
        self._turns = np.zeros(max(places, 0), np.int64)
        self._servers, self._places, self._compiled, self._admitted = servers, places, compiled, 0

    def serve(self, given: Ints, services: Ints) -> tuple[Ints, Ints]:
        """Arrivals and completions. `given` is the arrivals in order, or the think times."""
        closed = len(self._heaps) > self._servers
        arrivals, completions = np.empty(len(given) * closed, np.int64), np.empty_like(services)
        self._admitted = _loop(
            given,
            services,
            self._servers,
            self._places,
            self._admitted,
            self._heaps,
            self._turns,
            arrivals,
            completions,
            compiled=self._compiled,
        )
        return arrivals if closed else given, completions
