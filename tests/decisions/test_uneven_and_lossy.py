"""Unevenly loaded queues, loss systems and the edges of a forecast, against closed forms."""

import heapq
import math
from functools import cache

import numpy as np
import pytest
from pytest import approx
from support import KINDS, many_servers

import optrace
from optrace.decisions.compare.findings import word_kind
from optrace.decisions.whatif.curve import capacity_curve
from optrace.simulation.stream import JobStream, Staffing
from optrace.systems.kinds import Pool, Separate

JOBS, WORK = 4000, 0.06
EVEN, HOT = (0.25,) * 4, (0.4, 0.22, 0.22, 0.16)


def drawn(rate, seed=0, jobs=JOBS):
    random = np.random.default_rng(seed)
    return np.cumsum(random.exponential(1 / rate, jobs)), random.exponential(WORK, jobs), random


@cache
def backends(shares, seed):
    arrival, work, random = drawn(35, seed)
    queue, completion, free = random.choice(4, JOBS, p=shares), [], [0.0] * 4
    for at, needs, own in zip(arrival, work, queue, strict=True):
        free[own] = max(free[own], at) + needs
        completion.append(free[own])
    names = [f"b{own}" for own in queue]
    return optrace.analyze({"arrival": arrival, "completion": completion, "backend": names})


@cache
def loss_log(servers=None):
    arrival, work, _ = drawn(55)
    free, served = [0.0] * 4, np.zeros(JOBS, bool)
    for job in range(JOBS):
        if free[0] <= arrival[job]:
            served[job] = True
            heapq.heapreplace(free, arrival[job] + work[job])
    log = {"arrival": arrival, "completion": arrival + work * served}
    return optrace.analyze({**log, "status": np.where(served, 200, 503)}, servers=servers)


def erlang_b(servers, offered=55 * WORK):
    terms = [offered**k / math.factorial(k) for k in range(servers + 1)]
    return terms[-1] / sum(terms)


@pytest.mark.parametrize(
    ("shares", "servers", "expected"),
    [
        (HOT, 5, [0.32, 0.176, 0.176, 0.128, 0.2]),
        (HOT, 3, [0.4 / 0.84, 0.22 / 0.84, 0.22 / 0.84]),
        ((0.9, 0.1), 3, [0.6, 0.2 / 3, 1 / 3]),
    ],
)
def test_another_number_of_named_queues_keeps_their_skew(shares, servers, expected):
    arrival, work, random = drawn(35, jobs=40_000)
    jobs = JobStream(arrival, work, random.choice(len(shares), len(work), p=shares))
    queues = Separate(servers, "backend").queues(jobs, random)
    assert np.bincount(queues) / len(work) == approx(expected, abs=0.01)


def test_a_hot_queue_is_not_relieved_by_one_server_fewer():
    result = backends(HOT, 1)
    fewer, more = optrace.whatif(result, add_servers="-1,1", try_load=1.05).scenarios
    assert not fewer.stable
    shares = np.array([*np.multiply(HOT, 0.8), 0.2])
    assert approx(shares @ (WORK / (1 - 1.05 * 35 * WORK * shares)), rel=0.2) == more.R
    loose = optrace.whatif(result, target_p95="1h", try_load=1.05)
    assert loose.sizing[0].servers == 4
    assert "in proportion" in " ".join(loose.findings)
    plan = optrace.whatif(result, target_p95="700ms", every="60s").plan
    assert min(one.servers for one in plan) >= 5


@pytest.mark.parametrize("given", [None, 4])
def test_the_capacity_of_a_loss_system_moves_with_its_servers(given):
    for case in optrace.whatif(loss_log(given), add_servers="-1,2").scenarios:
        assert case.lost == approx(erlang_b(case.servers), abs=0.02)
        assert case.wait_mean == approx(0, abs=1e-3)


def test_a_loss_system_is_sized_and_planned_by_erlang_b():
    goal = {"target_wait": "0s", "target_share": 0.95}
    assert erlang_b(7) < 0.05 < erlang_b(6)
    assert optrace.whatif(loss_log(), **goal).sizing[0].servers == 7
    assert {one.servers for one in optrace.whatif(loss_log(), every="40s", **goal).plan} == {7}


def test_traffic_that_shifts_onto_one_queue_is_a_cause():
    shifted = optrace.compare(backends(EVEN, 2), backends(HOT, 1))
    assert shifted.named_causes == ("traffic",)
    assert 'backend "b0" went from' in " ".join(shifted.findings)
    assert "traffic" not in optrace.compare(backends(HOT, 3), backends(HOT, 1)).changed


def test_throughput_keeps_pace_with_a_load_that_nothing_limits():
    result = optrace.analyze(KINDS / "no-queue/access-msec.log.gz")
    [case] = optrace.whatif(result, try_load=100).scenarios
    assert case.throughput == approx(100 * result.quantities.Y0, rel=0.01)
    assert case.n_mean == approx(100 * result.quantities.n_mean, rel=0.01)


def test_no_interval_reaches_far_below_the_work():
    arrival, work, _ = drawn(0.93 * 20 / WORK, jobs=1000)
    arrival, _, completion = many_servers(np.diff(arrival, prepend=0), work, 20)
    result = optrace.analyze(optrace.Trace(arrival, completion), servers=20)
    floor = work.mean() * math.exp(-1.1 * 1.645 * math.sqrt(2 / len(work)))
    [case] = optrace.whatif(result, add_servers=0).scenarios
    low, high = case.R_interval
    assert case.R**2 / high < 0.9 * floor  # where an interval as wide on both sides would end
    assert low == approx(floor, rel=0.04)
    assert capacity_curve(result).low.min() > 0.93 * floor


def test_many_shifts_are_counted_as_shifts():
    staffing = Staffing((25, 33, 40, 47, 45, 38, 30, 20), tuple(range(1, 8)))
    assert word_kind(Pool(None, schedule=staffing)).startswith("8 shifts of 20 to 47 servers")
