"""The two experiments of Brumfield and Denning (1981) on open queues."""

from functools import partial

from numpy.random import Generator

from optrace.simulation.generate import simulate
from optrace.studies.scoring import Errors, Experiment, StudyGroup, analyzed, events_of, seed_from

_OPEN = ("PK", "OP-PK", "ALT1", "ALT2", "ALT3")
_SERVICE_CVS = ((0.2, 0.9), (1, 1), (2, 5))
_AT_COMPLETIONS = "relative error against the mean queue that a completion leaves"
_FEW_TRACES = "The published figures are means over 50 traces. Heavy tails make such means vary."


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
