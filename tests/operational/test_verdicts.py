"""The verdicts on queues whose truth is known, and the statistics under them."""

from collections import Counter
from unittest import mock

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import SAMPLES, simulated

import optrace
from optrace.inference.jackknife import student_tail
from optrace.measure import events
from optrace.systems.identification import Identified

MAIN = ("HQS", "HA", "HAS", "HR", "HAQ")


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    monkeypatch.setattr(events, "COMPILE_FROM_JOBS", 0)


def tally(verdict, runs, **queue):
    # The verdicts do not need the system, and finding it would take most of the time.
    with mock.patch("optrace.analysis.run.find_system", return_value=Identified()):
        results = [optrace.analyze(simulated(seed, **queue)) for seed in range(runs)]
    return Counter(n for r in results for n in MAIN if r.assumptions[n].verdict == verdict)


@pytest.mark.parametrize("service_cv", [0, 0.5, 1, 2])
def test_random_arrivals_are_rarely_accused(service_cv):
    violated = tally("violated", 60, jobs=20_000, load=0.8, service_cv=service_cv)
    assert max(violated.values(), default=0) <= 6


def test_a_long_mm1_trace_holds():
    holds = tally("holds", 30, jobs=200_000, load=0.7)
    assert all(holds[name] >= 27 for name in MAIN)


@pytest.mark.parametrize("gap_cv", [0.3, 3])
def test_paced_or_bursty_arrivals_violate_ha(gap_cv):
    assert tally("violated", 40, jobs=20_000, load=0.7, gap_cv=gap_cv)["HA"] >= 38


@pytest.mark.parametrize(("gap_cv", "cause"), [(0.3, "pacing"), (3, "bursts")])
@pytest.mark.parametrize("load", [0.4, 0.9])
def test_the_cause_follows_the_departure_at_any_load(gap_cv, cause, load):
    findings = optrace.analyze(simulated(1, 50_000, load=load, gap_cv=gap_cv)).findings
    assert any("(HA)" in s and cause in s for s in findings)


def test_the_jackknife_equals_one_done_period_by_period():
    result = optrace.analyze(simulated(3, 3000))
    periods = result.periods.to_pandas()
    left_out = [periods.drop(batch) for batch in np.array_split(periods.index, 30)]
    t = stats.t(29)

    def error(statistic):
        return np.sqrt(29 * np.var([statistic(rest) for rest in left_out]))

    def effect(p):
        return -np.cov(p.a, p.q, bias=True)[0, 1] / p.b.mean() / p.n.mean()

    found, half = result.assumptions["HAQ"], t.ppf(0.975) * error(effect)
    assert found.effect_interval == approx((effect(periods) - half, effect(periods) + half))
    z = abs(periods.a.corr(periods.q)) / error(lambda p: p.a.corr(p.q))
    assert found.p_value == approx(2 * t.sf(z))


@pytest.mark.parametrize("t", [0, 0.5, 2.045, 2.756, 5])
def test_student_tail(t):
    assert student_tail(t, 29) == approx(2 * stats.t.sf(t, 29))


def test_short_traces_get_no_interval():
    found = optrace.analyze(simulated(0, 299)).assumptions["HAQ"]
    assert (found.effect_interval, found.p_value, found.verdict) == (None, None, "undecided")
    assert optrace.analyze(simulated(0, 300)).assumptions["HAQ"].effect_interval


def test_the_tolerance_decides_between_violated_and_harmless():
    trace = simulated(0, 100_000, gap_cv=0.7)
    assert optrace.analyze(trace).assumptions["HA"].verdict == "violated"
    assert optrace.analyze(trace, tolerance="90%").assumptions["HA"].verdict == "harmless"


def test_a_formula_that_is_close_by_luck_is_not_recommended():
    for seed in range(5):
        result = optrace.analyze(simulated(seed, 20_000, gap_cv=0.3))
        needs = result.estimators[result.recommended].needs if result.recommended else ()
        assert result.assumptions["HA"].verdict == "violated"
        assert all(result.assumptions[name].verdict != "violated" for name in needs)


@pytest.mark.parametrize("name", ["haproxy-1-server-client", "nginx-1-server-client"])
def test_a_healthy_queue_reads_as_one(name):
    text = " ".join(optrace.analyze(SAMPLES / f"{name}.csv.gz").findings)
    assert "assume otherwise" not in text
    assert "None can be trusted" not in text
