"""The checks that decide whether a system can be trusted. Each of them can fail.

Replaying the recovered work in its own order always gives the log back, so that is no check.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from optrace.arrays import Floats, Mask
from optrace.systems.contract import Order
from optrace.systems.fit import Fit
from optrace.systems.kinds import Pool, Priority

_WORK_TOLERANCE = 0.10
_RESPONSE_TOLERANCE = 0.10
_WIDEST_SPREAD = math.log(3)  # replays that collapse now and then would cover anything
_WORK_SLACK = 0.008  # near its limit, a queue magnifies an error in the work that is no misfit
_SIGMAS = 3.0
_FEWEST_JOBS = 30
_FIRST_REPLAYS, _MOST_REPLAYS = 3, 16
_MOST_MISFITS = 0.03
_MOST_CORRELATION = 0.03


@dataclass(frozen=True)
class WorkCheck:
    """Work does not depend on the queue."""

    ratio: float | None  # of the work of jobs that met the longest queues to those of the shortest
    depends_on_queue: bool
    misfits: float  # the share of jobs that left before the system would have started them
    hidden_queue: bool  # jobs that follow each other share a delay, as they do at a second stage

    @property
    def has_misfits(self) -> bool:
        return self.misfits > _MOST_MISFITS

    @property
    def passed(self) -> bool:
        return not (self.depends_on_queue or self.has_misfits or self.hidden_queue)


@dataclass(frozen=True)
class ReplayCheck:
    """Calm predicts busy: the log's arrivals, with work drawn from jobs that met a short queue."""

    passed: bool
    mean: float
    p95: float
    replayed_mean: float
    replayed_p95: float
    together: float  # the share of jobs that left at once with another
    replayed_together: float
    stalled: float  # the share of the busy time that went by in improbably long silences
    replayed_stalled: float

    @property
    def saw_batches(self) -> bool:
        return self.together > 1.5 * self.replayed_together + 0.1

    @property
    def saw_pauses(self) -> bool:
        return self.stalled > 2 * self.replayed_stalled + 0.02


@dataclass(frozen=True)
class StatisticsCheck:
    """With coarse stamps: the simulated log has the statistics of the real one, within chance."""

    distance: float  # squared, in standard errors
    statistics: int
    same_course: bool  # it was slow when the real one was
    paced: bool  # the real arrivals are more even than the simulated ones

    @property
    def limit(self) -> float:
        return self.statistics + 3 * math.sqrt(2 * self.statistics)

    @property
    def passed(self) -> bool:
        return self.distance <= self.limit and self.same_course and not self.paced


