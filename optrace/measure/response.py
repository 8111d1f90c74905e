"""Response times. The percentiles are exact, however many jobs there are."""

from dataclasses import dataclass

from optrace.arrays import percentiles
from optrace.measure.jobs import Jobs
from optrace.measure.response_passes import in_two_passes
from optrace.store import sizes
from optrace.units import SECOND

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


def response_of(jobs: Jobs) -> Response | None:
    if not len(jobs):
        return None
    if len(jobs) > sizes.TASK_ROWS:
        figures = in_two_passes(jobs, _SHARES)
    else:
        arrival, completion = Jobs(jobs.arrival, jobs.completion).arrays()
        responses = completion - arrival
        figures = [float(responses.mean()), *percentiles(responses, (*_SHARES, 1)).tolist()]
    return Response(*(figure / SECOND for figure in figures))
