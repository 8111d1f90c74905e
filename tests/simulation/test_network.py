"""The loop that follows routes, against the kernels for one station at a time."""

import numpy as np
import pytest
from pytest import approx
from support import SAMPLES

import optrace
from optrace.simulation import stream
from optrace.simulation.network import Node, Routes, follow_routes
from optrace.simulation.stream import JobStream, Staffing
from optrace.studies.closed_networks import seeded_networks

TWO, SHIFTS = Staffing((2,)), Staffing((1, 0, 3), (100.0, 130.0))
N = np.arange(2001).clip(1)
ALONE = {
    "first come": (Node(TWO), lambda jobs: stream.first_come(jobs, TWO)),
    "shifts": (Node(SHIFTS), lambda jobs: stream.first_come(jobs, SHIFTS)),
    "last come": (
        Node(TWO, last_come=True),
        lambda jobs: stream.through_one_queue(jobs, TWO, -jobs.arrival),
    ),
    "in turn": (
        Node(TWO, in_turn=True),
        lambda jobs: stream.through_own_queues(jobs, np.arange(len(jobs)) % 2),
    ),
    "shared": (Node(TWO, at_once=True), lambda jobs: stream.all_at_once(jobs, (2 / N).clip(0, 1))),
    "contention": (
        Node(at_once=True, sigma=0.2, kappa=0.001),
        lambda jobs: stream.all_at_once(jobs, 1 / (1 + 0.2 * (N - 1) + 0.001 * N * (N - 1))),
    ),
    "unlimited": (Node(), lambda jobs: stream.all_at_once(jobs, np.ones(len(N)))),
}


@pytest.mark.parametrize("compiled", [False, True])
def test_each_station_serves_its_arrivals_as_it_would_alone(compiled):
    rng = np.random.default_rng(0)
    firsts = np.append(0, rng.integers(1, 8, 800).cumsum())
    size = firsts[-1]
    work, pause = rng.exponential(1, (2, size))
    entries = rng.exponential(0.5, 800).cumsum()
    routes = Routes(firsts, entries, rng.integers(len(ALONE), size=size), work, pause)
    times = follow_routes(routes, [node for node, _ in ALONE.values()], compiled=compiled)
    later = np.setdiff1d(np.arange(size), firsts)
    assert times.arrival[firsts[:-1]] == approx(entries)
    assert times.arrival[later] == approx(times.completion[later - 1] + pause[later - 1])
    for index, (name, (_, alone)) in enumerate(ALONE.items()):
        own = np.flatnonzero(routes.station == index)
        own = own[np.argsort(times.arrival[own])]
        expected = alone(JobStream(times.arrival[own], work[own]))
        assert times.completion[own] == approx(expected.completion), name


def test_a_free_server_takes_the_most_urgent_visit():
    ones, level = np.ones(3), np.array([1.0, 1, 0])
    routes = Routes(np.arange(4), np.array([0, 0.1, 0.2]), np.zeros(3, int), ones, ones, level)
    assert follow_routes(routes, [Node(Staffing((1,)))]).completion.tolist() == [1, 3, 2]


def test_the_command_writes_a_seeded_log_of_visits(cli, tmp_path):
    path = SAMPLES / "networks" / "central-server.toml"
    cli("simulate", path, "--jobs", 300, "--seed", 2, "-o", tmp_path / "log.csv")
    written = optrace.read_trace(tmp_path / "log.csv").table
    assert (written.num_rows, len(written["id"].unique())) == (600, 300)
    for seed in (2, 3):
        table = optrace.simulate_network(path, jobs=300, seed=seed).table
        assert table.select(written.column_names).equals(written) == (seed == 2)


def test_the_study_has_the_reports_mix_of_networks():
    networks = seeded_networks(0)
    cvs = [one.service_cv2**0.5 for network in networks for one in network.stations]
    assert [cvs.count(cv) for cv in (0.6, 1, 2, 5, 10)] == [8, 40, 10, 4, 10]
    assert [np.count_nonzero(one.routing) for one in networks] == [4] * 15 + [6] * 9
