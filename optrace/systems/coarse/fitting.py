"""Fits the work of one system, so that its simulated log comes closest to the real one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optrace.arrays import Floats
from optrace.inference.durations import DurationTable
from optrace.simulation.stream import JobStream, Replay
from optrace.systems.coarse.log import CoarseLog, LineOrder, unrounded
from optrace.systems.contract import Kind

_KNOTS = np.array([0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99])
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 7
_NEAR_ENOUGH, _TOO_FAR = 0.08, 0.5  # in the mean log of the durations
_SPREAD_PROBE = 0.12  # added to the exponent of the work
_FEWEST_ABANDONED = 0.002


@dataclass(frozen=True)
class Trial:
    """A system with some work, and how far the statistics of its log are from the real ones."""

    kind: Kind
    work: Floats  # a sample of it, in order of size
    patience_mean: float | None
    distance: float = np.inf  # squared, in standard errors


class Simulator:
    """Runs systems on the log's own arrivals, always with the same random numbers."""

    def __init__(self, log: CoarseLog, table: DurationTable, runs: int, seed: int) -> None:
        """The `runs` follow each other, which makes the simulated log so many times as long."""
        random, jobs = np.random.default_rng(seed), len(log)
        self._log, self._table, self._runs = log, table, runs
        # Spread stamps are too uneven within a tick, so only the count in each is kept.
        within = random.random((runs, jobs)) * log.tick
        periods = 2 * log.edges[-1, 1] * np.arange(runs)[:, None]
        self._arrival = (np.sort(log.ticks + within) + periods).ravel()
        self._ranks = np.concatenate([random.permutation(jobs) for _ in range(runs)])
        self._uniform = random.random(runs * jobs)
        self._calm = table.calm(log.durations)
        self._level = float(table.scaled(log.durations).mean())
        self.trials: dict[Kind, Trial] = {}

    def run(self, trial: Trial) -> Replay:
        work = trial.work[self._ranks * len(trial.work) // len(self._log)]
        patience = (
            None if trial.patience_mean is None else -np.log(self._uniform) * trial.patience_mean
        )
        jobs = JobStream(self._arrival, work, patience=patience)
        return trial.kind.replay(jobs, np.random.default_rng(0), compiled=True)

    def written(self, replay: Replay) -> Floats:
        """The durations, in the order in which the server would have written them."""
        log, durations, keys = self._log, replay.response, replay.completion
        if log.step > self._calm.mean() / 100:  # a server subtracts two readings of its clock
            steps = np.floor(replay.completion / log.step) - np.floor(replay.arrival / log.step)
            durations = unrounded(steps * log.step, log.step, self._uniform[::-1])
        if log.order is LineOrder.TICK:
            keys = np.floor(keys / log.tick) + np.roll(self._uniform, 1)
        return (
            durations
            if log.order is LineOrder.ARRIVAL
            else durations[np.argsort(keys, kind="stable")]
        )

    def roots(self, trial: Trial) -> Floats:
        return self._table.roots_of(self.written(self.run(trial)))

    def closeness(self, kind: Kind) -> float:
        return -self.fitted(kind).distance

    def fitted(self, kind: Kind, start: Trial | None = None) -> Trial:
        """The work takes its shape from the calm lines, and its size from all of them."""
        if kind in self.trials:
            return self.trials[kind]
        trial, most = (
            replace(start, kind=kind) if start else self._first_guess(kind),
            self._most_work(kind),
        )
        misses: dict[bool, tuple[float, float]] = {}  # the latest log size too small, and too large
        for done in range(1, _MOST_ROUNDS + 1):
            mean = float(trial.work.mean())
            trial, miss, response = self._reshaped(trial)
            misses[miss < 0] = math.log(mean), miss
            # The power of the work by which the durations grow, which is high near the limit.
            load = min(mean / most, 0.8 if trial.patience_mean else 0.95)
            elasticity = 1 + max(1 - mean / response, 0) / (1 - load)
            if len(misses) == 2 and (width := misses[True][0] - misses[False][0]) > 1e-3:
                elasticity = max((misses[False][1] - misses[True][1]) / width, elasticity / 2)
            size = min(mean * math.exp(np.clip(miss / elasticity, -0.5, 0.5)), most)
            trial = replace(trial, work=trial.work * size / trial.work.mean())
            if done >= _FEWEST_ROUNDS and (
                abs(miss) < _NEAR_ENOUGH or (mean > 0.999 * most and miss > 0)
            ):
                break
        self.trials[kind] = self._by_least_squares(trial, elasticity)
        return self.trials[kind]

    def _most_work(self, kind: Kind) -> float:
        """The mean work that would keep the system fully busy, or a little more."""
        capacity = float(kind.work_rate(np.arange(1, 5000)).max())
        return 1.02 * capacity * self._log.span / len(self._log) / (1 - self._log.abandoned + 1e-3)

    def _first_guess(self, kind: Kind) -> Trial:
        log, work = self._log, self._calm
        impatient = kind.order and log.abandoned > _FEWEST_ABANDONED
        patience = 0.3 * float(log.durations.mean()) / log.abandoned if impatient else None
        return Trial(kind, work * min(1, 0.9 * self._most_work(kind) / work.mean()), patience)

    def _reshaped(self, trial: Trial) -> tuple[Trial, float, float]:
        """The trial in a better shape; by how much its log durations fell short; and their mean."""
        table, work, replay = self._table, trial.work, self.run(trial)
        durations = self.written(replay)
        ratios = (_at_knots(self._calm) + 1e-12) / (_at_knots(table.calm(durations)) + 1e-12)
        miss = self._level - float(table.scaled(durations).mean())
        if abs(miss) < _TOO_FAR:  # or the calm lines differ by their waits
            places = np.linspace(0, 1, len(work))
            work = np.sort(work * np.interp(places, _KNOTS, ratios.clip(0.4, 2.5)))
        patience = trial.patience_mean
        if patience:
            patience *= float(np.clip((1 - replay.served.mean()) / self._log.abandoned, 0.5, 2))
        return Trial(trial.kind, work, patience), miss, float(durations.mean())

    def _by_least_squares(self, trial: Trial, elasticity: float) -> Trial:
        """The last step is taken on all the statistics: in the work's size, then its spread too."""
        table, work, durations = self._table, trial.work, self.written(self.run(trial))
        miss = self._level - float(table.scaled(durations).mean())
        size = float(np.copysign(np.clip(abs(miss), 0.12, 1) / elasticity, miss))
        probes = [np.full(len(work), size)]  # each a change in the log of the work
        if self._runs > 1:
            spread = _SPREAD_PROBE * np.log(work / work.mean() + 0.1)
            probes.append(spread - np.log(np.average(np.exp(spread), weights=work)))
        here = table.whitened(table.roots_of(durations))
        moved = (self.roots(replace(trial, work=work * np.exp(probe))) for probe in probes)
        slopes = np.array([table.whitened(roots) - here for roots in moved])
        moves = np.linalg.lstsq(slopes.T, -here)[0].clip(-1.5, 1.5)
        distance = float(((here + moves @ slopes) ** 2).sum()) / (1 + 1 / self._runs)
        return replace(trial, work=work * np.exp(moves @ np.array(probes)), distance=distance)


def _at_knots(ordered: Floats) -> Floats:
    knots: Floats = ordered[(_KNOTS * len(ordered)).astype(int)]
    return knots
