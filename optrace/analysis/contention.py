"""Whether jobs slow each other down, and the capacity at which the completion rate flattens.

With unlimited servers the completion rate 1/S(n) grows in proportion to n, and a job's response
does not depend on how many others it finds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.measure.events import Events
from optrace.measure.jobs import Jobs
from optrace.measure.summary import Summary
from optrace.store.scans import together
from optrace.units import SECOND

_MIN_COMPLETIONS = 200
_BANDS = 8
_SAMPLE = 30_000


@dataclass(frozen=True)
class Band:
    """The completion rate, per second, while the system held from `n_from` to `n_to` jobs."""

    n_from: int
    n_to: int
    n_mean: float
    share: float  # of the window
    rate: float

    @property
    def rate_per_job(self) -> float:
        return self.rate / self.n_mean


@dataclass(frozen=True)
class Contention:
    """Whether jobs slow each other down, with the completion rates that show it."""

    slows_down: bool | None  # None where n varied too little to tell
    capacity: float | None  # completions per second, where the rate flattens
    knee: int | None  # the n from which it is flat
    bands: tuple[Band, ...]


class _Slope(NamedTuple):
    """By what power of n something grows, and the standard error of that."""

    value: float
    error: float


def contention_of(window: Summary, events: Events, finished: Jobs | None) -> Contention | None:
    seen = (window.n > 0) & (window.T > 0)
    n, C, T = window.n[seen], window.C[seen], window.T[seen] / SECOND
    if C.sum() < _MIN_COMPLETIONS:
        return None
    bands = tuple(
        Band(
            n_from=int(n[a]),
            n_to=int(n[b - 1]),
            n_mean=float(np.average(n[a:b], weights=T[a:b])),
            share=float(T[a:b].sum()) * SECOND / window.span,
            rate=float(C[a:b].sum() / T[a:b].sum()),
        )
        for a, b in pairwise(_band_edges(C))
    )
    responses = list(_response_slopes(events, finished)) if finished else []
    slows_down = _slows_down(_rate_slope(n, C, T), responses)
    knee = _knee(n, C, T) if slows_down else len(n)
    plateau = _rate_slope(n[knee:], C[knee:], T[knee:])
    if plateau is None or plateau.error > 0.5 or plateau.value > max(0.25, 2 * plateau.error):
        return Contention(slows_down, None, None, bands)
    return Contention(slows_down, float(C[knee:].sum() / T[knee:].sum()), int(n[knee]), bands)


def _band_edges(C: Ints) -> list[int]:
    """Bands with about equally many completions."""
    cuts = np.cumsum(C).searchsorted(C.sum() * np.arange(1, _BANDS) / _BANDS) + 1
    return sorted({0, *cuts.tolist(), len(C)})


def _slows_down(rate: _Slope | None, responses: list[_Slope]) -> bool | None:
    # Bursts of arrivals bend the rate even with unlimited servers, but leave responses alone.
    if any(slope.value > max(0.1, 4 * slope.error) for slope in responses):
        return True
    if any(abs(slope.value) + 2 * slope.error < 0.35 for slope in responses):
        return False
    if rate and rate.value + 4 * rate.error < 0.8:
        return True
    return False if rate and rate.value - 2 * rate.error > 0.8 else None


def _rate_slope(n: Ints, C: Ints, T: Floats) -> _Slope | None:
    """How the completion rate grows with n, from the lower to the upper half of completions."""
    if len(n) < 2:
        return None
    middle = min(int(np.cumsum(C).searchsorted(C.sum() / 2)) + 1, len(n) - 1)
    halves = (slice(None, middle), slice(middle, None))
    counts = [int(C[half].sum()) for half in halves]
    if min(counts) < _MIN_COMPLETIONS / 4:
        return None
    low, high = (float(np.average(n[half], weights=T[half])) for half in halves)
    rise = math.log(counts[1] / T[middle:].sum() / (counts[0] / T[:middle].sum()))
    log_range = math.log(high / low)
    return _Slope(rise / log_range, math.sqrt(1 / counts[0] + 1 / counts[1]) / log_range)


def _response_slopes(events: Events, finished: Jobs) -> Iterator[_Slope]:
    """How response grows with the others that a job finds (usual, then rare) or that follow it."""
    rows = np.arange(0, len(finished), 1 + len(finished) // _SAMPLE)
    arrival, completion = together(
        events.arrivals, lambda: finished.arrival[rows], lambda: finished.completion[rows]
    )
    responses = completion - arrival
    times = np.stack([arrival, arrival + 1, arrival + int(responses.mean()) + 1])
    arrived, left = together(
        events.arrivals,
        lambda: events.arrivals.searchsorted(times),
        lambda: events.completions.searchsorted(arrival, "right"),
    )
    before, up_to, soon_after = arrived
    found = np.maximum(events.initial + before - left, 0) + 1
    usual = found.mean()
    quiet = found <= usual
    # Last come, first served, a job is held up only by those that follow it.
    following = soon_after - up_to + 1
    for others, calm, busy in (
        (found, quiet, ~quiet),
        (found, quiet, found > usual + 2 * found.std()),
        (following, following <= following.mean(), following > following.mean()),
    ):
        low, high = responses[calm], responses[busy]
        if min(len(low), len(high)) >= _MIN_COMPLETIONS / 2 and low.any() and high.any():
            log_range = math.log(others[busy].mean() / others[calm].mean())
            spread = float(responses.var() / responses.mean() ** 2)
            noise = math.sqrt(spread / len(low) + spread / len(high))
            yield _Slope(math.log(high.mean() / low.mean()) / log_range, noise / log_range)


def _knee(n: Ints, C: Ints, T: Floats) -> int:
    """The index of the c for which a rate in proportion to min(n, c) is likeliest."""
    exposure = np.cumsum(n * T) + n * (T.sum() - np.cumsum(T))
    fit = (
        np.cumsum(C * np.log(n)) + np.log(n) * (C.sum() - np.cumsum(C)) - C.sum() * np.log(exposure)
    )
    return int(fit.argmax())
