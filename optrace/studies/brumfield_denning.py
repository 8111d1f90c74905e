"""The three experiments of Brumfield and Denning (1981)."""

from functools import partial

import numpy as np
from numpy.random import Generator

from optrace.measure.events import Events
from optrace.simulation.generate import simulate
from optrace.simulation.laws import sampler, usual_law
from optrace.simulation.network import circulate
from optrace.studies.scoring import Errors, Experiment, StudyGroup, analyzed, events_of, seed_from

_OPEN = ("PK", "OP-PK", "ALT1", "ALT2", "ALT3")
_CLOSED = ("PK", "OP-PK", "ALT2'", "ALT3'")
_SERVICE_CVS = ((0.2, 0.9), (1, 1), (2, 5))
_AT_COMPLETIONS = "relative error against the mean queue that a completion leaves"
_FEW_TRACES = "The published figures are means over 50 traces. Heavy tails make such means vary."

# Routing, and mean service times that load the stations unevenly.
_NETWORKS = (
    (np.array([[0, 0.6, 0.4], [1, 0, 0], [1, 0, 0]]), (1.0, 1.5, 2.0)),  # a central server
    (np.array([[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]), (1.0, 0.9, 0.8)),  # fully connected
)
_CUSTOMERS, _STEPS = 6, 30_000


def _open_queue(rng: Generator, jobs: int, gap_cv: float, service_cv: float) -> list[Errors]:
    trace = simulate(
        "G/G/1",
        arrival_rate=1,
        service_mean=0.8,
        arrival_cv2=gap_cv**2,
        service_cv2=service_cv**2,
        jobs=jobs,
        seed=seed_from(rng),
    )
    measured = analyzed(events_of(trace), None, 1)
    section, stretch = measured.section, measured.stretch
    observed = section.aligned.quantities.nC_mean if section.aligned else None
    if not (stretch and observed):
        return []
    values = {n: e for n in _OPEN if (e := section.estimators[n].estimate) is not None}
    if "OP-PK" in values:  # from the time average to what completions leave, under HA
        p = int(stretch.summary.T[-1]) / stretch.summary.span
        values["OP-PK"] = (values["OP-PK"] - stretch.summary.N * p) / (1 - p)
    return [{name: value / observed - 1 for name, value in values.items()}]


def _mg1(jobs: int, rng: Generator, replication: int) -> list[Errors]:
    return _open_queue(rng, jobs, 1, rng.uniform(*_SERVICE_CVS[replication % len(_SERVICE_CVS)]))


def _gm1(gap_cvs: tuple[float, float], rng: Generator, _: int) -> list[Errors]:
    return _open_queue(rng, 1000, rng.uniform(*gap_cvs), 1)


def _network(cv: float, rng: Generator, replication: int) -> list[Errors]:
    routing, means = _NETWORKS[replication % len(_NETWORKS)]
    stations = circulate(means, routing, sampler(usual_law(cv**2), cv**2), _CUSTOMERS, _STEPS, rng)
    results = (
        analyzed(Events(*times, compiled=True), None, 1).section.estimators for times in stations
    )
    return [
        {n: error for n in _CLOSED if n in found and (error := found[n].relative_error) is not None}
        for found in results
    ]


def _published(names: tuple[str, ...], *errors: float) -> dict[str, float | None]:
    return dict(zip(names, errors, strict=True))


MG1 = Experiment(
    "Random arrivals at 80% load; a third each with service CV 0.2-0.9, 1 and 2-5",
    _AT_COMPLETIONS,
    900,
    tuple(
        StudyGroup(f"{jobs} jobs", _published(_OPEN, *errors), partial(_mg1, jobs))
        for jobs, errors in (
            (50, (2.492, 2.292, 1.261, 1.013, 1.645)),
            (500, (0.328, 0.296, 0.288, 0.489, 0.575)),
            (2000, (0.176, 0.175, 0.176, 0.505, 0.414)),
        )
    ),
    (_FEW_TRACES,),
)
GM1 = Experiment(
    "Exponential service at 80% load, 1,000 jobs, by the CV of the gaps",
    _AT_COMPLETIONS,
    900,
    tuple(
        StudyGroup(f"gap CV {name}", _published(_OPEN, *errors), partial(_gm1, cvs))
        for name, cvs, errors in (
            ("0.2-0.8", (0.2, 0.8), (0.808, 0.790, 0.180, 0.499, 0.164)),
            ("1.0", (1, 1), (0.165, 0.160, 0.176, 0.443, 0.161)),
            ("2.0-6.0", (2, 6), (0.737, 0.767, 1.072, 0.329, 0.262)),
        )
    ),
    (_FEW_TRACES,),
)
CLOSED = Experiment(
    "Six customers in three stations, central-server and fully connected; every station scored",
    "relative error against the mean queue",
    100,
    tuple(
        StudyGroup(f"service CV {cv:g}", _published(_CLOSED, *errors), partial(_network, cv))
        for cv, errors in (
            (0.6, (7.491, 0.278, 2.270, 2.068)),
            (1, (2.483, 0.205, 1.447, 1.781)),
            (2, (2.323, 0.362, 1.795, 4.648)),
            (5, (8.403, 3.183, 7.916, 17.984)),
            (10, (33.902, 10.453, 33.423, 80.226)),
        )
    ),
    (
        "The 24 published networks are not available, so compare the pattern only.",
        "The report also cites errors of 2% to 7% for Marie's method and 3% to 14% for MEPF, which "
        "model the whole network. Those are not rerun.",
    ),
)
