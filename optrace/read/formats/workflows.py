"""Workflow engines: Nextflow's trace file and Airflow's table of task instances."""

from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from optrace.arrays import Mask
from optrace.options import Options
from optrace.read.columns.names import normalized
from optrace.read.columns.outcomes import Outcome, Outcomes
from optrace.read.columns.recipes import plan
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Combine, Format, NotJobs, col
from optrace.read.formats.hooks import JSON_KINDS, TABLE_KINDS, blanked, holds
from optrace.read.patterns import matches
from optrace.read.rows import NoJobsError, Rows
from optrace.runtime.arrow import as_text


def _is_nextflow(records: Records) -> bool:
    names = set(records.names)
    if "hash" in names and matches(as_text(records.sample("hash")), r"^[\da-f]{2}/[\da-f]+$").any():
        return True
    return "realtime" in names and bool(names & {"submit", "native_id", "%cpu", "peak_rss"})


def _adapt_nextflow(fmt: Format, records: Records, options: Options) -> Format:
    """`duration` and `realtime` are rounded, so they serve only where a stamp is missing."""
    names = set(records.names)
    times = {role: field for role, field in fmt.times.items() if field.names[0] in names}
    if "completion" in times and "arrival" in times:
        times.pop("response", None)
    if "start" in times and ("completion" in times or {"arrival", "response"} <= times.keys()):
        times.pop("service", None)
    if not options.columns and plan(times) is None:
        raise NoJobsError(
            f"{records.origin.name}: this Nextflow trace does not say when its tasks came and went."
            "\nAdd this to nextflow.config, and run the pipeline again:\n"
            "trace.fields = 'task_id,hash,name,status,submit,start,complete'"
        )
    return replace(fmt, times=times)


def _timed(fmt: Format, rows: Rows, *roles: str) -> Mask:
    """Which rows have a value for one of these roles."""
    names = [name for role in roles if role in fmt.times for name in fmt.times[role].names]
    return reduce(or_, (holds(rows, name, r"\d") for name in names), np.zeros(len(rows), bool))


def _drop_aborted(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    aborted = holds(rows, "status", "ABORTED")
    unsent = aborted & ~_timed(fmt, rows, "arrival", "start", "completion")
    untimed = aborted & ~_timed(fmt, rows, "completion", "response")
    rows = rows.ignoring(unsent, "tasks that were never submitted")
    return fmt, rows.skipping(untimed[~unsent], "aborted at an unknown time")


_QUEUED = ("queued_dttm", "queued_when", "queued_at")
_AIRFLOW_LABELS = ("state", "dag_id", "task_id", "pool", "queue", "operator", "hostname")


def _spellings(records: Records) -> dict[str, str]:
    """The file's own name for each column. Airflow's pages write "Dag Id" for dag_id."""
    return {normalized(name): name for name in reversed(records.names)}


def _is_airflow(records: Records) -> bool:
    names = _spellings(records).keys()
    queued = not names.isdisjoint(map(normalized, _QUEUED))
    dated = {"startdate", "enddate"} <= names
    return dated and ("queueddttm" in names or ("taskid" in names and (queued or "dagid" in names)))


def _adapt_airflow(fmt: Format, records: Records, _: Options) -> Format:
    own = _spellings(records)
    start, end = own["startdate"], own["enddate"]
    times = {"start": col(start), "completion": col(end)}
    if queued := [own[name] for name in map(normalized, _QUEUED) if name in own]:
        times = {"arrival": col(queued[0]), **times}
    labels = {name: col(own[key]) for name in fmt.labels if (key := normalized(name)) in own}
    state = own.get("state", "")

    def refine(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
        return _tasks_that_queued(fmt, rows, state)

    return replace(fmt, times=times, labels=labels, refine=refine, uses=(state,))


def _tasks_that_queued(fmt: Format, rows: Rows, state: str) -> tuple[Format, Rows]:
    # A task that is tried again keeps the dates of its last try until the next one sets them.
    for role, states in (("start", "queued"), ("completion", "queued|running")):
        if role in fmt.times:
            rows = blanked(rows, fmt.times[role].names[0], holds(rows, state, f"^(?:{states})$"))
    passed_over = holds(rows, state, "^(?:skipped|upstream_failed|removed)$")
    never = ~_timed(fmt, rows, "arrival", "start") | (passed_over & ~_timed(fmt, rows, "arrival"))
    rows = rows.ignoring(never, "tasks that were never queued")
    ended = holds(rows, state, "^(?:success|failed|skipped|upstream_failed|removed)$")
    untimed = ended & ~_timed(fmt, rows, "completion", "response", "service")
    rows = rows.skipping(untimed, "ended at an unknown time")
    if not {"arrival", "start"} <= fmt.times.keys():
        return fmt, rows
    # A task that no executor queued, such as an empty one, arrives as it starts.
    queued, start = fmt.times["arrival"], fmt.times["start"]
    rows = blanked(rows, queued.names[0], ~_timed(fmt, rows, "arrival"))
    names = (*queued.names, *start.names)
    either = replace(queued, names=names, combine=Combine.FALLBACK, title=queued.shown)
    return replace(fmt, times=fmt.times | {"arrival": either}), rows


FORMATS = (
    Format(
        name="nextflow",
        title="a Nextflow trace",
        stamp="submit, start and end",
        kinds=TABLE_KINDS,
        confirm=_is_nextflow,
        adapt=_adapt_nextflow,
        refine=_drop_aborted,
        uses=("status",),
        # Bare numbers come from trace.raw.
        times={
            "arrival": col("submit"),
            "start": col("start"),
            "completion": col("complete"),
            "response": col("duration", unit="ms"),
            "service": col("realtime", unit="ms"),
        },
        not_jobs=(NotJobs("tasks cached from an earlier run", col("status"), "CACHED"),),
        labels={
            "process": col("process", "name", pattern=r"^(?P<v>[^\s(]*)"),
            **{name: col(name) for name in ("name", "status", "queue", "hostname")},
        },
        outcomes=Outcomes(abandoned=(Outcome("status", "ABORTED"),)),
    ),
    Format(
        name="airflow",
        title="Airflow task instances",
        stamp="queued, start and end",
        kinds=(*TABLE_KINDS, *JSON_KINDS),
        confirm=_is_airflow,
        adapt=_adapt_airflow,
        times={},
        labels={name: col(name) for name in _AIRFLOW_LABELS},
    ),
)
