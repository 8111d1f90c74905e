"""Reads a large log into the store, in one pass over its chunks or in two.

Units, the order of day and month and the like are first decided on each file's opening rows. Every
chunk hands back a sample. If all the samples together decide otherwise, the log is read again.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from optrace.errors import InputError
from optrace.options import Options
from optrace.read.chunked.buckets import KeyedBlock
from optrace.read.chunked.dividing import Division
from optrace.read.chunked.layouts import Layout, sample_rows_for
from optrace.read.chunked.tasks import ChunkReport, ReadTask
from optrace.read.columns.records import CutInsideCellError, Records
from optrace.read.columns.spec import Format
from optrace.read.excerpt import Excerpt, NeedsWholeError
from optrace.read.jobs.file_rows import (
    FileRows,
    Labels,
    columns_wanted,
    jobs_from,
    require_one_format,
)
from optrace.read.jobs.logs import LogFiles, Logs
from optrace.read.jobs.parsed import ParsedJobs
from optrace.read.ledger import FILE_SHIFT, Ledger
from optrace.read.sources.ranges import UNNUMBERED
from optrace.runtime import progress
from optrace.store import sizes
from optrace.store.local import Store
from optrace.store.traces import JobBlock


@dataclass
class StoredLog:
    """The blocks of a log's jobs, and what is needed to describe the log."""

    blocks: list[JobBlock]
    ledger: Ledger
    files: list[FileRows]  # without their rows
    samples: list[ParsedJobs]  # one for each layout that has jobs
    layouts: list[Layout]


def read_chunked(logs: Logs, options: Options, labels: Labels, store: Store) -> StoredLog:
    """Store the jobs of `logs`, or raise NeedsWholeError if they cannot be read in chunks."""
    reader = _ChunkedReader(logs, replace(options, scheduler=None), labels, store)
    while True:
        try:
            if stored := reader.run_pass():
                return stored
        except CutInsideCellError:
            reader.by_ranges = False


class _ChunkedReader:
    def __init__(self, logs: Logs, options: Options, labels: Labels, store: Store) -> None:
        self.logs, self.options, self.labels, self.store = logs, options, labels, store
        self.size = logs.size
        self.chunk_count = 1 + self.size // sizes.CHUNK_BYTES  # an estimate
        self.by_ranges = True
        self.first_pass: list[Layout] = []  # with its final answers; empty during that pass

    def run_pass(self) -> StoredLog | None:
        """Read every chunk. Returns None if a second pass is needed, with other answers."""
        self.layouts: list[Layout] = []
        self.files: list[FileRows] = []
        self.tasks: list[tuple[ReadTask, Layout]] = []
        ledger, blocks, done, faults = Ledger(), [], 0, False
        lines_read: dict[int, int] = {}  # by file index
        files = self.logs.files if isinstance(self.logs, LogFiles) else []
        division = Division(files, self.store) if self.store.remote else None
        made = self._make_tasks(ledger, division)
        tasks = division.gathered(made) if division else (task.makers for task in made)
        for block, report in self.store.put_by_task(tasks):
            task, layout = self.tasks[report.task_number]
            before = lines_read.get(task.file_index, 0)
            lines_read[task.file_index] = before + report.line_count
            if report.fault and (self.first_pass or report.fault_is_final):
                raise _fault_with_true_lines(task, report, before + 1) or report.fault
            faults |= report.fault is not None
            line_shift = before + 1 - UNNUMBERED if report.first_line == UNNUMBERED else 0
            ledger.merge(report.ledger, task.file_index, line_shift)
            layout.add(report, task.file_index, line_shift)
            if report.contents:
                blocks.append(JobBlock(self.store, block, report.contents))
            if report.deferred:
                shift = (task.file_index << FILE_SHIFT) + line_shift
                layout.deferred.append(KeyedBlock(block, report.deferred, shift))
            done += report.bytes_read
            progress.report("Reading again" if self.first_pass else "Reading", done, self.size)
        progress.report(None)
        origins = [file.origin for file in self.files]
        decided = [
            layout.decide_on_samples(origins, self.options, second_pass=bool(self.first_pass))
            for layout in self.layouts
        ]
        if not self.first_pass and (faults or any(changed for changed, _ in decided)):
            self.first_pass = [replace(layout, deferred=[]) for layout in self.layouts]
            return None
        samples = [jobs for _, jobs in decided if jobs]
        return StoredLog(blocks, ledger, self.files, samples, self.layouts)

    def _make_tasks(self, ledger: Ledger, division: Division | None) -> Iterator[ReadTask]:
        sample_rows = sample_rows_for(self.chunk_count)
        logs = self.logs.each(
            lambda file, records, fmt: (file, records, fmt, self._layout_of(records, fmt)), ledger
        )
        for file_index, (file, records, fmt, layout) in enumerate(logs):
            ranges = records.ranges() if self.by_ranges else []
            for own in division.divided(file, ranges) if division and file else [ranges]:
                task = ReadTask(
                    number=len(self.tasks),
                    file=file,
                    file_index=file_index,
                    ranges=own,
                    options=self.options,
                    labels=self.labels,
                    answers=layout.answers,
                    number_columns=layout.number_columns,
                    sample_rows=sample_rows,
                    already_open=(records, fmt),
                )
                self.tasks.append((replace(task, already_open=None), layout))
                yield task

    def _layout_of(self, records: Records, fmt: Format) -> Layout:
        """Add a file to its layout. A new layout takes its answers from the file's first rows."""
        fmt, wanted = columns_wanted(records, fmt, self.labels)
        opening = records.opening_rows(wanted)
        if opening is None:
            raise NeedsWholeError(f"{fmt.title} cannot be taken a piece at a time")
        file = FileRows(records.origin, fmt, opening)
        self.files.append(replace(file, rows=opening.at(opening.places[:0])))
        require_one_format([self.files[0], file])
        layout = next((one for one in self.layouts if one.key == file.layout), None)
        if layout is None:
            earlier = next((one for one in self.first_pass if one.key == file.layout), None)
            excerpt = Excerpt(earlier.answers if earlier else {})
            jobs = None
            with suppress(InputError):  # later rows may yet resolve what is ambiguous here
                jobs, _ = jobs_from({0: file}, [file.origin], self.options, excerpt)
            number_columns = jobs.number_columns if jobs else frozenset()
            self.layouts.append(layout := Layout(file.layout, excerpt.answers, number_columns))
        layout.files[len(self.files) - 1] = self.files[-1]
        return layout


def _fault_with_true_lines(
    task: ReadTask, report: ChunkReport, first_line: int
) -> InputError | None:
    """Read a faulty range again, now that the number of its first line is known."""
    if report.file_range is None:
        return None
    again = replace(task, ranges=[report.file_range._replace(first_line=first_line)])
    return next(filter(None, (make()[1].fault for make in again.makers())), None)
