"""Batch schedulers: Slurm's sacct and the Standard Workload Format."""

import re
from dataclasses import replace

from optrace.options import Options
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Format, NotJobs, col
from optrace.read.patterns import matches
from optrace.read.rows import NoJobsError
from optrace.read.sources.text import Text
from optrace.read.tables.dialect import Dialect
from optrace.read.tables.lines import LinePattern
from optrace.runtime.arrow import as_text

_SACCT_COMMAND = "sacct -a -X -P -o JobID,Submit,Start,End,Partition,QOS,Account,User,State"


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
            f"--format csv; else run sacct again as:\n{_SACCT_COMMAND}"
        )
    return fmt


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


FORMATS = (
    Format(
        name="sacct",
        title="Slurm sacct output",
        stamp="submit, start and end",
        kinds=("csv", "tsv", "xlsx", "ods", "dataframe", "parquet"),
        confirm=_is_sacct,
        adapt=_adapt_sacct,
        times={"arrival": col("Submit"), "start": col("Start"), "completion": col("End")},
        not_jobs=(NotJobs("job steps", col("JobID", "JobIDRaw"), r"\."),),
        labels={
            **{name.lower(): col(name) for name in ("Partition", "QOS", "Account", "User")},
            "state": col("State", pattern=r"^\s*(?P<v>[A-Z_]*)"),  # not "CANCELLED by 1234"
        },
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
    ),
)
