"""Gathers the samples of a log's chunks, and decides on them what holds for all the chunks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from optrace.arrays import Ints
from optrace.options import Options
from optrace.read.chunked.buckets import KeyedBlock
from optrace.read.chunked.tasks import ChunkReport
from optrace.read.excerpt import Answers, Excerpt
from optrace.read.jobs import dither
from optrace.read.jobs.coarse import TICK
from optrace.read.jobs.file_rows import FileRows, jobs_from
from optrace.read.jobs.parsed import ParsedJobs
from optrace.read.ledger import Origin, place_in
from optrace.read.rows import Rows, concat_rows
from optrace.runtime.arrow import as_array

_SAMPLE_ROWS = 50_000  # over all chunks


@dataclass
class Layout:
    """Files with the same time columns, which share their answers. The dicts are by file index."""

    key: object
    answers: Answers
    number_columns: frozenset[str]
    files: dict[int, FileRows] = field(default_factory=dict)
    samples: dict[int, list[Rows]] = field(default_factory=dict)
    sampled_places: list[Ints] = field(default_factory=list)
    row_count: int = 0
    ticks: dither.TickCounts | None = None
    deferred: list[KeyedBlock] = field(default_factory=list)  # rows that are yet to become jobs

    def add(self, report: ChunkReport, file_index: int, line_shift: int) -> None:
        if report.sample:
            sample = replace(report.sample, numbers=report.sample.places + line_shift)
            self.samples.setdefault(file_index, []).append(sample)
        if report.sampled_places is not None:
            self.sampled_places.append(place_in(file_index, report.sampled_places + line_shift))
        self.row_count += report.row_count
        if report.ticks:
            self.ticks = report.ticks.merged(self.ticks) if self.ticks else report.ticks

    def decide_on_samples(
        self, origins: Sequence[Origin], options: Options, *, second_pass: bool
    ) -> tuple[bool, ParsedJobs | None]:
        """Renew the answers. Returns whether any changed, and the jobs of the samples."""
        files = {
            index: replace(file, rows=_in_one_chunk(self.samples[index], list(file.rows.columns)))
            for index, file in self.files.items()
            if index in self.samples
        }
        if not files:
            return False, None
        places = np.concatenate(self.sampled_places)
        excerpt = Excerpt(sampled_places=places, weight=self.row_count / len(places))
        jobs, _ = jobs_from(files, origins, replace(options, strict=False), excerpt)
        if jobs and jobs.coarse and self.ticks:
            jobs.coarse = dither.with_jobs_per_tick(jobs.coarse, self.ticks.jobs_per_tick)
            if jobs.coarse is None:
                excerpt.answers[TICK] = 0
        elif jobs and second_pass:
            jobs.coarse = None
        changed, self.answers = excerpt.answers != self.answers, excerpt.answers
        return changed, jobs


def _in_one_chunk(samples: list[Rows], names: list[str]) -> Rows:
    rows = concat_rows(samples, names)
    return replace(rows, columns={name: as_array(column) for name, column in rows.columns.items()})


def sample_rows_for(chunk_count: int) -> int:
    """How many rows each chunk adds to the sample."""
    return min(max(_SAMPLE_ROWS // chunk_count, 20), 2000)
