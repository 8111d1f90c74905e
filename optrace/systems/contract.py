"""What every kind of system and every trait provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import TYPE_CHECKING, ClassVar, Self

from numpy.random import Generator

from optrace.arrays import Floats, Ints
from optrace.simulation.stream import JobStream, Replay, Staffing
from optrace.systems.sample import Sample

if TYPE_CHECKING:
    from optrace.systems.likelihood import Likelihood


class Order(StrEnum):
    """The order in which a free server takes the jobs that wait."""

    FCFS = "fcfs"
    LIFO = "lifo"
    UNKNOWN = "unknown"

    __repr__ = str.__repr__


class Unidentified(StrEnum):
    """Why the jobs show no system, or no number of servers."""

    TOO_FEW_JOBS = auto()
    TOO_MANY_TIES = auto()
    NO_WAITS = auto()
    IN_SERVICE_VARIES = auto()
    LONG_BACKLOG = auto()  # no stretch of a bounded length holds whole jobs
    NOT_AS_GIVEN = auto()  # the log lacks what the given kind goes by, such as a label
    NEEDS_FINE_STAMPS = auto()  # the given kind or trait cannot be fitted to coarse ones
    STEADY_CROWD = auto()  # so nothing shows whether jobs slow each other down
    NO_SERVERS = auto()  # the kind has none to count
    SMALL_GROUP = auto()  # not among the largest, which alone have their system found
    UNTRUSTED_WHOLE = auto()  # a slice with no system of its own, in a log that no kind fits
    NEVER_CALM = auto()  # with coarse stamps, no job shows its work apart from its wait
    CHANGES_OVER_TIME = auto()
    SEVERAL_STATIONS = auto()


@dataclass(frozen=True)
class Work:
    """The time that each job would have taken alone, supposing some system.

    It is negative for a misfit: a job that left before that system would have started it.
    """

    time: Floats
    log_factor: Floats | None = None  # on the density of each job's work, for that of its response
    log_density: Floats | None = None  # of each response, where `time` is only a draw


@dataclass(frozen=True)
class Kind(ABC):
    """A way of serving the jobs present. An instance is one system of that kind, with its size."""

    name: ClassVar[str]
    is_sized_by_search: ClassVar[bool] = True  # whether a near size scores nearly as well
    servers: int | None

    @classmethod
    @abstractmethod
    def candidates(cls, likelihood: "Likelihood", servers: int | None) -> Iterable["Kind"]:
        """The systems of this kind that explain the sample best; of that size, if one is given."""

    @abstractmethod
    def recover(self, sample: Sample) -> Work:
        """The work of each job."""

    @abstractmethod
    def replay(self, jobs: JobStream, random: Generator, *, compiled: bool | None = None) -> Replay:
        """What this system would do with the jobs."""

    @abstractmethod
    def work_rate(self, n: Ints) -> Floats:
        """The work that gets done in a second with n jobs present, at best."""

    @property
    def complexity(self) -> int:
        """Of the systems that a log cannot tell apart, the least complex is named."""
        return 2

    @property
    def cost(self) -> float:
        """The log-likelihood that fitting its parameters, its size aside, would gain by chance."""
        return 0

    @property
    def order(self) -> Order | None:
        return None

    @property
    def staffing(self) -> Staffing | None:
        """The servers over time. None if the kind has no servers to count."""
        return Staffing((self.servers,)) if self.servers else None

    def suits(self, sample: Sample) -> bool:
        """Whether the sample has the label that this system goes by."""
        return True

    def keys(self, sample: Sample) -> Ints | None:
        """Each job's priority level or queue, for `JobStream.key`."""
        return None

    def with_servers(self, servers: int) -> Self | None:
        """The same system in another size. None if the kind has no servers to count."""
        return None


class Trait(ABC):
    """Something that the jobs or the system do, whatever the kind."""

    @abstractmethod
    def applied_to(self, jobs: JobStream, random: Generator) -> JobStream:
        """The sample's jobs with this trait, ready for a replay."""
