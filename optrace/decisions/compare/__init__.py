"""`compare`: how the response changed between two logs, whether by more than chance, and why."""

import html
import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Unpack

from optrace.analysis.queue import Setting, jobs_of
from optrace.analysis.result import SCHEMA, Analysis, plain
from optrace.analysis.run import analysis_of, analyze_trace, load, window_of
from optrace.analysis.selection import labels_wanted, select
from optrace.decisions.compare import findings
from optrace.decisions.compare.attribution import (
    Attribution,
    Causes,
    trusted_fit,
    under_common_system,
)
from optrace.decisions.compare.classes import ValueChange
from optrace.decisions.compare.observed import Change, LogFigures, Observed, change_between
from optrace.errors import OptionError
from optrace.options import AnalysisOptions, Options, public
from optrace.read.times.flags import read_edge
from optrace.trace import Trace

Moment = str | float | datetime


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of `compare`. Times are seconds."""

    before: LogFigures
    after: LogFigures
    change: Change
    causes: Causes
    attributed: bool  # False if a system is unknown or untrusted; all is then unexplained
    changed: tuple[str, ...]  # of traffic, work and system, those that differ beyond chance
    named_causes: tuple[str, ...]  # those of them that matter to the response, the largest first
    label: str | None  # of `work_changes`
    work_changes: tuple[ValueChange, ...]  # the values whose work changed, the costliest first
    max_slowdown: float | None
    passed: bool  # False if the slowdown is beyond both `max_slowdown` and chance
    answers: dict[str, tuple[str, ...]]  # the report's sentences, under its questions

    @property
    def findings(self) -> list[str]:
        """The plain sentences of the report."""
        return [sentence for sentences in self.answers.values() for sentence in sentences]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        members = {key: value for key, value in plain(self).items() if key != "answers"}
        return {"schema": SCHEMA, **members, "findings": self.findings}

    def __repr__(self) -> str:
        return "\n".join("\n  ".join((title, *said)) for title, said in self.answers.items())

    def _repr_html_(self) -> str:
        paragraph = '<p class="tex2jax_ignore mathjax_ignore">{}</p>'.format
        return "".join(
            f"<h4>{title}</h4>{''.join(paragraph(html.escape(one)) for one in said)}"
            for title, said in self.answers.items()
        )


@public
def compare(
    before: Any,
    after: Any = None,
    *,
    split: Moment | None = None,
    max_slowdown: float | str | None = None,
    **options: Unpack[AnalysisOptions],
) -> Comparison:
    """Say how the response changed, and how much is due to traffic, work and the system.

    Parameters
    ----------
    before, after : Analysis, or any source that `analyze` takes
        The two logs. An Analysis is used as it is; `options` apply to the other sources.
    split : str, float or datetime, optional
        In place of `after`: compare the two sides of this time, written as the log writes its own.
    max_slowdown : float or str, optional
        Such as `0.1` or `"10%"`. `passed` is False if the mean response rose by more than this
        share, and by more than chance.

    Raises
    ------
    InputError
        If a log has no response times, or `split` is not inside it.
    """
    settings, limit = Options(**options), slowdown_limit(max_slowdown)
    require_two_sides(1 if after is None else 2, split, settings)
    if split is not None:
        if isinstance(before, Analysis):
            raise OptionError("split= cannot divide a finished Analysis. Give the log itself.")
        trace = load(before, settings, labels_wanted(settings))
        return comparison_of(*sides_of(trace, split, settings), limit)
    any_to_read = not (isinstance(before, Analysis) and isinstance(after, Analysis))

    def observed(source: Any, name: str) -> Observed:
        as_it_is = any_to_read and isinstance(source, Analysis)
        return Observed.of(source if as_it_is else analysis_of(source, options, "compare"), name)

    return comparison_of(
        observed(before, "The log before"), observed(after, "The log after"), limit
    )


def slowdown_limit(value: float | str | None) -> float | None:
    """A bare 10 is refused: read as 1000%, it would let nearly any slowdown pass."""
    if value is None:
        return None
    text = str(value).strip()
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        share = math.nan
    if not 0 <= share < (math.inf if text.endswith("%") else 1):
        raise OptionError(
            f"--max-slowdown {value!r} must be a percentage such as 10%, or a share below 1 "
            "such as 0.1."
        )
    return share


def require_two_sides(logs: int, split: Moment | None, options: Options) -> None:
    if logs != (2 if split is None else 1):
        raise OptionError(
            "compare takes two logs, BEFORE and AFTER, or one log and --split TIME. "
            "For a log in several files, give a folder or a quoted glob."
        )
    if options.stations is not None:
        raise OptionError(
            "compare takes each log as one queue, so --stations does not apply. "
            "To compare one station, choose it with --where."
        )
    if options.by is not None or options.every is not None:
        raise OptionError(
            "compare takes each log as one queue over one window, so --by and --every do not "
            "apply. It finds the labels that matter by itself; to keep some jobs, use --where."
        )


def sides_of(trace: Trace, split: Moment, options: Options) -> tuple[Observed, Observed]:
    """The window up to a time, and then the window from it."""
    trace, options = select(trace, options), replace(options, where=None)
    first, last = _edges(trace, options)
    if not first < read_edge(split, "--split", trace.clock, first, last) < last:
        raise OptionError(
            f"--split {split} leaves one side empty. Give a time between "
            f"{trace.clock.show(first)} and {trace.clock.show(last)}."
        )
    return (
        Observed.of(analyze_trace(trace, replace(options, until=split)), "The log before --split"),
        Observed.of(analyze_trace(trace, replace(options, since=split)), "The log after --split"),
    )


def _edges(trace: Trace, options: Options) -> tuple[int, int]:
    events = Setting.of(trace, options).events(*jobs_of(trace))
    start, end = window_of(trace, events, options)
    return max(start.time, events.first.time), min(end.time, events.last.time)


def comparison_of(before: Observed, after: Observed, limit: float | None = None) -> Comparison:
    change, logs = change_between(before, after), under_common_system(before, after)
    passed = limit is None or not (change.beyond_chance and (change.relative or 0) > limit)
    what = [*findings.on_change(*logs, change)]
    what += [] if limit is None else [findings.on_limit(change, limit, passed)]
    cautions = [*findings.on_logs(logs)]
    cautions += [
        findings.on_borrowed_system(side, logs[side])
        for side, own in enumerate((before, after))
        if (logs[side].figures.system.kind, logs[side].figures.system.servers)
        != (own.figures.system.kind, own.figures.system.servers)
    ]
    old, new = map(trusted_fit, logs)
    found = Attribution.of(*logs, (old, new)) if old and new else None
    if found:
        causes = found.causes(change.R)
        why = findings.on_causes(logs, change, found, causes)
        cautions += findings.on_replays(logs, change, found, causes)
    else:
        causes, why = Causes(0.0, 0.0, 0.0, change.R), findings.on_no_causes(logs)
    answers = {findings.CHANGED: what, findings.WHY: why, findings.CAUTIONS: cautions}
    return Comparison(
        before=logs[0].figures,
        after=logs[1].figures,
        change=change,
        causes=causes,
        attributed=found is not None,
        changed=tuple(found.changed) if found else (),
        named_causes=found.named if found else (),
        label=found.work.label if found else None,
        work_changes=found.work.values if found else (),
        max_slowdown=limit,
        passed=passed,
        answers={title: said for title, lines in answers.items() if (said := tuple(lines))},
    )
