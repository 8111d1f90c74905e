"""The library's way in: `analyze` and `read_trace`."""

from dataclasses import fields
from typing import Any

from optrace.analysis.findings import answers
from optrace.analysis.result import Analysis
from optrace.analysis.section import Queue, Section, measure_section
from optrace.errors import OptionError
from optrace.measure.events import Cut, Events
from optrace.measure.jobs import Jobs
from optrace.measure.walk import walk
from optrace.options import Options, flag
from optrace.read.edges import read_edge
from optrace.read.reader import Labels, Progress, read
from optrace.trace import Trace

_LARGE_INPUT_BYTES = 30_000_000


def analyze(source: Any, **options: Any) -> Analysis:
    """Rebuild the queue behind a log, test its assumptions and score the estimators.

    `source` is a path, a glob, a folder, a list of those, an open file, a DataFrame, a dict of
    columns, any Arrow table or stream, or a Trace. The options are the command's flags:
    `--time-unit ms` is `time_unit="ms"`. Bad input raises an InputError.

    >>> analyze({"arrival": [0, 1], "completion": [3, 4]}).quantities.n_mean
    1.5
    """
    settings = Options(**options)
    return analyze_trace(load(source, settings, labels={}), settings)


def read_trace(source: Any, **options: Any) -> Trace:
    """Read a log once, with all its labels, to analyze it in several ways."""
    settings = Options(**options)
    if late := _given(settings, reading=False):
        raise OptionError(f"{late[0]} is an option of analyze(), not of read_trace().")
    return load(source, settings, labels=None)


def load(source: Any, options: Options, labels: Labels, progress: Progress | None = None) -> Trace:
    if isinstance(source, Trace):
        if early := _given(options, reading=True):
            raise OptionError(f"{flag(early[0])} says how to read a log; a Trace is already read.")
        return source

    def watch(done: int, total: int) -> None:
        if max(done, total) > _LARGE_INPUT_BYTES:
            walk.load_in_background()
        if progress:
            progress(done, total)

    return read(source, options, labels, watch)


def _given(options: Options, *, reading: bool) -> list[str]:
    """The options that were set, among those for reading or among those for analyzing."""
    return [
        option.name
        for option in fields(options)
        if option.metadata["reading"] == reading and getattr(options, option.name) != option.default
    ]


def analyze_trace(trace: Trace, options: Options) -> Analysis:
    queue = queue_of(trace, options)
    measured = measure_section(queue, *window_of(trace, queue.events, options))
    return Analysis(
        **{part.name: getattr(measured.section, part.name) for part in fields(Section)},
        input=trace.input,
        tolerance=queue.tolerance,
        answers=answers(trace, queue, measured),
        _trace=trace,
        _queue=queue,
        _measured=measured,
    )


def queue_of(trace: Trace, options: Options) -> Queue:
    start = trace._times("start") if "start" in trace.table.column_names else None
    jobs = Jobs.in_arrival_order(trace._times("arrival"), trace._times("completion"), start)
    arrivals_first = options.ties == "arrivals-first"
    events = Events.of(jobs.arrival, jobs.completion, arrivals_first=arrivals_first)
    coarse = trace.input.coarse_clock
    crowded = bool(coarse and coarse.spread and coarse.crowded)
    return Queue(events, jobs if trace.paired else None, float(options.tolerance), crowded)


def window_of(trace: Trace, events: Events, options: Options) -> tuple[Cut, Cut]:
    first, last, show = events.first, events.last, trace.clock.show
    start, end = (
        default
        if text is None
        else events.edge(read_edge(text, name, trace.clock, first.time, last.time))
        for text, name, default in (
            (options.since, "--since", first),
            (options.until, "--until", last),
        )
    )
    both = options.since is not None and options.until is not None
    if both and start.time >= end.time:
        raise OptionError(
            f"--since ({show(start.time)}) is at or after --until ({show(end.time)}), so the "
            "window is empty. Give an earlier --since or a later --until."
        )
    if start.time > end.time:
        edge = (
            "--until is before the first" if options.since is None else "--since is after the last"
        )
        raise OptionError(
            f"{edge} event, so the window is empty. Give a time inside the log, which runs from "
            f"{show(first.time)} to {show(last.time)}."
        )
    return start, end
