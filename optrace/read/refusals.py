"""Refusals that flags may get past. `advice.py` tries those flags before any is offered."""

import shlex
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from optrace.errors import AmbiguousInputError, InputError, ReadError
from optrace.options import flag
from optrace.wording import listing, printable


class Remedy(NamedTuple):
    """Options to add, and the case in which they are right: "if the day comes first"."""

    options: Mapping[str, str | bool | None]
    case: str = ""


class RemediableError(InputError):
    """The first line of the message is the cause. The choices come likeliest first."""

    def __init__(self, message: str, choices: Sequence[Remedy] = ()) -> None:
        super().__init__(message)
        self.choices = choices
        self.columns: Sequence[str] = ()  # a line on each of the table's columns, if known
        self.offers: Sequence[Sequence[str]] = ()  # the arguments of each command in the message

    def under(self, command: str, own_flags: Sequence[str]) -> str:
        """The message, with another command and its own flags in place of `analyze`."""
        lines = {
            offer_line(["optrace", "analyze", *offer]): offer_line(
                ["optrace", command, *offer, *own_flags]
            )
            for offer in self.offers
        }
        return "\n".join(lines.get(line, line) for line in str(self).split("\n"))


class Question(RemediableError, AmbiguousInputError):
    """Several readings fit, and each has its flags."""

    later_rows_may_answer = False


class UnfitColumnsError(RemediableError, ReadError):
    """The columns that were taken do not hold what their roles need. Others may."""


def offer_line(words: Sequence[str]) -> str:
    return "  " + printable(shlex.join(words))


def ask(cause: str, *choices: Remedy, later_rows_may_answer: bool = False) -> Question:
    def worded(choice: Remedy) -> str:
        flags = (flag(k) if v is True else f"{flag(k)} {v}" for k, v in choice.options.items())
        return " ".join([*flags, choice.case]).strip()

    question = Question(f"{cause}\nAdd {listing(map(worded, choices), 'or')}.", choices)
    question.later_rows_may_answer = later_rows_may_answer
    return question
