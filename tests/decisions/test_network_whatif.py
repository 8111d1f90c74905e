"""Forecasts for a network, against real and simulated reruns."""

import json

import numpy as np
import pytest
from networks import DAY, HOUR, clinic, mean_response, poisson, tandem
from pytest import approx
from support import SAMPLES

import optrace

REAL = SAMPLES / "kinds" / "stations"
STATIONS = {"web": (2, 0.8), "db, main": (1, 0.75)}


@pytest.fixture(scope="module")
def real():
    return optrace.analyze(REAL / "visits.csv.gz", stations="station")


@pytest.mark.parametrize("run", json.loads((REAL / "truth.json").read_text())["runs"][1:], ids=str)
def test_a_real_rerun_is_forecast(run, real):
    change = run["change"]
    outcome = optrace.whatif(real, try_servers=change.get("servers"), try_load=change.get("load"))
    [case] = outcome.scenarios
    assert (case.R, case.R_p95) == approx((run["R"], run["R_p95"]), rel=0.05)
    assert case.R_interval[0] < run["R"] < case.R_interval[1]
    assert outcome.trusted


def test_every_combination_is_tried_and_an_overload_has_no_means(real):
    cases = optrace.whatif(real, try_servers="db=2,4,web=2", try_load="1,1.4").scenarios
    assert [(s.stations["db"].servers, s.load, s.stable, s.bottleneck) for s in cases] == [
        (2, 1, True, "db"),
        (4, 1, True, "web"),
        (2, 1.4, False, "db"),
        (4, 1.4, False, "web"),
    ]
    assert cases[2].R is None


@pytest.mark.parametrize("starts", [False, True])
def test_a_faster_station_with_pauses_between_visits(starts):
    entries = poisson(1500, 1)
    log = tandem(entries, STATIONS, pause=2, starts=starts)
    rerun = tandem(entries, STATIONS | {"db, main": (1, 0.375)}, pause=2)
    [case] = optrace.whatif(log, stations="step", try_speed="db, main=2").scenarios
    assert (case.R, case.bottleneck) == (approx(mean_response(rerun), rel=0.005), "web")


@pytest.mark.parametrize(
    "kind",
    [
        {"system": "shared", "service_mean": 1},
        {"system": "separate", "service_mean": 1},
        {"system": "priority", "class_shares": [0.3, 0.7], "class_means": [0.5, 1.2]},
        {"order": "lifo", "delay": 0.5, "service_mean": 1},
    ],
    ids=str,
)
def test_a_network_of_one_station_is_forecast_as_that_queue_is(kind):
    table = optrace.simulate("M/M/2", arrival_rate=1.5, jobs=2500, **kind).table.to_pydict()
    log = table | {name: np.array(table[name]) / 1e9 for name in ("arrival", "completion")}
    log.pop("start", None)
    [alone] = optrace.whatif(log, add_servers=1).scenarios
    log |= {"job": np.arange(2500), "step": ["s"] * 2500}
    [case] = optrace.whatif(log, stations="step", add_servers="s=1").scenarios
    assert (case.R, case.utilization) == approx((alone.R, alone.utilization), rel=0.02)


def test_another_doctor_on_every_shift():
    rerun = clinic(doctors=lambda time: 5 if time % DAY < 12 * HOUR else 4)
    [case] = optrace.whatif(clinic(starts=True), stations="step", add_servers="doc=1").scenarios
    assert mean_response(rerun) == approx(case.R, rel=0.02)


def test_a_queue_that_hides_between_visits():
    entries, stations = poisson(280, 1), {"a": (99, 2), "b": (1, 0.7)}
    log = tandem(entries, stations, starts=True).drop_columns("arrival")
    log = log.rename_columns(["job", "step", "arrival", "completion"])
    outcome = optrace.whatif(log, stations="step", try_servers="b=2")
    assert outcome.network.stations["b"].full_before == approx(1)
    rerun = tandem(entries, stations | {"b": (2, 0.7)})
    assert (outcome.scenarios[0].R, outcome.trusted) == (
        approx(mean_response(rerun), rel=0.01),
        False,
    )


def test_a_closed_network_keeps_its_customers(write):
    text = (SAMPLES / "networks" / "central-server.toml").read_text()
    log = optrace.simulate_network(write(text, "net.toml"), jobs=5000)
    [case] = optrace.whatif(log, stations="station", try_servers="cpu=2", try_load=1.5).scenarios
    changed = text.replace("customers = 6", "customers = 9").replace(
        "cv2 = 4", "cv2 = 4\nservers = 2"
    )
    exact = optrace.model_network(write(changed, "net.toml"), method="exact")
    assert case.users == 9
    assert (case.R, case.throughput) == approx((exact.R, exact.throughput), rel=0.04)


def test_stretches_of_a_long_log_are_replayed(monkeypatch):
    monkeypatch.setattr("optrace.store.sizes.REPLAYED_VISITS", 10_000)
    entries = poisson(15_000, 1)
    log, rerun = (tandem(entries, STATIONS | {"db, main": (c, 0.75)}, starts=True) for c in (1, 2))
    outcome = optrace.whatif(log, stations="step", try_servers="db=2")
    assert mean_response(rerun) == approx(outcome.scenarios[0].R, rel=0.04)
    assert any("stretches" in sentence for sentence in outcome.findings)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"try_servers": 3}, "db=3"),
        ({"try_servers": "cache=3"}, '"web", "db" or "render"'),
        ({"try_servers": "db=0"}, "cannot be tried"),
        ({"add_servers": "db=-2"}, "no server"),
        ({"try_users": 5}, "closed loop"),
        ({"target_p95": "1s"}, "one queue"),
    ],
)
def test_what_cannot_be_asked(asked, words, real):
    with pytest.raises(optrace.OptionError, match=words):
        optrace.whatif(real, **asked)


def test_the_command(cli, cli_json):
    arguments = "whatif", REAL / "visits.csv.gz", "--try-servers", "db=3"
    assert "--stations" in cli(*arguments, code=2).stderr
    [case] = cli_json(*arguments, "--stations", "station")["scenarios"]
    assert (case["servers"], case["stations"]["web"]["servers"], case["stable"]) == (3, 3, True)
    assert "db=3" in cli(*arguments, "--stations", "station").stdout


def test_the_drain_of_an_overloaded_log_does_not_lower_its_load():
    log = tandem(poisson(1500, 1), {"web": (2, 0.5), "db": (1, 1.25)}, starts=True)
    result = optrace.analyze(log, stations="step")
    slight, ample = optrace.whatif(result, try_speed="db=1.1,2").scenarios
    assert (slight.stable, slight.utilization) == (False, approx(1.25 / 1.1, rel=0.06))
    assert (ample.stable, ample.utilization) == (True, approx(1.25 / 2, rel=0.06))
    assert "queue grew" in " ".join(result.findings)


def test_more_load_is_never_called_the_best_change(real):
    findings = optrace.whatif(real, try_load="1,1.02,1.05").findings
    assert not any("best of these" in sentence for sentence in findings)
