"""Bounded samples of a trace's jobs, as the plain arrays that `systems/` takes."""

from dataclasses import replace
from functools import partial

import numpy as np

from optrace.arrays import Ints
from optrace.measure.jobs import COMPLETION, Jobs, joined
from optrace.store.scans import scan
from optrace.systems.pool import JobSample

_PLACES = 4


def sample_jobs(jobs: Jobs, size: int, most_present: int | None = None) -> list[JobSample]:
    """All the jobs as one sample if there are at most `size`, and else `spaced_samples`."""
    return [_loaded(jobs, 0)] if len(jobs) <= size else spaced_samples(jobs, size, most_present)


def spaced_samples(jobs: Jobs, size: int, most_present: int | None = None) -> list[JobSample]:
    """About `size` jobs, from a few evenly spaced places in the trace.

    Where more than `most_present` earlier jobs are still present, those that leave last stand for
    them all, and the sample has no starts.
    """
    length, samples = size // _PLACES, []
    for first in np.linspace(0, len(jobs) - length, _PLACES).astype(int).tolist():
        now, own = int(jobs.arrival[first]), jobs.take(slice(first, first + length))
        present = jobs.take(slice(first)).where(COMPLETION, now + 1, absent=True)
        if most_present and len(present) > most_present:
            latest = partial(_latest, most_present)
            completions = latest(np.concatenate(list(scan(latest, present.completion))))
            present, own = Jobs(np.full(most_present, now), completions), replace(own, start=None)
        samples.append(_loaded(joined([present, own]), len(present)))
    return samples


def _loaded(jobs: Jobs, first: int) -> JobSample:
    arrival, completion, *start = jobs.arrays()
    return JobSample(first, arrival, completion, start[0] if start else None)


def _latest(count: int, times: Ints) -> Ints:
    return np.sort(times, kind="stable")[-count:].copy()
