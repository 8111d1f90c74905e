"""One queue: its events, its jobs, its servers, and how it is to be judged."""

from dataclasses import dataclass

from optrace.arrays import Ints
from optrace.measure.events import Cut, Events
from optrace.measure.jobs import Jobs
from optrace.measure.overtaking import count_from_overtaking
from optrace.measure.servers import (
    Count,
    count_from_starts,
    with_recovered_starts,
)
from optrace.options import Options
from optrace.trace import Trace

SPREAD_STAMPS = "the stamps are too coarse to give the order of events"
ONE_OF_MANY = "it is one of very many small parts"
UNPAIRED = "the log does not say which completion belongs to which arrival"


@dataclass(frozen=True)
class Queue:
    events: Events
    jobs: Jobs | None  # None where the log does not pair them; with starts where those are known
    count: Count
    tolerance: float
    crowded: bool  # its stamps were spread, and support Table 1 and response times only
    doubt: str | None  # what speaks against the count


def times_of(trace: Trace) -> tuple[Ints, Ints, Ints | None]:
    logged = "start" in trace.table.column_names and trace.table["start"].null_count < len(trace)
    return (
        trace._times("arrival"),
        trace._times("completion"),
        trace._times("start") if logged else None,
    )


def events_of(trace: Trace, arrival: Ints, completion: Ints, options: Options) -> Events:
    """Of the trace's jobs, or of one group's. Neither column need be in any order."""
    arrivals_first = options.ties == "arrivals-first"
    return Events.of(arrival, completion, arrivals_first=arrivals_first, jobs_in_all=len(trace))


def queue_of(
    trace: Trace,
    jobs: Jobs,
    events: Events,
    window: tuple[Cut, Cut],
    given: Count | None,
    tolerance: float,
) -> Queue:
    """Without a `given` count, it is found from the jobs of the window."""
    coarse, logged = trace.input.coarse_clock, jobs.start is not None
    crowded = bool(coarse and coarse.spread and coarse.crowded)
    if given:
        count = given
    elif crowded or not trace.paired:
        count = Count(None, SPREAD_STAMPS if crowded else UNPAIRED)
    elif coarse:
        count = Count(None, "the stamps are too coarse to show who overtakes whom")
    else:
        present = jobs.present_between(*window)
        count = count_from_starts(present) if logged else count_from_overtaking(present.whole())
    doubt = None
    if count.servers and trace.paired and not crowded:
        recovered = jobs if logged else with_recovered_starts(jobs, events, count.servers)
        shown = (
            count_from_starts(jobs.present_between(*window)).servers if logged and given else None
        )
        if recovered is None:
            doubt = "the jobs overtake each other too much for so few to serve them in turn"
        elif shown and shown != count.servers:
            doubt = f"the logged starts show {shown}"
        jobs = recovered or jobs
    return Queue(events, jobs if trace.paired else None, count, tolerance, crowded, doubt)
