"""The models against reference values, and against the simulator."""

import math

import numpy as np
import pytest
from pytest import approx

import optrace


def model(kendall, rate, mean, **more):
    return optrace.model(kendall, arrival_rate=rate, service_mean=mean, **more)


def test_reference_values():
    assert model("M/M/2", 9, 1 / 5).waiting_mean == approx(7.673684, abs=1e-6)
    assert model("M/M/3/7", 40, 1 / 30).p[0] == approx(0.255037, abs=1e-6)
    assert model("M/G/17/17", 10, 1).p_loss == approx(0.0129489, abs=1e-7)
    assert model("M/M/1/2/2", 1 / 10, 8).n_mean == approx(104 / 97)
    assert model("M/D/1", 0.85, 1, overflow=1e-5).room == 38


@pytest.mark.parametrize(
    ("servers", "erlangs", "waiting"),
    [(500, 487, 0.44647455), (1000, 950, 0.06825342), (10_000, 9900, 0.22277693)],
)
def test_many_servers(servers, erlangs, waiting):
    result = model(f"M/M/{servers}", erlangs, 1)
    assert result.p_wait == approx(waiting, abs=1e-8)
    assert sum(result.p) == approx(1)
    assert np.arange(len(result.p)) @ result.p == approx(result.n_mean)


def test_closed_forms():
    mm1 = model("m/m/1", 0.6, 1)
    assert (mm1.n_mean, mm1.R, mm1.room) == approx((1.5, 2.5, 9))
    assert mm1.p[:3] == approx([0.4, 0.24, 0.144])
    assert model("M/M/1/4", 1, 1).p == approx([0.2] * 5)
    assert model("M/M/1/2", 2, 1).p_loss == approx(4 / 7)
    assert model("M/G/inf", 3, 1).p[:4] == approx([math.exp(-3) * x for x in (1, 3, 4.5, 4.5)])
    assert model("M/E2/1", 0.5, 1).wait_mean == approx(0.75)
    assert model("M/M/3", 2, 1, overflow=0.5).room == model("M/M/3/500", 2, 1, overflow=0.5).room


def test_approximations_say_so():
    erlang = model("M/M/4", 3, 1).wait_mean
    lee_longton = model("M/G/4", 3, 1, service_cv2=3)
    allen_cunneen = model("G/G/4", 3, 1, service_cv2=3, arrival_cv2=0.5)
    assert (lee_longton.exact, lee_longton.wait_mean) == (False, approx(2 * erlang))
    assert (allen_cunneen.exact, allen_cunneen.wait_mean) == (False, approx(1.75 * erlang))
    assert (model("M/D/1", 0.5, 1).exact, model("M/D/1", 0.5, 1).p_exact) == (True, False)


@pytest.mark.parametrize(
    ("kendall", "rate", "more"),
    [
        ("M/M/1", 0.7, {}),
        ("M/M/1/5", 1.2, {}),
        ("M/M/4", 3, {}),
        ("M/M/3/7", 2.8, {}),
        ("M/M/5/5", 4, {}),
        ("M/G/5/5", 4, {"service_cv2": 4}),
        ("M/G/inf", 6, {"service_cv2": 3}),
        ("M/M/1/5/5", 0.2, {}),
        ("M/M/2/4/9", 0.3, {}),
        ("M/G/3/3/8", 0.4, {"service_cv2": 0.3}),
        ("M/D/1", 0.7, {}),
        ("M/G/1", 0.6, {"service_cv2": 3}),
    ],
)
def test_an_exact_model_agrees_with_the_simulator(kendall, rate, more):
    expected, runs = model(kendall, rate, 1, **more), []
    for seed in range(30):
        trace = optrace.simulate(
            kendall, arrival_rate=rate, service_mean=1, jobs=100_000, seed=seed, **more
        )
        arrival, start, completion = (column.to_numpy() / 1e9 for column in trace.table.columns)
        span, lost = completion.max(), trace.input.ignored / trace.input.rows
        waits, stays = start - arrival, completion - arrival
        runs.append([len(trace) / span, stays.sum() / span, waits.mean(), (waits > 0).mean(), lost])
    mean, error = np.mean(runs, axis=0), np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs))
    exact = [
        getattr(expected, key) for key in ("throughput", "n_mean", "wait_mean", "p_wait", "p_loss")
    ]
    assert expected.exact
    assert (abs(mean - exact) <= 4 * error).all()
    if expected.p_exact:
        observed = optrace.analyze(trace).states["p"].to_pylist()
        assert observed[:4] == approx(expected.p[:4], abs=0.01)


def test_the_command(cli, cli_json):
    arguments = ("model", "M/M/3/7", "--arrival-rate", 40, "--service-mean", 1 / 30)
    assert "0.255037" in cli(*arguments).stdout
    keys = "method exact utilization throughput n_mean waiting_mean R wait_mean p_wait p_loss p"
    assert set(keys.split()) <= cli_json(*arguments).keys()


@pytest.mark.parametrize(
    ("kendall", "rate", "more", "words"),
    [
        ("M/M/2", 5, [], "at least 6 servers"),
        ("M/G/1", 1, ["--service-cv2", 2], "at least 2 servers"),
        ("M/M/1", -1, [], "--arrival-rate 0.8"),
        ("M/M/1", "nan", [], "--arrival-rate 0.8"),
        ("M/M/1", "inf", [], "--arrival-rate 0.8"),
        ("M/M/1", 0.5, ["--service-cv2", 2], "Write G"),
        ("M/G/1", 0.5, ["--service-cv2", -2], "--service-cv2 2"),
        ("M/G/1", 0.5, [], "needs --service-cv2"),
        ("M/M", 0.5, [], "M/M/3/7"),
        ("M/M/0", 0.5, [], "M/M/3/7"),
        ("M/M/3/2", 0.5, [], "less than the servers"),
        ("M/D/1/5", 0.5, [], "optrace simulate"),
    ],
)
def test_bad_models(kendall, rate, more, words, cli):
    assert (
        words
        in cli("model", kendall, "--arrival-rate", rate, "--service-mean", 1, *more, code=2).stderr
    )
