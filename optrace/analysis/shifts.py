"""Whether the load shifts so much that one figure for the whole window misleads."""

from dataclasses import dataclass
from enum import StrEnum, auto

import numpy as np

from optrace.arrays import Floats, Ints
from optrace.measure.events import Cut, Events
from optrace.units import SECOND, UNITS

_ROUND_LENGTHS = {
    f"{amount}{unit.removesuffix('in')}": amount * UNITS[unit]
    for unit, amounts in (
        ("us", (1, 10, 100)),
        ("ms", (1, 2, 5, 10, 20, 50, 100, 200, 500)),
        ("s", (1, 2, 5, 10, 30)),
        ("min", (1, 2, 5, 10, 30)),
        ("h", (1, 2, 6, 12)),
        ("d", (1, 2, 7, 14, 30, 90, 365)),
    )
    for amount in amounts
}
_FEWEST_SLICES, _MOST_SLICES, _USUAL_SLICES = 4, 300, 40
_MIN_ARRIVALS = 40  # in the average slice
_PROBES = 64  # of n(t) in each slice
_SIGMAS = 7


class Shifting(StrEnum):
    """The quantity that shifts. Each equals its name in lower case."""

    ARRIVAL_RATE = auto()  # per second
    N_MEAN = auto()

    __repr__ = str.__repr__


@dataclass(frozen=True)
class LoadShift:
    """The extremes over slices of `every`, a length as --every takes it."""

    measure: Shifting
    every: str
    lowest: float
    typical: float  # the median
    highest: float
    highest_since: float  # when the highest slice begins, in seconds


def keeps_growing(events: Events, start: Cut, end: Cut) -> bool:
    """Whether the backlog grows in each third of the window's arrivals, by a good share of them."""
    arrived = end.arrivals - start.arrivals
    if arrived < _FEWEST_SLICES * _MIN_ARRIVALS:
        return False
    marks = start.arrivals + np.arange(4) * (arrived - 1) // 3
    left = events.completions.searchsorted(events.arrivals[marks])
    growth = np.diff(marks - left.clip(start.completions, end.completions))
    return bool(growth.min() > max(0.005 * arrived, 5) and growth.sum() > max(0.03 * arrived, 50))


def load_shift(events: Events, start: Cut, end: Cut) -> LoadShift | None:
    """The shift in the window's load, or None if it is steady or the window too short to tell."""
    # Only while jobs arrive: a queue that drains at the end of a log is no shift in its load.
    arrivals = events.arrivals[start.arrivals : end.arrivals]
    if len(arrivals) < _FEWEST_SLICES * _MIN_ARRIVALS:
        return None
    first, last = arrivals[np.array([0, -1])].tolist()
    span = last - first
    most = min(_MOST_SLICES, len(arrivals) // _MIN_ARRIVALS)
    choices = {
        t: length
        for t, length in _ROUND_LENGTHS.items()
        if _FEWEST_SLICES <= span // length <= most
    }
    tried = sorted(choices, key=lambda text: abs(np.log(span / choices[text] / _USUAL_SLICES)))
    times = [_times_in_slices(first, span, choices[every], len(arrivals)) for every in tried]
    if not times:
        return None
    flat, ends = np.concatenate(times, axis=None), np.cumsum([own.size for own in times])[:-1]
    found = np.split(np.stack(events.counts_before(flat)), ends, axis=1)
    for every, own, counted in zip(tried, times, found, strict=True):
        arrived, completed = counted.reshape(2, *own.shape)
        opening, halfway, closing = arrived[:, :3].clip(start.arrivals, end.arrivals).T
        if _rate_shifts(counts := closing - opening, halfway - opening):
            rates = counts / choices[every] * SECOND
            return _extremes(Shifting.ARRIVAL_RATE, every, rates, own[:, 0])
        n = (events.initial + arrived - completed)[:, 3:]
        if n.size and _queue_shifts(n.mean(axis=1)):
            return _extremes(Shifting.N_MEAN, every, n.mean(axis=1), own[:, 0])
    return None


def _times_in_slices(first: int, span: int, length: int, arrivals: int) -> Ints:
    """A row for each slice: its start, middle and end, and then any probes of n(t)."""
    slices = span // length
    probes = _PROBES if slices >= 20 and arrivals >= 5 * _MIN_ARRIVALS * slices else 0
    within = np.append([0, length // 2, length], np.arange(probes) * (length // _PROBES))
    times: Ints = first + np.arange(slices)[:, None] * length + within
    return times


def _median(values: Floats | Ints) -> float:
    return float(np.sort(values)[len(values) // 2])


def _rate_shifts(counts: Ints, halves: Ints) -> bool:
    """Whether some slice's arrivals are far from the mean, and further than bursts explain."""
    # The two halves of a slice differ by as much as the slice itself varies by chance.
    squared = np.sort((2 * halves - counts) ** 2 / np.maximum(counts, 1))
    dispersion = max(float(squared[: len(squared) - 1 - len(squared) // 20].mean()) * 1.5, 1)
    # On the scale of square roots, every count has the same noise.
    distance = 2 * np.abs(np.sqrt(counts) - np.sqrt(counts.mean())) / np.sqrt(dispersion)
    large = (counts >= 1.5 * counts.mean()) | (counts <= 0.5 * counts.mean())
    return bool((large & (distance > _SIGMAS * (1 + 4 / len(counts)))).any())


def _queue_shifts(n: Floats) -> bool:
    """Whether a tenth of the slices hold most of the queue, as after a stall."""
    return bool(n.max() >= 5 and np.sort(n)[-(len(n) // 10) :].sum() > 0.7 * n.sum())


def _extremes(measure: Shifting, every: str, values: Floats, edges: Ints) -> LoadShift:
    peak = int(edges[values.argmax()]) / SECOND
    return LoadShift(
        measure, every, float(values.min()), _median(values), float(values.max()), peak
    )
