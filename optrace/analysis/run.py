"""The library's way in: `analyze` and `read_trace`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from functools import partial
from typing import Any, Unpack

from optrace.analysis import findings
from optrace.analysis.contention import contention_of
from optrace.analysis.figures import arrival_rates
from optrace.analysis.findings import Finding, Importance, opening_with_answer
from optrace.analysis.findings.formulas import which_formula
from optrace.analysis.findings.happened import on_shift, what_happened
from optrace.analysis.findings.reading import what_was_read
from optrace.analysis.findings.sections import on_filters, on_groups, on_room, on_slices
from optrace.analysis.findings.system import Context, what_kind_of_system
from optrace.analysis.findings.why_not import why_not_the_others
from optrace.analysis.identify import find_system, obstacle_of, queue_of
from optrace.analysis.network.hint import stations_hint
from optrace.analysis.network.visits import VisitColumns
from optrace.analysis.observe import Walk, walk_window
from optrace.analysis.outcomes import OutcomeRules
from optrace.analysis.queue import Queue, Setting, jobs_of
from optrace.analysis.result import Analysis
from optrace.analysis.sampling import Sampler
from optrace.analysis.section import Measured, measure_section
from optrace.analysis.selection import labels_wanted, select
from optrace.analysis.shifts import Shifting, load_shift
from optrace.analysis.slices import leaderboard, slices_of
from optrace.analysis.tables import tails_of
from optrace.errors import OptionError
from optrace.measure.events import Cut, Events
from optrace.measure.quantities import observed_capacity
from optrace.measure.walk import walk
from optrace.models.distribution import Room
from optrace.options import AnalysisOptions, Options, ReadingOptions, flag, public
from optrace.read.jobs.file_rows import Labels
from optrace.read.reader import read
from optrace.read.times.flags import read_edge
from optrace.runtime.threads import start_in_thread
from optrace.store.opening import cluster_of, local_store
from optrace.store.scans import store_of, together
from optrace.store.traces import StoredTrace, store_trace
from optrace.systems.contract import Unidentified
from optrace.systems.identification import Given, Identified
from optrace.trace import Resolution, Trace

_IN_ONE_ARRAY_UP_TO = 2_000_000  # jobs; more are sorted and measured faster in chunks
_WORKING_BYTES_PER_JOB = 100
_PEAK_STEPS = 100


@public
def analyze(source: Any, **options: Unpack[AnalysisOptions]) -> Analysis:
    """Rebuild the queue behind a log, test its assumptions and score the estimators.

    The options are the command's flags: `--time-unit ms` is `time_unit="ms"`. Bad input raises
    an InputError.

    Parameters
    ----------
    source : path, table or Trace
        A path, a glob, a folder, a list of those, an open file, a DataFrame, a dict of columns,
        any Arrow table or stream, or a Trace.

    Examples
    --------
    >>> analyze({"arrival": [0, 1], "completion": [3, 4]}).quantities.n_mean
    1.5
    """
    settings = Options(**options)
    result = analyze_trace(load(source, settings, labels_wanted(settings)), settings)
    if result._groups and settings.scheduler is not None:
        result._groups.all()  # while the caller's cluster is sure to be there
    return result


def analysis_of(source: Any, options: Mapping[str, Any], caller: str) -> Analysis:
    """The source itself if it is an Analysis, and else its analysis under these options."""
    if not isinstance(source, Analysis):
        return analyze(source, **options)
    settings = Options(**options)
    if given := [name for name in options if getattr(settings, name) != getattr(Options(), name)]:
        raise OptionError(
            f"{caller}() was given a finished Analysis, which {given[0]}= cannot change. "
            f"Pass {given[0]}= to analyze(), or give {caller}() the log itself."
        )
    return source


@public
def read_trace(source: Any, **options: Unpack[ReadingOptions]) -> Trace:
    """Read a log once, with all its labels, to analyze it in several ways.

    Parameters
    ----------
    source : path or table
        Any source that `analyze` takes.
    """
    settings = Options(**options)
    if late := _given(settings, reading=False):
        raise OptionError(f"{late[0]} is an option of analyze(), not of read_trace().")
    trace = load(source, settings, labels=None, to_analyze=False)
    return Trace._of(trace.table, trace.input, trace.clock, trace.paired)


def load(source: Any, options: Options, labels: Labels, *, to_analyze: bool = True) -> Trace:
    """For analysis, a large trace is put in a store."""
    early = _given(options, reading=True)
    early = [name for name in early if name != "id" or options.stations is None]
    if isinstance(source, Trace) and early:
        raise OptionError(f"{flag(early[0])} says how to read a log; a Trace is already read.")
    store = local_store(options) if options.scheduler is None else cluster_of(options.scheduler)
    loops = (walk,) if to_analyze else ()
    trace = source if isinstance(source, Trace) else read(source, options, labels, store, loops)
    if not to_analyze or (isinstance(trace, StoredTrace) and trace.store is store):
        return trace
    fits = (
        len(trace) <= _IN_ONE_ARRAY_UP_TO
        and len(trace) * _WORKING_BYTES_PER_JOB <= store.memory_budget
    )
    return trace if fits and not store.remote else store_trace(trace, store)


def _given(options: Options, *, reading: bool) -> list[str]:
    """The options that were set, among those for reading or among those for analyzing."""
    return [
        option.name
        for option in fields(options)
        if option.metadata["reading"] == reading
        and not option.metadata.get("anytime")
        and getattr(options, option.name) != option.default
    ]


def analyze_trace(trace: Trace, options: Options) -> Analysis:
    trace = select(trace, options)
    setting, (jobs, completions) = Setting.of(trace, options), jobs_of(trace)
    events = setting.events(jobs, completions)
    start, end = window_of(trace, events, options)
    columns = None if options.stations is None else VisitColumns.of(trace, options)
    given = Given(options.system, options.servers, None if columns else options.users)
    in_groups = options.by is not None or columns is not None
    of_whole = Given() if in_groups else given  # what is given is then each group's
    sampler = Sampler(trace, events, OutcomeRules.of(trace, options))

    def identified() -> Queue:
        found = Identified(why_not=Unidentified.SEVERAL_STATIONS)
        if not columns:
            found = find_system(sampler, setting, (start, end), of_whole)
        return queue_of(setting, jobs, events, found, of_whole)

    walking: Callable[[], Walk] = partial(walk_window, events, start, end)
    if events.compiled and not store_of(events.arrivals).remote:
        # The walk is compiled work, and fills the cores while the rest waits for the GIL.
        walking = start_in_thread(walking)
    queue, shift, peak, walked = together(
        events.arrivals,
        identified,
        lambda: load_shift(events, start, end),
        lambda: _peak_rate(events, start, end),
        walking,
    )
    measured = measure_section(queue, start, end, walked=walked)
    slices = groups = stations = network = None
    if options.every is not None:
        slices = slices_of(queue, sampler, setting, (start, end), options.every, of_whole)
    if in_groups:
        from optrace.analysis.groups import groups_of

        groups = groups_of(sampler, start, end, options, given)
        if columns:
            from optrace.analysis.network.laws import Stations, network_of

            stations = Stations(columns, groups.all(), groups.systems, options.users)
            network = network_of(trace, stations, (start.time, end.time))
    section, window = measured.section, measured.summary
    contention = None
    if trace.input.resolution in (Resolution.FINE, Resolution.COARSE):
        contention = contention_of(window, events, measured.observation.finished)
    standings = slices and leaderboard(slices)
    room = _room_needed(measured, float(options.overflow))

    fit = queue.system.fit
    has_outcomes = options.abandoned or options.refused or (fit and fit.loses_jobs)
    matches = sampler.outcome_matches(start, end) if has_outcomes and trace.paired else ()
    shifting = shift is not None and shift.measure is Shifting.ARRIVAL_RATE
    peak = shift.highest if shift and shifting else peak
    context = Context(of_whole, obstacle_of(setting), matches, peak, trace.clock)
    asked_for_room = float(options.overflow) != Options().overflow
    first, *notes = what_was_read(trace, jobs, events, window, "visit" if network else "job")
    hint = () if network else stations_hint(trace, options)
    answers: dict[str, Iterable[Finding]] = {
        findings.READ: opening_with_answer(
            (first, *hint, *notes, *on_filters(trace.input, options)), Importance.WARNING
        ),
        findings.HAPPENED: (
            *what_happened(section, queue),
            *on_shift(None if slices else shift, trace.clock),
        ),
        findings.SYSTEM: what_kind_of_system(section, queue, context),
        findings.TRUST: which_formula(section, queue, measured.recommendation.safest),
        findings.WHY_NOT: why_not_the_others(section, queue, shifting),
        findings.SLICES: on_slices(section, slices, standings or {}, trace.clock) if slices else (),
        findings.GROUPS: on_groups(groups, str(options.by)) if groups else (),
        findings.ROOM: (
            Finding(Importance.ANSWER if asked_for_room else Importance.DETAIL, text)
            for text in on_room(room, section)
        ),
    }
    if network:
        from optrace.analysis.findings.network import network_answers

        answers = network_answers(network, answers)
    said = {question: own for question, answer in answers.items() if (own := tuple(answer))}
    return Analysis(
        **vars(section),
        input=trace.input,
        tolerance=queue.tolerance,
        contention=contention,
        load_shift=shift,
        room=room,
        slices=slices,
        leaderboard=standings or None,
        _groups=groups,
        answers={question: tuple(one.text for one in own) for question, own in said.items()},
        _findings=said,
        _trace=trace,
        _queue=queue,
        _measured=measured,
        _sampler=sampler,
        _given=of_whole,
        _replays_at_once=local_store(options).replays_at_once,
        network=network,
        _stations=stations,
    )


def _peak_rate(events: Events, start: Cut, end: Cut) -> float | None:
    """The highest rate of arrivals in a swell too mild for a warning. None if they are steady."""
    rates = arrival_rates(events, start, end, _PEAK_STEPS)
    return None if rates is None else float(rates.max())


def _room_needed(measured: Measured, overflow: float) -> Room | None:
    if not measured.summary.span:
        return None
    myers_vernon, geometric = (
        t.capacity_for(overflow) if t else None for t in tails_of(measured.section)
    )
    return Room(overflow, observed_capacity(measured.summary, overflow), myers_vernon, geometric)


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
