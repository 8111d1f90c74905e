"""The System of a report: what `systems/` found, as plain figures on the log's own clock."""

from dataclasses import dataclass
from itertools import pairwise

from optrace.simulation.stream import Staffing
from optrace.systems.contract import Order
from optrace.systems.identification import Identified
from optrace.systems.kinds import Contended, Priority, Separate
from optrace.systems.sample import Sample
from optrace.units import SECOND

NOTABLE_DELAY = 0.2
"""A delay is reported from this share of the mean work. Forecasts allow for a shorter one too."""


@dataclass(frozen=True)
class Alternative:
    """A system that the log cannot tell from the one that is named."""

    kind: str
    servers: int | None


@dataclass(frozen=True)
class Shift:
    """The number of servers for a stretch of time, whose edges are written as in `window`."""

    since: float
    until: float
    servers: int


@dataclass(frozen=True)
class Checks:
    """The two checks of a system. It is trusted when both pass."""

    work_passed: bool
    work_ratio: float | None  # the work of jobs that met the longest queues over the shortest
    misfits: float  # the share of jobs that left before the system would have started them
    replay_passed: bool
    R: float  # of the sample's jobs that were served
    R_p95: float
    replayed_R: float  # with work drawn from the jobs that met a short queue
    replayed_R_p95: float


@dataclass(frozen=True)
class SimulationCheck:
    """How near the fitted system's simulated log comes to a real one with coarse stamps."""

    passed: bool
    distance: float  # squared, in standard errors, over all the statistics
    limit: float  # what chance allows


@dataclass(frozen=True)
class System:
    """The kind of system, its size and its traits. Times are seconds; what is absent is None."""

    kind: str | None = None
    servers: int | None = None  # None with a `schedule`
    order: Order | None = None
    trusted: bool = False
    alternatives: tuple[Alternative, ...] = ()
    work_mean: float | None = None  # the time that a job takes alone
    work_CV2: float | None = None
    max_throughput: float | None = None  # per second; with a schedule, at its largest count
    users: int | None = None
    users_interval: tuple[int, int] | None = None  # 90%, where no label names the users
    think_mean: float | None = None
    abandoned: float | None = None  # the share of all jobs
    patience_mean: float | None = None
    refused: float | None = None  # likewise
    capacity: int | None = None
    delay: float | None = None
    schedule: tuple[Shift, ...] | None = None
    label: str | None = None  # that gives the priority or the queue
    priorities: tuple[tuple[str, ...], ...] | None = None  # its values, the most urgent first
    sigma: float | None = None  # of contention
    kappa: float | None = None
    checks: Checks | None = None
    sampled_jobs: int | None = None  # those that it was found from
    simulation: SimulationCheck | None = None  # with coarse stamps, in place of `checks`


def system_of(found: Identified, servers: int | None) -> System:
    """`servers` is the count that the report goes by, which a short log can have without a kind."""
    fit, kind = found.fit, found.kind
    if fit is None or kind is None:
        return System(servers=servers)
    loop, abandonment, refusal, staffing = fit.loop, fit.abandonment, fit.refusal, kind.staffing
    others = dict.fromkeys((one.kind.name, one.kind.servers) for one in found.alternatives)
    near = found.statistics_check
    notable = fit.delay_seconds >= NOTABLE_DELAY * fit.work_mean
    return System(
        kind=kind.name,
        servers=kind.servers,
        order=kind.order,
        trusted=found.trusted,
        alternatives=tuple(Alternative(*one) for one in others if one != (kind.name, kind.servers)),
        work_mean=fit.work_mean,
        work_CV2=fit.work_cv2,
        max_throughput=fit.max_throughput,
        users=loop.users if loop else None,
        users_interval=loop.interval if loop else None,
        think_mean=loop.think_mean if loop else None,
        abandoned=abandonment.share if abandonment else None,
        patience_mean=(abandonment.timeout or abandonment.patience_mean) if abandonment else None,
        refused=refusal.share if refusal else None,
        capacity=refusal.capacity if refusal else None,
        delay=fit.delay_seconds if notable and fit.delay else None,
        schedule=_shifts(staffing, fit.sample) if staffing and staffing.changes else None,
        label=kind.label if isinstance(kind, Priority | Separate) else None,
        priorities=kind.levels if isinstance(kind, Priority) else None,
        sigma=kind.sigma if isinstance(kind, Contended) else None,
        kappa=kind.kappa if isinstance(kind, Contended) else None,
        checks=_checks(found),
        sampled_jobs=int(fit.sample.whole.sum()),
        simulation=SimulationCheck(near.passed, near.distance, near.limit) if near else None,
    )


def _checks(found: Identified) -> Checks | None:
    work, replay = found.work_check, found.replay_check
    if not (work and replay):
        return None
    return Checks(
        work_passed=work.passed,
        work_ratio=work.ratio,
        misfits=work.misfits,
        replay_passed=replay.passed,
        R=replay.mean,
        R_p95=replay.p95,
        replayed_R=replay.replayed_mean,
        replayed_R_p95=replay.replayed_p95,
    )


def _shifts(staffing: Staffing, sample: Sample) -> tuple[Shift, ...]:
    """Only for the sample's excerpts, as nothing is known of the time between them."""
    shifts = []
    edges = pairwise((0.0, *staffing.changes, float(sample.edges[-1, 1])))
    for (since, until), servers in zip(edges, staffing.counts, strict=True):
        for opens, closes in sample.edges.tolist():
            if max(since, opens) < min(until, closes):
                times = (sample.on_log_clock(t) for t in (max(since, opens), min(until, closes)))
                shifts.append(Shift(next(times) / SECOND, next(times) / SECOND, servers))
    return tuple(shifts)
