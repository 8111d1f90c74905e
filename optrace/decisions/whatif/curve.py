"""The capacity curve: the mean response against the load, for today's count and its neighbors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optrace.analysis import views
from optrace.analysis.result import Analysis
from optrace.analysis.sampling import SAMPLE_JOBS
from optrace.arrays import Floats
from optrace.decisions.whatif.basis import forecaster_of, no_count
from optrace.decisions.whatif.forecaster import Forecaster
from optrace.decisions.whatif.model import Alteration
from optrace.decisions.whatif.scenarios import Scenario
from optrace.errors import InputError
from optrace.units import SECOND

_IDLE_SHARES = np.array([0.9, 0.65, 0.5, 0.38, 0.29, 0.22, 0.16, 0.11, 0.07, 0.04, 0.02])
_LOADS = np.array([0.1, 0.35, 0.55, 0.7, 0.85, 1.0, 1.15, 1.3, 1.55, 2.0])  # where none overloads
_HIGHEST = 4  # times today's mean response, where a curve ends
_STEEP = 1.8  # the ratio of two responses between which more loads are tried
_DRAWS, _RERUNS, _BANDED_LOADS = 2, 10, 4
_MOST_SLICES, _FEWEST_JOBS = 30, 50


class Line(NamedTuple):
    """A load is in arrivals a second, or in a closed loop in users. Responses are seconds."""

    added: int  # to today's servers
    servers: int | None
    load: Floats
    R: Floats


class CapacityCurve(NamedTuple):
    lines: list[Line]  # today's first
    low: Floats  # the 90% interval along today's line
    high: Floats
    today: tuple[float, float]  # its load and its mean response
    slices: tuple[Floats, Floats]  # the same for slices of the log
    is_closed: bool
    shows_limit: bool
    trusted: bool


def capacity_curve(result: Analysis) -> CapacityCurve:
    """From a small sample and few replays, to be quick. Raises an InputError if there is none."""
    full = forecaster_of(result, SAMPLE_JOBS)
    if not full.model.is_sized:
        raise InputError(no_count(result, "--servers"))
    model, *others = (replace(one, most_draws=_DRAWS) for one in (full.model, *full.alternatives))
    forecaster = Forecaster(model, tuple(others), full.compiled, _RERUNS)
    points = len(_LOADS) * (3 if model.kind.staffing else 1)
    forecaster = forecaster.prepared_for(points * len(model.workloads) + _BANDED_LOADS * _RERUNS)
    now, rate = forecaster.scenario(Alteration()), result.quantities.Y0 or 0.0
    observed = now.R or (result.response.mean if result.response else 0.0)
    by_step = {
        added: found
        for added in (0, -1, 1)
        if model.kind_after(Alteration(added=added))
        and (found := _points(forecaster, added, now, _HIGHEST * observed))
    }
    if 0 not in by_step:
        raise InputError("There is no capacity curve: the system is overloaded at any load.")
    lines = [
        Line(added, own[0].servers, *np.array([(s.users or s.load * rate, s.R) for s in own]).T)
        for added, own in by_step.items()
    ]
    loads = [case.load for case in by_step[0]]
    picks = sorted({*np.linspace(0, len(loads) - 1, _BANDED_LOADS).round().astype(int).tolist()})
    changes, banded = [Alteration(load=loads[i]) for i in picks], [by_step[0][i] for i in picks]
    ends, means = forecaster.intervals(changes, banded).T, lines[0].R
    low, high, floor = (
        np.interp(range(len(loads)), picks, values)
        for values in (*ends[:2] / means[picks], ends[2])
    )
    rates, responses = _slices(result)
    return CapacityCurve(
        lines=lines,
        low=np.maximum(low * means, np.minimum(floor, means)),
        high=high * means,
        today=(now.users or rate, observed),
        slices=(np.full(len(rates), now.users) if now.users else rates, responses),
        is_closed=bool(now.users),
        shows_limit=now.utilization is not None,
        trusted=views.identified(result).trusted,
    )


def _points(forecaster: Forecaster, added: int, now: Scenario, highest: float) -> list[Scenario]:
    """From a light load up to the first that is slower than `highest`, or the last stable one."""
    loads, model = _LOADS, forecaster.model
    if now.utilization and not model.limits_its_queue:
        counts = model.kind.staffing.counts if model.kind.staffing else (1,)
        loads = (1 - _IDLE_SHARES) / now.utilization * (1 + added / np.mean(counts))
        loads = loads if added else np.union1d(loads, [1.0])
    points: list[Scenario] = []
    for load in loads.tolist():
        if not (case := forecaster.scenario(Alteration(added=added, load=load))).R:
            break
        if points and _STEEP * (points[-1].R or 0) < case.R:
            between = np.linspace(points[-1].load, load, 4)[1:-1].tolist()
            points += [forecaster.scenario(Alteration(added=added, load=one)) for one in between]
        points.append(case)
        if highest < case.R:
            break
    return [case for case in points if case.stable]


def _slices(result: Analysis) -> tuple[Floats, Floats]:
    """The arrival rate and the mean response in each: those of --every, or else equal ones."""
    fit = views.identified(result).fit
    if fit and fit.loses_jobs and not fit.simulated:  # only the sample says which jobs were served
        sample, points = fit.sample, []
        responses = sample.response + fit.delay_seconds
        for opens, closes in sample.edges.tolist():
            slices = max(min(_MOST_SLICES, len(sample) // _FEWEST_JOBS) // len(sample.edges), 1)
            firsts = sample.arrival.searchsorted(np.linspace(opens, closes, slices + 1))
            points += [
                ((own.stop - own.start) * slices / (closes - opens), responses[own][scored].mean())
                for own in map(slice, firsts, firsts[1:])
                if (scored := sample.scored[own]).any()
            ]
    elif result.slices:
        points = [(s.quantities.Y0, s.response.mean) for s in result.slices if s.response]
    else:
        since, until = views.window_edges(result)
        slices = max(min(_MOST_SLICES, result.quantities.A // _FEWEST_JOBS), 1)
        edges = since + np.linspace(0, until - since, slices + 1).astype(np.int64)
        rates = np.diff(views.sampler_of(result).events.arrivals.searchsorted(edges)) * slices
        rates = rates / max(until - since, 1) * SECOND
        present = views.envelope_of(result, slices).mean
        # Little's law
        points = [(rate, n / rate) for rate, n in zip(rates, present, strict=False) if rate]
    load, response = np.reshape(np.array(points, float), (-1, 2)).T
    return load, response
