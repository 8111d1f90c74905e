"""What happened: the queue, the load and the response times."""

from collections.abc import Iterator

from optrace.analysis.findings import Finding, Importance
from optrace.analysis.queue import Queue
from optrace.analysis.section import Section
from optrace.analysis.shifts import LoadShift, Shifting
from optrace.trace import Clock
from optrace.units import SECOND
from optrace.wording import count, duration, number, percent, rate


def what_happened(section: Section, queue: Queue) -> Iterator[Finding]:
    q, window = section.quantities, section.window
    if not q.T:
        yield Finding(
            Importance.ANSWER,
            f"All {count(q.A + q.C, 'event')} fall on one instant, so there is no mean or rate. "
            "Check that the times are written finely enough.",
        )
        return
    yield Finding(Importance.ANSWER, _crowd_and_throughput(section, queue))
    yield from (Finding(Importance.ANSWER, text) for text in _response(section))
    if section.overloaded:
        yield Finding(
            Importance.WARNING,
            "The system was overloaded: the backlog grew for as long as jobs arrived. The averages "
            "depend on where the log ends, and describe no steady state.",
        )
    elif abs(window.n_end - window.n_start) > max(0.05 * q.A, 10):
        yield Finding(
            Importance.WARNING,
            f"The window opens with {count(window.n_start, 'job')} in the system and closes with "
            f"{window.n_end:,}, so its averages describe no steady state.",
        )


def _crowd_and_throughput(section: Section, queue: Queue) -> str:
    q, system = section.quantities, section.system
    about = "about " if queue.order_unknown else ""
    throughput = f"It completed {rate(q.X) if q.C else 'no job'}"
    if system.abandoned or system.refused:
        throughput = f"Jobs left at {rate(q.X)}, served or not"
    elif q.U is not None and not (system.trusted and section.servers.utilization):
        empty = f"empty {about}{percent(1 - q.U)} of the time" if q.U < 1 else "never empty"
        throughput += f" and was {empty}"
    return (
        f"On average {number(q.n_mean)} {'job was' if q.n_mean == 1 else 'jobs were'} in the "
        f"system, waiting or in service (peak: {about}{q.N:,}). {throughput}."
    )


def _response(section: Section) -> Iterator[str]:
    if response := section.response:
        yield (
            f"A job took {duration(response.mean)} on average. Half took up to "
            f"{duration(response.p50)}, 95% up to {duration(response.p95)} and 99% up to "
            f"{duration(response.p99)}."
        )
    elif section.quantities.C:
        yield (
            f"By Little's law a job took {duration(section.quantities.R)} on average. There are "
            f"no percentiles: {section.unavailable['response']}."
        )


def on_shift(shift: LoadShift | None, clock: Clock) -> Iterator[Finding]:
    if shift is None:
        return
    when = clock.show(round(shift.highest_since * SECOND), digits=0 if clock.dated else 3)
    what = (
        f"arrivals ranged from {rate(shift.lowest)} to {rate(shift.highest)}"
        if shift.measure is Shifting.ARRIVAL_RATE
        else f"the mean queue was mostly near {number(shift.typical)} but reached "
        f"{number(shift.highest)}"
    )
    yield Finding(
        Importance.WARNING,
        f"The load shifts, so one figure for the whole window misleads: {what} (at {when}). "
        f"Add --every {shift.every} to see it slice by slice.",
    )
