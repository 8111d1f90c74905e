"""What the reports and the decisions need of an Analysis beyond its public fields.

These are functions and not methods, because every public member of Analysis is promised to users.
Times are nanoseconds.
"""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from optrace.analysis.findings import Finding
from optrace.analysis.result import Analysis
from optrace.analysis.sampling import Sampler
from optrace.analysis.section import Section
from optrace.analysis.subsections import gets_formulas
from optrace.arrays import Ints, is_sorted
from optrace.measure.envelope import Envelope, envelope
from optrace.measure.events import Cut
from optrace.measure.jobs import COMPLETION, Jobs
from optrace.measure.periods import Periods
from optrace.systems.contract import Unidentified
from optrace.systems.identification import Conflict, Given, Identified
from optrace.trace import Clock

if TYPE_CHECKING:
    from optrace.analysis.groups import Groups
    from optrace.analysis.network.laws import Stations
    from optrace.operational.evidence import Curve


class Staircase(NamedTuple):
    """n(t) exactly: the window's edges with every event between them, and n from each on."""

    times: Ints
    n: Ints


def weighed_answers(result: Analysis) -> dict[str, tuple[Finding, ...]]:
    """The sentences of `answers`, each with its importance."""
    return result._findings


def clock_of(result: Analysis) -> Clock:
    return result._trace.clock


def window_edges(result: Analysis) -> tuple[int, int]:
    window = result._measured.summary
    return window.start.time, window.end.time


def staircase_of(result: Analysis) -> Staircase:
    """Every step of n(t), which takes memory in proportion to the events."""
    window = result._measured.summary
    times, steps = result._queue.events.sequence(window.start, window.end)
    return Staircase(
        np.concatenate(([window.start.time], times, [window.end.time])),
        result.window.n_start + np.cumsum([0, *steps.tolist(), 0]),
    )


def envelope_of(result: Analysis, intervals: int) -> Envelope:
    """The least, mean and greatest n in each of so many intervals of the window."""
    window = result._measured.summary
    return envelope(result._queue.events, window.start, window.end, intervals)


def service_periods(result: Analysis) -> Periods | None:
    return result._periods


def evidence_curve(result: Analysis, assumption: str) -> "Curve | None":
    """The evidence on an assumption, or None where there are no service periods."""
    from optrace.operational.evidence import curve_of

    return curve_of(assumption, result._evidence) if result._evidence else None


def table_chunks(result: Analysis, name: str) -> Iterator[pa.Table]:
    """A table in consecutive chunks, so that one longer than memory can be written."""
    return result._table_chunks(name)


def finished_jobs(result: Analysis) -> Jobs | None:
    """The jobs that complete in the window, or None where the log does not pair its events."""
    return result._measured.observation.finished


def served_jobs(result: Analysis) -> Jobs | None:
    """The finished jobs whose start of service is known."""
    return result._measured.identification.served


def identified(result: Analysis) -> Identified:
    """The fitted system with its sample, its alternatives and its checks."""
    return result._queue.system


def given(result: Analysis) -> Given:
    """What the user said of the system."""
    return result._given


def sampler_of(result: Analysis) -> Sampler:
    """Draws other samples than the one that the system was found from."""
    return result._sampler


def replays_at_once(result: Analysis) -> int:
    """How many long replays there is memory for."""
    return result._replays_at_once


def _unread_groups(result: Analysis) -> "Groups | None":
    """None once `groups` has a value, which may also have been given or unpickled."""
    return None if "groups" in vars(result) else result._groups


def group_count(result: Analysis) -> int:
    return len(_unread_groups(result) or result.groups or ())


def first_groups(result: Analysis, most: int) -> dict[str, Section]:
    """The first so many of `groups`, which spares measuring the others."""
    if unread := _unread_groups(result):
        return unread.first(most)
    return dict(islice((result.groups or {}).items(), most))


def groups_with_formulas(result: Analysis) -> dict[str, Section | None]:
    """`groups`, with None for each that is too short among so many to get formulas."""
    if unread := _unread_groups(result):
        return unread.with_formulas()
    groups = result.groups or {}
    return {k: g if gets_formulas(g.quantities.C, len(groups)) else None for k, g in groups.items()}


def stations_of(result: Analysis) -> "Stations | None":
    """With --stations: the columns that were followed, and each station's fit."""
    return result._stations


def window_cuts(result: Analysis) -> tuple[Cut, Cut]:
    window = result._measured.summary
    return window.start, window.end


def may_be_one_server(result: Analysis) -> bool:
    """Whether a log that is too short to show its system has a queue, and jobs leave it in turn."""
    jobs, too_short = finished_jobs(result), identified(result).why_not is Unidentified.TOO_FEW_JOBS
    if not (jobs and too_short and result.service) or result.servers.count:
        return False
    completions = jobs.arrays()[COMPLETION]
    return result.quantities.N > 1 and is_sorted(completions)


def count_conflict(result: Analysis) -> Conflict | None:
    return result._queue.count_conflict


def ran_compiled(result: Analysis) -> bool:
    """Whether the log was long enough for the compiled loops."""
    return result._queue.events.compiled
