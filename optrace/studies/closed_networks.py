"""Table 7 of Brumfield and Denning (1981): closed networks, in 24 networks of our own."""

from functools import lru_cache, partial

import numpy as np
from numpy.random import Generator

from optrace.measure.events import Events
from optrace.models.networks.description import QueueingNetwork, ServiceStation
from optrace.models.networks.solution import NetworkMethod, solve
from optrace.simulation.network_log import run_network
from optrace.studies.scoring import Errors, Experiment, StudyGroup, analyzed
from optrace.units import SECOND, to_nanoseconds

_FORMULAS = ("PK", "OP-PK", "ALT2'", "ALT3'")
_METHODS = {"Marie": NetworkMethod.MARIE, "EPF": NetworkMethod.EPF}
_CENTRAL_SERVER, _FULLY_CONNECTED, _CUSTOMERS, _VISITS = 15, 9, 6, 30_000

# For each service CV: the report's number of stations, and its errors.
_TABLE_7 = {
    0.6: (8, (7.491, 0.278, 2.270, 2.068, 0.039, 0.046)),
    1: (40, (2.483, 0.205, 1.447, 1.781, 0.030, 0.027)),
    2: (10, (2.323, 0.362, 1.795, 4.648, 0.069, 0.095)),
    5: (4, (8.403, 3.183, 7.916, 17.984, 0.028, 0.142)),
    10: (10, (33.902, 10.453, 33.423, 80.226, 0.021, 0.078)),
}


def seeded_networks(seed: int) -> list[QueueingNetwork]:
    """The CVs are dealt to the stations at random, and demands differ by up to a factor of 4."""
    random = np.random.default_rng(seed)
    cvs = random.permutation([cv for cv, (count, _) in _TABLE_7.items() for _ in range(count)])
    networks = []
    for index, own in enumerate(cvs.reshape(_CENTRAL_SERVER + _FULLY_CONNECTED, 3).tolist()):
        p, q, r = random.uniform(0.2, 0.8, 3).tolist()
        q, r = (1, 1) if index < _CENTRAL_SERVER else (q, r)
        routing = np.array([[0, p, 1 - p], [q, 0, 1 - q], [r, 1 - r, 0]])
        visits = QueueingNetwork((ServiceStation("", 1),) * 3, routing, _CUSTOMERS).visits
        means = (4 ** random.random(3) / visits).tolist()
        stations = (ServiceStation(str(k), means[k], own[k] ** 2) for k in range(3))
        networks.append(QueueingNetwork(tuple(stations), routing, _CUSTOMERS))
    return networks


@lru_cache(1)
def _solved(seed: int) -> list[tuple[QueueingNetwork, list[Errors]]]:
    """Each network, with the methods' errors at each station against the exact chain."""
    solved = []
    for network in seeded_networks(seed):
        found = {name: solve(network, method).stations for name, method in _METHODS.items()}
        errors = [
            {name: own[key].n_mean / exact.n_mean - 1 for name, own in found.items()}
            for key, exact in solve(network, NetworkMethod.EXACT).stations.items()
        ]
        solved.append((network, errors))
    return solved


def _trial(cv: float, seed: int, random: Generator, _: int) -> list[Errors]:
    """One trace of each network that has a station with this CV."""
    trials = []
    for network, of_methods in _solved(seed):
        scored = [k for k, station in enumerate(network.stations) if station.service_cv2 == cv**2]
        if not scored:
            continue
        jobs = round(_VISITS / network.visits.sum())
        routes, times = run_network(network, jobs, random, compiled=True)
        end = times.arrival[routes.firsts[-2]]  # after the last job enters, the network drains
        for k in scored:
            own = (t[(routes.station == k) & (t <= end)] for t in (times.arrival, times.completion))
            arrivals, completions = (to_nanoseconds(np.sort(t), SECOND) for t in own)
            measured = analyzed(Events(arrivals, completions, compiled=True), None, 1)
            errors = {n: e.relative_error for n, e in measured.section.estimators.items()}
            of_formulas = {n: e for n in _FORMULAS if (e := errors.get(n)) is not None}
            trials.append(of_formulas | of_methods[k])
    return trials


def _groups(seed: int) -> tuple[StudyGroup, ...]:
    return tuple(
        StudyGroup(
            f"service CV {cv:g}",
            dict(zip((*_FORMULAS, *_METHODS), errors, strict=True)),
            partial(_trial, cv, seed),
            partial(lambda stations, *_: {"stations": stations}, stations),
        )
        for cv, (stations, errors) in _TABLE_7.items()
    )


CLOSED = Experiment(
    "Six customers in three stations: 15 central-server and 9 fully connected networks",
    "relative error against the mean queue",
    5,
    _groups,
    (
        "The 24 published networks are not available, so compare the pattern only. As in the "
        "report, the five CVs are those of 8, 40, 10, 4 and 10 stations.",
        "The formulas are scored against each trace. Marie's method and the extended product "
        "form (EPF) need no trace, and are scored against the exact chain; their intervals cover "
        "these networks only. The report's figures are for a modified EPF that it does not "
        "describe.",
    ),
)
