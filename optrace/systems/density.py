"""The density of the jobs' work within each class, estimated on a log scale."""

import numpy as np

from optrace.arrays import Floats, Ints, Mask
from optrace.inference.entropy import Histogram, bins_for
from optrace.systems.contract import Work
from optrace.systems.sample import Sample

_FEWEST_JOBS = 10  # in a class; with fewer, its responses stand in for its work


class WorkDensity:
    def __init__(self, sample: Sample, work: Floats, among: Mask | None = None) -> None:
        """From the sample's scored jobs, or from those of them that are `among` the chosen."""
        self._offset = 2 * sample.tick  # which keeps rounded work above zero
        self._histograms: list[Histogram] = []
        self.log_likelihood = 0.0  # of those jobs
        for rows in sample.scored_by_class:
            own = rows if among is None else rows[among[rows]]
            values = work[own] if len(own) >= _FEWEST_JOBS else sample.response[rows]
            scaled = np.log(values + self._offset)
            # A few misfits leave the bins as they are, so that all systems are flattered alike.
            bins = bins_for(len(rows) if 2 * len(scaled) > len(rows) else len(scaled))
            self._histograms.append(Histogram.of(scaled, bins))
            total = self._histograms[-1].log_likelihood - float(scaled.sum())
            self.log_likelihood += total * len(own) / len(scaled)

    def log(self, work: Floats, classes: Ints) -> Floats:
        scaled = np.log(np.maximum(work + self._offset, self._offset / 100))
        if len(self._histograms) == 1:
            return self._histograms[0].log_density(scaled) - scaled
        density = np.empty(len(work))
        for index, histogram in enumerate(self._histograms):
            own = np.flatnonzero(classes == index)
            density[own] = histogram.log_density(scaled[own])
        return density - scaled


def either(sample: Sample, first: Floats, second: Floats) -> Work:
    """The work where each job's is as likely to be the `first` as the `second`."""
    doubtful = sample.scored & (np.abs(first - second) > 2 * sample.tick)
    rows = np.flatnonzero(doubtful)
    if not len(rows):
        return Work(first)
    options = np.array([first[rows], second[rows]])
    work = first.copy()
    density = WorkDensity(sample, first, sample.fits(first) & ~doubtful)
    heights = [np.exp(density.log(option, sample.classes[rows])) for option in options]
    weights = np.where(sample.fits(options), heights, 0) + 1e-300
    chances = weights / weights.sum(axis=0)
    takes_first = np.random.default_rng(0).random(len(rows)) < chances[0]
    work[rows] = np.where(takes_first, options[0], options[1])
    # The density of the work that was drawn, times this, is the mean of the two.
    log_factor = np.zeros(len(work))
    log_factor[rows] = -np.log(2 * np.where(takes_first, chances[0], chances[1]))
    return Work(work, log_factor)
