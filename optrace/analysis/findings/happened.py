"""What happened: the queue, the load, the response times and the servers."""

from collections.abc import Iterator

from optrace.analysis.contention import Contention
from optrace.analysis.findings.reasons import word_conflict
from optrace.analysis.queue import Queue
from optrace.analysis.section import Section
from optrace.analysis.shifts import LoadShift, Shifting
from optrace.systems.identification import Method
from optrace.trace import Clock
from optrace.units import SECOND
from optrace.wording import count, duration, number, percent, rate

_METHODS = {
    Method.GIVEN: "as given",
    Method.STARTS: "by the number in service while jobs waited",
    Method.OVERTAKING: "inferred from who overtakes whom",
    Method.SIMULATION: "inferred by simulating it",
}
_WORTH_ASKING_FROM_JOBS = 100


def what_happened(section: Section, queue: Queue) -> Iterator[str]:
    q, window = section.quantities, section.window
    if not q.T:
        yield (
            f"All {count(q.A + q.C, 'event')} fall on one instant, so there is no mean or rate. "
            "Check that the times are written finely enough."
        )
        return
    about = "about " if queue.order_unknown else ""
    yield (
        f"On average {number(q.n_mean)} {'job was' if q.n_mean == 1 else 'jobs were'} in the "
        f"system, waiting or in service (peak: {about}{q.N:,}). "
        f"It was busy {about}{percent(q.U)} of the time and completed "
        f"{rate(q.X) if q.C else 'no job'}."
    )
    if response := section.response:
        yield (
            f"A job took {duration(response.mean)} on average (median {duration(response.p50)}, "
            f"p95 {duration(response.p95)}, p99 {duration(response.p99)})."
        )
    elif q.C:
        yield (
            f"By Little's law a job took {duration(q.R)} on average. There are no percentiles: "
            f"{section.unavailable['response']}."
        )
    yield from _servers(section, queue)
    if section.overloaded:
        yield (
            "The system was overloaded: the backlog grew for as long as jobs arrived. The averages "
            "depend on where the log ends, and describe no steady state."
        )
    elif abs(window.n_end - window.n_start) > max(0.05 * q.A, 10):
        yield (
            f"The window opens with {count(window.n_start, 'job')} in the system and closes with "
            f"{window.n_end:,}, so its averages describe no steady state."
        )


def _servers(section: Section, queue: Queue) -> Iterator[str]:
    servers, split = section.servers, ""
    if servers.service_mean is not None:
        split = (
            f" On average a job waited {duration(servers.wait_mean)} and was served in "
            f"{duration(servers.service_mean)}."
        )
    if servers.count and servers.method:
        each = (
            f", each busy {percent(servers.utilization)} of the time" if servers.count > 1 else ""
        )
        yield f"It has {count(servers.count, 'server')} ({_METHODS[servers.method]}){each}.{split}"
        if queue.count_conflict:
            yield f"That number is in doubt: {word_conflict(queue.count_conflict)}."
    elif section.quantities.C >= _WORTH_ASKING_FROM_JOBS or split:
        yield (
            f"The number of servers is unknown: {section.unavailable['servers']}. "
            f"If you know it, add --servers.{split}"
        )


def on_contention(found: Contention | None, section: Section) -> Iterator[str]:
    if found is None or section.servers.count or section.quantities.N < 3:
        return
    if found.slows_down is None:
        yield "The number of jobs varied too little to show whether they slow each other down."
    elif not found.slows_down:
        yield (
            "There is no contention: jobs do not slow each other down at this load, so the log "
            "does not show the system's limit."
        )
    elif found.capacity and section.quantities.X:
        yield (
            f"Jobs slow each other down: from {count(found.knee or 0, 'job')} up, completions "
            f"level off at a capacity of about {rate(found.capacity)}. The load was "
            f"{percent(min(section.quantities.X / found.capacity, 1))} of that."
        )
    else:
        yield "Jobs slow each other down, but completions had not yet levelled off at a capacity."


def on_shift(shift: LoadShift | None, clock: Clock) -> Iterator[str]:
    if shift is None:
        return
    when = clock.show(round(shift.highest_since * SECOND), digits=0 if clock.dated else 3)
    what = (
        f"arrivals ranged from {rate(shift.lowest)} to {rate(shift.highest)}"
        if shift.measure is Shifting.ARRIVAL_RATE
        else f"the mean queue was mostly near {number(shift.typical)} but reached "
        f"{number(shift.highest)}"
    )
    yield (
        f"The load shifts, so one figure for the whole window misleads: {what} (from {when}). "
        f"Add --every {shift.every} to see it slice by slice."
    )
