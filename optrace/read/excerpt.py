"""Keeps the chunks of a large log in agreement on what only a whole column can decide.

A column's unit, or whether its dates put the day first, must be the same in every chunk. So each
such decision goes through `Rows.decide_for_column`, under a key. The answers are computed on a
sample of the log and handed to every chunk.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import pyarrow as pa
from numpy.typing import NDArray

from optrace.arrays import Ints
from optrace.errors import ReadOtherwiseError

Answer = TypeVar("Answer")
Answers = dict[Hashable, Any]


class Decide(Protocol):
    """Returns the answer already given under `key`, or else the result of `compute`."""

    def __call__(self, key: Hashable, compute: Callable[[], Answer]) -> Answer: ...


def decide_now(key: Hashable, compute: Callable[[], Answer]) -> Answer:
    """The `Decide` for a column that is all there is."""
    return compute()


class NeedsWholeError(ReadOtherwiseError):
    """The log cannot be read in chunks. The message says why."""


@dataclass
class Excerpt:
    """Marks rows as only some of a log's: one chunk, or a sample of all chunks."""

    answers: Answers = field(default_factory=dict)

    # Of a sample:
    sampled_places: Ints | tuple[()] = ()  # the rows that were taken at even steps
    weight: float = 1  # how many of the log's rows each of those stands for

    # Of a chunk:
    position: tuple[int, ...] = ()  # unique to the chunk; seeds its random draws
    decisive_marks: list[Ints] = field(default_factory=list)  # rows that could change an answer
    # Rows that become jobs only beside those of other chunks, with the keys by which they meet.
    deferred: tuple[pa.Table, NDArray[Any]] | None = None

    def decide(self, key: Hashable, compute: Callable[[], Answer]) -> Answer:
        if key not in self.answers:
            self.answers[key] = compute()
        answer: Answer = self.answers[key]
        return answer
