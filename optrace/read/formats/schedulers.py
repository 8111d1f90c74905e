"""Batch schedulers: Slurm's sacct and the Standard Workload Format."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from optrace.errors import ReadError
from optrace.options import Options
from optrace.read.columns.outcomes import Outcome, Outcomes
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Combine, Format, NotJobs, col
from optrace.read.formats.hooks import blanked, holds, taken, zero_if_blank
from optrace.read.ledger import Tally
from optrace.read.patterns import matches
from optrace.read.rows import NoJobsError, Rows
from optrace.read.sources.text import Text
from optrace.read.tables.dialect import Dialect
from optrace.read.tables.lines import LinePattern
from optrace.runtime.arrow import as_text, from_numpy, to_mask

# Without -S, sacct starts at midnight today.
_SACCT_COMMAND = (
    "sacct -a -X -P --array -S now-7days -o JobID,Submit,Start,End,Partition,QOS,Account,User,State"
)
_TASK_RANGE = re.compile(r"(\d{1,9})(?:-(\d{1,9})(?::([1-9]\d{0,8}))?)?")
_MOST_ARRAY_TASKS = 5_000_000


def with_slurm_spelling(dialect: Dialect) -> Dialect:
    """Restore the case of sacct's header, so that its job steps are still left out."""
    spelled = {
        name.lower(): name for name in ("JobID", "Submit", "Start", "End", "Partition", "State")
    }
    if dialect.delimiter != "|" or not {"jobid", "submit"} <= {
        name.lower() for name in dialect.names
    }:
        return dialect
    return replace(dialect, names=[spelled.get(name.lower(), name) for name in dialect.names])


def _is_sacct(records: Records) -> bool:
    names = set(records.names)
    slurm_columns = {"Submit", "ExitCode", "Partition", "AllocCPUS", "NodeList"}
    return bool(
        names & {"JobID", "JobIDRaw"} and (names & slurm_columns or {"Start", "End"} <= names)
    )


def _adapt_sacct(fmt: Format, records: Records, options: Options) -> Format:
    names, fault = set(records.names), None
    if "End" not in names and {"Start", "Elapsed"} <= names:
        fmt = replace(fmt, times=fmt.times | {"service": col("Elapsed", unit="min")})
    elif not options.columns and not (names & {"Submit", "Start"} and "End" in names):
        fault = "lacks the Submit or End column"
    if "JobID" in names and matches(as_text(records.sample("JobID")), r"^[^.]*\+\s*$").any():
        fault = "has job ids cut short, so its steps cannot be told from its jobs"
    if fault:
        raise NoJobsError(
            f"{records.origin.name}: this sacct output {fault}. If it is some other table, add "
            f"--format csv; else run sacct again as follows, without --array before Slurm 23.02:\n"
            f"{_SACCT_COMMAND}"
        )
    return fmt


def _task_count(job_id: str) -> int:
    """How many tasks an id such as 77_[1-9:2,20%4] stands for; 0 if it is cut short."""
    listed = re.fullmatch(r"\s*\d+_\[([^%\]]*)(?:%\d+)?\]\s*", job_id)
    ranges = [_TASK_RANGE.fullmatch(text) for text in listed[1].split(",")] if listed else [None]
    if not all(ranges):
        return 0
    return sum(len(range(int(r[1]), int(r[2] or r[1]) + 1, int(r[3] or 1))) for r in ranges if r)


def _unfold_arrays(rows: Rows) -> Rows:
    """A row for each task of an array. sacct folds those that have not started into one row."""
    folded = holds(rows, "JobID", r"_\[")
    if not folded.any():
        return rows
    rows.require_whole_log("some of its rows stand for several tasks of an array")
    ids, counts = as_text(rows.columns["JobID"]), np.ones(len(rows), np.int64)
    counts[folded] = [_task_count(text) for text in ids.filter(from_numpy(folded)).to_pylist()]
    if counts[folded].sum() > _MOST_ARRAY_TASKS:
        raise ReadError(
            f"{rows.where(int(counts.argmax()))}: the job arrays stand for more than the limit of "
            f"{_MOST_ARRAY_TASKS:,} waiting tasks. Take those rows out, or run sacct with --array."
        )
    rows = rows.skipping(counts == 0, "an array whose list of tasks is cut short", ids)
    counts = counts[counts > 0]
    note = "{count} stood for several tasks of an array, and each task was counted as a row."
    rows.ledger.tally(Tally("line", note), rows.places[counts > 1])
    rows.ledger.rows += int(counts.sum()) - len(counts)
    source = np.repeat(np.arange(len(rows)), counts)
    columns = {name: taken(column, source) for name, column in rows.columns.items()}
    return replace(rows, columns=columns, numbers=rows.places[source])


