"""Forecasts for every kind and trait, against real reruns and the plain simulator."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from plain_systems import Truth, as_logged, run, unlisted
from pytest import approx
from support import KINDS, many_servers, one_server, simulated

import optrace
from optrace.decisions.whatif import basis
from optrace.decisions.whatif.curve import capacity_curve
from optrace.decisions.whatif.model import Alteration

JOBS = 6000
FLAGS = {"servers": "try_servers", "load": "try_load", "users": "try_users"}
RECORDINGS = [path for path in sorted(KINDS.glob("*/*.gz")) if path.parent.name != "stations"]


@cache
def recorded(name):
    return optrace.analyze(KINDS / name)


@cache
def analyzed(truth, jobs=JOBS):
    return optrace.analyze(as_logged(run(truth, jobs), tick=1e-4))


def rerun(truth, seed=0, jobs=JOBS):
    """The responses of the jobs that are served, and the share of the others."""
    log = run(truth, jobs, seed)
    served = log["status"] == 200
    return (log["completion"] - log["arrival"])[served], 1 - served.mean()


@pytest.mark.parametrize("name", [f"{path.parent.name}/{path.name}" for path in RECORDINGS])
def test_the_real_reruns_are_forecast_within_a_tenth(name):
    for measured in json.loads((KINDS / name).with_name("truth.json").read_text())["runs"][1:]:
        [(what, value)] = measured["change"].items()
        outcome = optrace.whatif(recorded(name), **{FLAGS[what]: value})
        [case] = outcome.scenarios
        assert outcome.trusted
        assert approx(measured.get("R_served", measured["R"]), rel=0.1) == case.R
        assert case.lost == approx(measured.get("abandoned", 0), abs=0.01)
        assert case.throughput == approx(measured["throughput"] * (1 - case.lost), rel=0.03)
        for one in case.classes or ():
            assert approx(measured[f"R {one.values[0]}"], rel=0.1) == one.R
        assert len(case.classes or ()) == (2 if "priority" in name else 0)


SHIFTS = Truth("pool", 4, shifts=(4, 6), load=0.8)


@pytest.mark.parametrize(
    "truth",
    [
        Truth("pool", 3, "lifo", load=0.75),
        Truth("separate", 3, load=0.65, named=True),
        Truth("pool", 3, capacity=7, load=1.0),
        Truth("pool", 2, delay=0.04, load=0.7),
        SHIFTS,
    ],
    ids=["last come", "named queues", "refusing", "delay", "schedule"],
)
def test_a_change_is_forecast_like_a_rerun_of_the_same_jobs(truth):
    cases = optrace.whatif(analyzed(truth), add_servers="0,1", try_load="1,1.1").scenarios
    for case, changed in (
        (cases[1], truth.changed(servers=1)),
        (cases[2], truth.changed(load=1.1)),
    ):
        responses, lost = rerun(changed)
        assert (case.R, case.R_p95) == approx(
            (responses.mean(), np.percentile(responses, 95)), rel=0.1
        )
        assert case.lost == approx(lost, abs=0.01)


def test_refusals_that_the_log_leaves_out_are_filled_in():
    truth = Truth("pool", 2, capacity=5, load=1.1)
    log = run(truth, JOBS)
    admitted = {name: log[name][log["status"] == 200] for name in ("arrival", "completion")}
    [case] = optrace.whatif(as_logged(admitted, tick=1e-4), add_servers=1).scenarios
    responses, lost = rerun(truth.changed(servers=1))
    assert approx(responses.mean(), rel=0.05) == case.R
    assert case.lost == approx(lost, abs=0.02)
    assert case.throughput == approx(truth.arrival_rate * (1 - lost), rel=0.05)


def test_a_closed_loop_is_never_unstable_and_keeps_the_response_time_law():
    result = recorded("closed-loop/client.csv.gz")
    for case in optrace.whatif(result, try_load="1.15,10").scenarios:
        assert case.stable and case.utilization <= 1
        assert case.users == round(12 * case.load)
        assert case.throughput * (case.R + result.system.think_mean) == approx(case.users, rel=0.03)


def test_jobs_that_give_up_keep_any_load_stable_and_count_against_a_target():
    result = recorded("impatient/haproxy.log.gz")
    [case] = optrace.whatif(result, try_load=3).scenarios
    assert case.stable
    assert case.throughput == approx(result.system.max_throughput, rel=0.05)
    # With the logged four, p95 of those served is 0.21 s, but 6.6% are lost.
    assert optrace.whatif(result, target_p95="1s").sizing[0].servers == 5


def test_the_interval_holds_most_fresh_runs_and_is_not_far_wider_than_they_spread():
    truth = Truth("pool", 2, load=0.75)
    [case] = optrace.whatif(analyzed(truth, 3000), add_servers=0).scenarios
    draws = np.random.default_rng(1).exponential([[1 / 30], [0.05]], (150, 2, 3000))
    runs = (many_servers(gaps, work, 2) for gaps, work in draws)
    fresh = np.log([(completion - arrival).mean() for arrival, _, completion in runs])
    low, high = np.log(case.R_interval)
    assert ((low < fresh) & (fresh < high)).mean() >= 0.7
    assert (high - low) / 2 == approx(1.645 * 2**0.5 * fresh.std(), rel=0.5)


def test_compiled_replays_give_the_same_scenario():
    forecaster = basis.forecaster_of(analyzed(Truth("pool", 2, patience=0.2), 1000), 25_000)
    plain, compiled = (
        replace(forecaster, compiled=way, most_reruns=6).scenarios([Alteration(added=1)])
        for way in (False, True)
    )
    assert plain == compiled


def test_the_usual_questions():
    truth = Truth("pool", 2, load=0.75)
    outcome = optrace.whatif(analyzed(truth, 3000))
    assert [case.servers for case in outcome.scenarios] == [1, 2, 3, 4]
    responses, _ = rerun(truth.changed(load=outcome.headroom.load), jobs=3000)
    assert np.percentile(responses, 95) == approx(2 * outcome.response.p95, rel=0.05)
    assert "before p95 doubles" in outcome.findings[0]
    assert "both checks" in " ".join(outcome.findings)


def test_a_burst_beyond_capacity_gets_figures_and_the_time_that_its_backlog_takes():
    # A second of work each: 100 s of two arrivals a second leave 100 s, which drain at half speed.
    arrival = np.concatenate(
        [np.arange(0, 600, 2), np.arange(600, 700, 0.5), np.arange(700, 1500, 2)]
    )
    log = {"arrival": arrival, "start": arrival, "completion": arrival + 1}
    [case] = optrace.whatif(log, try_servers=1).scenarios
    assert case.stable
    assert (case.overloaded_for, case.backlog_clears_in) == approx((100, 200), rel=0.05)


def test_a_tiny_log_with_starts_and_no_count_is_answered_exactly_with_a_warning():
    log = {"arrival": [0, 1, 10], "start": [0, 1, 10], "completion": [3, 3, 11]}
    outcome = optrace.whatif(log, try_servers=1, target_wait=1, target_share="90%")
    assert approx((3 + 4 + 1) / 3) == outcome.scenarios[0].R
    assert outcome.sizing[0].servers == 2
    assert not outcome.trusted
    assert outcome.findings[0].startswith("Warning")


def test_a_short_log_with_no_starts_keeps_its_exact_times():
    gaps, work = np.random.default_rng(0).exponential([[1.3], [1]], (2, 150)).round(2)
    outcome = optrace.whatif(optrace.Trace(*one_server(gaps, work)), try_servers=2)
    arrival, _, completion = many_servers(gaps, work, 2)
    assert approx((completion - arrival).mean(), rel=1e-9) == outcome.scenarios[0].R


def test_a_wait_that_no_server_removes_is_pointed_out():
    arrival = np.arange(0, 1000, 20.0)
    log = {"arrival": arrival, "start": arrival + 8, "completion": arrival + 18}
    outcome = optrace.whatif(log, target_wait=20, target_share=0.8)
    assert "waited 8 s or more" in " ".join(outcome.findings)


def test_an_unlimited_system_speaks_to_load_but_not_to_servers():
    result = recorded("no-queue/access-msec.log.gz")
    assert "only until that limit" in " ".join(optrace.whatif(result, try_load=2).findings)
    for question in ({"try_servers": 8}, {"add_servers": 1}, {"target_p95": "1s"}):
        with pytest.raises(optrace.OptionError, match="no job in it waited"):
            optrace.whatif(result, **question)


def test_an_untrusted_system_is_forecast_only_on_request():
    log = as_logged(unlisted("batch", 1, 0.8, 1, jobs=3000))
    with pytest.raises(optrace.InputError, match="--system"):
        optrace.whatif(log, try_load=1.1)
    outcome = optrace.whatif(log, try_load=1.1, system="pool")
    assert not outcome.trusted
    assert outcome.findings[0].startswith("Warning")


def test_a_long_log_is_forecast_from_excerpts(monkeypatch):
    trace = simulated(1, 60_000, load=0.8, servers=4)
    whole = optrace.whatif(trace, add_servers="0,1")
    monkeypatch.setattr("optrace.store.sizes.REPLAYED_JOBS", 25_000)
    bounded = optrace.whatif(trace, add_servers="0,1")
    assert "parts of the log" in " ".join(bounded.findings)
    assert approx(bounded.response.mean) == bounded.scenarios[0].R
    for key in ("R", "R_p95", "throughput", "utilization", "n_mean"):
        assert getattr(bounded.scenarios[1], key) == approx(
            getattr(whole.scenarios[1], key), rel=0.04
        )


def test_the_capacity_curve_goes_through_the_log_and_its_real_rerun():
    curve = capacity_curve(recorded("pool/access-msec.log.gz"))
    today, fewer, more = curve.lines
    assert [line.servers for line in curve.lines] == [4, 3, 5]
    assert np.interp([41.0, 47.15], today.load, today.R) == approx([0.0900, 0.1374], rel=0.1)
    assert np.interp(41.0, more.load, more.R) == approx(0.0686, rel=0.05)
    assert (curve.low < today.R).all() and (curve.high > today.R).all()
    assert fewer.load.max() < 3 / 0.0628
    rates, responses = curve.slices
    assert (rates.mean(), np.average(responses, weights=rates)) == approx((41.0, 0.09), rel=0.02)


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"try_users": 20}, "closed loop"),
        ({"add_servers": -4}, "leaves none of the 4"),
        ({"add_servers": 0.5}, "whole numbers"),
        ({"target_wait": "1s"}, "go together"),
        ({"target_wait": "1s", "target_share": 80}, "must be a share"),
        ({"target_wait": "1s", "target_share": 0.8, "target_p95": "1s"}, "two targets"),
        ({"every": "10s"}, "needs a target"),
        ({"every": "10s", "target_p95": "1s", "try_load": "1,2"}, "one load"),
    ],
)
def test_questions_that_cannot_be_answered(question, words):
    with pytest.raises(optrace.OptionError, match=words):
        optrace.whatif(recorded("pool/access-msec.log.gz"), **question)


def test_the_table_has_a_line_for_each_class_within_80_columns(cli):
    printed = cli("whatif", KINDS / "priority/haproxy.log.gz", "--add-servers", "1").stdout
    assert [line.split()[0] for line in printed.split("Forecast\n")[1].splitlines()[:4]] == [
        "servers",
        "4",
        "/item",
        "/search",
    ]
    assert max(map(len, printed.splitlines())) <= 80
