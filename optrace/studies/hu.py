"""Hu, "M/G/k Queueing Simulation": how far the Lee-Longton wait is from the simulated one."""

from functools import partial
from typing import Any

from numpy.random import Generator

from optrace.analysis.queue import times_of
from optrace.arrays import Floats
from optrace.measure.jobs import Jobs
from optrace.models.queues import model
from optrace.simulation.generate import simulate
from optrace.studies.scoring import Errors, Experiment, StudyGroup, analyzed, events_of, seed_from

_JOBS = 500_000
_FEWEST_WAITERS = 100


def _trial(queue: dict[str, Any], law: str, rng: Generator, _: int) -> list[Errors]:
    trace = simulate(**queue, service_law=law, jobs=_JOBS, seed=seed_from(rng))
    count = int(queue["kendall"].split("/")[2])
    servers = analyzed(
        events_of(trace), Jobs(*times_of(trace)), count, formulas=False
    ).section.servers
    if not servers.wait_mean or (servers.waited or 0) * _JOBS < _FEWEST_WAITERS:
        return []
    return [{"Lee-Longton": model(**queue).wait_mean / servers.wait_mean - 1}]


def _pooled(_: str, errors: Floats) -> dict[str, Any]:
    """The error against the mean wait of all traces, which all share one estimate."""
    return {"pooled_error": float(1 / (1 / (1 + errors)).mean() - 1) if len(errors) else None}


def _group(law: str, cv2: float, mean: float = 1, servers: int = 10) -> StudyGroup:
    queue = {
        "kendall": f"M/G/{servers}",
        "arrival_rate": 9,
        "service_mean": mean,
        "service_cv2": cv2,
    }
    varied = f", mean {mean:g}" if mean != 1 else f", {servers} servers" if servers != 10 else ""
    bound = None if varied else 0.03 if cv2 <= 1 else 0.75
    return StudyGroup(
        f"{law} CV2 {cv2:g}{varied}", {"Lee-Longton": bound}, partial(_trial, queue, law), _pooled
    )


MGK = Experiment(
    "Nine arrivals a second at ten servers with a mean service of 1; 500,000 jobs a trace",
    "relative error of the mean wait",
    40,
    (
        *(_group(law, cv2) for law in ("lognormal", "weibull") for cv2 in (0.1, 0.5, 1, 9, 25, 99)),
        *(_group("truncated-normal", cv2) for cv2 in (0.1, 0.5, 0.9)),
        *(_group("lognormal", 0.5, mean=mean) for mean in (0.1, 0.4, 0.7, 0.9)),
        *(_group("lognormal", 0.5, servers=servers) for servers in (11, 13, 15)),
    ),
    (
        "The published figures are bounds: within about 3% for CV2 up to 1, and up to 75% too high "
        "from 9 to 99. They come from 100 traces a point. Compare them with the pooled error, "
        "which is against the mean wait of all traces.",
        f"A trace in which under {_FEWEST_WAITERS} jobs wait is not scored.",
    ),
)
