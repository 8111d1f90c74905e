"""One loop for each way of serving. Times are seconds, and a job's index is its order of arrival.

In a closed loop `arrival` comes in holding only each user's first request. The user of a job
that leaves asks again after that job's `think` time, and the loop fills in the other arrivals.
"""

from heapq import heappop, heappush
from math import inf

from optrace.arrays import Floats, Ints
from optrace.runtime.compiled import Loop

SERVED, ABANDONED, REFUSED = range(3)
"""How a job left."""


def _serve_from_one_queue(
    work: Floats,
    think: Floats,
    patience: Floats,
    rank: Floats,
    changes: Floats,
    counts: Ints,
    at_random: int,
    users: int,
    capacity: int,
    arrival: Floats,
    start: Floats,
    completion: Floats,
    outcome: Ints,
) -> None:
    """A free server takes the waiting job of least `rank`, and keeps it to the end.

    With `at_random` it takes any, and `rank` holds uniform numbers to choose by.
    There are `counts[i]` servers until `changes[i]`, the last of which is infinite.
    """
    jobs = len(work)
    requests = [arrival[0]]
    for user in range(1, users):
        heappush(requests, arrival[user])
    heappush(requests, inf)
    # Each heap ends in an infinite entry, so that it is never empty.
    serving, waiting, deadlines = [(inf, 0)], [(inf, 0)], [(inf, 0)]
    arrived = left = busy = queued = shift = picks = 0
    while left < jobs:
        now = min(requests[0], serving[0][0], deadlines[0][0], changes[shift])
        leaving = -1
        if now == serving[0][0]:
            leaving = heappop(serving)[1]
            busy -= 1
        elif now == changes[shift]:
            shift += 1
        elif now == deadlines[0][0]:
            job = heappop(deadlines)[1]
            if start[job] == inf:
                outcome[job], leaving = ABANDONED, job
                queued -= 1
        else:
            heappop(requests)
            if arrived == jobs:
                continue
            job, arrived = arrived, arrived + 1
            arrival[job], start[job] = now, inf
            if not users and arrived < jobs:
                heappush(requests, arrival[arrived])
            if busy + queued >= capacity:
                outcome[job], leaving = REFUSED, job
            elif busy < counts[shift]:
                start[job] = now
                busy += 1
                heappush(serving, (now + work[job], job))
            else:
                queued += 1
                if at_random:
                    waiting.append((0.0, job))
                else:
                    heappush(waiting, (rank[job], job))
                if patience[job] < inf:
                    heappush(deadlines, (now + patience[job], job))
        if leaving >= 0:
            completion[leaving] = now
            left += 1
            if users:
                heappush(requests, now + think[leaving])
        while queued and busy < counts[shift]:
            if at_random:
                place, picks = 1 + int(rank[picks] * (len(waiting) - 1)), picks + 1
                job, waiting[place] = waiting[place][1], waiting[-1]
                waiting.pop()
            else:
                job = heappop(waiting)[1]
            if outcome[job] == SERVED:
                start[job] = now
                busy, queued = busy + 1, queued - 1
                heappush(serving, (now + work[job], job))


def _serve_in_turn(arrival: Floats, work: Floats, free: Floats, start: Floats) -> None:
    """The plainest pool, several times faster. `free` is a heap of when each server next is."""
    servers = len(free)
    for job in range(len(work)):
        start[job] = max(arrival[job], free[0])
        done, parent, child = start[job] + work[job], 0, 1
        while child < servers:
            if child + 1 < servers:
                child += free[child + 1] < free[child]
            if free[child] >= done:
                break
            free[parent] = free[child]
            parent, child = child, 2 * child + 1
        free[parent] = done


def _serve_from_own_queues(
    work: Floats,
    think: Floats,
    patience: Floats,
    queue: Ints,
    queues: int,
    users: int,
    arrival: Floats,
    start: Floats,
    completion: Floats,
    outcome: Ints,
) -> None:
    """Each job joins its `queue`, whose one server takes jobs in order of arrival."""
    requests = [inf]
    for user in range(users):
        heappush(requests, arrival[user])
    free = [-inf] * queues
    for job in range(len(work)):
        if users:
            arrival[job] = heappop(requests)
        turn = max(arrival[job], free[queue[job]])
        if turn - arrival[job] > patience[job]:
            start[job], completion[job] = inf, arrival[job] + patience[job]
            outcome[job] = ABANDONED
        else:
            start[job], completion[job] = turn, turn + work[job]
            free[queue[job]] = completion[job]
        if users:
            heappush(requests, completion[job] + think[job])


def _serve_all_at_once(
    work: Floats,
    think: Floats,
    speed: Floats,
    users: int,
    capacity: int,
    arrival: Floats,
    completion: Floats,
    outcome: Ints,
) -> None:
    """With n jobs present, each runs at `speed[n]`.

    `progress` is the work that a job present from the outset would have had done. The jobs that
    run form a heap, by the progress at which each will finish, in `marks` and `running`.
    """
    jobs = len(work)
    requests = [inf]
    for user in range(users):
        heappush(requests, arrival[user])
    marks, running = [inf] * (jobs + 1), [0] * (jobs + 1)
    now, progress = arrival[0], 0.0
    arrived = present = 0
    while arrived < jobs or present:
        request = inf if arrived == jobs else requests[0] if users else arrival[arrived]
        finish = now + (marks[0] - progress) / speed[present]
        if finish <= request:
            now, progress, leaving = finish, marks[0], running[0]
            present -= 1
            mark, job, parent, child = marks[present], running[present], 0, 1
            marks[present] = inf
            while child < present:
                child += marks[child + 1] < marks[child]
                if marks[child] >= mark:
                    break
                marks[parent], running[parent] = marks[child], running[child]
                parent, child = child, 2 * child + 1
            if present:
                marks[parent], running[parent] = mark, job
        else:
            progress += (request - now) * speed[present]
            now, leaving, arrived = request, arrived, arrived + 1
            if users:
                arrival[leaving] = heappop(requests)
            if present < capacity:
                mark, child = progress + work[leaving], present
                while child and marks[(child - 1) // 2] > mark:
                    parent = (child - 1) // 2
                    marks[child], running[child], child = marks[parent], running[parent], parent
                marks[child], running[child] = mark, leaving
                present += 1
                continue
            outcome[leaving] = REFUSED
        completion[leaving] = now
        if users:
            heappush(requests, now + think[leaving])


_RESULTS = "out_floats out_floats out_floats out_ints"

serve_from_one_queue = Loop(
    _serve_from_one_queue, "floats " * 5 + f"ints int int int {_RESULTS}", outputs=4
)
serve_in_turn = Loop(_serve_in_turn, "floats floats out_floats out_floats", outputs=2)
serve_from_own_queues = Loop(
    _serve_from_own_queues, "floats " * 3 + f"ints int int {_RESULTS}", outputs=4
)
serve_all_at_once = Loop(
    _serve_all_at_once, "floats " * 3 + "int int out_floats out_floats out_ints", outputs=3
)
