"""The models of the other kinds and traits, against closed forms and published values."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import optrace
from optrace.models.figures import Serving, Stretches, SystemFigures
from optrace.models.mean_jobs import stretch_by_stretch


def model(kendall, rate=None, mean=None, **more):
    return optrace.model(kendall, arrival_rate=rate, service_mean=mean, **more)


def test_sharing_has_the_mmc_answer_for_any_service_law():
    one = model("M/G/1", 0.8, 1, service_cv2=9, system="shared")
    assert (one.n_mean, one.R, one.exact) == (approx(4), approx(5), True)
    assert one.p[:3] == approx([0.2, 0.16, 0.128])
    assert model("M/D/2", 9, 1 / 5, system="shared").waiting_mean == approx(7.673684, abs=1e-6)


def test_contention_has_a_negative_binomial_count():
    # μ(n) = n/(S·(1 + σ(n−1))) gives π(n)/π(n−1) = aσ·(n − 1 + 1/σ)/n.
    a, sigma = 3, 0.2
    result = model("M/G/inf", a, 1, sigma=sigma)
    assert result.n_mean == approx(a / (1 - a * sigma))
    assert result.p[:30] == approx(stats.nbinom.pmf(range(30), 1 / sigma, 1 - a * sigma))


def test_a_system_that_can_collapse_is_exact_only_with_a_limit():
    assert not model("M/M/inf", 2, 1, sigma=0.1, kappa=0.002).exact
    two = model("M/M/inf", 1, 1, kappa=0.5, capacity=2)  # μ(1) = μ(2) = 1
    assert (two.exact, two.p, two.p_loss) == (True, approx([1 / 3] * 3), approx(1 / 3))


def test_erlang_a_with_patience_like_service_has_a_poisson_count():
    result = model("M/M/4", 6, 1, patience_mean=1)
    assert result.p[:20] == approx(stats.poisson.pmf(range(20), 6))
    assert result.throughput == approx(6 * (1 - result.p_abandon))


def test_erlang_a_against_palms_formula():
    rate, S, c, patience = 5, 2, 10, 3
    x, y, rho = c / S * patience, rate * patience, rate * S / c
    A = x * math.exp(y) / y**x * special.gammainc(x, y) * special.gamma(x)
    B = stats.poisson.pmf(c, rate * S) / stats.poisson.cdf(c, rate * S)
    p_wait = A * B / (1 + (A - 1) * B)
    result = model(f"M/M/{c}", rate, S, patience_mean=patience)
    assert result.p_wait == approx(p_wait)
    assert result.p_abandon == approx(p_wait * (1 / (rho * A) + 1 - 1 / rho))
    assert result.wait_mean == approx(result.p_abandon * patience)


@pytest.mark.parametrize(("doctors", "first"), [(1, 2 / 9), (2, 1 / 36)])
def test_cobham_for_the_hospital_of_hillier_and_lieberman(doctors, first):
    # 2 patients an hour, and 3 for each doctor. W₀ is Erlang C (2/3 or 1/6) over 3·doctors.
    result = model(f"M/M/{doctors}", 2, 1 / 3, class_shares="10%,30%,60%")
    free = 1 - np.array([0, 0.2, 0.8, 2]) / (3 * doctors)
    assert [one.wait_mean for one in result.classes] == approx(first / (free[:-1] * free[1:]))
    assert result.n_mean == approx(model(f"M/M/{doctors}", 2, 1 / 3).n_mean)


def test_priorities_conserve_work():
    # Kleinrock's law: Σ ρ_k·W_k = ρ·W₀/(1 − ρ), with W₀ = λ·⟨s²⟩/2.
    result = model("M/D/1", 0.4, class_shares=[0.75, 0.25], class_means=[1, 5])
    weighted = sum(0.4 * one.share * one.service_mean * one.wait_mean for one in result.classes)
    assert weighted == approx(0.8 * (0.4 * 7 / 2) / 0.2)


def test_queues_chosen_at_random_are_each_mm1():
    result = model("M/M/2", 1, 1, system="separate", class_shares=[0.8, 0.2])
    assert (result.exact, result.n_mean) == (True, approx(4 + 0.25))
    assert result.p_wait == approx(0.8**2 + 0.2**2)


def test_flags_say_what_the_notation_says():
    assert model("M/M/1", mean=8, users=2, think_mean=10).n_mean == approx(104 / 97)
    flagged, written = model("M/M/3", 40, 1 / 30, capacity=7), model("M/M/3/7", 40, 1 / 30)
    assert flagged.p[0] == approx(0.255037, abs=1e-6)
    for name in ("R", "wait_mean", "p_wait", "p_loss", "utilization", "room"):
        assert getattr(flagged, name) == approx(getattr(written, name))
    assert not {"classes", "p_abandon"} & written.to_dict().keys()


def test_a_delay_is_added_and_slows_a_closed_loop():
    assert approx(5) == model("M/M/1", 0.5, 1, delay=3).R
    assert model("M/M/1", mean=1, users=1, think_mean=2, delay=1).throughput == approx(1 / 4)


def stretched(rates, length):
    stretches = Stretches(length, np.repeat(rates, 400), None, n_start=0)
    return stretch_by_stretch(SystemFigures(Serving.POOL, 0, 1, servers=1, stretches=stretches))


def test_long_stretches_are_each_in_their_steady_state():
    assert stretched([0.5, 0.8], 1e5) == approx((1 + 4) / 2, rel=0.01)


def test_an_overload_builds_a_backlog_that_then_drains():
    # It grows by 1 a second for 40,000 s and falls as fast: a triangle.
    assert stretched([2, 0], 100) == approx(20_000, rel=0.01)


@pytest.mark.parametrize(
    ("kendall", "flags", "message"),
    [
        ("M/M/1", {"system": "batch"}, "pool, priority"),
        ("M/M/inf", {"system": "shared"}, "number of servers"),
        ("M/M/inf", {"system": "contention"}, "--sigma"),
        ("M/M/inf", {"sigma": 2.5, "arrival_rate": 1}, "unstable"),
        ("M/M/1", {"system": "shared", "arrival_rate": 1}, "unstable"),
        ("M/M/1", {"system": "shared", "patience_mean": 1}, "--patience-mean is for"),
        ("M/M/1", {"class_shares": "0.3,0.3"}, "add up to 1"),
        ("M/M/1", {"class_shares": "a,b"}, "--class-shares 'a'"),
        ("M/M/3", {"system": "separate", "class_shares": "0.5,0.5"}, "3 queues"),
        ("M/M/3", {"capacity": 2}, "cannot be less"),
        ("M/M/3/7", {"capacity": 8}, "contradicts"),
        ("M/M/1", {"think_mean": 1, "arrival_rate": None}, "needs --users"),
        ("M/M/1", {"think_mean": 1, "users": 3}, "either --arrival-rate"),
        ("M/M/1", {"service_mean": None}, "either --service-mean"),
        ("M/M/1", {"delay": math.nan}, "--delay nan"),
        ("M/D/2", {"patience_mean": 1}, "optrace simulate"),
        ("D/M/2", {"system": "shared"}, "optrace simulate"),
        ("M/M/2", {"system": "priority", "users": 5}, "optrace simulate"),
    ],
)
def test_what_cannot_be_solved_says_why(kendall, flags, message):
    with pytest.raises(optrace.InputError, match=message):
        optrace.model(kendall, **{"arrival_rate": 0.5, "service_mean": 1, **flags})
