"""One queue: its events, its jobs, its servers, and how it is to be judged."""

from dataclasses import dataclass

from optrace.arrays import Ints
from optrace.measure.events import Events
from optrace.measure.jobs import Jobs
from optrace.measure.overtaking import count_from_overtaking
from optrace.measure.servers import (
    GIVEN,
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


def times_of(trace: Trace) -> tuple[Ints, Ints, Ints | None]:
    logged = "start" in trace.table.column_names and trace.table["start"].null_count < len(trace)
    return (
        trace._times("arrival"),
        trace._times("completion"),
        trace._times("start") if logged else None,
    )


def queue_of(
    trace: Trace, jobs: Jobs, options: Options, servers: int | None, *, infer: bool = True
) -> Queue:
    """`jobs` are the trace's, or those of one of its groups."""
    events = Events.of(
        jobs.arrival,
        jobs.completion,
        arrivals_first=options.ties == "arrivals-first",
        jobs_in_all=len(trace),
    )
    coarse = trace.input.coarse_clock
    crowded = bool(coarse and coarse.spread and coarse.crowded)
    logged = jobs.start is not None
    if servers:
        count = Count(servers, GIVEN)
    elif crowded or not trace.paired:
        count = Count(None, SPREAD_STAMPS if crowded else UNPAIRED)
    elif not infer:
        count = Count(None, ONE_OF_MANY)
    elif coarse:
        count = Count(None, "the stamps are too coarse to show who overtakes whom")
    else:
        count = count_from_starts(jobs) if logged else count_from_overtaking(jobs.whole())
    if count.servers and trace.paired and not (logged or crowded):
        jobs = with_recovered_starts(jobs, events, count.servers)
    return Queue(events, jobs if trace.paired else None, count, float(options.tolerance), crowded)
