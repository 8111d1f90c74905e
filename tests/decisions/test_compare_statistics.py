"""The statistics of a comparison, on plain arrays."""

from itertools import product

import numpy as np
import plain_systems
import pytest
from scipy import stats

from optrace.decisions.compare.chance import Batches, Ratio, ratio_of
from optrace.decisions.compare.classes import discoveries
from optrace.decisions.compare.replays import by_quantiles, shapley


def responses(seed, load, swell=0.0, jobs=8000):
    """Of one server, by Lindley's recursion."""
    random = np.random.default_rng(seed)
    arrival = plain_systems.draw_arrivals(random, jobs, load, swell)
    work = random.exponential(1, jobs)
    walk = np.r_[0, np.cumsum(work[:-1] - np.diff(arrival))]
    return walk - np.minimum.accumulate(walk) + work


def share_called_a_change(load, swell, factor):
    ratios = (
        ratio_of(
            Batches.of(responses(2 * seed, load, swell)),
            Batches.of(factor * responses(2 * seed + 1, load, swell)),
        )
        for seed in range(200)
    )
    return np.mean([ratio.p_value < 0.05 for ratio in ratios])


@pytest.mark.parametrize(("load", "swell"), [(0.5, 0), (0.9, 0), (0.5, 0.6)])
def test_few_unchanged_pairs_are_called_a_change(load, swell):
    assert 0.005 <= share_called_a_change(load, swell, 1) <= 0.10


def test_a_swell_that_both_logs_share_is_no_noise():
    random = np.random.default_rng(0)
    swell = 2 + np.sin(np.linspace(0, 4 * np.pi, 9600))
    before, after = (Batches.of(f * swell * random.exponential(1, 9600)) for f in (1, 1.1))
    low, high = ratio_of(before, after).interval
    assert 1 < low < 1.1 < high


@pytest.mark.parametrize("freedom", [5, 11, 23, 31])
def test_the_interval_is_students(freedom):
    assert np.log(Ratio(1, 1, freedom).interval[1]) == pytest.approx(
        stats.t.ppf(0.975, freedom), abs=1e-3
    )


def test_shapley_splits_an_interaction_evenly():
    mixes = {
        (a, b, c): 5 + a + 2 * b + 4 * a * b + 3 * a * b * c
        for a, b, c in product((0, 1), repeat=3)
    }
    assert shapley(mixes) == pytest.approx([1 + 2 + 1, 2 + 2 + 1, 1])


def test_work_is_mapped_by_rank_within_its_class():
    work, classes = np.array([2.0, 1.0, 7.0]), np.array([0, 0, 1])
    mapped = by_quantiles(work, classes, np.arange(20.0)[::-1], np.zeros(20, int))
    assert mapped.tolist() == pytest.approx([14.5, 4.5, 7])


def test_discoveries_agree_with_scipy():
    logs = np.r_[np.random.default_rng(0).normal(size=40), 3.1, 3.3, 3.6, 4, 6]
    ratios = {code: Ratio(np.exp(value), 1, 23) for code, value in enumerate(logs)}
    adjusted = stats.false_discovery_control(2 * stats.t.sf(np.abs(logs), 23))
    assert sorted(discoveries(ratios, 0.05)) == np.flatnonzero(adjusted < 0.05).tolist() != []
