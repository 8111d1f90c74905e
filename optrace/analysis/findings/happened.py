"""What happened: the queue, the load and the response times."""

from collections.abc import Iterator

from optrace.analysis.section import Measured, Queue
from optrace.wording import count, duration, number, percent, rate


def what_happened(queue: Queue, measured: Measured) -> Iterator[str]:
    section = measured.section
    q, window = section.quantities, section.window
    if not q.T:
        yield (
            f"All {count(q.A + q.C, 'event')} fall on one instant, so there is no mean or rate. "
            "Check that the times are written finely enough."
        )
        return
    about = "about " if queue.crowded else ""
    yield (
        f"On average {number(q.n_mean)} jobs were in the system, waiting or being served; "
        f"at the peak, {about}{q.N:,}. It was busy {about}{percent(q.U)} of the time and "
        f"completed {rate(q.X) if q.C else 'no job'}."
    )
    if response := section.response:
        yield (
            f"A job took {duration(response.mean)} on average: median {duration(response.p50)}, "
            f"p95 {duration(response.p95)}, p99 {duration(response.p99)}, "
            f"longest {duration(response.max)}."
        )
    elif q.C:
        yield (
            f"By Little's law a job took {duration(q.R)} on average. There are no percentiles: "
            f"{section.unavailable['response']}."
        )
    if abs(window.n_end - window.n_start) > max(0.05 * q.A, 10):
        yield (
            f"The window opens with {count(window.n_start, 'job')} in the system and closes with "
            f"{window.n_end:,}, so its averages describe no steady state."
        )