def check_work(fit: Fit) -> WorkCheck:
    sample = fit.sample
    misfits = float((~sample.fits(fit.work[sample.scored])).mean())
    rows = np.flatnonzero(sample.scored & (fit.known | (not fit.has_logged_work)))
    work, found, classes = (
        fit.work[rows].clip(0 if fit.prompt is None else -np.inf),
        sample.found[rows],
        sample.classes[rows],
    )
    means = np.bincount(classes, work) / np.maximum(np.bincount(classes), 1)
    work = work / (means[classes] + sample.tick / 100)
    servers = max(fit.kind.staffing.counts) if fit.kind.staffing else 0
    several = isinstance(fit.kind, Pool | Priority) and servers > 1
    exempt = fit.has_logged_work or fit.kind.order is Order.UNKNOWN
    hidden = several and not exempt and _neighbors_agree(work, (servers + 1) // 2)
    short, long = np.quantile(found, [0.25, 0.75])
    calm, busy = work[found <= short], work[(found >= long) & (found > short)]
    if fit.prompt is not None:  # the work of the others is right only in its sum
        calm, busy = work[fit.prompt[rows]], work[~fit.prompt[rows]]
    if len(busy) < _FEWEST_JOBS or min(calm.sum(), busy.sum()) <= 0:
        return WorkCheck(None, False, misfits, hidden)
    ratio = float(busy.mean() / calm.mean())
    spreads = [
        part.var() / part.mean() ** 2 for part in (calm, busy if fit.prompt is None else calm)
    ]
    error = math.sqrt(spreads[0] / len(calm) + spreads[1] / len(busy))
    depends = abs(math.log(ratio)) > max(_WORK_TOLERANCE, _SIGMAS * error)
    return WorkCheck(ratio, depends, misfits, hidden)


def _neighbors_agree(work: Floats, reach: int) -> bool:
    """Whether a job's work goes with that of the jobs just before it, more than a drift would."""
    far = 30 * reach + 100
    if len(work) < 4 * far:
        return False
    ranks = np.empty(len(work))
    ranks[np.argsort(work)] = np.linspace(-(3**0.5), 3**0.5, len(work))
    sums = np.append(0, np.cumsum(ranks))
    before = (sums[reach:-1] - sums[: -reach - 1]) / math.sqrt(reach)
    own = ranks[reach:]
    near, drift = float(before @ own), float(before[:-far] @ own[far:])
    excess = (near - (drift if drift > 2 * math.sqrt(len(own)) else 0)) / len(own)
    return excess > max(_MOST_CORRELATION, 4 / math.sqrt(len(own)))


def check_replays(fit: Fit) -> ReplayCheck:
    sample, random = fit.sample, np.random.default_rng(0)
    calm = sample.scored & (sample.found <= np.median(sample.found[sample.scored]))
    calm = calm if fit.prompt is None else fit.prompt
    scale = float(fit.work[sample.scored].clip(0).mean()) + sample.tick
    close = max(sample.tick, scale / 1000)
    completion = sample.completion + fit.delay_seconds * sample.served
    observed = _figures(sample.arrival, completion, sample.scored, close, scale)
    rows: list[Floats] = []
    while True:
        work = fit.drawn_work(calm, random) * math.exp(random.normal(0, _WORK_SLACK))
        jobs = replace(fit.jobs(random), work=work)
        replay = fit.kind.replay(jobs, random)
        among = replay.served & sample.whole
        rows.append(_figures(replay.arrival, replay.completion, among, close, scale))
        if len(rows) < _FIRST_REPLAYS:
            continue
        logs = np.log(np.array(rows)[:, :2])
        off = np.abs(np.log(observed[:2]) - logs.mean(axis=0))
        within = (off <= np.maximum(_RESPONSE_TOLERANCE, _spread(logs))).all()
        if within or len(rows) == _MOST_REPLAYS:
            break
    replayed = [*np.exp(logs.mean(axis=0)).tolist(), *np.mean(rows, axis=0)[2:].tolist()]
    check = ReplayCheck(
        passed=True,
        mean=float(observed[0]),
        p95=float(observed[1]),
        together=float(observed[2]),
        stalled=float(observed[3]),
        replayed_mean=replayed[0],
        replayed_p95=replayed[1],
        replayed_together=replayed[2],
        replayed_stalled=replayed[3],
    )
    return replace(check, passed=bool(within) and not (check.saw_batches or check.saw_pauses))


def _spread(logs: Floats) -> Floats:
    """A few replays must come close, since their spread may be wide by chance."""
    sigmas = 4 if len(logs) == _MOST_REPLAYS else 1.5
    spread: Floats = np.minimum(sigmas * logs.std(axis=0, ddof=1), _WIDEST_SPREAD)
    return spread


def _figures(arrival: Floats, completion: Floats, among: Mask, close: float, work: float) -> Floats:
    """The mean response, its p95, and the signs of batches and of pauses."""
    if among.sum() < 2:
        return np.array([close, close, 0, 0])
    arrival, completion = arrival[among], completion[among]
    response, departures = completion - arrival, np.sort(completion)
    together = (np.diff(departures) < close).mean()
    # The time before each completion for which jobs were present and none left.
    silences = departures - np.maximum(np.append(0, departures[:-1]), arrival)
    silences = silences[: max(departures.searchsorted(arrival[-1]), 1)]  # not the final drain
    usual = float(np.quantile(silences, 0.9))
    stalled = silences[silences > 6 * usual].sum() / max(silences.sum(), close)
    return np.array([response.mean(), np.quantile(response, 0.95), together, stalled]).clip(1e-15)
