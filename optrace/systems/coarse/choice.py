"""Chooses the system whose simulated log comes closest, and checks that it comes close enough."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from optrace.arrays import Floats
from optrace.inference.durations import DurationTable, follows_course
from optrace.inference.search import best_between, best_whole_number, geometric_grid
from optrace.runtime.progress import counted
from optrace.runtime.threads import in_parallel
from optrace.simulation.kernels import ABANDONED
from optrace.systems.checks import StatisticsCheck
from optrace.systems.coarse.fitting import Simulator, Trial
from optrace.systems.coarse.log import CoarseLog
from optrace.systems.contract import Kind, Unidentified
from optrace.systems.fit import Fit
from optrace.systems.identification import Conflict, Given, Identified, Method
from optrace.systems.kinds import Contended, Pool, Shared, Unlimited
from optrace.systems.sample import JobExcerpt, Sample
from optrace.systems.traits.refusal import AdmissionLimit
from optrace.units import SECOND

FEWEST_LINES = 1000

_NOISE_JOBS = 150_000  # simulated to learn how runs of one system differ
_MOST_ALTERNATIVES = 4
_LEAST_CALM = 0.05  # the share of jobs that find a free server
_FINAL_JOBS = 50_000  # simulated for each finalist
_MOST_FINALISTS = 10
_SIGMA_STEP = 0.25  # in its log
# In squared standard errors: the lead that shows a limit, that rules a rival out, and that
# contention needs over the plainer kinds.
_LEAD_OVER_UNLIMITED, _DECISIVE_LEAD, _CONTENTION_COST = 14, 10, 3


def identify_coarse(log: CoarseLog, given: Given) -> Identified:
    """The system behind a log with coarse stamps. Each fit's sample is a run of that system."""
    if len(log) < FEWEST_LINES:
        return Identified(why_not=Unidentified.TOO_FEW_JOBS)
    if given.users or given.kind not in (
        None,
        *(k.name for k in (Pool, Shared, Contended, Unlimited)),
    ):
        return Identified(why_not=Unidentified.NEEDS_FINE_STAMPS)
    table = DurationTable(log.durations, int(np.clip(log.n_mean, 6, 40)))
    rough = Simulator(log, table, runs=1, seed=1)
    trials = sorted(
        _finalists(log, table, rough, _searched(log, table, rough, given), given), key=_cost
    )
    free = _simplest(trials)
    allowed = [trial for trial in trials if _is_as_given(trial.kind, given)]
    best = _simplest(allowed)
    fit = _as_fit(log, rough, best)
    if (
        fit.kind.servers
        and not given.servers
        and (fit.sample.found < fit.kind.servers).mean() < _LEAST_CALM
    ):
        return Identified(why_not=Unidentified.NEVER_CALM)
    limit = _cost(best) + _DECISIVE_LEAD
    rivals = [] if isinstance(best.kind, Unlimited) else [t for t in allowed if _cost(t) < limit]
    rivals = [t for t in rivals if t is not best and not _is_one_processor(t.kind, best.kind)]
    refuted = best.distance > free.distance + 2 * _DECISIVE_LEAD
    return Identified(
        fit=fit,
        method=Method.GIVEN if given.servers else Method.SIMULATION,
        alternatives=tuple(_as_fit(log, rough, trial) for trial in rivals[:_MOST_ALTERNATIVES]),
        conflict=Conflict(Method.SIMULATION, free.kind) if refuted else None,
        statistics_check=StatisticsCheck(
            best.distance, table.size, _same_course(log, table, best), log.is_paced
        ),
    )


