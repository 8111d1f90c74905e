"""Response times. The percentiles are exact, however many jobs there are."""

from dataclasses import dataclass
from functools import partial

from optrace.arrays import Ints, percentiles
from optrace.measure.jobs import Jobs
from optrace.measure.response_passes import in_two_passes
from optrace.measure.workload import SplitSums, TimeSplit, split_of, split_sums
from optrace.store import sizes
from optrace.store.scans import call_in_memory, store_of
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
    return response_and_split(jobs)[0] if len(jobs) else None


def response_and_split(jobs: Jobs) -> tuple[Response, TimeSplit]:
    """Of one or more whole jobs. The split is that of those whose start is known."""
    if len(jobs) > sizes.TASK_ROWS:
        figures, sums = in_two_passes(jobs, _SHARES)
    else:
        figures, sums = store_of(jobs.arrival).call(partial(call_in_memory, _at_once, jobs.columns))
    return Response(*(figure / SECOND for figure in figures)), split_of(sums)


def _at_once(arrival: Ints, completion: Ints, *start: Ints) -> tuple[list[float], list[SplitSums]]:
    responses = completion - arrival
    figures = [float(responses.mean()), *percentiles(responses, (*_SHARES, 1)).tolist()]
    return figures, [split_sums(arrival, completion, *start)]
