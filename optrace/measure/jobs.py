"""Jobs with their own arrivals and completions, for the measures that need them paired."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from optrace.arrays import ABSENT, Ints, is_sorted
from optrace.measure.events import Cut, Events
from optrace.store.scans import LATEST, concatenate, rows_within, scan, task_ranges
from optrace.store.series import Series, Stored, in_memory

ARRIVAL, COMPLETION, START = range(3)


@dataclass(frozen=True)
class Jobs:
    """Jobs in order of arrival. ABSENT stands for a time that the log does not have.

    A recovered `start` is when a server was free for the job, which takes no memory of its own.
    It counts only within the job's stay: see `served_times`.
    """

    arrival: Series
    completion: Series
    start: Series | None = None

    def __len__(self) -> int:
        return len(self.arrival)

    @property
    def columns(self) -> list[Series]:
        return [times for times in (self.arrival, self.completion, self.start) if times is not None]

    def take(self, rows: Ints | slice) -> "Jobs":
        if isinstance(rows, slice) and rows.indices(len(self)) == (0, len(self), 1):
            return self
        return Jobs(*(times[rows] for times in self.columns))

    def loaded(self) -> "Jobs":
        return Jobs(*map(in_memory, self.columns))

    def arrays(self) -> list[Ints]:
        """The columns as arrays, which takes memory in proportion to the jobs."""
        return [in_memory(times) for times in self.columns]

    def served_times(self) -> list[Ints]:
        """The arrival, completion and start of whole jobs, each start within its job's stay."""
        arrival, completion, start = self.arrays()
        return [arrival, completion, np.minimum(np.maximum(start, arrival), completion)]

    def where(self, column: int, low: int, high: int = LATEST, *, absent: bool = False) -> "Jobs":
        """The jobs with that time from `low` to `high`; with `absent`, also those without it."""
        columns = self.columns
        found = rows_within(columns, column, low, high, absent=absent)
        return self if found is columns else Jobs(*found)

    def completed(self) -> "Jobs":
        return self if self._completed is None else self._completed

    @cached_property
    def _completed(self) -> "Jobs | None":
        """The completed jobs, or None if all are: a cached `self` would delay freeing it."""
        found = self.where(COMPLETION, ABSENT + 1)
        return None if found is self else found

    def arrived(self) -> "Jobs":
        return self.take(slice(int(self.arrival.searchsorted(ABSENT, "right")), None))

    def whole(self) -> "Jobs":
        """The jobs that both arrive and complete in the log."""
        return self.completed().arrived()

    def present_between(self, start: Cut, end: Cut) -> "Jobs":
        """The jobs that are in the system at some time between two cuts."""
        jobs = self.take(slice(int(self.arrival.searchsorted(end.time, "right"))))
        return jobs.where(COMPLETION, start.time, absent=True) if start.completions else jobs

    def completed_between(self, events: Events, start: Cut, end: Cut) -> "Jobs":
        """The jobs that complete between two cuts. Ties go in order of arrival."""
        jobs, first, stop = self.completed(), start.completions, end.completions
        if stop - first == len(jobs) or stop == first:
            return jobs.take(slice(stop - first))
        if not isinstance(jobs.completion, Stored):
            order, span = jobs._by_completion, slice(first, stop)
            return jobs.take(span if order is None else np.sort(order[span], kind="stable"))
        ends = events.completions[np.array([first, stop - 1])]
        ranks = events.completions.searchsorted(ends)
        (since, until), (early, late) = ends.tolist(), ([first, stop] - ranks).tolist()
        jobs = jobs.where(COMPLETION, since, until)
        if len(jobs) - early > stop - first:  # the later cut falls among ties
            row = jobs._row_of_tie(until, late)
            rest = jobs.take(slice(row, None)).where(COMPLETION, since, until - 1)
            jobs = joined([jobs.take(slice(row)), rest])
        if early:
            row = jobs._row_of_tie(since, early)
            head = jobs.take(slice(row)).where(COMPLETION, since + 1, until)
            jobs = joined([head, jobs.take(slice(row, None))])
        return jobs

    @cached_property
    def _by_completion(self) -> Ints | None:
        """The rows in order of completion, or None if no job overtakes another."""
        completion = in_memory(self.completion)
        return None if is_sorted(completion) else np.argsort(completion, kind="stable")

    def _row_of_tie(self, time: int, earlier: int) -> int:
        """The row of the job that completes at `time` after so many others that do."""
        found = scan(partial(_rows_equal_to, time), self.completion)
        tasks = zip(task_ranges(self.completion), found, strict=True)
        return int(np.concatenate([task.start + rows for task, rows in tasks])[earlier])


def _rows_equal_to(time: int, times: Ints) -> Ints:
    return np.flatnonzero(times == time)


def joined(sequences: Sequence[Jobs]) -> Jobs:
    return Jobs(*map(concatenate, zip(*(jobs.columns for jobs in sequences), strict=True)))
