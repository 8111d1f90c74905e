"""The jobs from which a system is identified."""

from typing import NamedTuple

from optrace.arrays import Ints


class JobSample(NamedTuple):
    """Consecutive jobs in order of arrival, after the earlier ones that are still present.

    Times are nanoseconds.
    """

    first: int  # the row of the first consecutive job
    arrival: Ints
    completion: Ints
    start: Ints | None
