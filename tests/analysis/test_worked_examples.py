"""Figures 1 and 3 of Brumfield and Denning (1981), with values worked out by hand."""

from pytest import approx
from support import SAMPLES

import optrace


def figure(number):
    return optrace.analyze(SAMPLES / f"figure-{number}.csv", since=0)


def exact_ones(result):
    return [name for name, found in result.assumptions.items() if found.exact]


def test_figure_1_quantities():
    result = figure(1)
    q, periods = result.quantities, result.periods.to_pydict()
    assert result.states["T"].to_pylist() == [2, 5, 6, 4, 3]
    assert periods["s"] == [3, 7, 1, 4, 1, 2]
    assert periods["a"] == [1, 3, 0, 1, 0, 0]
    assert periods["b"] == [1, 0, 0, 0, 0, 0]
    assert (q.n_mean, q.nC_mean, q.U) == approx((41 / 20, 3 / 2, 9 / 10))
    assert approx(13 / 27) == result.service.CV2
    assert (result.service.r_mean, result.service.r_back_mean) == approx((8 / 3, 2))
    assert exact_ones(result) == []


def test_figure_1_estimates_and_budgets():
    found = figure(1).estimators
    expected = {"OP-PK": -1, "PK": 69 / 10, "ALT1": 23 / 6, "ALT2": 115 / 81, "ALT3": 41 / 18}
    expected |= {"ALT1'": 167 / 30, "ALT2'": 12 / 5, "ALT3'": 893 / 270}
    assert {name: found[name].estimate for name in expected} == approx(expected)
    assert found["OP-PK"].caveat and found["OP-PK"].rank is None
    assert found["OP-PK"].budget == approx(
        {"HQS": -17 / 4, "HA": -133 / 45, "HAS": 221 / 90, "HR": 17 / 10}
    )
    assert found["PK"].budget == approx({"HQS": 5 / 2, "HA": 863 / 180, "HAS": -13 / 9, "HR": -1})


def test_figure_3():
    result = figure(3)
    q, periods = result.quantities, result.periods.to_pydict()
    assert result.states["T"].to_pylist() == [5, 5, 5, 5, 1]
    assert (periods["s"], periods["a"], periods["b"]) == ([4] * 4, [3, 0, 0, 0], [1, 0, 0, 0])
    assert (q.n_mean, q.nC_mean, q.U) == approx((34 / 21, 3 / 2, 16 / 21))
    assert result.service.CV2 == 0
    assert (result.service.r_mean, result.service.r_back_mean) == approx((3 / 2, 3 / 2))
    assert exact_ones(result) == ["HQS", "HA", "HAS", "HR"]
    assert result.estimators["OP-PK"].estimate == approx(34 / 21)
    assert result.estimators["PK"].estimate == approx(208 / 105)
    assert result.recommended == "OP-PK"
