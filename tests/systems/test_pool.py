"""The number of servers, waiting against service, contention, and the formulas for them."""

import math

import numpy as np
import pytest
from pytest import approx
from support import SAMPLES, draw, many_servers, one_server, shared_processor, simulated

import optrace
from optrace.measure import events
from optrace.models.distribution import Tail
from optrace.models.waiting import erlang_c


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    monkeypatch.setattr(events, "COMPILE_FROM_JOBS", 0)


@pytest.mark.parametrize(
    ("name", "count", "queue_timer"),
    [("1-server", 1, 0.0647608888889), ("4-servers", 4, 0.0206048)],
)
def test_the_recordings(name, count, queue_timer):
    client = optrace.analyze(SAMPLES / f"haproxy-{name}-client.csv.gz")
    log = optrace.analyze(SAMPLES / f"haproxy-{name}.log.gz").servers
    assert (client.servers.count, client.servers.inferred) == (count, True)
    assert client.servers.wait_mean == approx(queue_timer, rel=0.05)
    assert (log.count, log.inferred, log.wait_mean) == (count, False, approx(queue_timer))
    several = {"Erlang-C", "Lee-Longton", "Allen-Cunneen"}
    assert (set(list(client.estimators)[:3]) == several) == (count > 1)
    assert ("Kingman" in client.estimators) == (count == 1)


@pytest.mark.parametrize("service_cv", [0, 1, 3])
@pytest.mark.parametrize(("servers", "load"), [(1, 0.7), (2, 0.9), (7, 0.7), (20, 0.8), (64, 0.9)])
def test_the_count_is_inferred(servers, load, service_cv):
    trace = simulated(servers, 60_000, load, service_cv=service_cv, servers=servers)
    assert optrace.analyze(trace).servers.count == servers


def test_waits_and_services_are_recovered_exactly():
    rng = np.random.default_rng(1)
    arrivals, starts, completions = many_servers(draw(rng, 5000, 0.4, 1), draw(rng, 5000, 1, 2), 3)
    services, span = completions - starts, completions.max() - arrivals[0]
    for trace in (
        optrace.Trace(arrivals, completions),
        optrace.Trace(arrivals, completions, starts),
    ):
        found = optrace.analyze(trace).servers
        assert found.count == 3
        assert found.wait_mean == approx((starts - arrivals).mean())
        assert found.waited == (starts > arrivals).mean()
        assert found.service_CV2 == approx(services.var() / services.mean() ** 2)
        assert found.utilization == approx(services.sum() / 3 / span)


def test_a_given_count_wins():
    found = optrace.analyze(SAMPLES / "haproxy-4-servers-client.csv.gz", servers=5).servers
    assert (found.count, found.inferred, found.method) == (5, False, "given")


@pytest.mark.parametrize(("gap_cv", "service_cv"), [(1, 0), (1, 1), (1, 3), (3, 0), (3, 1)])
@pytest.mark.parametrize("present", [2, 40])
def test_unlimited_servers_have_no_count_and_no_contention(present, gap_cv, service_cv):
    rng = np.random.default_rng(2)
    arrivals = draw(rng, 30_000, 1 / present, gap_cv).cumsum()
    result = optrace.analyze(optrace.Trace(arrivals, arrivals + draw(rng, 30_000, 1, service_cv)))
    assert result.servers.count is None
    assert (result.contention.slows_down, result.contention.capacity) == (False, None)
    assert "does not show the system's limit" in " ".join(result.findings)


@pytest.mark.parametrize("service_cv", [0, 1, 2])
@pytest.mark.parametrize("cores", [1, 8])
def test_a_shared_processor_has_a_capacity(cores, service_cv):
    rng = np.random.default_rng(3)
    gaps, work = draw(rng, 30_000, 0.05 / 0.85 / cores, 1), draw(rng, 30_000, 0.05, service_cv)
    result = optrace.analyze(optrace.Trace(*shared_processor(gaps, work, cores)))
    assert (result.system.kind, result.servers.count) == ("shared", cores)
    assert result.system.max_throughput == approx(cores / 0.05, rel=0.05)
    assert result.contention.slows_down
    assert result.contention.capacity == approx(cores / 0.05, rel=0.1)


