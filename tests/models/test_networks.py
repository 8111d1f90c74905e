"""The methods for networks, against each other, closed forms and the simulator."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from support import SAMPLES

import optrace
from optrace.models.networks import exact
from optrace.models.networks.description import QueueingNetwork, ServiceStation
from optrace.models.networks.solution import NetworkMethod, solve
from optrace.simulation.network_log import run_network

MVA, MARIE, EPF, EXACT, _ = NetworkMethod
EXAMPLE = SAMPLES / "networks" / "central-server.toml"


def seeded_network(seed, cv2s, servers=(1,), size=3, customers=6):
    """Even seeds have a central server, and odd ones are fully connected, with loops."""
    rng = np.random.default_rng(seed)
    routing = rng.uniform(0.2, 1, (size, size))
    if seed % 2 == 0:
        routing[1:, 1:] = routing[0, 0] = 0
    stations = (
        ServiceStation(
            str(k), rng.uniform(0.5, 2), float(rng.choice(cv2s)), int(rng.choice(servers))
        )
        for k in range(size)
    )
    return QueueingNetwork(tuple(stations), routing / routing.sum(axis=1)[:, None], customers)


def queues(network, method=None):
    return np.array([one.n_mean for one in solve(network, method).stations.values()])


def simulated_queues(network, jobs):
    routes, times = run_network(network, jobs, np.random.default_rng(1), compiled=True)
    return np.bincount(routes.station, times.completion - times.arrival) / times.completion.max()


@pytest.mark.parametrize("seed", range(6))
def test_every_method_is_exact_for_exponential_service(seed):
    network = seeded_network(seed, [1], servers=(1, 2, 3, 9)[: seed + 1], size=3 + seed % 3)
    chain = solve(network, EXACT)
    for method in (MVA, MARIE, EPF):
        assert queues(network, method) == approx(queues(network, EXACT), rel=1e-9)
        assert solve(network, method).throughput == approx(chain.throughput, rel=1e-9)


def test_mean_value_analysis_sums_the_product_form():
    routing = np.array([[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]])
    stations = tuple(
        ServiceStation(name, mean) for name, mean in zip("abc", (1, 1, 3), strict=True)
    )
    states = np.array([n for n in product(range(5), repeat=3) if sum(n) == 4])
    weights = (np.array([1, 0.5, 1.5]) ** states).prod(axis=1)
    assert queues(QueueingNetwork(stations, routing, 4)) == approx(weights @ states / weights.sum())


def test_a_chain_that_is_too_large_to_factor_is_as_exact():
    network = seeded_network(3, [1], servers=(1, 2), size=6, customers=11)
    assert exact.state_count(network) == 4368  # 16 choose 5
    assert queues(network, EXACT) == approx(queues(network, MVA), rel=1e-9)


def test_many_customers_at_several_servers_stay_in_bounds():
    result = solve(seeded_network(1, [1], servers=(8, 30), customers=1500))
    assert result.throughput == approx(result.max_throughput, rel=1e-6)
    assert sum(one.n_mean for one in result.stations.values()) == approx(1500)


@pytest.mark.parametrize("seed", range(4))
def test_the_exact_chain_agrees_with_the_simulator(seed):
    network = seeded_network(seed, [0.3, 0.5, 4, 9], servers=(1, 2))
    assert simulated_queues(network, 150_000) == approx(queues(network, EXACT), rel=0.03)


def test_the_approximations_keep_their_bounds():
    networks = [seeded_network(seed, [0.5, 1, 4, 25]) for seed in range(12)]
    errors = {
        method: np.mean([abs(queues(one, method) / queues(one, EXACT) - 1) for one in networks])
        for method in (MARIE, EPF, MVA)
    }
    assert errors[MARIE] < 0.03
    assert errors[MARIE] < errors[EPF] < min(0.15, errors[MVA])


def test_the_default_is_the_best_method_that_is_cheap():
    cases = [([1], 6), ([4], 6), ([4], 60), ([0], 6), ([4], 5000)]
    results = [solve(seeded_network(0, cv2s, customers=n)) for cv2s, n in cases]
    assert [one.method for one in results] == [MVA, EXACT, MARIE, MARIE, MVA]
    assert [one.exact for one in results] == [True, True, False, False, False]
    assert all(one.notes for one in results[3:])


def test_a_large_chain_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.delattr(exact, "_states")
    with pytest.raises(optrace.OptionError, match=r"too large.*--method marie"):
        solve(seeded_network(0, [4], size=12, customers=50), EXACT)


def test_an_open_exponential_network_is_jacksons():
    stations = ServiceStation("a", 0.1), ServiceStation("b", 0.2, servers=2)
    result = solve(QueueingNetwork(stations, np.array([[0, 1], [0.2, 0.3]]), arrival_rate=4.5))
    assert result.stations["a"].n_mean == approx(0.63 / 0.37)
    assert result.stations["b"].n_mean == approx(7.673684 + 1.8)  # M/M/2 at λ = 9, μ = 5
    assert result.exact


def test_the_decomposition_follows_variability_downstream():
    stations = ServiceStation("a", 0.8, 0.25), ServiceStation("b", 0.8, 0.25)
    network = QueueingNetwork(stations, np.array([[0, 1], [0, 0]]), arrival_rate=1)
    first, second = queues(network)
    assert first == approx(0.8 + 0.64 * 1.25 / 0.4)  # Pollaczek-Khinchine
    assert second == approx(0.8 + 0.64 * (0.36 + 0.64 * 0.25 + 0.25) / 0.4)
    assert [first, second] == approx(simulated_queues(network, 200_000), rel=0.1)
    assert not solve(network).exact


def test_the_command_solves_a_file(cli, cli_json):
    found = cli_json("model", EXAMPLE, "--method", "marie")
    assert (found["method"], found["bottleneck"], found["max_throughput"]) == ("marie", "cpu", 50)
    assert found["R"] * found["throughput"] == approx(6)
    assert found["stations"]["disk"]["throughput"] == approx(0.7 * found["throughput"])
    assert "approximate" in cli("model", EXAMPLE, "--method", "epf").stdout
    assert "--service-mean" in cli("model", EXAMPLE, "--service-mean", 1, code=2).stderr
    assert "mva, marie" in cli("model", EXAMPLE, "--method", "best", code=2).stderr


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("customers = 6", "customers = 6.5", 2, "whole number"),
        ("customers = 6", "customers = true", 2, "whole number"),
        ("customers = 6", "", 1, "either customers"),
        ("customers = 6", "customers = 6\narrival_rate = 1", 3, "either customers"),
        ("customers = 6", "arrival_rate = 1", 7, "never leaves"),
        ("= 0.05", "= -1", 10, "service_mean"),
        ("= 0.05", "= nan", 10, "service_mean"),
        ("= 0.05", '= "50ms"', 10, "without quotes"),
        ("= 0.05", "= 0,05", 10, "not TOML"),
        ("service_mean = 0.05\n", "", 9, "no service_mean"),
        ("servers = 2", "server = 2", 11, 'Did you mean "servers"'),
        ("servers = 2", "customers = 2", 11, "above the first station"),
        ("servers = 2", "servers = [\n1,\n2]", 11, "whole number"),
        ("tape = 0.3", "tap = 0.3", 7, 'Did you mean "tape"'),
        ("tape = 0.3", "tape = 0.4", 7, "add up to 1.1"),
        ("tape = 0.3", "tape = 0.2", 7, "Nobody leaves"),
        ("0.7, tape = 0.3", "1", 14, "no job gets"),
        ("0.5\nnext = { cpu = 1 }", "0.5\nnext = { tape = 1 }", 17, "never comes back"),
        ("0.5\nnext = { cpu = 1 }", '0.5\nnext = "cpu"', 17, "must be a table"),
        ("0.5\nnext = { cpu = 1 }", "0.5\n[stations.tape.next]\nx = 1", 18, 'no station "x"'),
        ("[stations.tape]", "[stations.disk]", 14, "not TOML"),
    ],
)
def test_a_bad_file_gets_its_line_and_cause(old, new, line, cause, write):
    path = write(EXAMPLE.read_text().replace(old, new), "net.toml")
    with pytest.raises(optrace.ReadError, match=f"net.toml, line {line}: .*{cause}"):
        optrace.model_network(path)


def test_an_overloaded_open_network_has_no_steady_state(write, cli):
    path = write("arrival_rate = 3\n[stations.db]\nservice_mean = 0.5\n", "net.toml")
    assert '"db" is 150%' in cli("model", path, code=2).stderr
    assert '"db" is 150%' in cli("simulate", path, "--jobs", 10).stderr
