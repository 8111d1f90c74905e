"""The figures of replays, anchored to the log's own where the replay is not the log itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optrace.arrays import Floats, Mask
from optrace.decisions.whatif.model import LoggedFigures, Run, spread
from optrace.systems.kinds import Priority, Separate
from optrace.units import SECOND

_SLIGHT_WAIT = 0.05  # of the work; the ratio of two shorter waits is mostly noise
_SLIGHT_LOSS = 0.01


@dataclass(frozen=True)
class Figures:
    """Means over replays, in seconds. Each array has a mean, a p95 and a p99 of the jobs served."""

    response: Floats
    alone: Floats  # what they would have taken with no other job present
    lost: float
    arrival_rate: float
    n_mean: float
    busy: float  # the work that is done in a second
    offered: float  # the work that arrives in a second

    @classmethod
    def of(cls, runs: Sequence[Run], level: int | None = None) -> "Figures":
        """Of all jobs, or of those with one `level` of priority."""
        rows = [
            _measured(run, run.jobs.key == level if level is not None else True) for run in runs
        ]
        mean = np.mean(rows, axis=0)
        return cls(mean[:3], mean[3:6], *mean[6:].tolist())

    @property
    def R(self) -> float:
        return float(self.response[0])

    @property
    def R_p95(self) -> float:
        return float(self.response[1])

    @property
    def wait_mean(self) -> float:
        return max(self.R - float(self.alone[0]), 0.0)

    @property
    def throughput(self) -> float:
        return self.arrival_rate * (1 - self.lost)

    def anchored(self, baseline: "Figures", observed: LoggedFigures) -> "Figures":
        """The work plus the observed wait, scaled by the ratio of this wait to the `baseline`'s."""
        seen = np.array(observed[:3]) - baseline.alone
        waits = self.response - self.alone, baseline.response - baseline.alone
        response = self.alone + _rescaled(*waits, seen, _SLIGHT_WAIT * baseline.alone)
        lost = self.lost
        if observed.lost is not None:
            shares = map(np.array, (lost, baseline.lost, observed.lost, _SLIGHT_LOSS))
            lost += float(_rescaled(*shares) - lost) * (1 - lost) / (1 - baseline.lost or 1)
        traffic = (observed.arrival_rate or baseline.arrival_rate) / baseline.arrival_rate
        return replace(
            self,
            response=response,
            lost=observed.unreplayed + min(max(lost, 0.0), 1.0) * (1 - observed.unreplayed),
            arrival_rate=traffic * self.arrival_rate / (1 - observed.unreplayed),
            n_mean=traffic * (self.n_mean + self.throughput * (float(response[0]) - self.R)),
            busy=traffic * self.busy,
            offered=traffic * self.offered,
        )


def _rescaled(value: Floats, baseline: Floats, seen: Floats, slight: Floats) -> Floats:
    """Takes 0 to 0 and `baseline` to `seen`, and goes on by their ratio as far as that is sure."""
    baseline = np.maximum(baseline, 1e-300)
    ratio = (np.maximum(seen, 0) + slight) / (baseline + slight + 1e-300)
    within = np.clip(value, 0, baseline) / baseline * seen
    rescaled: Floats = within + np.maximum(value - baseline, 0) * ratio
    return rescaled


def levels_of(run: Run) -> tuple[tuple[str, ...], ...]:
    return run.kind.levels if isinstance(run.kind, Priority) else ()


def busiest_queue(run: Run) -> float:
    """The work of the busiest queue over that of the mean one, where a label keeps them apart."""
    kind, queue, work = run.kind, run.jobs.key, run.jobs.work
    if queue is None or not (isinstance(kind, Separate) and kind.label and work.any()):
        return 1.0
    totals = np.bincount(kind.queues(run.jobs, np.random.default_rng(0)), work)
    return float(totals.max() * kind.servers / totals.sum())


def _measured(run: Run, among: Mask | bool) -> list[float]:
    replay, work = run.replay, run.jobs.work
    counted, served = run.workload.counted & among, run.served & among
    jobs, response = max(int(counted.sum()), 1), replay.response
    span = max(run.end - float(replay.arrival[0]) - run.pauses, 1.0)
    arriving = max(float(replay.arrival[-1] - replay.arrival[0]) - run.pauses, 1.0)
    return [
        *spread(response[served]) / SECOND,
        *(spread(work[served]) + run.jobs.delay) / SECOND,
        1 - int(served.sum()) / jobs,
        jobs / span * SECOND,
        float(response[counted].sum()) / span,
        float(work[counted & replay.served].sum()) / span,
        float(work[counted].sum()) * (jobs - 1) / jobs / arriving,
    ]
