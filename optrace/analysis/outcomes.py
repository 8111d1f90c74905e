"""Which jobs gave up and which were turned away: by the flags, else by the format's outcomes."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optrace.analysis.queue import has_starts
from optrace.analysis.selection import Filter, label_text, parse_filters, passes
from optrace.arrays import ABSENT, Ints, Mask
from optrace.options import Options
from optrace.read.columns.outcomes import USUAL_OUTCOMES, Outcome
from optrace.read.formats import outcomes_of
from optrace.runtime.arrow import from_numpy, to_numpy
from optrace.simulation.kernels import ABANDONED, REFUSED, SERVED
from optrace.trace import Trace

_INSTANT = 0.15  # of the usual response; a refusal takes next to no time
_TICK = 1_000_000  # a millisecond, which servers round to


class OutcomeMatch(NamedTuple):
    """One filter for an outcome, and the values of its label among the jobs that it gave that."""

    outcome: int  # ABANDONED or REFUSED
    rule: Filter
    is_given: bool
    jobs: int
    values: tuple[str, ...]


@dataclass(frozen=True)
class OutcomeRules:
    """A job has an outcome if it passes any of its filters."""

    abandoned: tuple[Filter, ...]
    refused: tuple[Filter, ...]
    abandoned_is_given: bool
    refused_is_given: bool
    has_starts: bool
    longest_refusal: float = math.inf  # nanoseconds
    unstarted_gave_up: bool = True  # whether no start is enough to show that a job gave up
    unstarted_took_no_server: bool = False  # as opposed to a start that was only not logged

    @classmethod
    def of(cls, trace: Trace, options: Options) -> "OutcomeRules":
        own = outcomes_of(trace.input.format)

        def filters(given: list[Filter], usual: Sequence[Outcome]) -> tuple[Filter, ...]:
            return tuple(given) or tuple(
                Filter(label, "~", outcome.value)
                for outcome in usual
                for label in trace.labels
                if re.fullmatch(outcome.label, label, re.IGNORECASE)
            )

        return cls(
            abandoned=filters(parse_filters(options.abandoned, "--abandoned"), own.abandoned),
            refused=filters(parse_filters(options.refused, "--refused"), own.refused),
            abandoned_is_given=bool(options.abandoned),
            refused_is_given=bool(options.refused),
            has_starts=has_starts(trace),
            unstarted_gave_up=own == USUAL_OUTCOMES and not options.abandoned,
        )

    @property
    def labels(self) -> set[str]:
        return {one.label for one in (*self.abandoned, *self.refused)}

    def fitted_to(self, parts: Sequence[Trace]) -> "OutcomeRules":
        """With what only the jobs can say, so that every block of a log is then judged alike."""
        arrival, completion = (_times(parts, name) for name in ("arrival", "completion"))
        left, rules = (completion != ABSENT) & (arrival != ABSENT), self
        failed = np.concatenate([_any(part, self.refused, "--refused") for part in parts])
        if not self.refused_is_given and self.refused and (left & ~failed).any():
            usual = float(np.median((completion - arrival)[left & ~failed]))
            rules = replace(rules, longest_refusal=max(_INSTANT * usual, min(2 * _TICK, usual / 2)))
        if self.has_starts:
            unstarted = (_times(parts, "start") == ABSENT)[left]
            # Long runs of them come from a file or a time that logs no starts.
            in_runs = (unstarted[1:] & unstarted[:-1]).sum() > 0.9 * unstarted.sum()
            rules = replace(rules, unstarted_took_no_server=not in_runs)
        return rules

    def outcomes(self, jobs: Trace) -> Ints:
        """SERVED, ABANDONED or REFUSED for each job of a trace in memory."""
        arrival, completion = (_times([jobs], name) for name in ("arrival", "completion"))
        left = (completion != ABSENT) & (arrival != ABSENT)
        gave_up = _any(jobs, self.abandoned, "--abandoned")
        turned_away = _any(jobs, self.refused, "--refused")
        turned_away &= completion - arrival <= self.longest_refusal
        if self.refused_is_given and not self.abandoned_is_given:
            gave_up &= ~turned_away
        if self.has_starts and not self.abandoned_is_given:
            start = _times([jobs], "start")
            # One that was cancelled while it ran held a server like any other.
            gave_up &= (start == ABSENT) | (completion - start <= _TICK)
            gave_up |= (
                (start == ABSENT)
                & ~turned_away
                & (self.unstarted_gave_up and self.unstarted_took_no_server)
            )
        outcome = np.select([gave_up & left, turned_away & left], [ABANDONED, REFUSED], SERVED)
        return outcome.astype(np.int64)

    def matches(self, parts: Sequence[Trace]) -> tuple[OutcomeMatch, ...]:
        """What each filter matches among some jobs in memory."""

        def matched(outcome: int, rule: Filter, flag: str) -> tuple[int, tuple[str, ...]]:
            jobs, values = 0, set()
            for part in parts:
                own = passes(part, rule, flag) & (self.outcomes(part) == outcome)
                texts = label_text(part, rule.label, flag).filter(from_numpy(own))
                jobs += len(texts)
                values.update(texts.unique().to_pylist())
            return jobs, tuple(sorted(values))

        return tuple(
            OutcomeMatch(outcome, rule, is_given, *matched(outcome, rule, flag))
            for outcome, rules, is_given, flag in (
                (ABANDONED, self.abandoned, self.abandoned_is_given, "--abandoned"),
                (REFUSED, self.refused, self.refused_is_given, "--refused"),
            )
            for rule in rules
        )

    def queued(self, jobs: Trace) -> Trace:
        """Without those that went past the queue, such as requests that a proxy answers itself."""
        if not self.unstarted_took_no_server:
            return jobs
        kept = (_times([jobs], "start") != ABSENT) | (self.outcomes(jobs) != SERVED)
        table = jobs.table.filter(from_numpy(kept)) if kept.any() else jobs.table
        return Trace._of(table, jobs.input, jobs.clock, jobs.paired)


def _times(parts: Sequence[Trace], name: str) -> Ints:
    return np.concatenate([to_numpy(part.table[name]) for part in parts])


def _any(jobs: Trace, filters: Sequence[Filter], flag: str) -> Mask:
    found = np.zeros(len(jobs), bool)
    for one in filters:
        found |= passes(jobs, one, flag)
    return found
