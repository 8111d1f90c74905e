"""The Network of a report. Times are seconds, and what the log does not show is None."""

from dataclasses import dataclass
from enum import StrEnum, auto

from optrace.analysis.system import System
from optrace.measure.response import Response


class Limit(StrEnum):
    """What the log shows of the most that a station can do."""

    SERVERS = auto()  # counted, given or inferred; for contention, its highest rate
    PEAK = auto()  # no visit waits in it, yet it never holds more than so many at once
    NOT_REACHED = auto()  # its visits do not hold each other up
    UNKNOWN = auto()

    __repr__ = str.__repr__


class Measure(StrEnum):
    """What the bottleneck has most of."""

    DEMAND = auto()  # over its servers
    WAIT = auto()  # where servers are unknown
    TIME = auto()  # where waits are unknown too

    __repr__ = str.__repr__


class VisitLayout(StrEnum):
    """How the visits of a job lie in time."""

    IN_SEQUENCE = auto()
    NESTED = auto()  # one calls another and goes on afterwards, as spans do
    OVERLAPPING = auto()

    __repr__ = str.__repr__


@dataclass(frozen=True)
class DailyShift:
    """The number of servers from a time of day until the next shift."""

    since: float  # seconds after midnight, on the log's clock
    servers: int


@dataclass(frozen=True)
class NetworkStation:
    """One station. Where visits nest, its times leave out those of the visits within."""

    visits: float  # per job
    servers: int | None  # None with a schedule or a rota
    work_mean: float | None  # of a visit
    demand: float | None  # visits × work_mean
    utilization: float | None  # per server, of the time that the network is open
    R: float | None  # of a visit
    n_mean: float | None
    wait_mean: float | None  # of a visit
    share: float  # of the mean response from end to end
    before: float  # the mean time between a job's previous visit and this one
    share_before: float
    full_before: float | None  # the part of that time for which it was at its peak, if that limits
    limit: Limit
    trusted: bool  # whether nothing casts doubt on its servers and its work
    first: float  # the share of the jobs that begin here
    next: dict[str, float]  # the share of its visits that each station follows; the rest end there
    rota: tuple[DailyShift, ...]  # where its servers change with the time of day
    system: System  # as found from its visits alone


@dataclass(frozen=True)
class Route:
    """The stations of a job in order. Repeated visits to one count once."""

    stations: tuple[str, ...]
    share: float  # of the jobs


@dataclass(frozen=True)
class Network:
    """The jobs that end in the window, from their first arrival to their last completion."""

    jobs: int  # an estimate where `sampled_jobs` is set
    R: float
    bottleneck: str | None  # None if no station holds jobs up
    max_throughput: float | None  # the jobs per second of open time that the bottleneck allows
    stations: dict[str, NetworkStation]  # in the order in which jobs usually reach them
    bottleneck_by: Measure | None
    next_bottleneck: str | None
    next_max_throughput: float | None
    rivals: tuple[str, ...]  # stations with unknown servers, which may be more heavily loaded
    throughput: float | None  # jobs per second of open time
    response: Response
    between: float  # the part of R that is spent at no station
    open_share: float  # of the window; below 1 where everything stops for hours at a time
    layout: VisitLayout
    routes: tuple[Route, ...]  # the commonest
    station_column: str
    job_column: str
    sampled_jobs: int | None  # where visits, times and routes come from a sample of whole jobs
    unfinished_jobs: int  # left out, as a visit of theirs has no arrival or no completion
    unassigned_visits: int  # left out, as they name no job
    # The rate at which jobs came, over the throughput. Above 1 where the log ends in a long drain.
    offered_load: float = 1.0
