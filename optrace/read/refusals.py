"""Refusals that flags may get past. `advice.py` tries those flags before any is offered."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from optrace.errors import AmbiguousInputError, InputError, ReadError
from optrace.options import flag
from optrace.wording import listing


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


class Question(RemediableError, AmbiguousInputError):
    """Several readings fit, and each has its flags."""

    later_rows_may_answer = False


class UnfitColumnsError(RemediableError, ReadError):
    """The columns that were taken do not hold what their roles need. Others may."""


def ask(cause: str, *choices: Remedy, later_rows_may_answer: bool = False) -> Question:
    def worded(choice: Remedy) -> str:
        flags = (flag(k) if v is True else f"{flag(k)} {v}" for k, v in choice.options.items())
        return " ".join([*flags, choice.case]).strip()

    question = Question(f"{cause}\nAdd {listing(map(worded, choices), 'or')}.", choices)
    question.later_rows_may_answer = later_rows_may_answer
    return question
