"""Other stretches like the logged one, by a block bootstrap within its pattern of traffic."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats, Ints
from optrace.decisions.whatif.model import ReplayModel
from optrace.decisions.whatif.traffic import Pattern, steady_edges
from optrace.decisions.whatif.workload import ReplayJobs
from optrace.systems.kinds import Separate

_SHORTEST_STRETCH = 300  # jobs, for their work to differ from that of the rest


class Reruns:
    """Draws new jobs in blocks of consecutive logged ones, which keeps bursts and slow spells.

    Where the work changes over the log, each block comes from the stretch that it stands in.
    """

    def __init__(self, model: ReplayModel, pattern: Pattern | None = None) -> None:
        """The `pattern` of traffic is that of the model's own jobs, unless another is given."""
        own = model.workloads[0]
        self._model, self._pattern, self._gaps = model, pattern, np.ones(len(own))
        if own.jobs.think is None:
            arrival = own.jobs.arrival
            self._pattern = pattern or model.pattern
            self._gaps = np.append(1, model.pattern.relative_gaps(arrival))
        rows = np.flatnonzero(own.counted)
        self._logged, self._gaps = own.take(rows, own.jobs.arrival), self._gaps[rows]
        self._gaps /= self._gaps.mean() or 1
        work = self._logged.jobs.work
        self._edges = np.array([0, len(work)])
        if model.origin is not None and len(work) > 2 * _SHORTEST_STRETCH:
            # Ranks, so that a few long jobs are not taken for a change.
            ranks = np.sort(work).searchsorted(work) / len(work) + 0.5
            self._edges = steady_edges(ranks, _SHORTEST_STRETCH)
        self._block = max(round(len(work) ** (1 / 3)), 1) if len(work) >= 100 else 1

    def __len__(self) -> int:
        """About how many jobs a rerun has."""
        return round(self._pattern.expected[-1]) + 1 if self._pattern else len(self._logged)

    def draw(self, random: Generator, *, uncertain: bool = False) -> ReplayJobs:
        """With `uncertain`, the rates and the mean work are also off by their standard errors."""
        logged, pattern = self._logged, self._pattern
        if pattern is None:
            first = logged.jobs.arrival
            drawn = logged.take(self._rows(len(logged), len(logged), random), first)
        else:
            pattern = pattern.perturbed(random) if uncertain else pattern
            expected = float(pattern.expected[-1])
            spare = 6 * (expected * max(pattern.dispersion, 1)) ** 0.5 + 2
            rows = self._rows(int(expected + spare), expected, random)
            arrival = pattern.arrivals(self._gaps[rows])
            drawn = logged.take(self._in_their_queues(rows[: len(arrival)], random), arrival)
        jobs, work = drawn.jobs, logged.jobs.work
        if uncertain and work.any():
            error = work.std() / work.mean() / len(work) ** 0.5
            jobs = replace(jobs, work=jobs.work * random.lognormal(0, error))
        if self._model.abandonment:
            jobs = self._model.abandonment.applied_afresh(jobs, random)
        if isinstance(self._model.kind, Separate) and self._model.kind.label is None:
            jobs = replace(jobs, key=None)
        return replace(drawn, jobs=jobs)

    def _rows(self, length: int, expected: float, random: Generator) -> Ints:
        """A logged job for each of `length` new ones, of which `expected` span the log."""
        block, edges = self._block, self._edges
        places: Floats = np.arange(0, length, block) * (edges[-1] / max(expected, 1))
        stretch = (edges.searchsorted(places, "right") - 1).clip(max=len(edges) - 2)
        first, size = edges[stretch, None], np.diff(edges)[stretch, None]
        rows: Ints = first + (random.integers(size) + np.arange(block)) % size
        return rows.ravel()[:length]

    def _in_their_queues(self, rows: Ints, random: Generator) -> Ints:
        """Named queues get their jobs in the logged order, which blocks would break up."""
        queue, kind = self._logged.jobs.key, self._model.kind
        if queue is None or not (isinstance(kind, Separate) and kind.label):
            return rows
        wanted, sizes = np.resize(queue, len(rows)), np.bincount(queue)
        firsts = np.cumsum(sizes) - sizes
        return np.argsort(queue, kind="stable")[firsts[wanted] + random.integers(sizes[wanted])]
