"""Turns a refusal into advice that works: each command that it offers has been tried on the log."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

from optrace.errors import InputError
from optrace.options import Options, as_list, flag
from optrace.read.refusals import Question, RemediableError, Remedy, offer_line
from optrace.wording import count, duration

_MOST_COMMANDS = 4
_MOST_QUESTIONS = 4  # one after another


class Tried(NamedTuple):
    """What a reading gave."""

    jobs: int
    span: float  # seconds
    mean_stay: float | None
    fingerprint: int  # equal for readings that give the same jobs


Attempt = Callable[[Options], Tried]
"""Reads the log, or its first rows."""


class _Offer(NamedTuple):
    options: Options
    cases: tuple[str, ...]
    tried: Tried | None


class Adviser:
    """`logs` are as the user named them, and empty for a table in memory."""

    def __init__(
        self, attempt: Attempt, most_attempts: int, logs: Sequence[str], sampled: bool
    ) -> None:
        self._attempt, self._attempts_left = attempt, most_attempts
        self._logs, self._sampled = logs, sampled

    def advised(self, refusal: RemediableError, options: Options) -> RemediableError:
        """The refusal with its columns shown, and commands in place of its untried advice."""
        commands: dict[object, _Offer] = {}
        # First one way through each choice; then, if there is space, other answers on the way.
        ways = [self._commands(options, choice, ()) for choice in refusal.choices]
        for way in [*ways, *ways[:1] * _MOST_COMMANDS]:
            if len(commands) < _MOST_COMMANDS and (command := next(way, None)):
                commands.setdefault(command.tried or len(commands), command)
        cause, _, fix = str(refusal).partition("\n")
        lines = [cause]
        if refusal.columns:
            lines += ["The columns:", *refusal.columns]
        if commands:
            rows = "its first rows" if self._sampled else "it"
            lines.append(
                f"This reads {rows}:"
                if len(commands) == 1
                else f"These read {rows}, the likeliest first:"
            )
            lines += [line for command in commands.values() for line in self._worded(command)]
        if not isinstance(refusal, Question):
            lines += [fix] if fix else []
        elif not commands:
            lines.append(
                "No answer to that makes the rows readable. Check them, or name other columns."
            )
        refusal.args = ("\n".join(lines),)
        refusal.offers = [[*self._logs, *_flags(offer.options)] for offer in commands.values()]
        return refusal

    def _commands(
        self, options: Options, choice: Remedy, cases: tuple[str, ...]
    ) -> Iterator[_Offer]:
        """The commands that succeed with this choice, answering any further question in turn."""
        given: dict[str, Any] = dict(choice.options)
        cases = (*cases, choice.case)
        if self._attempts_left <= 0 or len(cases) > _MOST_QUESTIONS:
            return
        self._attempts_left -= 1
        try:
            options = replace(options, **given)
            tried = self._attempt(options)
        except Question as question:
            if self._sampled and question.later_rows_may_answer:
                yield _Offer(options, cases, None)
                return
            for answer in question.choices:
                if any(getattr(options, name) != value for name, value in answer.options.items()):
                    yield from self._commands(options, answer, cases)
        except InputError:
            return
        else:
            yield _Offer(options, cases, tried)

    def _worded(self, command: _Offer) -> Iterator[str]:
        words = ["optrace", "analyze", *self._logs] if self._logs else []
        yield offer_line([*words, *_flags(command.options)])
        facts = [case for case in command.cases if case]
        if tried := command.tried:
            stay = "" if tried.mean_stay is None else f", mean stay {duration(tried.mean_stay)}"
            facts.append(f"{count(tried.jobs, 'job')} over {duration(tried.span)}{stay}")
        if facts:
            yield f"      {'; '.join(facts)}"


def _flags(options: Options) -> Iterator[str]:
    for option in fields(options):
        value = getattr(options, option.name)
        if value == option.default or (option.name == "scheduler" and not isinstance(value, str)):
            continue
        if value is True:
            yield flag(option.name)
            continue
        for one in as_list(value) if option.name == "where" else [str(value)]:
            yield from (
                [f"{flag(option.name)}={one}"] if one.startswith("-") else [flag(option.name), one]
            )
