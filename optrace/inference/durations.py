"""Statistics of durations in line order, which survive a coarse clock, and distances between them.

Each line is placed in a cell by its own duration and by z, the typical duration of the lines
around it. A queue shows in how the two go together: waiting adds to every duration alike, and
sharing multiplies them.
"""

from copy import copy

import numpy as np

from optrace.arrays import Floats, Ints

_Z_CUTS = (0.15, 0.35, 0.55, 0.75, 0.88, 0.96)
_DURATION_CUTS = (0.02, 0.08, 0.2, 0.4, 0.6, 0.78, 0.9, 0.97)
_CALM_SHARE = 0.35
_BATCHES, _SLOW_BLOCKS = 60, 10
_ROUGHNESS = 0.02  # of each cell's share: no model is exact, however long the log


class DurationTable:
    """The cells of an observed log, into which simulated ones are counted too."""

    def __init__(self, durations: Floats, reach: int) -> None:
        """z is taken over `reach` lines on either side."""
        self._reach, self._offset = reach, 0.1 * float(np.median(durations)) + 1e-12
        scaled = self.scaled(durations)
        self._z_cuts = np.quantile(self._around(scaled), _Z_CUTS)
        self._cuts = np.quantile(scaled, _DURATION_CUTS)
        self.size = (len(_Z_CUTS) + 1) * (len(_DURATION_CUTS) + 1)
        self._observed = self._cells(durations)
        self._roots = self.roots_of(durations)
        self._covariance = self._batch_covariance()
        self._whitener = _whitener(self._covariance)

    def scaled(self, durations: Floats) -> Floats:
        return np.log(durations + self._offset)

    def _around(self, scaled: Floats) -> Floats:
        reach = self._reach
        sums = np.cumsum(np.concatenate(([0], scaled[-reach:], scaled, scaled[:reach])))
        around: Floats = (sums[2 * reach + 1 :] - sums[: len(scaled)] - scaled) / (2 * reach)
        return around

    def _cells(self, durations: Floats) -> Ints:
        scaled = self.scaled(durations)
        part = self._z_cuts.searchsorted(self._around(scaled))
        return part * (len(self._cuts) + 1) + self._cuts.searchsorted(scaled)

    def calm(self, durations: Floats) -> Floats:
        """The durations whose neighbors were shortest, in order of size."""
        around, rank = self._around(self.scaled(durations)), int(_CALM_SHARE * len(durations))
        return np.sort(durations[around <= np.partition(around, rank)[rank]])

    def roots_of(self, durations: Floats) -> Floats:
        """The square root of each cell's share, on which scale all have the same counting noise."""
        shares = np.bincount(self._cells(durations), minlength=self.size) / len(durations)
        return np.sqrt(shares + 0.4 / len(self._observed))

    def with_noise_of(self, roots: Floats) -> "DurationTable":
        """Also allowing for how these runs of one system differ, as batches miss slow swings."""
        table, moves = copy(self), roots - roots.mean(axis=0)
        table._whitener = _whitener(self._covariance + moves.T @ moves / (len(roots) - 1))
        return table

    def whitened(self, roots: Floats) -> Floats:
        """The differences from the observed, in a basis where each has a standard error of 1."""
        return self._whitener @ (roots - self._roots)

    def _batch_covariance(self) -> Floats:
        """Counting noise, and beyond it the few directions in which whole batches move together."""
        lines = len(self._observed)
        batch = np.arange(lines) * _BATCHES // lines
        counts = np.bincount(batch * self.size + self._observed, minlength=_BATCHES * self.size)
        shares = counts.reshape(_BATCHES, -1) * _BATCHES / lines
        moves = (shares - shares.mean(axis=0)) / (2 * self._roots) / _BATCHES
        counting = 1 / (4 * lines)
        variances, directions = np.linalg.eigh(moves.T @ moves)
        chance = (1 + (self.size / _BATCHES) ** 0.5) ** 2 * counting
        variances = np.where(variances > chance, 1.5 * variances, counting)
        covariance: Floats = (directions * variances) @ directions.T
        return covariance + np.diag((_ROUGHNESS * self._roots / 2) ** 2)


def _whitener(covariance: Floats) -> Floats:
    whitener: Floats = np.linalg.inv(np.linalg.cholesky(covariance))
    return whitener


def follows_course(observed: Floats, runs: Floats, lines: int) -> bool:
    """Whether a series rises and falls with some runs about as much as they do with each other.

    That is judged by blocks of so many `lines`, and by a few long blocks for the slow swings.
    """

    def blocks(values: Floats, count: int) -> Floats:
        firsts = np.arange(count) * values.shape[-1] // count
        means: Floats = np.add.reduceat(values, firsts, axis=-1) / np.diff(
            [*firsts, values.shape[-1]]
        )
        means -= means.mean(axis=-1, keepdims=True)
        return means

    def against_others(count: int) -> list[tuple[Floats, Floats]]:
        """The observed blocks and then each run's, with the mean of as many other runs."""
        own, simulated = blocks(observed, count), blocks(runs, count)
        others = (simulated.sum(axis=0) - simulated) / (len(runs) - 1)
        return [(own, others[0]), *zip(simulated, others, strict=True)]

    count = max(len(observed) // lines, _SLOW_BLOCKS)
    real, *usual = (np.arctanh(0.999 * np.corrcoef(*pair)[0, 1]) for pair in against_others(count))
    in_step = real > np.mean(usual) - 0.1 - 3.5 * max(np.std(usual, ddof=1), count**-0.5)
    real, *usual = (np.log(np.var(a - b)) for a, b in against_others(_SLOW_BLOCKS))
    return bool(in_step and real < np.mean(usual) + 0.5 + 2.5 * max(np.std(usual, ddof=1), 0.45))
