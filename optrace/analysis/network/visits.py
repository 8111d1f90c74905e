"""The visits of a log in memory, job by job: all of them, or those of a sample of whole jobs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optrace.analysis.queue import has_starts
from optrace.analysis.selection import label_text, rows_where, slice_of
from optrace.arrays import ABSENT, Column, Ints, Mask
from optrace.errors import AmbiguousInputError, OptionError
from optrace.options import Options
from optrace.read.columns.job_names import job_columns
from optrace.runtime.arrow import (
    as_array,
    from_numpy,
    text_buffers,
    text_scalar,
    to_numpy,
)
from optrace.runtime.compiled import Loop
from optrace.store.traces import StoredTrace
from optrace.trace import Trace
from optrace.wording import listing, quoted

_OPENING_ROWS = 20_000
_PRIME = 1_099_511_628_211


class VisitColumns(NamedTuple):
    """The labels that give a visit's station and its job."""

    station: str
    job: str

    @classmethod
    def of(cls, trace: Trace, options: Options) -> "VisitColumns":
        if not trace.paired:
            raise OptionError(
                "--stations needs to know which completion belongs to which arrival. "
                "Name the column of job ids with --id."
            )
        opening, station = opening_rows(trace), str(options.stations)
        label_text(opening, station, "--stations")
        if options.id is not None:
            label_text(opening, str(options.id), "--id")
            return cls(station, str(options.id))
        if not (named := job_columns([name for name in trace.labels if name != station])):
            source = trace.input.files[0] if trace.input.files else "the trace"
            others = listing((quoted(n) for n in trace.labels if n != station), "or", most=6)
            raise AmbiguousInputError(
                f"{source}: no column is plainly the job that a visit belongs to.\nName it with "
                f"--id COLUMN{others and f', perhaps {others}'}. "
                "To take each station apart, with no jobs to follow, use --by for --stations."
            )
        # An id that never repeats numbers the rows.
        repeated = (n for n in named if len(encoded(label_text(opening, n, ""))[1]) < len(opening))
        return cls(station, next(repeated, named[0]))


@dataclass(frozen=True)
class Visits:
    """Finished visits by job, and within a job by arrival. Times are nanoseconds."""

    trace: Trace  # in memory
    rows: Ints  # of each visit in it
    job: Ints  # from 0, with none missing
    station: Ints
    arrival: Ints
    completion: Ints

    @classmethod
    def of(cls, trace: Trace, job: Ints, station: Ints, kept: Mask) -> "Visits":
        arrival, completion = (to_numpy(trace.table[name]) for name in ("arrival", "completion"))
        rows = np.flatnonzero(kept)
        rows = rows[np.lexsort((completion[rows], arrival[rows], job[rows]))]
        return cls(trace, np.arange(len(job)), job, station, arrival, completion).take(rows)

    def __len__(self) -> int:
        return len(self.job)

    def take(self, index: Ints | Mask) -> "Visits":
        job = self.job[index]
        return replace(
            self,
            rows=self.rows[index],
            job=np.cumsum(np.diff(job, prepend=job[:1]) != 0),
            station=self.station[index],
            arrival=self.arrival[index],
            completion=self.completion[index],
        )

    @cached_property
    def is_first(self) -> Mask:
        first: Mask = np.diff(self.job, prepend=-1) != 0
        return first

    @cached_property
    def firsts(self) -> Ints:
        return np.flatnonzero(self.is_first)

    @cached_property
    def exits(self) -> Ints:
        """When each job completes its last visit."""
        return np.maximum.reduceat(self.completion, self.firsts)

    @cached_property
    def ready(self) -> Ints:
        """When all of the job's earlier visits had ended; for its first, the arrival."""
        ended = np.roll(latest_so_far(self.job, self.completion), 1)
        return np.where(self.is_first, self.arrival, ended)

    @cached_property
    def start(self) -> Ints | None:
        """ABSENT for a visit that has none, and None if the log has no starts."""
        return to_numpy(self.trace.table["start"])[self.rows] if has_starts(self.trace) else None

    @cached_property
    def gaps(self) -> Ints:
        """The time before each visit that its job spent at no station."""
        gaps: Ints = np.maximum(self.arrival - self.ready, 0)
        return gaps

    def label(self, name: str) -> Column:
        return as_array(label_text(self.trace, name, "")).take(from_numpy(self.rows))


