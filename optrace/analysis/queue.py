"""One queue: its events, its jobs, its servers, and how it is to be judged."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optrace.arrays import ABSENT, Ints, is_sorted
from optrace.measure.events import Cut, Events, is_long
from optrace.measure.jobs import Jobs
from optrace.measure.overtaking import count_from_overtaking
from optrace.measure.servers import (
    Count,
    count_from_starts,
    with_recovered_starts,
)
from optrace.options import Options
from optrace.runtime.arrow import to_numpy
from optrace.store.ordering import in_arrival_order
from optrace.store.series import Series
from optrace.store.traces import StoredTrace, merge_blocks
from optrace.trace import CoarseClock, Trace

SPREAD_STAMPS = "the stamps are too coarse to give the order of events"
ONE_OF_MANY = "it is one of very many small parts"
UNPAIRED = "the log does not say which completion belongs to which arrival"


@dataclass(frozen=True)
class Queue:
    events: Events
    jobs: Jobs | None  # None where the log does not pair them. With recovered starts, no unfinished
    count: Count
    tolerance: float
    crowded: bool  # its stamps were spread, and support Table 1 and response times only
    doubt: str | None  # what speaks against the count

    def between(self, start: Cut, end: Cut) -> "Queue":
        """What it takes to measure any part between two cuts. `Cut.after` gives its cuts."""
        jobs = None if self.jobs is None else self.jobs.completed_between(self.events, start, end)
        return replace(self, events=self.events.between(start, end), jobs=jobs)

    def loaded(self) -> "Queue":
        jobs = None if self.jobs is None else self.jobs.loaded()
        return replace(self, events=self.events.loaded(), jobs=jobs)


class Setting(NamedTuple):
    """What the queues of one trace have in common."""

    paired: bool
    coarse: CoarseClock | None
    arrivals_first: bool
    compiled: bool
    tolerance: float

    @classmethod
    def of(cls, trace: Trace, options: Options) -> "Setting":
        arrivals_first, compiled = options.ties == "arrivals-first", is_long(len(trace))
        coarse = trace.input.coarse_clock
        return cls(trace.paired, coarse, arrivals_first, compiled, float(options.tolerance))

    def events(self, jobs: Jobs, completions: Series) -> Events:
        """`completions` are sorted. An absent time is no event."""
        arrivals = jobs.arrived().arrival
        completions = completions[int(completions.searchsorted(ABSENT, "right")) :]
        initial = len(jobs) - len(arrivals)
        return Events(arrivals, completions, initial, self.arrivals_first, self.compiled)


def times_of(trace: Trace) -> list[Ints]:
    """Arrivals, completions, and any starts, in the log's order."""
    logged = "start" in trace.table.column_names and trace.table["start"].null_count < len(trace)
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
    """The same for a whole trace."""
    if not isinstance(trace, StoredTrace):
        return sorted_jobs(*times_of(trace))
    columns, completions = merge_blocks(trace.blocks, trace.has_starts)
    return Jobs(*columns), completions


def queue_of(
    setting: Setting,
    jobs: Jobs,
    events: Events,
    window: tuple[Cut, Cut],
    given: Count | None,
) -> Queue:
    """Without a `given` count, it is found from the jobs of the window."""
    coarse, logged = setting.coarse, jobs.start is not None
    crowded = bool(coarse and coarse.spread and coarse.crowded)
    if given:
        count = given
    elif crowded or not setting.paired:
        count = Count(None, SPREAD_STAMPS if crowded else UNPAIRED)
    elif coarse:
        count = Count(None, "the stamps are too coarse to show who overtakes whom")
    else:
        present = jobs.present_between(*window)
        count = count_from_starts(present) if logged else count_from_overtaking(present.whole())
    doubt = None
    if count.servers and setting.paired and not crowded:
        recovered = jobs if logged else with_recovered_starts(jobs, events, count.servers)
        shown = (
            count_from_starts(jobs.present_between(*window)).servers if logged and given else None
        )
        if recovered is None:
            doubt = "the jobs overtake each other too much for so few to serve them in turn"
        elif shown and shown != count.servers:
            doubt = f"the logged starts show {shown}"
        jobs = jobs if recovered is None else recovered
    return Queue(events, jobs if setting.paired else None, count, setting.tolerance, crowded, doubt)
