"""Gathers a table from JSON documents in which the jobs are nested or spread over lists."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from optrace.read.columns.records import Records
from optrace.read.ledger import Ledger, Origin
from optrace.read.tables.columnar import TableRecords
from optrace.read.tables.json_records import JsonDocument, JsonLines
from optrace.read.tables.json_values import as_column

Row = tuple[Any, ...]


class DocumentLayout(NamedTuple):
    """Where the documents of one format keep their jobs."""

    kind: str  # for `Format.kinds`
    noun: str  # what one row is
    names: tuple[str, ...]  # the first is the stamp
    rows_of: Callable[[Any], Iterator[Row]]  # yields nothing for a document of another kind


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
    if not any(row[0] for document in records.first_values for row in layout.rows_of(document)):
        return None
    ledger, found, places = Ledger(), list[Row](), list[int]()
    if isinstance(records, JsonDocument):
        origin = Origin(records.origin.name, layout.noun)
        found = [row for document in records.first_values for row in layout.rows_of(document)]
        ledger.rows, places = len(found), list(range(1, len(found) + 1))
    else:
        origin = records.origin
        for chunk in records.text.chunks():
            rows, documents = records.objects(chunk)
            for line, document in zip(rows.places.tolist(), documents, strict=True):
                own = list(layout.rows_of(document))
                found += own
                places += [line] * len(own)
                rows.ledger.rows += max(len(own) - 1, 0)
                empty = np.array([] if own else [line], int)
                rows.ledger.ignore(f"lines without {layout.noun}s", empty)
            ledger.merge(rows.ledger)
    table = pa.table(dict(zip(layout.names, map(as_column, zip(*found, strict=True)), strict=True)))
    title = f"{layout.noun}s"
    return TableRecords(origin, layout.kind, title, table, places=np.array(places), ledger=ledger)
