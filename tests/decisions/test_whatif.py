"""Replays, against queues simulated directly."""

import numpy as np
import pytest
from pytest import approx
from support import SAMPLES, draw, many_servers

import optrace
from optrace.simulation.replay import Station

RNG = np.random.default_rng(0)
GAPS, SERVICES = draw(RNG, 6000, 0.42, 1), draw(RNG, 6000, 1, 1.5)
ARRIVALS, _, COMPLETIONS = many_servers(GAPS, SERVICES, 3)
TRACE = optrace.Trace(ARRIVALS, COMPLETIONS)


def responses(servers, load=1, speed=1):
    arrivals, _, completions = many_servers(GAPS / load, SERVICES / speed, servers)
    return completions - arrivals


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("servers", [1, 2, 5, 16])
def test_the_replay_loop(servers, compiled):
    gaps, services = RNG.integers(0, 3, 500), RNG.integers(0, 2 * servers + 1, 500)
    arrivals, _, expected = many_servers(gaps, services, servers)
    assert (Station(servers, compiled=compiled).serve(arrivals, services)[1] == expected).all()


def test_every_scenario_equals_simulating_it_directly():
    outcome = optrace.whatif(TRACE, try_servers=[3, 4, 8], try_load="1,1.2", try_speed=[1, 2])
    assert len(outcome.scenarios) == 12
    for case in outcome.scenarios:
        expected = responses(case.servers, case.load, case.speed)
        assert (case.R, case.R_p95, case.R_p99) == approx(
            (expected.mean(), *np.percentile(expected, [95, 99]))
        )
        assert case.wait_mean == approx(expected.mean() - SERVICES.mean() / case.speed, abs=1e-8)


def test_its_own_count_gives_the_trace_back():
    (case,), result = optrace.whatif(TRACE, try_servers=3).scenarios, optrace.analyze(TRACE)
    assert (case.n_mean, case.utilization) == approx(
        (result.quantities.n_mean, result.servers.utilization)
    )
    assert case.R_p99 == result.response.p99


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("haproxy*")), ids=lambda path: path.name)
def test_the_recordings_replay_within_one_percent(path):
    outcome = optrace.whatif(path)
    own = next(case for case in outcome.scenarios if case.servers == outcome.servers.count)
    assert outcome.response.mean == approx(own.R, rel=0.01)


def test_an_overloaded_scenario_has_no_mean(cli_json):
    report = cli_json("whatif", SAMPLES / "haproxy-4-servers.log.gz", "--try-servers", "3,4")
    overloaded, fine = report["scenarios"]
    assert (overloaded["stable"], fine["stable"]) == (False, True)
    assert overloaded["utilization"] > 1
    assert [overloaded[key] for key in ("n_mean", "R", "wait_mean", "R_p95", "R_p99")] == [None] * 5


@pytest.mark.parametrize("target", [30, 6, 4.4])
def test_the_fewest_servers_for_a_target(target):
    fewest = next(c for c in range(5, 99) if np.percentile(responses(c, load=2), 95) <= target)
    assert optrace.whatif(TRACE, try_load=2, target_p95=target).sizing[0].servers == fewest


def test_a_target_below_the_service_time():
    outcome = optrace.whatif(TRACE, target_p95="1s")
    assert outcome.sizing[0].servers is None
    assert "service alone" in outcome.findings[0]


def test_arrivals_that_react_get_a_warning():
    gaps = draw(RNG, 20_000, 1.4, 0.3)
    arrivals, _, completions = many_servers(gaps, draw(RNG, 20_000, 1, 1), 1)
    assert "Warning: HA" in " ".join(optrace.whatif(optrace.Trace(arrivals, completions)).findings)


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("nginx-1-server.log.gz", ["--system", "priority"], "$msec"),
        ("figure-1.csv", [], "--servers"),
        ("haproxy-1-server.log.gz", ["--try-servers", "2,x"], "2,4,8"),
        ("haproxy-1-server.log.gz", ["--try-servers", "2.5"], "whole numbers"),
        ("haproxy-1-server.log.gz", ["--try-load", "0"], "factors"),
        ("haproxy-1-server.log.gz", ["--try-speed", "inf"], "factors"),
        ("haproxy-1-server.log.gz", ["--target-p95", "200"], "200ms"),
        ("haproxy-1-server.log.gz", ["--by", "path"], "--where"),
    ],
)
def test_refusals(name, arguments, words, cli):
    assert words in cli("whatif", SAMPLES / name, *arguments, code=2).stderr
