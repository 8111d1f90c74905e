"""The base of files that one parser must take from their start, such as XML."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from optrace.arrays import Column
from optrace.read.columns.records import SAMPLE_ROWS, Records, RowChunk
from optrace.read.keys import ORDINAL
from optrace.read.ledger import Origin
from optrace.read.rows import EmptyError, Rows, concat_rows
from optrace.read.sources.ranges import FileRange
from optrace.runtime.arrow import from_numpy


class StreamedRecords(Records):
    """The rows that a parser yields a chunk at a time. Only the first ones are held."""

    def __init__(
        self, origin: Origin, kind: str, title: str, names: list[str], parsed: Iterator[RowChunk]
    ) -> None:
        self.origin, self.kind, self.title, self.names = origin, kind, title, names
        self._rest, self._first = parsed, []
        for chunk in parsed:
            self._first.append(chunk)
            if sum(len(one.rows) for one in self._first) >= SAMPLE_ROWS:
                break
        rows = concat_rows([one.rows for one in self._first], names)
        if not len(rows):
            raise EmptyError(f"{origin.name}: there are no rows. Give data that holds some jobs.")
        self._opening = rows.keep(np.arange(len(rows)) < SAMPLE_ROWS)

    def sample(self, name: str) -> Column:
        return self._opening.columns[name]

    def opening_rows(self, wanted: Sequence[str]) -> Rows:
        return concat_rows([self._opening], wanted)

    def read(self, wanted: Sequence[str]) -> Rows:
        return concat_rows([chunk.rows for chunk in chain(self._first, self._rest)], wanted)

    def chunks(
        self, wanted: Sequence[str], file_range: FileRange | None, number_columns: Collection[str]
    ) -> Iterator[Callable[[], RowChunk]]:
        for chunk in chain(self._first, self._rest):
            rows = concat_rows([chunk.rows], wanted)
            ordinals = {ORDINAL: from_numpy(np.arange(len(rows)))}
            yield partial(chunk._replace, rows=rows.adding(**ordinals))
