"""The answers of `whatif`. Times are seconds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PriorityClass:
    """A scenario's figures for the jobs of one priority."""

    values: tuple[str, ...]  # of the label that gives the priority
    R: float
    wait_mean: float
    R_p95: float
    lost: float


@dataclass(frozen=True)
class StationScenario:
    """A scenario's figures for one station of a network."""

    servers: int | None
    added_servers: int | None
    speed: float
    utilization: float | None  # above 1 if more work comes than it can do while open
    R: float | None  # of a visit


@dataclass(frozen=True)
class Scenario:
    """One forecast. If unstable, its queue grows while the load lasts, and has no means."""

    servers: int | None  # None with a schedule, and for a kind that has none to count
    load: float
    speed: float
    stable: bool
    utilization: float | None  # of its capacity; if unstable, the work offered to it, 1 or more
    n_mean: float | None = None
    R: float | None = None  # like the waits and the percentiles, of the jobs that are served
    wait_mean: float | None = None
    R_p95: float | None = None
    R_p99: float | None = None
    R_interval: tuple[float, float] | None = None  # 90%, for another stretch like the logged one
    throughput: float | None = None  # the jobs served in a second
    lost: float | None = None  # the share of all jobs that give up or are turned away
    users: int | None = None  # in a closed loop
    added_servers: int | None = None  # to the logged count or schedule, where that was asked
    classes: tuple[PriorityClass, ...] | None = None  # the most urgent first
    overloaded_for: float | None = None  # the time in which work arrives faster than it is done
    backlog_clears_in: float | None = None  # after the worst such stretch
    # In a network, `servers` is the count of the one station that was resized, `utilization` is
    # the bottleneck's, and the other figures are those of whole jobs.
    bottleneck: str | None = None
    stations: dict[str, StationScenario] | None = None


@dataclass(frozen=True)
class Sizing:
    """The fewest servers that meet a target over the whole log. A job that is lost misses it."""

    load: float
    speed: float
    target_p95: float | None  # None where the target is a wait
    servers: int | None  # None if no number does, as when service alone takes longer
    R_p95: float  # with that many, or else with no waiting at all
    target_wait: float | None = None
    target_share: float | None = None  # of the jobs, which are to wait no longer
    share: float | None = None  # of the jobs, which meet the target
    users: int | None = None  # in a closed loop


@dataclass(frozen=True)
class Headroom:
    """The most load before p95 doubles, or before the system is overloaded or loses many more."""

    load: float  # a factor on the arrival rate, or on the users
    R_p95: float  # at that load
    lost: float
    users: int | None


@dataclass(frozen=True)
class PlannedSlice:
    """The servers for one slice of a staffing plan, whose edges are written as in `window`."""

    since: float
    until: float
    servers: int
    arrivals: float  # that are expected in it
    offered: float  # the servers that their work would keep fully busy
    share: float | None  # of those jobs, which meet the target on other days like this one
