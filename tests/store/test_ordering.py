"""Times are sorted as a stable sort does, however far they are from their order."""

import numpy as np
import pytest

from optrace.arrays import ABSENT
from optrace.runtime.compiled import COMPILE_FROM_JOBS
from optrace.store.ordering import in_arrival_order, sorted_times


@pytest.mark.parametrize("disorder", [3, 40, 10**6])
def test_times_and_their_rows_are_those_of_a_stable_sort(disorder):
    rng = np.random.default_rng(disorder)
    times = np.arange(COMPILE_FROM_JOBS) // 2 - rng.integers(0, disorder, COMPILE_FROM_JOBS)
    times[[0, 500]] = ABSENT
    ordered, order = sorted_times(times)
    assert order.tolist() == sorted(range(len(times)), key=times.tolist().__getitem__)
    assert ordered.tolist() == sorted(times.tolist())


def test_jobs_that_arrive_together_are_in_order_of_completion():
    rng = np.random.default_rng(1)
    arrival = np.arange(COMPILE_FROM_JOBS) // 3 + rng.integers(0, 3, COMPILE_FROM_JOBS)
    completion = arrival + rng.integers(0, 9, len(arrival))
    found = zip(*(times.tolist() for times in in_arrival_order(arrival, completion)), strict=True)
    assert list(found) == sorted(zip(arrival.tolist(), completion.tolist(), strict=True))
