"""The survey of a log is the same whole or merged from chunks."""

from functools import reduce

import numpy as np
import pytest

from optrace.arrays import ABSENT
from optrace.read.survey import EXTREMES, PLACE, Survey

JOBS = 100_077


@pytest.mark.parametrize("chunk", [JOBS, 9000, 700])
def test_a_survey_has_the_extreme_jobs_and_a_sample_by_hash(chunk):
    rng = np.random.default_rng(5)
    arrival = 1_800_000_000 * 10**9 + rng.integers(0, 10**5, JOBS) * 10**6
    completion = np.where(rng.random(JOBS) < 0.01, ABSENT, arrival + rng.integers(0, 10**4, JOBS))
    rows = (slice(at, min(at + chunk, JOBS)) for at in range(0, JOBS, chunk))
    surveys = (Survey.of(range(r.start, r.stop), arrival[r], completion[r], None) for r in rows)
    survey = reduce(Survey.merged, surveys)

    began, ended = arrival.tolist(), np.maximum(arrival, completion).tolist()
    keys = (lambda i: began[i], lambda i: -ended[i], lambda i: began[i] - ended[i])
    extremes = {row for key in keys for row in sorted(range(JOBS), key=key)[:EXTREMES]}
    assert survey.extremes[:, PLACE].tolist() == sorted(extremes)
    assert survey.total_stay == sum(ended) - sum(began)
    sixteenth = [i for i in range(JOBS) if began[i] * 0x9E3779B97F4A7C15 % 2**64 >> 60 == 15]
    assert survey.sampled[:, PLACE].tolist() == sixteenth