class VisitSample(NamedTuple):
    """The visits of whole jobs, with a count of what had to be left out."""

    visits: Visits
    share: float  # of the log's rows that were looked at
    unfinished_jobs: int
    unassigned_visits: int


def whole_jobs(trace: Trace, columns: VisitColumns, names: Sequence[str], most: int) -> VisitSample:
    """About `most` visits at most. A job is in or out by its id alone, so it comes whole."""
    part = trace
    if len(trace) > most or isinstance(trace, StoredTrace):
        part = rows_where(trace, partial(_in_sample, columns.job, most / len(trace)))
    job, ids = encoded(label_text(part, columns.job, "--id"))
    arrival, completion = (to_numpy(part.table[name]) for name in ("arrival", "completion"))
    unassigned = job == ids.index(text_scalar("")).as_py()
    unfinished = np.unique(job[((arrival == ABSENT) | (completion == ABSENT)) & ~unassigned])
    kept = ~(unassigned | np.isin(job, unfinished))
    visits = Visits.of(part, job, station_numbers(part, columns, names), kept)
    return VisitSample(visits, len(part) / len(trace), len(unfinished), int(unassigned.sum()))


def opening_rows(trace: Trace) -> Trace:
    if isinstance(trace, StoredTrace):
        return trace.store.call(partial(_opening_of, trace.block_loaders()[0]))
    return slice_of(trace, 0, _OPENING_ROWS)


def station_numbers(trace: Trace, columns: VisitColumns, names: Sequence[str]) -> Ints:
    codes, values = encoded(label_text(trace, columns.station, "--stations"))
    return np.array([names.index(value) for value in values.to_pylist()], np.int64)[codes]


def encoded(values: Column) -> tuple[Ints, Column]:
    """Each value's index among the distinct ones, and those."""
    array = as_array(values).dictionary_encode()
    return to_numpy(array.indices).astype(np.int64), array.dictionary


def latest_so_far(group: Ints, times: Ints) -> Ints:
    """The running maximum within each group; the groups ascend. Ranks keep the sum in range."""
    distinct, rank = np.unique(times, return_inverse=True)
    lift = group * len(distinct)
    latest: Ints = distinct[np.maximum.accumulate(rank + lift) - lift]
    return latest


def _opening_of(load: Callable[[], Trace]) -> Trace:
    return opening_rows(load())


def _hash_texts(bounds: NDArray[np.int32], content: NDArray[np.uint8], hashes: Ints) -> None:
    """It must run compiled, where the products wrap round."""
    for row in range(len(hashes)):
        code = 0
        for place in range(bounds[row], bounds[row + 1]):
            code = code * _PRIME + content[place]
        hashes[row] = code


_hash_loop = Loop(_hash_texts, "rows bytes out_ints", outputs=1)


def _in_sample(column: str, share: float, trace: Trace) -> Mask:
    """By a hash of the id's bytes. Rows with no id are thinned by their times, to be counted."""
    if share >= 1:
        return np.ones(len(trace), bool)
    bounds, content = text_buffers(as_array(label_text(trace, column, "--id")))
    hashes = np.empty(len(trace), np.int64)
    _hash_loop(bounds, content, hashes, compiled=True)
    if len(blank := np.flatnonzero(bounds[1:] == bounds[:-1])):
        arrival, completion = (to_numpy(trace.table[n])[blank] for n in ("arrival", "completion"))
        hashes[blank] = arrival * _PRIME + completion
    code = hashes.view(np.uint64)
    for _ in range(2):  # or ids that count up would be taken in runs
        code = (code ^ (code >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    chosen: Mask = (code >> np.uint64(11)) < share * 2.0**53
    return chosen