def _searched(log: CoarseLog, table: DurationTable, rough: Simulator, given: Given) -> list[Trial]:
    """The best of each kind on one short run, and those that were given."""
    calm_load = float(table.calm(log.durations).mean()) * len(log) / log.span
    grid = geometric_grid(int(log.n_mean + 3 * math.sqrt(log.n_mean) + 1))
    # In a long queue even the calm lines have waited, and say little of the work.
    queued = table.calm(log.durations)[len(log) // 300] > 0.3 * np.median(table.calm(log.durations))
    grid = [count for count in grid if queued or count >= min(0.3 * calm_load, grid[-1])]

    def sized(kind: Callable[[int], Kind]) -> Kind:
        return kind(best_whole_number(lambda count: rough.closeness(kind(count)), grid))

    def contended() -> Kind:
        low, high = math.log(0.05 / max(log.n_mean, 0.5)), math.log(2)
        best = best_between(lambda x: rough.closeness(_contention(x)), low, high, 5)
        return _contention(best)

    searches: list[Callable[[], Kind]] = [partial(sized, Shared), partial(sized, Pool), contended]
    kinds = [Unlimited(), *counted(in_parallel(lambda search: search(), searches), "Fitting", 3)]
    kinds += [Pool(given.servers), Shared(given.servers)] if given.servers else []
    return [rough.fitted(kind) for kind in dict.fromkeys(kinds)]


def _finalists(
    log: CoarseLog, table: DurationTable, rough: Simulator, found: list[Trial], given: Given
) -> list[Trial]:
    """Those that come near the leader, and its neighbors in size, fitted again on longer runs."""
    leader = min(found, key=_cost)
    runs = (
        Simulator(log, table, runs=1, seed=seed)
        for seed in range(2, 2 + _runs(log, _NOISE_JOBS, 12))
    )
    table = table.with_noise_of(np.array(list(in_parallel(lambda run: run.roots(leader), runs))))
    fine = Simulator(log, table, runs=_runs(log, _FINAL_JOBS, 8), seed=0)
    reach = 1.5 * leader.distance + 4 * _DECISIVE_LEAD
    asked = given.kind or given.servers
    starts = {
        t.kind: t for t in found if t.distance < reach or (asked and _is_as_given(t.kind, given))
    }
    if isinstance(_simplest(sorted(found, key=_cost)).kind, Unlimited):
        reach = 0  # every size beyond the crowd is as good as the next
    while len(fine.trials) < _MOST_FINALISTS:
        tried = sorted(fine.trials.values() or found, key=_cost)
        near = 1.5 * tried[0].distance + 2 * _DECISIVE_LEAD
        for best in {type(t.kind): t for t in reversed(tried) if t.distance < near}.values():
            for kind in _neighbors(best.kind):
                known = rough.trials.get(kind)
                if (known or best).distance < 2 * reach:
                    starts.setdefault(kind, known or best)
        if not (new := [pair for pair in starts.items() if pair[0] not in fine.trials]):
            break
        list(counted(in_parallel(lambda pair: fine.fitted(*pair), new), "Refining", len(new)))
    return [fine.trials[kind] for kind in starts if kind in fine.trials]


def _same_course(log: CoarseLog, table: DurationTable, trial: Trial) -> bool:
    """A closed loop or a changing count can have the right durations at the wrong times."""

    def durations(seed: int) -> Floats:
        simulator = Simulator(log, table, runs=1, seed=seed)
        return table.scaled(simulator.written(simulator.run(trial)))

    runs = np.array(list(in_parallel(durations, range(2, 2 + _runs(log, _NOISE_JOBS, 12)))))
    lines = max(round(len(log) / log.span * log.tick), round(4 * log.n_mean), 20)
    return follows_course(table.scaled(log.durations), runs, lines)


def _runs(log: CoarseLog, jobs: int, most: int) -> int:
    return min(max(jobs // len(log), 2), most)


def _neighbors(kind: Kind) -> list[Kind]:
    if isinstance(kind, Contended):
        return [_contention(math.log(kind.sigma) + step) for step in (-_SIGMA_STEP, _SIGMA_STEP)]
    sizes = (kind.servers - 1, kind.servers + 1) if kind.servers else ()
    return [other for size in sizes if size and (other := kind.with_servers(size))]


def _contention(log_sigma: float) -> Contended:
    return Contended(sigma=math.exp(round(log_sigma / _SIGMA_STEP) * _SIGMA_STEP))


def _cost(trial: Trial) -> float:
    if not isinstance(trial.kind, Contended):
        return trial.distance
    # Near σ = 1 it is one shared processor, which can be asked about more of them.
    return trial.distance + (_DECISIVE_LEAD if trial.kind.sigma > 0.75 else _CONTENTION_COST)


def _simplest(trials: list[Trial]) -> Trial:
    """The closest, unless the log is about as close to one in which no job delays another."""
    level = (t for t in trials if t.distance < trials[0].distance + _LEAD_OVER_UNLIMITED)
    return next((t for t in level if isinstance(t.kind, Unlimited)), trials[0])


def _is_as_given(kind: Kind, given: Given) -> bool:
    return given.kind in (None, kind.name) and given.servers in (None, kind.servers)


def _is_one_processor(kind: Kind, best: Kind) -> bool:
    return isinstance(kind, Contended) and best == Shared(1)


def _as_fit(log: CoarseLog, simulator: Simulator, trial: Trial) -> Fit:
    replay, excerpts = simulator.run(trial), []
    for (opens, closes), origin in zip(log.edges.tolist(), log.origins, strict=True):
        own = slice(*replay.arrival.searchsorted([opens, closes]))
        arrival, completion = (
            origin + np.rint((times[own] - opens) * SECOND).astype(np.int64)
            for times in (replay.arrival, replay.completion)
        )
        if len(arrival):
            outcome = np.where(replay.served[own], 0, ABANDONED)
            until = int(completion.max())
            excerpts.append(JobExcerpt(origin, until, arrival, completion, outcome=outcome))
    fit = Fit.of(trial.kind, Sample.of(excerpts), 0, None)
    return replace(
        fit, refusal=AdmissionLimit(log.refused, None) if log.refused else None, simulated=True
    )
