"""Changes of the arrival rate, told apart from chance."""

import numpy as np
import pytest
from pytest import approx

from optrace.inference.rates import CELLS, arrivals_by_stretch, local_cv2


@pytest.mark.parametrize("per_cell", [0.01, 0.5, 300])
def test_a_steady_rate_is_one_stretch(per_cell):
    counts = np.random.default_rng(0).poisson(per_cell, (30, CELLS))
    assert {len(arrivals_by_stretch(row)) for row in counts} == {1}


def test_steps_in_the_rate_are_found():
    rates = np.array([4, 8, 2, 6, 3, 5])
    counts = np.random.default_rng(0).poisson(np.repeat(rates, CELLS // 6))
    assert arrivals_by_stretch(counts) == approx(rates * CELLS / 6, rel=0.1)


@pytest.mark.parametrize("phases", [1, 4])
def test_the_local_cv2_is_blind_to_a_swell(phases):
    gaps = np.random.default_rng(0).gamma(phases, size=20_000) * np.geomspace(1, 50, 20_000)
    assert local_cv2(gaps) == approx(1 / phases, rel=0.05)
