"""Turns changes into scenarios: the log's own jobs replayed, with an interval from reruns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optrace.arrays import Floats
from optrace.decisions.whatif.figures import Figures, busiest_queue, levels_of
from optrace.decisions.whatif.model import Alteration, ReplayModel, Run
from optrace.decisions.whatif.overload import collapses, most_work, worst_overload
from optrace.decisions.whatif.reruns import Reruns
from optrace.decisions.whatif.scenarios import PriorityClass, Scenario
from optrace.runtime.progress import counted

_COMPILE_FROM_REPLAYED = 400_000  # jobs
_RERUN_JOBS, _FEWEST_RERUNS, _MOST_RERUNS = 640_000, 6, 32
_Z90 = 1.645
_WIDENING = 1.1  # as the reruns know only one log's jobs; set by benchmarks/forecasts.py


@dataclass(frozen=True)
class Forecaster:
    model: ReplayModel
    alternatives: tuple[ReplayModel, ...] = ()  # systems that the log cannot tell from it
    compiled: bool | None = None
    most_reruns: int = _MOST_RERUNS

    def prepared_for(self, replays: int) -> "Forecaster":
        """Compiled, if so many replays repay the loading of the compiler."""
        is_long = replays * len(self.model.workloads[0]) >= _COMPILE_FROM_REPLAYED
        return replace(self, compiled=True) if is_long else self

    @property
    def reruns(self) -> int:
        return min(
            max(_RERUN_JOBS // len(self.model.workloads[0]), _FEWEST_RERUNS), self.most_reruns
        )

    @cached_property
    def baseline(self) -> Figures:
        """The replay of the system as it was, before any anchoring."""
        return Figures.of(self.runs(Alteration()))

    def runs(self, change: Alteration) -> list[Run]:
        return self.model.own_runs(change, self.compiled)

    def figures(self, runs: Sequence[Run]) -> Figures:
        replayed, observed = Figures.of(runs), self.model.observed
        return replayed.anchored(self.baseline, observed) if observed else replayed

    def scenarios(self, changes: Sequence[Alteration]) -> list[Scenario]:
        found = [self.scenario(change) for change in counted(changes, "Replaying", len(changes))]
        stable = [index for index, scenario in enumerate(found) if scenario.stable]
        ends = self.intervals([changes[i] for i in stable], [found[i] for i in stable])
        for index, (low, high, floor) in zip(stable, ends.tolist(), strict=True):
            found[index] = replace(found[index], R_interval=(max(low, floor), high))
        return found

    def scenario(self, change: Alteration) -> Scenario:
        """Without its interval."""
        model, runs = self.model, self.runs(change)
        figures, run = self.figures(runs), runs[0]
        asked = Scenario(
            run.kind.servers,
            change.load,
            change.speed,
            stable=False,
            utilization=None,
            users=model.users_after(change),
            added_servers=change.added if change.added else None,
        )
        if not model.limits_its_queue and (limit := most_work(run, run.replay.arrival[-1])):
            offered = figures.offered * busiest_queue(run) / limit
            if offered >= 1 or collapses(run, figures.offered):
                return replace(asked, utilization=offered)
        limit = most_work(run, run.end)
        overload = None if model.limits_its_queue else worst_overload(model, run, change.load)
        return replace(
            asked,
            stable=True,
            utilization=min(figures.busy / limit, 1.0) if limit else None,
            n_mean=figures.n_mean,
            R=figures.R,
            wait_mean=figures.wait_mean,
            R_p95=figures.R_p95,
            R_p99=float(figures.response[2]),
            throughput=figures.throughput,
            lost=figures.lost,
            classes=self._classes(runs, figures),
            overloaded_for=overload.lasts if overload else None,
            backlog_clears_in=overload.clears_in if overload else None,
        )

    def intervals(self, changes: Sequence[Alteration], found: Sequence[Scenario]) -> Floats:
        """For each stable scenario: the ends of its interval, and the floor that the work sets.

        They lie around the forecast, and around that of each alternative.
        """
        rows = []
        for change, case, spreads in zip(changes, found, self._log_spreads(changes), strict=True):
            means = [(case.R or 0.0, case.wait_mean or 0.0)]
            for other in self._others:
                if other.model.kind_after(change):
                    figures = other.figures(other.runs(change))
                    means.append((figures.R, figures.wait_mean))
            (R, wait), (reach, work_reach) = np.array(means).T, np.exp(spreads)
            rows.append((R.min() / reach, R.max() * reach, (R - wait).min() / work_reach))
        return np.reshape(rows, (-1, 3))

    def _log_spreads(self, changes: Sequence[Alteration]) -> Floats:
        """For each change, half the 90% interval of its response and of its work, on a log scale.

        The forecast and another stretch each have the chance of one run in them, hence the √2.
        """
        if not changes:
            return np.zeros(0)
        reruns = self.reruns
        source, means = Reruns(self.model), np.empty((reruns, len(changes), 2))
        for seed in counted(range(reruns), "Rerunning", reruns):
            workload = source.draw(np.random.default_rng([seed, 2]))
            for index, change in enumerate(changes):
                random = np.random.default_rng([seed, 3])
                run = self.model.run(workload, change, random, self.compiled)
                means[seed, index] = run.R, run.alone
        student = _Z90 * (1 + (_Z90**2 + 1) / (4 * (reruns - 2)))
        deviations: Floats = np.log(means + 1e-12).std(axis=0, ddof=1)
        return _WIDENING * student * math.sqrt(2) * deviations

    @cached_property
    def _others(self) -> list["Forecaster"]:
        return [Forecaster(model, compiled=self.compiled) for model in self.alternatives]

    def _classes(self, runs: Sequence[Run], whole: Figures) -> tuple[PriorityClass, ...] | None:
        if not (levels := levels_of(runs[0])):
            return None
        replayed, classes = Figures.of(runs).wait_mean, []
        anchoring = whole.wait_mean / replayed if replayed else 1.0
        for level, values in enumerate(levels):
            own = Figures.of(runs, level)
            own = replace(own, response=own.alone + anchoring * (own.response - own.alone))
            classes.append(PriorityClass(values, own.R, own.wait_mean, own.R_p95, own.lost))
        return tuple(classes)
