"""A staffing plan for a log: its slices, the traffic in them, and the servers that they need."""

from typing import NamedTuple

import numpy as np

from optrace.analysis import views
from optrace.analysis.result import Analysis
from optrace.analysis.slices import slice_edges
from optrace.arrays import Floats, Ints
from optrace.decisions.whatif.basis import of_logged_starts
from optrace.decisions.whatif.model import Alteration, ReplayModel
from optrace.decisions.whatif.reruns import Reruns
from optrace.decisions.whatif.scenarios import PlannedSlice
from optrace.decisions.whatif.staffing import Days, fewest_servers
from optrace.decisions.whatif.targets import Target
from optrace.decisions.whatif.traffic import Pattern
from optrace.errors import OptionError
from optrace.store import sizes
from optrace.units import SECOND

_MOST_SLICES = 20_000
_SHORTEST_SLICE = 10  # mean service times, once a long log's slices have been shortened


class Plan(NamedTuple):
    slices: tuple[PlannedSlice, ...]
    by_day: Floats  # the share of jobs that meet the target, on each of the days that were drawn


def plan_of(
    result: Analysis, model: ReplayModel, every: object, target: Target, asked: Alteration
) -> Plan | None:
    """None if no number of servers meets the target."""
    events, most = views.sampler_of(result).events, sizes.REPLAYED_JOBS
    cuts = slice_edges(events, views.window_cuts(result), every, views.clock_of(result))
    if len(cuts) > _MOST_SLICES:
        raise OptionError(f"A plan has at most {_MOST_SLICES:,} slices. Give a longer --every.")
    edges = np.array([cut.time for cut in cuts])
    fit, at_once = views.identified(result).fit, views.replays_at_once(result)
    if (model.origin is None or (fit and fit.simulated)) and not model.users and model.kind.order:
        model = of_logged_starts(result, most) or model
    if model.users:  # whose traffic is alike throughout, so one count serves for all slices
        length = len(model.workloads[0]) / (result.quantities.Y0 or 1) * SECOND
        days = Days(model, Reruns(model), np.array([0, length]), asked, target, at_once)
    else:
        pattern, times = _traffic(result, model, edges, round(most / max(asked.load, 1)))
        pattern = pattern.at_load(asked.load)
        days = Days(model, Reruns(model, pattern), times * SECOND, asked, target, at_once)
    if (found := fewest_servers(days)) is None:
        return None
    counts, tally = found
    lengths = np.maximum(np.diff(days.edges), 1)
    columns = (
        counts,
        tally.jobs.mean(axis=0) / lengths * np.diff(edges),
        tally.work.mean(axis=0) / lengths,
        tally.by_slice,
    )
    rows = zip(*(np.broadcast_to(c, len(edges) - 1).tolist() for c in columns), strict=True)
    slices = tuple(
        PlannedSlice(a.time / SECOND, b.time / SECOND, servers, jobs, work, share if jobs else None)
        for a, b, (servers, jobs, work, share) in zip(cuts, cuts[1:], rows, strict=False)
    )
    return Plan(slices, tally.by_day)


def _traffic(
    result: Analysis, model: ReplayModel, edges: Ints, most: int
) -> tuple[Pattern, Floats]:
    """The pattern of the window's arrivals and the edges of its slices, in seconds.

    Of over `most` arrivals it takes every k-th, in a k-th of the time, which keeps the rates.
    """
    own = model.workloads[0].jobs
    if model.origin is not None and len(own) <= most:
        times = (edges - model.origin) / SECOND
        return Pattern.by_slice(own.arrival, times), times
    start, end = views.window_cuts(result)
    k = -((start.arrivals - end.arrivals) // max(most, 2))
    times = (edges - start.time) / SECOND / k
    if k > 1 and len(times) > 2 and np.median(np.diff(times)) < _SHORTEST_SLICE * own.work.mean():
        raise OptionError(
            "That is too many jobs to plan in slices so short. Give a longer --every, or narrow "
            "the window with --since and --until."
        )
    arrivals = views.sampler_of(result).events.arrivals[np.arange(start.arrivals, end.arrivals, k)]
    return Pattern.by_slice((arrivals - start.time) / SECOND / k, times), times
