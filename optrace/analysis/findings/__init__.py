"""The report in plain sentences. A line break in one sets off text that is meant to be copied."""

from collections.abc import Iterable, Iterator
from enum import IntEnum, auto
from typing import NamedTuple

READ = "What was read?"
HAPPENED = "What happened?"
SYSTEM = "What kind of system is it?"
TRUST = "Which formula can I trust here?"
WHY_NOT = "Why not the others?"
SLICES = "When was it worst?"
GROUPS = "Which is the bottleneck?"
TIME = "Where does a job's time go?"
ROUTES = "How do jobs move?"
ROOM = "How much room does the queue need?"


class Importance(IntEnum):
    """A claim to a place on the first screen, the strongest first."""

    ANSWER = auto()
    WARNING = auto()  # without it, an answer would mislead
    MAIN = auto()
    TABLE = auto()
    EVIDENCE = auto()
    DETAIL = auto()
    FULL = auto()  # never there


class Finding(NamedTuple):
    """A sentence or two that can be understood with only the answer of their question."""

    importance: Importance
    text: str


def opening_with_answer(sentences: Iterable[str], rest: Importance) -> Iterator[Finding]:
    """The first sentence as the answer to its question, and the others as alike in importance."""
    for index, text in enumerate(sentences):
        yield Finding(rest if index else Importance.ANSWER, text)
