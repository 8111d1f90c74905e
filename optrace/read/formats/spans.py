"""OTLP, Jaeger and Zipkin spans. Spans nest, so counting them all counts a request many times."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from optrace.options import Options
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Format, col
from optrace.read.ledger import Ledger, Origin
from optrace.read.patterns import matches
from optrace.read.rows import Rows
from optrace.read.tables.columnar import TableRecords
from optrace.read.tables.json_records import JsonDocument, JsonLines
from optrace.read.tables.json_values import as_column
from optrace.wording import count, listing

Span = tuple[Any, Any, Any, Any, Any, Any]  # start, end or duration, kind, parent, service, name

_OTLP_KINDS = {"1": "internal", "2": "server", "3": "client", "4": "producer", "5": "consumer"}


def _objects(value: Any, *keys: str) -> list[dict[str, Any]]:
    """The objects in the lists under these keys. Anything of another shape is passed over."""
    lists = (value.get(key) for key in keys) if isinstance(value, dict) else ()
    return [
        item
        for items in lists
        if isinstance(items, list)
        for item in items
        if isinstance(item, dict)
    ]


def _at(value: Any, *keys: Any) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) and isinstance(key, str) else None
    return value


def _tag(owner: Any, where: str, key: str) -> Any:
    return next((tag.get("value") for tag in _objects(owner, where) if tag.get("key") == key), None)


def _otlp(document: Any) -> Iterator[Span]:
    for resource in _objects(document, "resourceSpans", "batches"):
        service = _at(_tag(resource.get("resource"), "attributes", "service.name"), "stringValue")
        for scope in _objects(resource, "scopeSpans", "instrumentationLibrarySpans"):
            for span in _objects(scope, "spans"):
                kind = str(span.get("kind", ""))
                kind = _OTLP_KINDS.get(kind, kind.removeprefix("SPAN_KIND_"))
                times = span.get("startTimeUnixNano"), span.get("endTimeUnixNano")
                yield *times, kind, span.get("parentSpanId"), service, span.get("name")


def _jaeger(document: Any) -> Iterator[Span]:
    for trace in _objects(document, "data") or [document]:
        for span in _objects(trace, "spans"):
            process = span.get("process") or _at(trace, "processes", span.get("processID"))
            parent = next((ref.get("spanID") for ref in _objects(span, "references")), None)
            kind, service = _tag(span, "tags", "span.kind"), _at(process, "serviceName")
            times = span.get("startTime"), span.get("duration")
            yield *times, kind, parent, service, span.get("operationName")


def _zipkin(document: Any) -> Iterator[Span]:
    if isinstance(document, list):
        for item in document:
            yield from _zipkin(item)
    elif isinstance(document, dict) and {"traceId", "id"} <= document.keys():
        times = document.get("timestamp"), document.get("duration")
        service = _at(document, "localEndpoint", "serviceName")
        yield *times, document.get("kind"), document.get("parentId"), service, document.get("name")


_READERS = {
    "otlp": (_otlp, "startTimeUnixNano", "endTimeUnixNano"),
    "jaeger": (_jaeger, "startTime", "duration"),
    "zipkin": (_zipkin, "timestamp", "duration"),
}


def span_records(records: Records) -> Records | None:
    """The spans of a JSON file as a table; None if it holds none."""
    assert isinstance(records, JsonDocument | JsonLines)
    for kind, (spans_of, start, end) in _READERS.items():
        if any(span[0] for document in records.first_values for span in spans_of(document)):
            return _span_table(records, kind, spans_of, (start, end))
    return None


def _span_table(
    records: JsonDocument | JsonLines, kind: str, spans_of: Any, time_names: tuple[str, str]
) -> Records:
    ledger, spans, places = Ledger(), list[Span](), list[int]()
    if isinstance(records, JsonDocument):
        origin = Origin(records.origin.name, "span")
        spans = [span for document in records.first_values for span in spans_of(document)]
        ledger.rows, places = len(spans), list(range(1, len(spans) + 1))
    else:
        origin = records.origin
        for chunk in records.text.chunks():
            rows, documents = records.objects(chunk)
            for line, document in zip(rows.places.tolist(), documents, strict=True):
                found = list(spans_of(document))
                spans += found
                places += [line] * len(found)
                rows.ledger.rows += max(len(found) - 1, 0)
                rows.ledger.ignore("lines without spans", np.array([] if found else [line], int))
            ledger.merge(rows.ledger)
    names = (*time_names, "kind", "parent", "service", "name")
    table = pa.table(dict(zip(names, map(as_column, zip(*spans, strict=True)), strict=True)))
    return TableRecords(origin, kind, "spans", table, places=np.array(places), ledger=ledger)


def _choose_spans(fmt: Format, rows: Rows, options: Options) -> tuple[Format, Rows]:
    choices = {
        "server": matches(rows.columns["kind"], "(?i)^(server|consumer)$"),
        "root": ~matches(rows.columns["parent"], "[^0]"),
        "all": np.ones(len(rows), bool),
    }
    chosen = options.spans or next(name for name, mask in choices.items() if mask.any())
    others = (
        f"--spans {name} ({mask.sum():,})" for name, mask in choices.items() if name != chosen
    )
    which = {"server": "server or consumer span", "root": "root span", "all": "span"}[chosen]
    rows.ledger.note(
        f"Spans nest. The jobs are the {count(int(choices[chosen].sum()), which)}; "
        f"the other choices are {listing(others)}."
    )
    return fmt, rows.ignoring(~choices[chosen], "other spans")


_OTLP = Format(
    name="otlp",
    title="OTLP spans",
    stamp="start and end",
    kinds=("otlp",),
    times={
        "arrival": col("startTimeUnixNano", unit="ns"),
        "completion": col("endTimeUnixNano", unit="ns"),
    },
    labels={name: col(name) for name in ("service", "name", "kind")},
    refine=_choose_spans,
    uses=("kind", "parent"),
)

FORMATS = (
    _OTLP,
    *(
        replace(
            _OTLP,
            name=name,
            title=f"{name.title()} spans",
            stamp="start",
            kinds=(name,),
            times={"arrival": col(stamp, unit="us"), "response": col("duration", unit="us")},
        )
        for name, stamp in (("jaeger", "startTime"), ("zipkin", "timestamp"))
    ),
)
