"""Systems from whole-second stamps, against the recordings and the plain simulator."""

import json

import numpy as np
import plain_systems
import pytest
from plain_systems import Truth, access_log
from pytest import approx
from support import KINDS, recording

import optrace


@pytest.mark.parametrize(
    ("path", "servers", "work"),
    [
        (KINDS / "pool" / "access.log.gz", 4, 0.0628),
        (recording("nginx-1-server", "access.log.gz"), 1, 0.0214),
        (recording("apache-1-server", "access.log.gz"), 1, 0.0216),
    ],
    ids=["pool", "nginx", "apache"],
)
def test_the_recordings(path, servers, work):
    result = optrace.analyze(path)
    system = result.system
    assert (system.kind, system.servers, system.trusted) == ("pool", servers, True)
    assert (result.servers.count, result.servers.method) == (servers, "simulation")
    assert system.work_mean == approx(work, rel=0.06)
    assert not any(verdict.violated for verdict in result.assumptions.values())


@pytest.mark.parametrize(
    ("truth", "stamp"),
    [
        (Truth("pool", 3, work=0.6, cv=0.5), "start"),
        (Truth("pool", 4, patience=0.2, load=0.95), "end"),
        (Truth("shared", 4, work=0.012), "end"),
        (Truth("contention", sigma=0.2, rate=60), "start"),
        (Truth("unlimited", rate=100, cv=2), "end"),
    ],
    ids=lambda value: getattr(value, "kind", value),
)
def test_each_kind_with_stamps_at_either_end(truth, stamp, write):
    log = write(access_log(plain_systems.run(truth, 10_000), stamp), "access.log")
    system = optrace.analyze(log).system
    counted = truth.kind in ("pool", "shared")
    assert (system.kind, system.servers) == (truth.kind, truth.servers if counted else None)
    assert system.trusted
    assert system.work_mean == approx(truth.work, rel=0.15)
    assert bool(system.abandoned) == bool(truth.patience)


def test_visits_stamped_to_the_minute_in_order_of_arrival():
    jobs = plain_systems.run(Truth("pool", 3, work=200, cv=0.5), 6000)
    arrival = np.datetime64("2026-03-02T08:00") + (jobs["arrival"] // 60).astype("timedelta64[m]")
    visits = {
        "arrival": arrival.astype(str),
        "response_s": (jobs["completion"] - jobs["arrival"]).round(),
    }
    system = optrace.analyze(visits).system
    assert (system.kind, system.servers, system.trusted) == ("pool", 3, True)
    assert system.simulation.passed


def test_the_check_fails_for_a_system_of_no_listed_kind(write):
    jobs = plain_systems.unlisted("pauses", 8, 0.8, 1, jobs=10_000)
    system = optrace.analyze(write(access_log(jobs), "access.log")).system
    assert not system.trusted
    assert system.simulation.distance > system.simulation.limit


def test_the_check_fails_for_arrivals_by_a_timer(write):
    arrival, work = np.arange(5000) * 0.031, np.random.default_rng(0).exponential(0.1, 5000)
    jobs = {"arrival": arrival, "completion": plain_systems._first_come(arrival, work, 4)}
    log = access_log(jobs | {"path": ["/"] * 5000, "status": [200] * 5000})
    assert not optrace.analyze(write(log, "access.log")).system.trusted


def test_an_overloaded_system_gets_no_count(write):
    log = access_log(plain_systems.run(Truth("pool", 4, load=1.2), 5000))
    assert optrace.analyze(write(log, "access.log")).servers.count is None


def test_a_given_count_that_the_log_speaks_against_is_not_trusted():
    system = optrace.analyze(KINDS / "pool" / "access.log.gz", servers=8).system
    assert (system.servers, system.trusted) == (8, False)


def test_the_result_is_the_same_on_every_run_and_on_one_thread(monkeypatch):
    path = recording("apache-1-server", "access.log.gz")
    expected = optrace.analyze(path).system
    monkeypatch.setattr("optrace.systems.coarse.choice.in_parallel", map)
    assert optrace.analyze(path).system == expected


def test_the_formula_of_the_fitted_system_can_be_gated():
    result = optrace.analyze(KINDS / "pool" / "access.log.gz")
    fine = optrace.analyze(KINDS / "pool" / "access-msec.log.gz")
    assert result.estimators[result.recommended].estimate == approx(
        fine.quantities.n_mean, rel=0.15
    )
    assert optrace.check(result, max_error="15%").passed
    assert not optrace.check(result, estimator="Erlang-C", max_error="2%").passed
    with pytest.raises(optrace.InputError, match="too coarse"):
        optrace.check(result, require="HA")


def test_the_real_rerun_is_forecast():
    truth = json.loads((KINDS / "pool" / "truth.json").read_text())["runs"][1]
    [scenario] = optrace.whatif(KINDS / "pool" / "access.log.gz", try_servers=5).scenarios
    assert truth["change"] == {"servers": 5}
    assert approx(truth["R"], rel=0.15) == scenario.R


def test_sparse_coarse_stamps_show_no_violation(write):
    jobs = plain_systems.run(Truth("pool", 3, work=4, cv=0.5), 5000)
    result = optrace.analyze(write(access_log(jobs), "access.log"))
    assert result.input.coarse_clock.jobs_per_tick < 1.6
    assert (result.system.kind, result.system.servers) == ("pool", 3)
    assert not any(verdict.violated for verdict in result.assumptions.values())


def test_a_short_log_gets_no_guess(write):
    log = write(access_log(plain_systems.run(Truth(), 600)), "access.log")
    assert optrace.analyze(log).system.kind is None
