"""The number of servers from arrivals and completions alone.

With c servers that take jobs in turn, a job can finish ahead of at most c − 1 earlier arrivals.
Supposing m servers, a job waits until fewer than m earlier arrivals remain. Then

    L(m)  jobs leave at least m earlier arrivals behind, and h(k) leave exactly k;
    Q(m)  jobs wait;
    V(m)  is the variance of what remains of the responses, and V(0) that of the responses.

Giving no count is better than giving a wrong one.
"""

from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np

from optrace.arrays import ABSENT, Ints, percentiles
from optrace.systems.pool import JobSample, NoCount

MOST_SERVERS = 1024
MIN_WAITERS = 30

_MOST_TIES = 0.1
_EXACT = 1e-9  # a variance, over the squared mean response, that is rounding only


class _Waiters(NamedTuple):
    """The jobs that would wait, supposing some number of servers."""

    rows: Ints
    response: Ints
    service: Ints  # negative for a job that overtakes too many


def _supposing(sample: JobSample, offset: int) -> Iterator[_Waiters]:
    """For m = 1, 2, ... while any job would wait."""
    arrival, completion = sample.arrival, sample.completion
    rows, pushed = np.arange(len(arrival)) - sample.first, completion
    while len(arrival):
        # The m-th latest completion among earlier arrivals is the running maximum of what the
        # m − 1 later ones have pushed down. A job that does not wait now never will.
        turn = np.concatenate(([ABSENT], np.maximum.accumulate(pushed[:-1])))
        pushed = np.minimum(pushed, turn)
        if not (waits := turn > arrival).all():
            columns = (arrival, completion, rows, turn, pushed)
            arrival, completion, rows, turn, pushed = (column[waits] for column in columns)
        own = slice(rows.searchsorted(0), None)
        yield _Waiters(rows[own] + offset, (completion - arrival)[own], (completion - turn)[own])


def _levels(samples: list[JobSample]) -> Iterator[_Waiters]:
    offsets = np.cumsum([0, *(len(sample.arrival) - sample.first for sample in samples)]).tolist()
    for parts in zip_longest(*map(_supposing, samples, offsets)):
        yield _Waiters(*map(np.concatenate, zip(*filter(None, parts), strict=True)))


def count_from_overtaking(samples: list[JobSample]) -> int | NoCount:
    """The number of servers under which these whole jobs were served in turn."""
    responses = np.concatenate([(r.completion - r.arrival)[r.first :] for r in samples])
    size, mean = len(responses), float(responses.mean())
    L, V = [size], [float(responses.var())]
    candidates: dict[int, _Waiters] = {}  # only those that can still be chosen
    variances, cliff, least = [V[0]], 0, 0

    def h(k: int) -> int:
        return L[k] - L[k + 1] if k >= 0 else 0

    for m, waiters in enumerate(islice(_levels(samples), MOST_SERVERS), 1):
        if len(waiters.rows) < MIN_WAITERS:
            break
        before, after = waiters.response - mean, np.maximum(waiters.service, 0) - mean
        shift, squares = (after - before).sum() / size, (after - before) @ (after + before) / size
        V.append(max(V[0] + squares - shift**2, _EXACT * mean**2))
        L.append(int((waiters.service < 0).sum()))
        if L[m] <= len(waiters.rows) / 20:
            variances.append(V[m])
            cliff = cliff or (m if h(m - 1) >= max(10, 10 * L[m], h(m - 2) / 4) else 0)
            least = m if not least or V[m] < V[least] else least
            candidates = {k: candidates.get(k, waiters) for k in (cliff, least) if k}
        # Once jobs overtake, service times vary, and no larger m can fit much better. Constant
        # service times never overtake, and show their count only by an exact fit.
        settled = cliff if L[1] > size / 100 else least if V[least] <= _EXACT * mean**2 else 0
        if settled and m > 2 * settled + 8:
            break

    if not candidates:
        return NoCount.NOT_IN_TURN if len(L) > 1 and L[1] > size / 100 else NoCount.FEW_WAITS
    still_falling = least == len(V) - 1 and V[least] > _EXACT * mean**2
    # Without a cliff, a tail of overtakers is callers who give up, not noise.
    clean = L[least] <= len(candidates[least].rows) / 200 and not still_falling
    if V[least] > _EXACT * mean**2 and _tied_share(samples[0].completion) > _MOST_TIES:
        return NoCount.TOO_MANY_TIES
    if cliff and V[cliff] <= 2 * min(variances):
        servers = cliff
    elif V[least] < V[0] and sorted(variances)[1] > V[least] * (1 + 20 / size) and clean:
        servers = least
    else:
        return NoCount.NO_CLEAR_FIT
    return (
        servers
        if _plausible(servers, candidates[servers], responses, L[1])
        else NoCount.NOT_IN_TURN
    )


def _tied_share(times: Ints) -> float:
    middle = np.sort(times[max(len(times) // 2 - 10_000, 0) :][:20_000], kind="stable")
    return float((middle[1:] == middle[:-1]).mean()) if len(middle) > 1 else 0


def _plausible(servers: int, waiters: _Waiters, responses: Ints, overtakers: int) -> bool:
    """Whether jobs that waited were served like the others, as they are in a true queue."""
    waited, prompt = np.maximum(waiters.service, 0), np.delete(responses, waiters.rows)
    mean = float(waited.mean())
    # Several servers with varying service times cannot help overtaking.
    if servers > 1 and overtakers < len(responses) / 1000 and waited.std() > 0.02 * mean:
        return False
    # Equal jobs on a shared processor leave in order too, but some at very short intervals.
    if len(prompt) >= 8:
        shortest = [float(percentiles(times, (0.1,))[0]) for times in (waited, prompt)]
        if abs(shortest[0] - shortest[1]) > mean / 2:
            return False
    if len(prompt) < MIN_WAITERS:  # always a queue, so there is no mean to compare
        return bool((waiters.service < 0).mean() <= 0.001)
    return bool(mean / 1.5 <= prompt.mean() <= mean * 1.5)
