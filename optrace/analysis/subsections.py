"""What slices and groups share: how many there may be, and how they are cut into tasks."""

import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from optrace.analysis.queue import Queue
from optrace.analysis.sampling import SAMPLE_JOBS
from optrace.analysis.section import Measured, Section, measure_section
from optrace.measure.events import Cut
from optrace.measure.stretch import MIN_PERIODS
from optrace.store import sizes
from optrace.systems.identification import FEWEST_JOBS

MOST_SECTIONS = 200_000
MANY_SECTIONS = 2_000
"""With more slices or groups than this, those too short for a verdict get no formulas either."""

MOST_IDENTIFIED = 60
"""The most slices or groups that have their own system found."""

_MOST_PER_TASK = 200
_SAMPLED_IN_ALL, _SMALLEST_SAMPLE = 60_000, 2500  # jobs


class TaskRange(NamedTuple):
    """The consecutive items, by index, that one task takes."""

    first: int
    stop: int
    long: bool  # a single item that is too long for memory


def split_into_tasks(jobs: Sequence[int]) -> Iterator[TaskRange]:
    """Gather consecutive items, with so many jobs each, into tasks of about a block."""
    first = total = 0
    for stop, (size, following) in enumerate(pairwise([*jobs, sys.maxsize]), 1):
        total += size
        if total + following > sizes.BLOCK_ROWS or stop - first >= _MOST_PER_TASK:
            yield TaskRange(first, stop, long=total > sizes.BLOCK_ROWS)
            first, total = stop, 0


def sample_size(jobs: int, sections: int) -> int:
    """The jobs to find the system of one slice or group from. 0 if it does not get its own."""
    if jobs < FEWEST_JOBS or sections > MOST_IDENTIFIED:
        return 0
    return min(max(_SAMPLED_IN_ALL // sections, _SMALLEST_SAMPLE), SAMPLE_JOBS)


def gets_formulas(jobs: int, sections: int) -> bool:
    return sections <= MANY_SECTIONS or jobs >= MIN_PERIODS


def measure_subsection(queue: Queue, start: Cut, end: Cut, sections: int) -> Measured:
    """Measure one slice or group among so many `sections`."""
    formulas = gets_formulas(end.completions - start.completions, sections)
    return measure_section(queue, start, end, formulas=formulas)


def load_on(section: Section) -> float:
    """The utilization per server, or without a count the share of time that any job is present."""
    return section.servers.utilization or section.quantities.U or 0
