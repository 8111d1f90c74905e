"""Turns chunks of a large log into blocks of jobs. This code runs on any thread or Dask worker."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from optrace.arrays import Ints
from optrace.errors import InputError
from optrace.options import Options
from optrace.read.chunked.buckets import KeyedContents, keyed_block
from optrace.read.columns.records import Records, RowChunk
from optrace.read.columns.spec import Format
from optrace.read.excerpt import Answers, Excerpt
from optrace.read.formats.detect import identify
from optrace.read.jobs.dither import TickCounts
from optrace.read.jobs.file_rows import FileRows, Labels, columns_wanted, finish_rows, jobs_from
from optrace.read.ledger import Ledger, Origin
from optrace.read.rows import Rows
from optrace.read.sources.files import LogFile, opened
from optrace.read.sources.ranges import FileRange
from optrace.store.blocks import Arrays
from optrace.store.local import BlockMaker
from optrace.store.traces import Contents, block_of_jobs


@dataclass(kw_only=True)
class ChunkReport:
    """What reading one chunk found, apart from its jobs. Lines count from `first_line`."""

    task_number: int
    file_range: FileRange | None
    bytes_read: int = 0
    first_line: int = 1
    line_count: int = 0
    row_count: int = 0
    ledger: Ledger = field(default_factory=Ledger)
    sample: Rows | None = None  # raw rows at even steps, and those that could change an answer
    sampled_places: Ints | None = None  # of the rows at even steps alone
    contents: Contents | None = None  # of its block; None if it has no jobs
    deferred: KeyedContents | None = None  # or, in place of jobs, its rows that await others
    ticks: TickCounts | None = None
    fault: InputError | None = None
    fault_is_final: bool = False  # other answers would not remove it


@dataclass(frozen=True, kw_only=True)
class ReadTask:
    """Ranges of one file for one machine to read; with no ranges, the whole file."""

    number: int
    file: LogFile | None  # None for a table in memory
    file_index: int
    ranges: list[FileRange]
    options: Options
    labels: Labels
    answers: Answers
    number_columns: frozenset[str]  # those that hold nothing but plain numbers
    sample_rows: int  # for each chunk
    already_open: tuple[Records, Format] | None = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"already_open": None}  # another machine opens the file itself

    def makers(self) -> Iterator[BlockMaker[ChunkReport]]:
        """For each chunk, a call that reads it. The calls can run in parallel."""
        with ExitStack() as stack:
            records, fmt = self.already_open or self._open(stack)
            fmt, wanted = columns_wanted(records, fmt, self.labels)
            ranges: Sequence[FileRange | None] = self.ranges
            for file_range in ranges or [None]:
                readers = records.chunks(wanted, file_range, self.number_columns)
                for index, read in enumerate(readers):
                    yield partial(self._make_block, records, fmt, read, file_range, index)

    def _open(self, stack: ExitStack) -> tuple[Records, Format]:
        assert self.file
        self.file.require_on_worker()
        return identify(stack.enter_context(opened(self.file)), self.options, stack)

    def _make_block(
        self,
        records: Records,
        fmt: Format,
        read: Callable[[], RowChunk],
        file_range: FileRange | None,
        index_in_range: int,
    ) -> tuple[Arrays, ChunkReport]:
        report = partial(ChunkReport, task_number=self.number, file_range=file_range)
        try:
            chunk = read()
        except InputError as error:  # not raised, as its true line number is not yet known
            return {}, report(fault=error, fault_is_final=True)
        position = self.file_index, file_range.start if file_range else 0, index_in_range
        found = report(
            bytes_read=(0 if index_in_range else file_range.size) if file_range else chunk.size,
            first_line=chunk.first_line,
            line_count=chunk.line_count,
        )
        file = FileRows(records.origin, fmt, finish_rows(chunk.rows, fmt, chunk.unterminated))
        excerpt = Excerpt(dict(self.answers), position=position)
        reading = ChunkReading([records.origin], self.options, self.sample_rows)
        return reading.block_of(file, excerpt, found, chunk.raw_rows), found


@dataclass(frozen=True)
class ChunkReading:
    """Makes the block of a chunk whose rows are at hand."""

    origins: Sequence[Origin]
    options: Options
    sample_rows: int

    def block_of(
        self,
        file: FileRows,
        excerpt: Excerpt,
        report: ChunkReport,
        raw_rows: Callable[[Ints], Rows] | None = None,
    ) -> Arrays:
        """The arrays of the block. Whatever else the rows show is entered in `report`."""
        rows, jobs = file.rows, None
        try:
            jobs, counted = jobs_from({0: file}, self.origins, self.options, excerpt)
        except InputError as error:  # it may be due to a wrong answer, so the sample still counts
            report.fault, counted = error, rows
        steps = np.linspace(0, len(rows) - 1, min(len(rows), self.sample_rows)).astype(np.int64)
        marks = np.unique(np.concatenate([rows.marks_of(steps), *excerpt.decisive_marks]))
        report.sample = replace((raw_rows or rows.at)(marks), ledger=Ledger())
        report.sampled_places = rows.places_of(steps)
        report.row_count, report.ledger = len(rows), counted.ledger
        arrays: Arrays = {}
        if excerpt.deferred:
            arrays, report.deferred = keyed_block(*excerpt.deferred)
        elif jobs and len(jobs.times["arrival"]):
            arrays, report.contents = block_of_jobs(jobs.times, jobs.named_labels)
            report.ticks = jobs.ticks
        return arrays
