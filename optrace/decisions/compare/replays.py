"""Replays every mix of two logs' traffic, work and system, and shares the change among them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.decisions.compare.classes import FEWEST_OF_A_CLASS, Classes
from optrace.decisions.compare.systems import capacity_of, patience_of, stretched
from optrace.simulation.kernels import REFUSED
from optrace.simulation.stream import JobStream
from optrace.systems.fit import Fit
from optrace.systems.kinds import Separate

Mix = tuple[int, ...]
"""Whose traffic, whose work and whose system: 0 for the log before, and 1 for the one after."""

_WEIGHTED_BATCHES = 20
_STEEPEST_TILT = 3.0


def shapley(responses: Mapping[Mix, float]) -> list[float]:
    """What each factor adds to the response, averaged over all orders of changing them."""
    factors = len(next(iter(responses)))
    shares = [0.0] * factors
    for order in permutations(range(factors)):
        mix = [0] * factors
        for factor in order:
            without = responses[tuple(mix)]
            mix[factor] = 1
            shares[factor] += (responses[tuple(mix)] - without) / math.factorial(factors)
    return shares


def replay_mixes(
    fits: tuple[Fit, Fit], classes: Classes, weights: list[Floats], *, same_system: bool
) -> dict[Mix, float]:
    """The mean response of each mix. `weights` are those of each sample's jobs in its mean."""
    streams = [fit.jobs(np.random.default_rng(0)) for fit in fits]
    responses: dict[Mix, float] = {}
    for traffic, work in product((0, 1), repeat=2):
        own, other, jobs = fits[traffic], fits[1 - traffic], streams[traffic]
        if work != traffic:
            rows = other.sample.whole
            theirs = streams[work].work[rows], classes.codes[work][rows]
            jobs = replace(jobs, work=by_quantiles(jobs.work, classes.codes[traffic], *theirs))
        if same_system:
            response = _mean_response(
                _with_unseen_traits(jobs, own, other), own, own, weights[traffic]
            )
            responses |= {(traffic, work, system): response for system in (0, 1)}
            continue
        for system, fit in enumerate(fits):
            offered = jobs if system == traffic else _offered_to(fit, jobs, own)
            responses[traffic, work, system] = _mean_response(offered, own, fit, weights[traffic])
    return responses


def by_quantiles(work: Floats, classes: Ints, theirs: Floats, their_classes: Ints) -> Floats:
    """For each job, the work that has the same rank in its class among other jobs.

    A class that the others lack keeps its work.
    """
    mapped = work.copy()
    for code in np.flatnonzero(np.bincount(classes)).tolist():
        rows, pool = np.flatnonzero(classes == code), np.sort(theirs[their_classes == code])
        if len(pool) >= FEWEST_OF_A_CLASS // 2:
            # The mean over each job's own range of ranks, so that a long tail keeps its weight.
            ranks = np.linspace(0, len(pool), len(rows) + 1)
            totals = np.interp(ranks, np.arange(len(pool) + 1), np.r_[0, np.cumsum(pool)])
            means = np.diff(totals).clip(0) * len(rows) / len(pool)
            mapped[rows[np.argsort(work[rows], kind="stable")]] = means
    return mapped


def _with_unseen_traits(jobs: JobStream, own: Fit, other: Fit) -> JobStream:
    """With the capacity and the patience of the other log, where this one never met its own."""
    if other.abandonment and not patience_of(own):
        jobs = other.abandonment.applied_afresh(jobs, np.random.default_rng(1))
    return replace(jobs, capacity=capacity_of(own) or capacity_of(other))


def _offered_to(system: Fit, jobs: JobStream, own: Fit) -> JobStream:
    """One log's jobs with the traits of the other's system."""
    random, kind = np.random.default_rng(1), system.kind
    if kind == own.kind:
        key = jobs.key
    elif isinstance(kind, Separate) and kind.label is None:
        key = None  # in turn
    elif kind.suits(own.sample):
        key = kind.keys(own.sample)
    else:
        keys = kind.keys(system.sample)
        key = None if keys is None else random.choice(keys, len(jobs))
    capacity, delay = capacity_of(system), system.delay_seconds
    jobs = replace(jobs, key=key, patience=None, capacity=capacity, delay=delay)
    return system.abandonment.applied_afresh(jobs, random) if system.abandonment else jobs


def _mean_response(jobs: JobStream, own: Fit, system: Fit, weights: Floats) -> float:
    """Over the jobs that would be in the log, as the observed mean is."""
    replay = stretched(system, own.sample).replay(jobs, np.random.default_rng(2))
    if system.refusal and system.refusal.share is None:
        weights = weights * (replay.outcome != REFUSED)
    return float(replay.response @ weights / (weights.sum() or 1))


def weights_of(fit: Fit, mean: float, jobs: int) -> Floats:
    """The weight of each job in a replay's mean, for a log of so many jobs and this mean response.

    The sample of a long log leans toward its busiest stretch. Its batches are weighted, as evenly
    as can be, so that they have the log's own mean.
    """
    sample = fit.sample
    whole = sample.whole.astype(float)
    if whole.sum() > 0.9 * jobs or fit.loop:
        return whole
    batch = np.arange(len(sample)) * _WEIGHTED_BATCHES // len(sample)
    sizes = np.bincount(batch, whole)
    responses = (sample.response + fit.delay_seconds * sample.served) * whole
    means = np.bincount(batch, responses) / np.maximum(sizes, 1)
    logs = np.log(np.where(sizes > 0, means, mean) + sample.tick)
    scores = (logs - logs.mean()) / (logs.std() or 1)
    tilts = np.exp(np.outer(np.linspace(-_STEEPEST_TILT, _STEEPEST_TILT, 1201), scores))
    best = tilts[np.abs(tilts @ (sizes * means) / (tilts @ sizes) - mean).argmin()]
    weights: Floats = best[batch] * whole
    return weights
