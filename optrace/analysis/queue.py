"""One queue: its events, its jobs, its servers, and how it is to be judged."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from optrace.analysis.obstacles import Reason
from optrace.arrays import ABSENT, Ints, is_sorted
from optrace.measure.events import Cut, Events, is_long
from optrace.measure.jobs import Jobs
from optrace.options import Options
from optrace.runtime.arrow import to_numpy
from optrace.store.ordering import in_arrival_order
from optrace.store.series import Series
from optrace.store.traces import StoredTrace, merge_blocks
from optrace.systems.identification import Conflict, Identified, Method
from optrace.trace import Resolution, Trace


class ServerCount(NamedTuple):
    """A number of servers and its method, or the reason why there is none."""

    servers: int | None = None
    method: Method | None = None
    why_none: Reason | None = None


@dataclass(frozen=True)
class Queue:
    """The whole trace, a group or a slice, with the system that serves it."""

    events: Events
    jobs: Jobs | None  # None where the log does not pair them. With recovered starts, no unfinished
    count: ServerCount
    system: Identified = field(default_factory=Identified)
    starts_suppose: int | None = None  # the servers that its starts were recovered for
    resolution: Resolution = Resolution.FINE
    tolerance: float = 0.05

    @property
    def order_unknown(self) -> bool:
        return self.resolution is Resolution.ORDER_UNKNOWN

    @property
    def count_conflict(self) -> Conflict | None:
        """The evidence against a kind or a number of servers that was given."""
        conflict = self.system.conflict
        return conflict if conflict and conflict.users is None else None

    def between(self, start: Cut, end: Cut) -> "Queue":
        """The queue with only the events and jobs between two cuts. `Cut.after` converts cuts."""
        jobs = None if self.jobs is None else self.jobs.completed_between(self.events, start, end)
        return replace(self, events=self.events.between(start, end), jobs=jobs)

    def loaded(self) -> "Queue":
        jobs = None if self.jobs is None else self.jobs.loaded()
        return replace(self, events=self.events.loaded(), jobs=jobs)


class Setting(NamedTuple):
    """What the queues of one trace have in common."""

    paired: bool
    resolution: Resolution
    arrivals_first: bool
    compiled: bool
    tolerance: float

    @classmethod
    def of(cls, trace: Trace, options: Options) -> "Setting":
        arrivals_first, compiled = options.ties == "arrivals-first", is_long(len(trace))
        resolution, tolerance = trace.input.resolution, float(options.tolerance)
        return cls(trace.paired, resolution, arrivals_first, compiled, tolerance)

    def events(self, jobs: Jobs, completions: Series) -> Events:
        """The events of jobs whose sorted `completions` are given. An absent time is no event."""
        arrivals = jobs.arrived().arrival
        completions = completions[int(completions.searchsorted(ABSENT, "right")) :]
        initial = len(jobs) - len(arrivals)
        return Events(arrivals, completions, initial, self.arrivals_first, self.compiled)


def has_starts(trace: Trace) -> bool:
    if isinstance(trace, StoredTrace):
        return trace.has_starts
    return "start" in trace.table.column_names and trace.table["start"].null_count < len(trace)


def times_of(trace: Trace) -> list[Ints]:
    """Arrivals, completions, and any starts, in the log's order."""
    logged = has_starts(trace)
    return [
        to_numpy(trace.table[name]) for name in ("arrival", "completion", "start")[: 2 + logged]
    ]


def sorted_jobs(arrival: Ints, completion: Ints, *start: Ints) -> tuple[Jobs, Series]:
    """Jobs in any order → the jobs in order of arrival, and their completions sorted."""
    jobs = in_arrival_order(arrival, completion, *start)
    # A log's own order is usually that of its completions, which then need no sort.
    completions = completion if is_sorted(completion) else np.sort(jobs[1], kind="stable")
    return Jobs(*jobs), completions


def jobs_of(trace: Trace) -> tuple[Jobs, Series]:
    """A trace's jobs in order of arrival, and their completions sorted."""
    if not isinstance(trace, StoredTrace):
        return sorted_jobs(*times_of(trace))
    columns, completions = merge_blocks(trace.blocks, trace.has_starts)
    return Jobs(*columns), completions
