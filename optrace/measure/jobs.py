"""Jobs with their own arrivals and completions, for the measures that need them paired."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optrace.arrays import ABSENT, Floats, Ints, is_sorted
from optrace.measure.events import Cut, Events
from optrace.threads import in_parallel
from optrace.units import SECOND

_SELECT_FROM = 2000
_LARGE = 1_000_000
_PIECE = 1 << 17
_SHARES = (0.5, 0.9, 0.95, 0.99)


@dataclass(frozen=True)
class Response:
    """Response times, in seconds, of the jobs that complete in the window."""

    mean: float
    p50: float
    p90: float
    p95: float
    p99: float
    max: float


@dataclass(frozen=True)
class Jobs:
    """In order of arrival. ABSENT stands for a time that the log does not have."""

    arrival: Ints
    completion: Ints
    start: Ints | None = None

    @classmethod
    def in_arrival_order(cls, arrival: Ints, completion: Ints, start: Ints | None = None) -> "Jobs":
        """Jobs that arrive together are ordered by their other times, never by their rows."""
        jobs = cls(arrival, completion, start)
        if not is_sorted(arrival):
            # Logs come in order of completion, which a stable sort finds nearly done.
            jobs = jobs.take(np.argsort(arrival, kind="stable"))
        tied = np.flatnonzero(jobs.arrival[1:] == jobs.arrival[:-1])
        if not len(tied):
            return jobs
        # Less one, ABSENT wraps round to the largest number, so that absent times sort last.
        keys = [times for times in (jobs.completion, jobs.start) if times is not None]
        if all((times[tied] - 1 <= times[tied + 1] - 1).all() for times in keys):
            return jobs
        order, members = np.arange(len(arrival)), np.union1d(tied, tied + 1)
        columns = [*(times[members] - 1 for times in keys), jobs.arrival[members]]
        order[members] = members[np.lexsort(columns)]
        return jobs.take(order)

    def __len__(self) -> int:
        return len(self.arrival)

    def take(self, rows: Ints | slice) -> "Jobs":
        columns = [
            times for times in (self.arrival, self.completion, self.start) if times is not None
        ]
        if isinstance(rows, slice) or len(rows) < _LARGE:
            return Jobs(*(times[rows] for times in columns))
        return Jobs(*in_parallel(lambda times: times[rows], columns))

    def whole(self) -> "Jobs":
        """Those that both arrive and complete in the log."""
        if not len(self) or (self.arrival[0] != ABSENT and self.completion.min() != ABSENT):
            return self
        return self.take(np.flatnonzero((self.arrival != ABSENT) & (self.completion != ABSENT)))

    def present_between(self, start: Cut, end: Cut) -> "Jobs":
        """Those that are in the system at some time between two cuts."""
        jobs = self.take(slice(int(self.arrival.searchsorted(end.time, "right"))))
        if not start.completions:
            return jobs
        return jobs.take(
            np.flatnonzero((jobs.completion >= start.time) | (jobs.completion == ABSENT))
        )

    def completed_between(self, events: Events, start: Cut, end: Cut) -> "Jobs":
        """The whole jobs among those that complete between two cuts."""
        if end.completions - start.completions == len(events.completions):
            return self.whole()
        unfinished = len(self) - len(events.completions)
        span = slice(unfinished + start.completions, unfinished + end.completions)
        order = self._by_completion
        return self.take(span if order is None else np.sort(order[span], kind="stable")).whole()

    @cached_property
    def _by_completion(self) -> Ints | None:
        """None if no job overtakes another."""
        return None if is_sorted(self.completion) else np.argsort(self.completion, kind="stable")


def response_of(jobs: Jobs) -> Response | None:
    if not len(jobs):
        return None
    figures = _by_brackets(jobs) if len(jobs) >= _LARGE else None
    if figures is None:
        responses = jobs.completion - jobs.arrival
        figures = [float(responses.mean()), *percentiles(responses, (*_SHARES, 1)).tolist()]
    return Response(*(figure / SECOND for figure in figures))


def _by_brackets(jobs: Jobs) -> list[float] | None:
    """The same figures in one pass, keeping only the responses near each percentile.

    A sample says where that is. None in the rare case that it misleads.
    """
    sample = jobs.take(slice(None, None, 1 + len(jobs) // 100_000))
    ordered = np.sort(sample.completion - sample.arrival)
    brackets = [
        ordered[(np.array([s - 0.009, s + 0.009]) * len(ordered)).astype(int)] for s in _SHARES
    ]

    def scan(at: int) -> tuple[float, int, list[int], list[Ints]]:
        piece = jobs.completion[at : at + _PIECE] - jobs.arrival[at : at + _PIECE]
        reached = [piece >= low for low, _ in brackets]
        near = [
            piece[mask & (piece <= high)] for mask, (_, high) in zip(reached, brackets, strict=True)
        ]
        below = [len(piece) - int(np.count_nonzero(mask)) for mask in reached]
        return float(piece.sum(dtype=float)), int(piece.max()), below, near

    totals, longest, below, near = zip(*in_parallel(scan, range(0, len(jobs), _PIECE)), strict=True)
    figures = [sum(totals) / len(jobs)]
    for index, share in enumerate(_SHARES):
        values = np.sort(np.concatenate([found[index] for found in near]))
        position = share * (len(jobs) - 1)
        rank = int(position) - sum(counts[index] for counts in below)
        if not 0 <= rank < len(values) - 1:
            return None
        figures.append(float(values[rank] + (values[rank + 1] - values[rank]) * (position % 1)))
    return [*figures, max(longest)]


def percentiles(values: Ints, shares: tuple[float, ...]) -> Floats:
    """Interpolated between neighbours, as numpy's are by default; `shares` ascend.

    Reorders `values`.
    """
    positions = np.array(shares) * (len(values) - 1)
    below = positions.astype(np.int64)
    above = np.minimum(below + 1, len(values) - 1)
    if len(values) < _SELECT_FROM:
        values.sort()
    else:  # each selection leaves less for the next
        settled = 0
        for low, high in zip(below.tolist(), above.tolist(), strict=True):
            if low >= settled:
                values[settled:].partition(low - settled)
            least = high + int(values[high:].argmin())
            values[[high, least]] = values[[least, high]]
            settled = high + 1
    result: Floats = values[below] + (values[above] - values[below]) * (positions - below)
    return result