def test_a_system_that_is_never_idle_hears_of_no_single_server_formula(cli, write):
    rng = np.random.default_rng(4)
    arrivals = draw(rng, 5000, 0.02, 1).cumsum()
    rows = "".join(f"{a},{r}\n" for a, r in zip(arrivals, draw(rng, 5000, 1, 1), strict=True))
    report = " ".join(cli("analyze", write("arrival,response\n" + rows)).stdout.split())
    assert "did not hold each other up" in report
    assert "OP-PK" not in report


@pytest.mark.parametrize(
    ("servers", "erlangs", "waiting"),
    [(500, 487, 0.44647455), (1000, 950, 0.06825342), (10_000, 9900, 0.22277693), (1, 0.3, 0.3)],
)
def test_erlang_c(servers, erlangs, waiting):
    assert erlang_c(servers, erlangs) == approx(waiting, rel=1e-7)


@pytest.mark.parametrize(("servers", "gap_cv"), [(1, 0.5), (1, 2), (3, 1)])
def test_the_formulas_from_elsewhere_by_hand(servers, gap_cv):
    rng = np.random.default_rng(5)
    gaps, services = draw(rng, 3000, 1.4 / servers, gap_cv), draw(rng, 3000, 1, 0.5)
    arrivals, _, completions = many_servers(gaps, services, servers)
    rate, S = 3000 / (completions.max() - arrivals[0]), services.mean()
    ca2, cs2 = gaps[1:].var() / gaps[1:].mean() ** 2, services.var() / S**2
    a, rho = rate * S, rate * S / servers
    queued = a**servers / math.factorial(servers) / (1 - rho)
    erlang = queued / (queued + sum(a**k / math.factorial(k) for k in range(servers)))
    erlang *= S / (servers * (1 - rho))
    waits = {"Erlang-C": erlang, "Lee-Longton": erlang * (1 + cs2) / 2}
    waits["Allen-Cunneen"] = erlang * (ca2 + cs2) / 2
    if servers == 1:
        smooth = -2 * (1 - rho) * (1 - ca2) ** 2 / (3 * rho * (ca2 + cs2))
        factor = math.exp(smooth if ca2 <= 1 else -(1 - rho) * (ca2 - 1) / (ca2 + 4 * cs2))
        waits = {"Kingman": waits["Allen-Cunneen"], "KLB": waits["Allen-Cunneen"] * factor}
    found = optrace.analyze(optrace.Trace(arrivals, completions), servers=servers).estimators
    for name, wait in waits.items():
        assert found[name].estimate == approx(rate * (wait + S))


@pytest.mark.parametrize("jobs", [150_000, 400_000])
@pytest.mark.parametrize("load", [0.2, 0.7])
def test_rq_gives_pk_under_random_arrivals(load, jobs):
    estimate = optrace.analyze(simulated(6, jobs, load)).estimators["RQ"].estimate
    assert estimate == approx(load / (1 - load), rel=0.06)


@pytest.mark.parametrize("cycles", [200, 1200])
def test_rq_on_correlated_bursts_equals_its_definition(cycles):
    rng = np.random.default_rng(7)
    means = np.repeat(np.tile([0.8, 1.8], cycles), rng.geometric(1 / 100, 2 * cycles))
    services = rng.exponential(1, len(means))
    arrivals, completions = one_server(rng.exponential(means), services)
    span, work = completions[-1] - arrivals[0], np.concatenate(([0], services.cumsum()))
    rate, S = len(means) / span, services.mean()

    def variance(x):
        begins = rng.uniform(arrivals[0], completions[-1] - x, 40_000)
        return np.var(work[arrivals.searchsorted(begins + x)] - work[arrivals.searchsorted(begins)])

    Z = max((2 * variance(x)) ** 0.5 - (1 - rate * S) * x for x in np.geomspace(0.1, span / 10, 50))
    wait = Z / (rate * S) - S * (1 + services.var() / S**2) / 2
    found = optrace.analyze(optrace.Trace(arrivals, completions)).estimators
    assert found["RQ"].estimate == approx(rate * (wait + S), rel=0.05)
    assert abs(found["RQ"].relative_error) < abs(found["Kingman"].relative_error) / 1.5


