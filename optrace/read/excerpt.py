"""What a whole column decides, such as its unit, must be the same in every piece of a large log.

So the code that reads times puts each such question to a Settled. A run over sample rows answers
them, and the run over each piece is given those answers.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from optrace.arrays import Ints
from optrace.errors import ReadOtherwiseError

Answer = TypeVar("Answer")
Answers = dict[Hashable, Any]


class Settle(Protocol):
    def __call__(self, question: Hashable, decide: Callable[[], Answer]) -> Answer: ...


def decide_now(question: Hashable, decide: Callable[[], Answer]) -> Answer:
    return decide()


class NeedsWholeError(ReadOtherwiseError):
    """These rows cannot be read in pieces. The argument says why."""


@dataclass
class Settled:
    """Goes with some of a log's rows: a piece, or a sample."""

    answers: Answers = field(default_factory=dict)
    spaced: Ints | tuple[()] = ()  # the places of those that were sampled evenly
    weight: float = 1  # how many of the log's rows each of those stands for
    position: tuple[int, ...] = ()  # tells this piece from every other
    telling: list[Ints] = field(default_factory=list)  # places of rows that could change an answer

    def __call__(self, question: Hashable, decide: Callable[[], Answer]) -> Answer:
        if question not in self.answers:
            self.answers[question] = decide()
        answer: Answer = self.answers[question]
        return answer