def _refine_sacct(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    """Older versions give a job that was cancelled in the queue its end as its start."""
    if {"arrival", "start"} <= fmt.times.keys() and {
        "Submit",
        "Start",
        "End",
    } <= rows.columns.keys():
        same = to_mask(pc.equal(as_text(rows.columns["Start"]), as_text(rows.columns["End"])))
        rows = blanked(rows, "Start", same & holds(rows, "State", r"^\s*(?:CANCELLED|DEADLINE)"))
    return fmt, _unfold_arrays(rows)


_SWF_FIELDS = (
    "job submit wait run processors cpu memory requested_processors requested_time "
    "requested_memory status user group executable queue partition preceding think"
)
_SWF_PATTERN = r"^\s*" + r"\s+".join(rf"(?P<{name}>-?\d[\d.e+]*)" for name in _SWF_FIELDS.split())


def _swf_records(text: Text) -> Records:
    """Derived files add columns; a row must have as many as the others."""
    widths = sorted(
        len(line.split()) for line in text.head.to_pylist() if re.match(r"\s*-?\d", line)
    )
    extra = min(max(widths[len(widths) // 2] - len(_SWF_FIELDS.split()), 0), 500)
    return LinePattern(rf"{_SWF_PATTERN}(?:\s+\S+){{{extra}}}\s*$", notice=r"^\s*;")(text)


def _refine_swf(fmt: Format, rows: Rows, options: Options) -> tuple[Format, Rows]:
    """A job that was cancelled before it ran has left at the end of its wait."""
    unserved = holds(rows, "status", "^5$") & holds(rows, "run", r"^(?:-1|0)(?:\.0*)?$")
    if options.columns or not unserved.any():
        return fmt, rows
    rows = rows.adding(queued=rows.columns["wait"])
    rows = blanked(blanked(rows, "wait", unserved), "run", unserved)
    stay = col("queued", "run", unit="s", combine=Combine.SUM, unknown="-1", title="wait + run")
    times = {"arrival": fmt.times["arrival"], "wait": fmt.times["wait"], "response": stay}
    return replace(fmt, times=times), rows.adding(run=zero_if_blank(rows.columns["run"]))


FORMATS = (
    Format(
        name="sacct",
        title="Slurm sacct output",
        stamp="submit, start and end",
        kinds=("csv", "tsv", "xlsx", "ods", "dataframe", "parquet"),
        confirm=_is_sacct,
        adapt=_adapt_sacct,
        refine=_refine_sacct,
        uses=("State",),
        times={"arrival": col("Submit"), "start": col("Start"), "completion": col("End")},
        not_jobs=(NotJobs("job steps", col("JobID", "JobIDRaw"), r"^[^\[]*\."),),
        labels={
            **{name.lower(): col(name) for name in ("Partition", "QOS", "Account", "User")},
            "state": col("State", pattern=r"^\s*(?P<v>[A-Z_]*)"),  # not "CANCELLED by 1234"
            "name": col("JobName"),
            "node": col("NodeList"),
        },
        outcomes=Outcomes(abandoned=(Outcome("state", "^(CANCELLED|DEADLINE)"),)),
        quoted=False,
    ),
    Format(
        name="swf",
        title="a Standard Workload Format file",
        stamp="start",
        signature=_SWF_PATTERN,
        records=_swf_records,
        times={
            "arrival": col("submit", unit="s", unknown="-1"),
            "wait": col("wait", unit="s", unknown="-1"),
            "service": col("run", unit="s", unknown="-1"),
        },
        not_jobs=(NotJobs("parts of a job that was run in pieces", col("status"), "^[234]$"),),
        labels={name: col(name) for name in ("status", "user", "group", "queue", "partition")},
        outcomes=Outcomes(abandoned=(Outcome("status", "^5$"),)),
        refine=_refine_swf,
        uses=("wait", "run", "status"),
    ),
)