def test_an_overloaded_queue_gets_no_estimate():
    trace = simulated(8, 3000, load=1.5)
    assert optrace.analyze(trace, since=0, until=1000).estimators["Kingman"].estimate is None


def test_myers_and_vernon_for_md1():
    tail = Tail.myers_vernon(0.85, 0)
    assert tail.capacity_for(1e-5) == 38
    assert np.arange(501) @ tail.probabilities(500) == approx(0.85 + 0.85**2 / (2 * 0.15))


def test_the_distribution_and_the_room():
    figure = optrace.analyze(SAMPLES / "figure-1.csv", since=0, overflow="20%")
    assert figure.room.observed == 3  # 3 of the 20 seconds have more than 3 jobs, 7 more than 2
    assert figure.distribution["geometric"].to_pylist() == approx([0.1 * 0.9**n for n in range(5)])
    room = optrace.analyze(simulated(9, 200_000, load=0.6)).room
    assert room.geometric == room.myers_vernon == 9  # 0.6**10 < 0.01 < 0.6**9
    assert abs(room.observed - 9) <= 1


def test_one_lost_completion_does_not_hold_a_server():
    arrivals, completions = (
        np.array(c) / 1e9 for c in simulated(1, 5000).table.to_pydict().values()
    )
    completions[100] = np.nan
    result = optrace.analyze(optrace.Trace(arrivals, completions))
    assert result.servers.service_mean == approx(1, rel=0.05)
    assert "make up" in " ".join(result.findings)


def test_rounded_stamps_hide_the_count():
    times = simulated(1, 20_000, 0.8, servers=4).table.to_pydict().values()
    result = optrace.analyze(optrace.Trace(*(np.array(column) // 10**9 for column in times)))
    assert result.servers.count is None
    assert "tie with another" in " ".join(result.findings)


def test_a_count_that_changes_is_found_only_in_a_window():
    few, many = (simulated(c, 8000, 0.85, servers=c).table.to_pydict() for c in (4, 8))
    times = (np.append(few[key], np.add(many[key], 3e12)) / 1e9 for key in few)
    trace = optrace.Trace(*times)
    windows = ({}, {"until": 2000}, {"since": 3000})
    assert [optrace.analyze(trace, **w).servers.count for w in windows] == [None, 4, 8]


def test_a_given_count_that_the_trace_refutes_is_doubted():
    trace = simulated(3, 5000, 0.8, servers=3)
    result = optrace.analyze(trace, servers=1)
    assert not result.system.trusted
    assert "in doubt" in " ".join(result.findings)
    with pytest.raises(optrace.InputError, match="Check --servers"):
        optrace.whatif(trace, servers=1)


@pytest.mark.parametrize("servers", [1, 4])
def test_an_overloaded_system_is_called_that(servers):
    result = optrace.analyze(simulated(2, 5000, 1.25, servers=servers))
    assert (result.overloaded, result.recommended) == (True, None)
    assert not optrace.analyze(simulated(2, 5000, 0.95, servers=servers)).overloaded


def test_recovered_waits_are_in_the_table_of_jobs():
    trace = optrace.Trace([3, 0, 1], [9, 4, 6])
    jobs = optrace.analyze(trace, servers=1).jobs.to_pydict()
    assert (jobs["wait"], jobs["service"]) == ([3, 0, 3], [3, 4, 2])
