"""The accounting log of PBS Professional, OpenPBS and Torque. A job has several records."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import ABSENT, Column, Ints, Mask
from optrace.options import Options
from optrace.read.columns.outcomes import Outcome, Outcomes
from optrace.read.columns.spec import Field, Format, col
from optrace.read.formats.hooks import holds, taken
from optrace.read.keys import codes
from optrace.read.patterns import extract
from optrace.read.rows import Rows
from optrace.read.tables.lines import LinePattern
from optrace.runtime.arrow import from_texts, from_times, to_numpy

_PATTERN = (
    r"(?P<time>\d\d/\d\d/\d{4} \d\d:\d\d:\d\d)(?:\.\d+)?;(?P<record>[A-Za-z]);(?P<job>[^;\s]+);"
    r"(?P<attributes>.*)"
)
_STATES = ("completed", "failed", "deleted", "aborted", "moved", "open")
_ZONE_STEP = 900  # seconds; every zone's offset is a multiple of it


def _attribute(key: str, value: str = r'[^\s"]*') -> Field:
    return col("attributes", pattern=rf'(?:^| ){key}="?(?P<v>{value})')


def _epochs(attributes: Column, key: str) -> Ints:
    """An attribute's seconds since 1970; ABSENT where it is missing or 0."""
    found = extract(attributes, rf"(?:^| ){key}=(?P<v>[1-9]\d{{8,9}})(?: |$)")
    return to_numpy(found.cast(pa.int64()))


def _record_times(written: Column, stated: Ints) -> Ints:
    """Each record's local stamp as an epoch, by the last record that states the same moment."""
    parsed = pc.strptime(written, "%m/%d/%Y %H:%M:%S", "s", error_is_null=True)
    local = to_numpy(parsed.cast(pa.int64()))
    both = np.flatnonzero((local != ABSENT) & (stated != ABSENT))
    offsets = local[both] - stated[both]
    rounded = (offsets + _ZONE_STEP // 2) // _ZONE_STEP * _ZONE_STEP
    prompt = np.abs(offsets - rounded) < 120  # and not written long after the moment
    if not prompt.all() and prompt.any():
        both, rounded = both[prompt], rounded[prompt]
    if not len(both):
        return local
    nearest = np.maximum(both.searchsorted(np.arange(len(local)), "right") - 1, 0)
    return np.where(local == ABSENT, ABSENT, local - rounded[nearest])


def _join_records(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    """One row for each job. It leaves at its E record, or else at a D, A or M record."""
    rows.require_whole_log("it has several records for each job")
    of_jobs = holds(rows, "record", "[QSERDAM]") & holds(rows, "job", r"^\d")
    rows = rows.ignoring(~of_jobs, "records of licenses, reservations and the like")
    rows = rows.ignoring(holds(rows, "job", r"\[\]"), "records of a whole job array")
    if not len(rows):
        return fmt, rows
    jobs, attributes = codes(rows.columns["job"]), rows.columns["attributes"]
    kind = {letter: holds(rows, "record", letter) for letter in "QSERDAM"}

    def last(mask: Mask) -> Ints:
        """For each job, its last row among the masked ones, or −1."""
        found = np.full(jobs.max() + 1, -1)
        np.maximum.at(found, jobs[mask], np.flatnonzero(mask))
        return found

    def at(times: Ints, indexes: Ints) -> Ints:
        return np.where(indexes >= 0, times[indexes], ABSENT)

    queued, started, ended = (_epochs(attributes, key) for key in ("qtime", "start", "end"))
    stated = np.select([kind["S"], kind["E"]], [started, ended], ABSENT)
    logged = _record_times(rows.columns["time"], stated if (stated != ABSENT).any() else queued)
    queued = np.where((queued == ABSENT) & kind["Q"], logged, queued)
    ended = np.where(ended == ABSENT, logged, ended)

    main, run = last(queued != ABSENT), last(kind["S"] | kind["E"] | kind["R"])
    exit_, removal = last(kind["E"]), last(kind["D"] | kind["A"] | kind["M"])
    exit_[exit_ < run] = -1  # it was run again
    end = np.where(exit_ >= 0, exit_, np.where(removal > run, removal, -1))
    run[kind["R"][run]] = -1  # it is back in the queue
    removed = [(removal >= 0) & kind[letter][removal] & (end >= 0) for letter in "DAM"]
    failed = holds(rows, "attributes", r"(?:^| )Exit_status=-?[1-9]")[exit_] & (exit_ >= 0)
    states = np.select([end < 0, *removed, failed], [5, 2, 3, 4, 1], 0)

    is_main = np.zeros(len(rows), bool)
    is_main[main[main >= 0]] = True
    rows.ledger.ignore("records of jobs that were queued earlier", rows.places[main[jobs] < 0])
    rows.ledger.ignore("further records of a job", rows.places[(main[jobs] >= 0) & ~is_main])
    own = jobs[is_main]
    return fmt, rows.keep(is_main).adding(
        qtime=from_times(queued[is_main]),
        start=from_times(at(started, run)[own]),
        end=from_times(at(ended, end)[own]),
        record=taken(from_texts(_STATES), states[own]),
    )


FORMATS = (
    Format(
        name="pbs",
        title="a PBS accounting log",
        stamp="submit, start and end",
        signature=_PATTERN,
        records=LinePattern(_PATTERN),
        refine=_join_records,
        uses=("time", "record", "job", "attributes"),
        times={
            "arrival": col("qtime", unit="s"),
            "start": col("start", unit="s"),
            "completion": col("end", unit="s"),
        },
        labels={
            **{key: _attribute(key) for key in ("queue", "user", "group")},
            "name": _attribute("jobname"),
            "node": _attribute("exec_host", r"[^\s/+]*"),
            "state": col("record"),  # by then it holds what the job's records add up to
        },
        outcomes=Outcomes(abandoned=(Outcome("state", "^deleted$"),)),
    ),
)
