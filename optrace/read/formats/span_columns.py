"""Has Arrow gather the spans of many JSON lines at once.

Each function gives the very columns that its counterpart in spans.py gives a document at a time.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Ints
from optrace.read.formats.documents import Flatten, Flattened, at, objects
from optrace.read.tables.json_records import read_with_arrow
from optrace.read.tables.json_values import JsonNumber
from optrace.runtime.arrow import (
    as_array,
    as_text,
    from_numpy,
    from_texts,
    text_scalar,
    to_mask,
    to_numpy,
)

_OTLP_KINDS = {"1": "internal", "2": "server", "3": "client", "4": "producer", "5": "consumer"}
_OTLP_KEYS = (
    "startTimeUnixNano",
    "endTimeUnixNano",
    "kind",
    "parentSpanId",
    "name",
    "traceId",
    "spanId",
)
_ZIPKIN_KEYS = ("timestamp", "duration", "kind", "parentId", "name", "traceId", "id")


def otlp_kind(written: Any) -> str:
    kind = "" if written is None else str(written)
    return _OTLP_KINDS.get(kind, kind.removeprefix("SPAN_KIND_"))


def _fields(spans: Sequence[Any], keys: Sequence[str]) -> list[tuple[str, pa.DataType]]:
    """Whole numbers where the first spans have numbers, and else strings."""
    numbered = {key for key in keys if any(isinstance(at(s, key), JsonNumber) for s in spans)}
    return [(key, pa.int64() if key in numbered else pa.string()) for key in keys]


def _items(lists: pa.Array, owners: Ints) -> tuple[pa.Array, Ints]:
    """The objects in a column of lists, each with the owner of its list."""
    items = lists.flatten()
    owners = np.repeat(owners, to_numpy(pc.list_value_length(lists), 0))
    if items.null_count:
        return items.drop_null(), owners[to_mask(items.is_valid())]
    return items, owners


def _under(values: Sequence[Any], key: str) -> Iterator[Any]:
    return (item for value in values for item in objects(value, key))


def otlp_flattener(first: Sequence[Any]) -> Flatten:
    """For lines as the collector's file exporter writes them."""
    scopes = list(_under(list(_under(first, "resourceSpans")), "scopeSpans"))
    span = _fields(list(_under(scopes, "spans")), _OTLP_KEYS)
    attribute = pa.struct({"key": pa.string(), "value": pa.struct({"stringValue": pa.string()})})
    # A value under a key of type null makes Arrow refuse the lines.
    resource = {
        "resource": pa.struct({"attributes": pa.list_(attribute)}),
        "scopeSpans": pa.list_(pa.struct({"spans": pa.list_(pa.struct(span))})),
        "instrumentationLibrarySpans": pa.null(),
    }
    others = dict.fromkeys(("batches", "result", "trace"), pa.null())
    return partial(_otlp, pa.schema({"resourceSpans": pa.list_(pa.struct(resource))} | others))


def _otlp(schema: pa.Schema, lines: pa.Array) -> Flattened | None:
    if (table := read_with_arrow(lines, schema)) is None:
        return None
    resources, line_of = _items(as_array(table["resourceSpans"]), np.arange(len(lines)))
    each = np.arange(len(resources))
    attributes, owners = _items(pc.struct_field(resources, ["resource", "attributes"]), each)
    keys = pc.struct_field(attributes, "key")
    naming = np.flatnonzero(to_mask(pc.equal(keys, text_scalar("service.name"))))[::-1]
    named_by = np.full(len(resources), -1)
    named_by[owners[naming]] = naming
    scopes, owners = _items(pc.struct_field(resources, "scopeSpans"), each)
    spans, owners = _items(pc.struct_field(scopes, "spans"), owners)
    names = pc.struct_field(attributes, ["value", "stringValue"])
    service = names.take(from_numpy(named_by[owners], named_by[owners] >= 0))
    start, end, kind, parent, *rest = spans.flatten()
    kinds = kind.dictionary_encode(null_encoding="encode")
    kind = from_texts(list(map(otlp_kind, kinds.dictionary.to_pylist()))).take(kinds.indices)
    return list(map(as_text, (start, end, kind, parent, service, *rest))), line_of[owners]


def zipkin_flattener(first: Sequence[Any]) -> Flatten:
    """For lines that each hold one span."""
    endpoint = ("localEndpoint", pa.struct({"serviceName": pa.string()}))
    return partial(_zipkin, pa.schema([*_fields(first, _ZIPKIN_KEYS), endpoint]))


def _zipkin(schema: pa.Schema, lines: pa.Array) -> Flattened | None:
    if (table := read_with_arrow(lines, schema)) is None:
        return None
    spans = to_mask(table["traceId"].is_valid()) & to_mask(table["id"].is_valid())
    *columns, endpoint = table.filter(from_numpy(spans)).columns
    columns.insert(4, pc.struct_field(endpoint, "serviceName"))
    return list(map(as_text, columns)), np.flatnonzero(spans)
