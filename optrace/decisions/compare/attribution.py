"""Shares a change in mean response among traffic, work and the system."""

from dataclasses import dataclass, replace

from optrace.analysis.system import system_of
from optrace.decisions.compare.classes import WorkChange, work_change
from optrace.decisions.compare.observed import Observed
from optrace.decisions.compare.replays import Mix, replay_mixes, shapley, weights_of
from optrace.decisions.compare.systems import SystemChange, reconciled, system_changes
from optrace.decisions.compare.traffic import (
    TrafficChange,
    rate_change,
    traffic_change,
    with_common_loop,
)
from optrace.systems.fit import Fit
from optrace.systems.identification import Identified

FACTORS = ("traffic", "work", "system")

_LEAST_OF_THE_MEAN = 0.005
_LEAST_OF_THE_LARGEST = 0.1


@dataclass(frozen=True)
class Causes:
    """Seconds of mean response. They add up to the observed change."""

    traffic: float  # the arrivals or the users, and the mix of classes
    work: float  # within each class
    system: float  # its kind, its size and its traits
    unexplained: float


@dataclass(frozen=True)
class Attribution:
    fits: tuple[Fit, Fit]
    traffic: TrafficChange
    work: WorkChange
    system: tuple[SystemChange, ...]
    responses: dict[Mix, float]

    @classmethod
    def of(cls, before: Observed, after: Observed, fits: tuple[Fit, Fit]) -> "Attribution":
        fits = with_common_loop(*fits)
        work, system = work_change(fits), system_changes(*fits)
        traffic = traffic_change(fits, work.classes, rate_change(before.gaps, after.gaps))
        weights = [
            weights_of(fit, log.figures.R, log.figures.jobs)
            for fit, log in zip(fits, (before, after), strict=True)
        ]
        responses = replay_mixes(fits, work.classes, weights, same_system=not system)
        return cls(fits, traffic, work, system, responses)

    def causes(self, change: float) -> Causes:
        traffic, work, system = shapley(self.responses)
        return Causes(traffic, work, system, change - (traffic + work + system))

    @property
    def changed(self) -> list[str]:
        """The factors that differ between the logs by more than chance."""
        differs = self.traffic.is_beyond_chance, self.work.is_beyond_chance, bool(self.system)
        return [factor for factor, seen in zip(FACTORS, differs, strict=True) if seen]

    @property
    def named(self) -> tuple[str, ...]:
        """The factors that changed and that matter to the response, the largest first."""
        sizes = dict(zip(FACTORS, map(abs, shapley(self.responses)), strict=True))
        changed = sorted(self.changed, key=lambda factor: -sizes[factor])
        if not self._delays_jobs() and not self.traffic.mix and "traffic" in changed:
            changed.remove("traffic")
        largest = sizes[changed[0]] if changed else 0.0
        least = max(_LEAST_OF_THE_MEAN * self.responses[0, 0, 0], _LEAST_OF_THE_LARGEST * largest)
        return tuple(factor for factor in changed if sizes[factor] >= least)

    def _delays_jobs(self) -> bool:
        return any(fit.max_throughput for fit in self.fits)


def under_common_system(before: Observed, after: Observed) -> tuple[Observed, Observed]:
    def taken_as(log: Observed, found: Identified) -> Observed:
        if found is log.found:
            return log
        figures = replace(log.figures, system=system_of(found, None))
        return replace(log, found=found, figures=figures)

    old, new = reconciled(before.found, after.found)
    return taken_as(before, old), taken_as(after, new)


def trusted_fit(log: Observed) -> Fit | None:
    return log.found.fit if log.found.kind and log.found.trusted else None
