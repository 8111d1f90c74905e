"""The Trace: one row per job, in int64 nanoseconds, and a record of how it was read."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from enum import Enum, auto
from typing import Any

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT, Ints
from optrace.errors import ReadError
from optrace.units import DAY, SECOND, TIME_LIMIT, to_nanoseconds

TIME_COLUMNS = ("arrival", "start", "completion")


@dataclass(frozen=True)
class Clock:
    """How the log writes its times, so that edges are read and shown in the same way."""

    dated: bool = False  # times count from 1970-01-01 UTC
    time_of_day: bool = False  # times count from midnight of an unnamed first day
    unit: str = "s"  # of a bare number
    zone: tzinfo | None = None  # None where the log does not say
    day_first: bool | None = None

    def show(self, time: int, *, zone: bool = True, digits: int = 9) -> str:
        """A time as text, with at most `digits` decimals of a second."""
        seconds, fraction = divmod(time if self.dated or self.time_of_day else abs(time), SECOND)
        decimals = f".{fraction:09d}"[: digits + 1].rstrip("0").rstrip(".")
        if not (self.dated or self.time_of_day):
            return f"{'-' if time < 0 else ''}{seconds}{decimals} s"
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
        if self.time_of_day:
            day = time // DAY
            return f"{moment:%H:%M:%S}{decimals}{f' (day {day + 1})' if day else ''}"
        moment = moment.astimezone(self.zone or UTC)
        name = f" {moment:%Z}" if zone and self.zone else ""
        return f"{moment:%Y-%m-%d %H:%M:%S}{decimals}{name}"

    def show_seconds(self, seconds: float, among: float, *, zone: bool = True) -> str:
        """A time in seconds, finely enough to tell it from others that are `among` apart."""
        digits = min(max(1 - math.floor(math.log10(among or 1)), 0), 6 if self.dated else 9)
        return self.show(
            round(seconds * 1e6) * 1000 if self.dated else round(seconds * SECOND),
            zone=zone,
            digits=digits,
        )


class SkipCause(Enum):
    """The kind of fault for which a row was skipped, which decides the advice given."""

    BACKWARDS = auto()  # it completes before it arrives
    UNREADABLE_TIME = auto()
    FIELD_COUNT = auto()  # also a stray quote
    PLACEHOLDER = auto()  # such as 1970-01-01
    LEFT = auto()  # it has left the system, and the log does not say when
    OTHER = auto()


@dataclass(frozen=True)
class RowCount:
    """How many rows were left out for one reason, and where the first of them is."""

    reason: str
    count: int
    file: str
    line: int
    example: str | None = None
    lines: tuple[int, ...] = ()  # the first few in that file
    counted_in: str = "line"  # or "row", "record"
    cause: SkipCause = SkipCause.OTHER

    @property
    def place(self) -> str:
        return f"{self.file}, {self.counted_in} {self.line}"


@dataclass(frozen=True)
class CoarseClock:
    """Stamps too coarse for their durations, and what was done about it."""

    tick: float  # seconds
    jobs_per_tick: float  # over the ticks that hold any
    spread: bool
    crowded: bool  # a JSON key; code asks Input.resolution
    remedy: str


class Resolution(Enum):
    """What the stamps of a log are fine enough to show."""

    FINE = auto()  # the order of events, and who overtakes whom
    COARSE = auto()  # the order of events roughly: few stamps share a tick
    TIED = auto()  # many stamps share a tick, and were taken as written
    ORDER_UNKNOWN = auto()  # many share a tick and were spread: Table 1 and response times only


@dataclass(frozen=True)
class Input:
    """What was read. Where a row is a job, rows = jobs + ignored + skipped."""

    format: str
    rows: int
    jobs: int  # includes the unfinished
    unfinished: int = 0
    ignored: int = 0  # not jobs, by the format's own rules
    skipped: int = 0  # unusable
    filtered: int = 0  # left out by `where`; counted among the ignored
    dithered: bool = False
    files: tuple[str, ...] = ()
    description: str = ""  # the format in words
    columns: dict[str, str] = field(default_factory=dict)  # role: what it was read from
    units: dict[str, str] = field(default_factory=dict)  # role: how its values were read
    initial: int = 0  # jobs present before the first row
    ignored_rows: tuple[RowCount, ...] = ()
    skipped_rows: tuple[RowCount, ...] = ()
    coarse_clock: CoarseClock | None = None
    notes: tuple[str, ...] = ()

    @property
    def resolution(self) -> Resolution:
        if self.coarse_clock is None:
            return Resolution.FINE
        if not self.coarse_clock.crowded:
            return Resolution.COARSE
        return Resolution.ORDER_UNKNOWN if self.coarse_clock.spread else Resolution.TIED


@dataclass(frozen=True, init=False)
class Trace:
    """Jobs as an Arrow table: `arrival`, `completion`, perhaps `start`, then labels.

    A null completion is an unfinished job, and a null arrival a job that was present before the
    log began. Build one from seconds, or get one from `read_trace`:

    >>> len(Trace(arrivals=[0, 1, 2], completions=[3, 4, None]))
    3
    """

    table: pa.Table
    input: Input
    clock: Clock
    paired: bool  # False where the log does not say which completion is whose

    def __init__(
        self,
        arrivals: Iterable[float],
        completions: Iterable[float | None],
        starts: Iterable[float | None] | None = None,
    ) -> None:
        given = {"arrival": arrivals, "start": starts, "completion": completions}
        times = {name: _seconds(name, v) for name, v in given.items() if v is not None}
        _validate(times)
        jobs, unfinished = len(times["arrival"]), int((times["completion"] == ABSENT).sum())
        table = pa.table({name: pa.array(t, mask=t == ABSENT) for name, t in times.items()})
        summary = Input("arrays", jobs, jobs, unfinished, description="arrays of seconds")
        self.__dict__.update(table=table, input=summary, clock=Clock(), paired=True)

    @classmethod
    def _of(cls, table: pa.Table, summary: Input, clock: Clock, paired: bool) -> "Trace":
        """A trace of a table that is already checked and in nanoseconds."""
        trace = cls.__new__(cls)
        trace.__dict__.update(table=table, input=summary, clock=clock, paired=paired)
        return trace

    def __len__(self) -> int:
        return int(self.table.num_rows)

    def __repr__(self) -> str:
        return f"<Trace of {len(self):,} jobs from {self.input.description}>"

    @property
    def labels(self) -> list[str]:
        """The names of the columns that describe a job."""
        return [name for name in self.table.column_names if name not in TIME_COLUMNS]


def _seconds(name: str, values: Iterable[Any]) -> Ints:
    try:
        given = values if isinstance(values, np.ndarray) else list(values)
        if np.asarray(given).dtype.kind in "mM":
            raise TypeError
        seconds = np.array(given, np.float64).reshape(len(given))
    except (TypeError, ValueError):
        raise ReadError(
            f"Trace: the {name}s must be a flat sequence of seconds. "
            "For dates or text, pass a table to analyze() instead."
        ) from None
    absent = np.isnan(seconds)
    seconds[absent] = 0
    if (np.abs(seconds) >= TIME_LIMIT / SECOND).any():
        raise ReadError(f"Trace: the {name}s must be seconds within 146 years of zero.")
    return np.where(absent, ABSENT, to_nanoseconds(seconds, SECOND))


def _validate(times: dict[str, Ints]) -> None:
    arrival, completion = times["arrival"], times["completion"]
    if not len(arrival) or any(len(values) != len(arrival) for values in times.values()):
        sizes = ", ".join(f"{len(values)} {name}s" for name, values in times.items())
        raise ReadError(
            f"Trace: got {sizes}. Give at least one job, and one value of each kind per job; "
            "the completion of an unfinished job is None."
        )
    start = np.where(times.get("start", arrival) == ABSENT, arrival, times.get("start", arrival))
    for fault, wrong in (
        ("has no arrival", arrival == ABSENT),
        ("starts before it arrives", start < arrival),
        ("completes before it arrives or starts", (completion != ABSENT) & (completion < start)),
    ):
        if wrong.any():
            raise ReadError(f"Trace: the job at index {wrong.argmax()} {fault}. Fix or remove it.")
