"""Staffing plans, run on other days in a plain simulator, and the traffic behind them."""

from dataclasses import replace

import numpy as np
import pytest
from call_center import DAY, HOUR, Center, answered, share_on_target
from plain_systems import as_logged
from pytest import approx
from support import KINDS

import optrace
from optrace.decisions.whatif import staffing
from optrace.decisions.whatif.traffic import Pattern

GOAL = {"every": "30m", "target_wait": "20s", "target_share": "80%"}


@pytest.fixture(autouse=True)
def fewer_days(monkeypatch):
    monkeypatch.setattr(staffing, "_MOST_DAYS", 25)


def logged(center, margin, days=1, every=2 * HOUR):
    log = answered(center.calls(0, days), *center.roster(margin, every, days))
    return as_logged(log, tick=1, starts=True)


def staff_over_work(center, plan, days=1):
    paid = sum(one.servers * (one.until - one.since) for one in plan)
    return paid / (center.erlangs * center.hours * HOUR * days)


@pytest.mark.parametrize(
    ("center", "margin", "every"),
    [(Center(), 1, 2 * HOUR), (Center(patience=200), -1, HOUR / 6), (Center(), 20, 12 * HOUR)],
    ids=["shifts", "understaffed, with a count that keeps changing", "nobody ever waited"],
)
def test_a_plan_holds_on_other_days_without_much_spare_staff(center, margin, every):
    result = optrace.analyze(logged(center, margin, every=every))
    plan = optrace.whatif(result, **GOAL).plan
    assert (plan[0].since, plan[-1].until) == (result.window.since, result.window.until)
    assert [one.until for one in plan[:-1]] == [one.since for one in plan[1:]]
    assert np.mean([share_on_target(center, plan, 20, seed) for seed in range(1, 11)]) >= 0.8
    assert staff_over_work(center, plan) <= 1.25


def test_a_plan_over_several_days_has_nobody_at_night():
    center = Center(erlangs=10, hours=8)
    plan = optrace.whatif(logged(center, 1, days=3), **GOAL).plan
    assert {one.servers for one in plan if 9 * HOUR < one.since % DAY < 23 * HOUR} == {0}
    assert np.mean([share_on_target(center, plan, 20, seed, 3) for seed in range(1, 6)]) >= 0.8


def test_a_plan_for_more_load_keeps_the_clock():
    center = Center(erlangs=10, hours=8)
    plan = optrace.whatif(logged(center, 1), try_load=2, **GOAL).plan
    doubled = replace(center, erlangs=20)
    assert np.mean([share_on_target(doubled, plan, 20, seed) for seed in range(1, 11)]) >= 0.8
    assert staff_over_work(doubled, plan) <= 1.4


def test_a_target_below_the_work_has_no_plan():
    outcome = optrace.whatif(logged(Center(erlangs=5), 1), every="1h", target_p95="60s")
    assert outcome.plan is None
    assert "There is no plan" in " ".join(outcome.findings)


@pytest.mark.parametrize(
    ("name", "target", "servers"),
    [
        ("separate-queues", "350ms", {5, 6}),
        ("shared-cpu", "150ms", {2}),
        ("closed-loop", "160ms", {3}),
    ],
)
def test_a_steady_log_of_any_kind_gets_the_count_that_its_rerun_met_the_target_with(
    name, target, servers, cli_json
):
    flags = "--every", "40s", "--target-p95", target
    plan = cli_json("whatif", KINDS / name / "access-msec.log.gz", *flags)["plan"]
    assert {one["servers"] for one in plan[:-1]} <= servers


def poisson(rates, length, seed=0):
    rng = np.random.default_rng(seed)
    times = [length * (k + rng.random(rng.poisson(rate * length))) for k, rate in enumerate(rates)]
    return np.sort(np.concatenate(times))


def test_the_pattern_finds_steps_and_pauses_and_no_more():
    pattern = Pattern.of(poisson([10, 10, 30, 0, 10], 300))
    assert pattern.times == approx([0, 600, 900, 1200, 1500], abs=5)
    assert np.diff(pattern.expected) / np.diff(pattern.times) == approx([10, 30, 0, 10], rel=0.05)
    assert pattern.dispersion == approx(1, rel=0.3)


def test_smoothed_rates_are_nearer_the_truth_than_the_counts():
    rates = 1 + 0.4 * np.sin(np.arange(40) / 4)
    arrival, edges = poisson(rates, 200), 200.0 * np.arange(41)
    pattern = Pattern.by_slice(arrival, edges)
    smooth, raw = np.interp(edges, pattern.times, pattern.expected), arrival.searchsorted(edges)
    errors = [np.std(np.diff(counts) - 200 * rates) for counts in (smooth, raw)]
    assert errors[0] < 0.75 * errors[1]
