"""Gathers a table from JSON documents in which the jobs are nested or spread over lists."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from optrace.arrays import Column, Ints
from optrace.errors import ReadError
from optrace.read.columns.records import Records, RowChunk
from optrace.read.keys import ORDINAL
from optrace.read.ledger import Ledger, Origin
from optrace.read.rows import Rows
from optrace.read.sources.text import Text, TextChunk
from optrace.read.tables.columnar import TableRecords
from optrace.read.tables.json_records import JsonDocument, JsonLines
from optrace.read.tables.json_stream import Branch, pieces
from optrace.read.tables.json_values import as_column
from optrace.read.tables.streamed import StreamedRecords
from optrace.read.tables.text_records import TextRecords
from optrace.runtime.arrow import from_numpy
from optrace.store import sizes

_FIRST_PIECES = 100  # in which a layout must show a row
_ROW_BYTES = 500  # as Python objects

Row = tuple[Any, ...]

Flattened = tuple[list[Column], Ints]
"""The columns of some documents, and for each row the index of its document."""

Flatten = Callable[[pa.Array], Flattened | None]
"""Gathers the columns of many lines at once; None if it cannot vouch for one of the lines."""


class DocumentLayout(NamedTuple):
    """Where the documents of one format keep their jobs."""

    kind: str  # for `Format.kinds`
    noun: str  # what one row is
    names: tuple[str, ...]  # the first is the stamp
    rows_of: Callable[[Any], Iterator[Row]]  # yields nothing for a document of another kind
    flattener: Callable[[Sequence[Any]], Flatten] | None = None  # given the first documents
    branches: Branch | None = None  # the lists at which a long document can be taken apart

    def may_be_that_of(self, text: Text) -> bool:
        """Whether the text's opening has the key of the stamp."""
        return f'"{self.names[0]}"'.encode() in text.opening


def objects(value: Any, *keys: str) -> list[dict[str, Any]]:
    """The objects in the lists under these keys. Anything of another shape is passed over."""
    lists = (value.get(key) for key in keys) if isinstance(value, dict) else ()
    return [
        item
        for items in lists
        if isinstance(items, list)
        for item in items
        if isinstance(item, dict)
    ]


def at(value: Any, *keys: Any) -> Any:
    """The value under a path of keys, or None."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) and isinstance(key, str) else None
    return value


def gathered(records: JsonDocument | JsonLines, layout: DocumentLayout) -> Records | None:
    """The rows of a JSON file as a table; None if the file has another layout."""
    if records.text and records.text.as_written and not layout.may_be_that_of(records.text):
        return None
    if not any(row[0] for document in records.first_values for row in layout.rows_of(document)):
        return None
    if isinstance(records, JsonLines):
        return _NestedLines(records, layout)
    table = pa.table(_flattened(records.first_values, layout)[0], layout.names)
    origin = Origin(records.origin.name, layout.noun)
    return TableRecords(origin, layout.kind, f"{layout.noun}s", table)


def streamed(text: Text, layout: DocumentLayout) -> Records | None:
    """The rows of a long document, as it is read. None unless its first ones have this layout."""
    is_long = len(text.opening) >= sizes.CHUNK_BYTES // 2
    if not (layout.branches and is_long and layout.may_be_that_of(text)):
        return None
    first = islice(pieces([text.opening], text.name, layout.branches), _FIRST_PIECES)
    try:
        if not any(row[0] for document in first for row in layout.rows_of(document)):
            return None
    except ReadError:  # the opening ends in the middle of a value
        return None
    chunks = _row_chunks(text, layout, pieces(text.byte_chunks(), text.name, layout.branches))
    origin, title = Origin(text.name, layout.noun), f"{layout.noun}s"
    return StreamedRecords(origin, layout.kind, title, list(layout.names), chunks)


def _row_chunks(text: Text, layout: DocumentLayout, documents: Iterator[Any]) -> Iterator[RowChunk]:
    rows, done, consumed = chain.from_iterable(map(layout.rows_of, documents)), 0, 0
    while some := list(islice(rows, sizes.CHUNK_BYTES // _ROW_BYTES or 1)):
        columns = dict(zip(layout.names, map(as_column, zip(*some, strict=True)), strict=True))
        places = range(done + 1, done + len(some) + 1)
        yield RowChunk(Rows(columns, places, Ledger(len(some))), text.consumed() - consumed)
        done, consumed = done + len(some), text.consumed()


def _flattened(documents: Sequence[Any], layout: DocumentLayout) -> Flattened:
    by_document = [list(layout.rows_of(document)) for document in documents]
    columns = list(zip(*chain.from_iterable(by_document), strict=True)) or [()] * len(layout.names)
    owners = np.repeat(np.arange(len(documents)), list(map(len, by_document)))
    return list(map(as_column, columns)), owners


class _NestedLines(TextRecords):
    """JSON Lines in which a line holds any number of rows."""

    def __init__(self, lines: JsonLines, layout: DocumentLayout) -> None:
        super().__init__(lines.text)
        self._lines, self._layout = lines, layout
        self.kind, self.title, self.names = layout.kind, f"{layout.noun}s", list(layout.names)
        self._flatten = layout.flattener and layout.flattener(lines.first_values)

    def parse(self, chunk: TextChunk, wanted: Sequence[str]) -> Rows:
        lines = self._lines.object_lines(chunk)
        found = None
        if self._flatten and len(chunk.data) >= sizes.CHUNK_BYTES // 16:  # or Python is done sooner
            lines = self._lines.checked(lines)
            found = self._flatten(lines.columns["line"])
        if found is None:
            lines, documents = self._lines.decoded(lines)
            found = _flattened(documents, self._layout)
        cells, owners = found
        empty = np.bincount(owners, minlength=len(lines)) == 0
        lines.ledger.ignore(f"lines without {self._layout.noun}s", lines.places[empty])
        lines.ledger.rows += len(owners) - int((~empty).sum())
        columns = {name: cells[self.names.index(name)] for name in wanted}
        columns[ORDINAL] = from_numpy(np.arange(len(owners)))
        return Rows(columns, lines.places[owners], lines.ledger)
