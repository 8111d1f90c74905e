"""Jobs that follow their routes through a network of stations. Times are seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.runtime.compiled import Loop
from optrace.simulation.stream import Staffing

_FIRST_COME, _LAST_COME, _AT_ONCE = range(3)
_SHIFT, _COMPLETION, _SHARED_COMPLETION, _ARRIVAL, _ENTRY = range(5)  # their order at equal times


def _follow_routes(
    station: Ints,
    work: Floats,
    pause: Floats,
    level: Floats,
    job_of: Ints,
    firsts: Ints,
    entries: Floats,
    closed: int,
    way: Ints,
    turns: Ints,
    sigma: Floats,
    kappa: Floats,
    shift_times: Floats,
    shift_stations: Ints,
    shift_servers: Ints,
    arrival: Floats,
    start: Floats,
    completion: Floats,
) -> None:
    """The visits of job j are those from `firsts[j]` up to `firsts[j + 1]`.

    A station with several `turns` deals its visits to itself and the stations after it. Where
    jobs run at once, `progress` is the work that one present from the outset would have had done,
    and `queues` holds the progress at which each will finish.
    """
    size, jobs = len(way), len(firsts) - 1
    events = [(inf, 0, 0)]
    for shift in range(len(shift_times)):
        heappush(events, (shift_times[shift], _SHIFT, shift))
    for user in range(len(entries) if closed else 1):
        heappush(events, (entries[user], _ENTRY, 0))
    queues = [[(inf, 0.0, 0)] for _ in range(size)]
    servers, busy, dealt, place = [0] * size, [0] * size, [0] * size, [0] * len(work)
    progress, updated, speed, due = [0.0] * size, [0.0] * size, [0.0] * size, [inf] * size
    entered = 0
    while events[0][0] < inf:
        now, kind, index = heappop(events)
        leaving = -1
        if kind == _ENTRY:
            if entered == jobs:
                continue
            kind, index, entered = _ARRIVAL, firsts[entered], entered + 1
            if not closed and entered < jobs:
                heappush(events, (entries[entered], _ENTRY, 0))
        if kind == _SHIFT:
            at = shift_stations[index]
            servers[at] = shift_servers[index]
        elif kind == _COMPLETION:
            at, leaving = place[index], index
            busy[at] -= 1
        elif kind == _SHARED_COMPLETION:
            at = index
            if now != due[at]:  # another event there has moved it since
                continue
            leaving = heappop(queues[at])[2]
        else:
            at = station[index] + dealt[station[index]] % turns[station[index]]
            dealt[station[index]] += 1
            place[index], arrival[index], start[index] = at, now, now
        queue = queues[at]
        if way[at] == _AT_ONCE:
            if speed[at]:
                progress[at] += (now - updated[at]) * speed[at]
            if kind == _ARRIVAL:
                heappush(queue, (progress[at] + work[index], 0.0, index))
            n = len(queue) - 1
            updated[at], speed[at], due[at] = now, 0.0, inf
            if n:
                slowdown = 1 + sigma[at] * (n - 1) + kappa[at] * n * (n - 1)
                speed[at] = min(1.0, servers[at] / n) / slowdown
                due[at] = now + max(queue[0][0] - progress[at], 0.0) / speed[at]
                heappush(events, (due[at], _SHARED_COMPLETION, at))
        else:
            if kind == _ARRIVAL:
                heappush(queue, (level[index], -now if way[at] == _LAST_COME else now, index))
            while len(queue) > 1 and busy[at] < servers[at]:
                visit = heappop(queue)[2]
                start[visit] = now
                busy[at] += 1
                heappush(events, (now + work[visit], _COMPLETION, visit))
        if leaving >= 0:
            completion[leaving] = now
            if leaving + 1 < firsts[job_of[leaving] + 1]:
                heappush(events, (now + pause[leaving], _ARRIVAL, leaving + 1))
            elif closed:
                heappush(events, (now + pause[leaving], _ENTRY, 0))


_loop = Loop(
    _follow_routes,
    "ints floats floats floats ints ints floats int ints ints floats floats floats ints ints "
    + "out_floats " * 3,
    outputs=3,
)

UNLIMITED = Staffing((2**40,))


@dataclass(frozen=True)
class Node:
    """How a station serves. By default a free server takes the visit that has waited longest."""

    staffing: Staffing = field(default=UNLIMITED)  # its last count must not be zero
    last_come: bool = False
    in_turn: bool = False  # each server has a queue, and visits are dealt to them in turn
    at_once: bool = False  # n visits run at min(1, servers/n) / (1 + σ(n−1) + κn(n−1))
    sigma: float = 0.0
    kappa: float = 0.0


@dataclass(frozen=True)
class Routes:
    """Jobs in order of entry, each with its visits in order."""

    firsts: Ints  # the index of each job's first visit, and then the number of visits
    entries: Floats  # of each job; in a closed loop, of each user's first
    station: Ints  # for each visit
    work: Floats
    pause: Floats  # until the job's next visit; after its last, until its user's next job
    level: Floats | None = None  # a free server takes a visit of the least
    closed: bool = False

    @property
    def job(self) -> Ints:
        """The job of each visit."""
        return np.repeat(np.arange(len(self.firsts) - 1), np.diff(self.firsts))


class VisitTimes(NamedTuple):
    arrival: Floats
    start: Floats
    completion: Floats


def follow_routes(
    routes: Routes, nodes: Sequence[Node], *, compiled: bool | None = None
) -> VisitTimes:
    """What the stations would do with the jobs."""
    turns = np.array([node.staffing.counts[0] if node.in_turn else 1 for node in nodes])
    each = [
        Node(Staffing((1,))) if node.in_turn else node
        for node, queues in zip(nodes, turns.tolist(), strict=True)
        for _ in range(queues)
    ]
    shifts = np.array(
        [
            (time, at, servers)
            for at, node in enumerate(each)
            for time, servers in zip(
                (-inf, *node.staffing.changes), node.staffing.counts, strict=True
            )
        ]
    )
    ways = [_AT_ONCE if n.at_once else _LAST_COME if n.last_come else _FIRST_COME for n in each]
    times = VisitTimes(*np.zeros((3, len(routes.work))))
    _loop(
        (turns.cumsum() - turns)[routes.station],
        routes.work,
        routes.pause,
        np.zeros(len(routes.work)) if routes.level is None else routes.level,
        routes.job,
        routes.firsts,
        routes.entries,
        int(routes.closed),
        np.array(ways),
        turns.repeat(turns),
        np.array([node.sigma for node in each], float),
        np.array([node.kappa for node in each], float),
        shifts[:, 0].copy(),
        shifts[:, 1].astype(np.int64),
        shifts[:, 2].astype(np.int64),
        *times,
        compiled=compiled,
    )
    return times
