"""The evidence for a system: how long jobs took, against the jobs that they found present."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats, Ints, Mask
from optrace.systems.fit import Fit

_MOST_POINTS = 32
_FEWEST_JOBS = 20  # behind a point
_REPLAYS = 3


class Arrivals(NamedTuple):
    """For each job that was served, the jobs that it found present and its response."""

    found: Ints
    response: Floats


class ResponseCurve(NamedTuple):
    """Responses in seconds: their mean, and the range of the middle 80% of the jobs."""

    found: Floats
    mean: Floats
    low: Floats
    high: Floats


class Quartile(NamedTuple):
    """The jobs that found at most, or at least, so many present, and their mean response."""

    found: int
    response: float


def calm_and_busy(fit: Fit) -> tuple[Quartile, Quartile] | None:
    """The quarters of the jobs that found the fewest and the most. None if all found the same."""
    found, response = _observed(fit)
    few, many = map(int, np.quantile(found, [0.25, 0.75]))
    many = max(many, few + 1)
    if (found >= many).sum() < _FEWEST_JOBS:
        return None
    calm, busy = response[found <= few], response[found >= many]
    return Quartile(few, float(calm.mean())), Quartile(many, float(busy.mean()))


def response_curves(fit: Fit) -> tuple[ResponseCurve, ResponseCurve]:
    """As observed, and in replays whose work is drawn from the jobs that met a short queue."""
    sample, random, replays = fit.sample, np.random.default_rng(0), []
    calm = sample.scored & (sample.found <= np.median(sample.found[sample.scored]))
    for _ in range(_REPLAYS):
        jobs = replace(fit.jobs(random), work=fit.drawn_work(calm, random))
        replay = fit.kind.replay(jobs, random)
        replays.append(_arrivals(replay.arrival, replay.completion, replay.served & sample.whole))
    observed = _observed(fit)
    least, most = map(int, np.quantile(observed.found, [0.002, 0.998]))
    step = 1 + (most - least) // _MOST_POINTS
    edges = np.arange(least, most + step + 1, step)
    replayed = Arrivals(*map(np.concatenate, zip(*replays, strict=True)))
    seen = _curve(observed, edges)
    return seen, _curve(
        replayed, edges[: edges.searchsorted(seen.found.max(initial=0), "right") + 1]
    )


def _observed(fit: Fit) -> Arrivals:
    sample = fit.sample
    completion = sample.completion + fit.delay_seconds * sample.served
    return _arrivals(sample.arrival, completion, sample.scored)


def _arrivals(arrival: Floats, completion: Floats, among: Mask) -> Arrivals:
    found = np.sort(arrival).searchsorted(arrival) - np.sort(completion).searchsorted(arrival)
    return Arrivals(found[among], (completion - arrival)[among])


def _curve(jobs: Arrivals, edges: Ints) -> ResponseCurve:
    bins = edges.searchsorted(jobs.found, "right")
    points = [
        (
            jobs.found[own].mean(),
            jobs.response[own].mean(),
            *np.quantile(jobs.response[own], [0.1, 0.9]),
        )
        for index in range(1, len(edges))
        if (own := bins == index).sum() >= _FEWEST_JOBS
    ]
    return ResponseCurve(*np.reshape(points, (-1, 4)).T)
