"""Notices a log that plainly has several visits for each job, where --stations was not given."""

import os
import re
import shlex
from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from optrace.analysis.network.visits import Visits, encoded, opening_rows
from optrace.analysis.selection import label_text
from optrace.arrays import ABSENT
from optrace.options import Options, as_list, flag
from optrace.read.columns.job_names import job_columns
from optrace.read.columns.names import normalized
from optrace.read.formats.spans import FORMATS as SPAN_FORMATS
from optrace.runtime.arrow import to_numpy
from optrace.trace import Trace
from optrace.wording import number, quoted

_STATION_NAMES = (
    "(?:station|stage|step|service|activity|handling|tier|queue|department|component|operation"
    "|phase|task|workcenter|machine|node)(?:name|id)?"
)
_FEWEST_JOBS, _MOST_STATIONS, _MOST_FILES = 10, 50, 3
_SHORT = 0.2  # of the log; a customer who comes back over most of it has many jobs


def stations_hint(trace: Trace, options: Options) -> Iterator[str]:
    """At most one sentence, which ends in the command to run."""
    spans = trace.input.format in [fmt.name for fmt in SPAN_FORMATS]
    jobs = job_columns(trace.labels)
    if not trace.paired or not (spans or jobs):
        return
    opening = opening_rows(trace)
    if spans:
        if "service" in trace.labels and len(encoded(opening.table["service"])[1]) > 1:
            advice = _advice(trace, options, "service", None)
            yield f"These spans come from several services. To see where the time goes, {advice}"
        return
    named = [name for name in trace.labels if re.fullmatch(_STATION_NAMES, normalized(name))]
    for job in jobs:
        for station in dict.fromkeys([*named, *trace.labels]):
            if station not in jobs and (
                each := _visits_each(opening, job, station, station in named)
            ):
                advice = _advice(trace, options, station, None if job == jobs[0] else job)
                yield (
                    f"Rows look like visits: each {quoted(job)} has {number(each, 2)} on average, "
                    f"to several values of {quoted(station)}. This report takes them for one "
                    f"queue. To follow the jobs and find the bottleneck, {advice}"
                )
                return


def _visits_each(trace: Trace, job: str, station: str, is_named: bool) -> float | None:
    """The visits of a job, if jobs are short and move on, and the name or a first stop says so."""
    jobs, ids = encoded(label_text(trace, job, ""))
    if not _FEWEST_JOBS <= len(ids) <= len(trace) / 1.5:
        return None
    stations, values = encoded(label_text(trace, station, ""))
    timed = [to_numpy(trace.table[name]) != ABSENT for name in ("arrival", "completion")]
    if not (1 < len(values) <= _MOST_STATIONS and (timed[0] & timed[1]).any()):
        return None
    visits = Visits.of(trace, jobs, stations, timed[0] & timed[1])
    first = visits.station[visits.firsts]
    move_on = len(np.unique(visits.job[visits.station != first[visits.job]])) / len(first)
    lengths = visits.exits - visits.arrival[visits.firsts]
    short = np.quantile(lengths, 0.75) < _SHORT * (visits.exits.max() - visits.arrival.min())
    door = int(np.bincount(first).argmax())
    one_door = (first == door).mean() > 0.9 and (visits.station == door).mean() < 0.7
    plain = (is_named and (short or one_door)) or (short and one_door and move_on > 0.8)
    return len(visits) / len(first) if move_on > 0.5 and plain else None


def _advice(trace: Trace, options: Options, station: str, job: str | None) -> str:
    files, added = trace.input.files, {"stations": station} | ({"id": job} if job else {})
    if not files or trace.input.format == "dataframe":
        return f"pass {', '.join(f'{name}={quoted(value)}' for name, value in added.items())}."
    if len(files) > _MOST_FILES or not all(map(os.path.isfile, files)):
        return "add:\n" + shlex.join(w for name in added for w in (flag(name), added[name]))
    words = ["optrace", "analyze", *files]
    for option in fields(Options):
        kept = option.metadata["reading"] or option.name in ("since", "until", "where")
        value = added.get(option.name, getattr(options, option.name) if kept else option.default)
        if value is True:
            words.append(flag(option.name))
        elif value != option.default and option.name not in ("scheduler", "spans"):
            values = as_list(options.where) if option.name == "where" else [str(value)]
            words += [word for one in values for word in (flag(option.name), one)]
    return f"run:\n{shlex.join(words)}"
