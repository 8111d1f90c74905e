"""Works through rows that are too many to hold, carrying over only those that are still needed."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias, TypeVar

import pyarrow as pa

from optrace.read.chunked.buckets import Loader
from optrace.runtime import progress
from optrace.runtime.arrow import concat_tables
from optrace.store.blocks import Arrays, Block
from optrace.store.local import Store

Found = TypeVar("Found")

Step: TypeAlias = Callable[[pa.Table, bool], tuple[Arrays, Found, pa.Table]]
"""Takes some rows and whether they are the last. Returns a block, what it found, and the carry."""


def sweep(
    store: Store,
    stage: str,
    sequences: Sequence[Sequence[Loader]],
    step: Step[Found],
    carried: Sequence[pa.Table | None] = (),
) -> Iterator[tuple[int, Block, Found]]:
    """Take each sequence's rows in turn, behind the rows that its last step carried over.

    The sequences run side by side. This yields the index of one, and what a step of it made.
    """
    carries = list(carried) or [None] * len(sequences)
    done, total = 0, sum(map(len, sequences))
    for turn in range(max(map(len, sequences), default=0)):
        going = [index for index, loaders in enumerate(sequences) if turn < len(loaders)]
        makers = [
            partial(_take_step, step, carries[i], sequences[i][turn], turn + 1 == len(sequences[i]))
            for i in going
        ]
        for index, (block, (found, carry)) in zip(going, store.put(makers), strict=True):
            carries[index] = carry
            progress.report(stage, done := done + 1, total)
            yield index, block, found
    progress.report(None)


def _take_step(
    step: Step[Found], carried: pa.Table | None, load: Loader, last: bool
) -> tuple[Arrays, tuple[Found, pa.Table | None]]:
    rows = load() if carried is None else concat_tables([carried, load()])
    arrays, found, carry = step(rows, last)
    return arrays, (found, None if last else carry)
