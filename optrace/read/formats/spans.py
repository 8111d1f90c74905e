"""OTLP, Jaeger and Zipkin spans. Spans nest, so counting them all counts a request many times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optrace.options import Options
from optrace.read.columns.spec import Format, col
from optrace.read.formats.documents import DocumentLayout, at, objects
from optrace.read.formats.span_columns import otlp_flattener, otlp_kind, zipkin_flattener
from optrace.read.ledger import Totals
from optrace.read.patterns import matches
from optrace.read.rows import Rows
from optrace.read.tables.json_stream import Branch
from optrace.wording import count, listing

Span = tuple[Any, ...]  # start, end or duration, and then the _FIELDS

_FIELDS = ("kind", "parent", "service", "name", "trace", "span")
_CHOICES = {"server": "server or consumer span", "root": "root span", "all": "span"}


def _tag(owner: Any, where: str, key: str) -> Any:
    return next((tag.get("value") for tag in objects(owner, where) if tag.get("key") == key), None)


def _otlp(document: Any) -> Iterator[Span]:
    # Jaeger's v3 API and Tempo's v2 API each put a key around it.
    document = at(document, "result") or at(document, "trace") or document
    for resource in objects(document, "resourceSpans", "batches"):
        service = at(_tag(resource.get("resource"), "attributes", "service.name"), "stringValue")
        for scope in objects(resource, "scopeSpans", "instrumentationLibrarySpans"):
            for span in objects(scope, "spans"):
                kind = otlp_kind(span.get("kind"))
                times = span.get("startTimeUnixNano"), span.get("endTimeUnixNano")
                ids = span.get("traceId"), span.get("spanId")
                yield *times, kind, span.get("parentSpanId"), service, span.get("name"), *ids


def _jaeger(document: Any) -> Iterator[Span]:
    for trace in objects(document, "data") or [document]:
        for span in objects(trace, "spans"):
            process = span.get("process") or at(trace, "processes", span.get("processID"))
            parent = next((ref.get("spanID") for ref in objects(span, "references")), None)
            kind, service = _tag(span, "tags", "span.kind"), at(process, "serviceName")
            times = span.get("startTime"), span.get("duration")
            ids = span.get("traceID") or trace.get("traceID"), span.get("spanID")
            yield *times, kind, parent, service, span.get("operationName"), *ids


def _zipkin(document: Any) -> Iterator[Span]:
    if isinstance(document, list):
        for item in document:
            yield from _zipkin(item)
    elif None not in (at(document, "traceId"), at(document, "id")):
        times = document.get("timestamp"), document.get("duration")
        service = at(document, "localEndpoint", "serviceName")
        kind, parent, *rest = map(document.get, ("kind", "parentId", "name", "traceId", "id"))
        yield *times, kind, parent, service, *rest


_SCOPES = Branch({"spans": Branch()}, needs="resource")
_RESOURCES = Branch({"scopeSpans": _SCOPES, "instrumentationLibrarySpans": _SCOPES})
_EXPORT = Branch({"resourceSpans": _RESOURCES, "batches": _RESOURCES})
_OTLP_BRANCHES = Branch({**_EXPORT.keys, "result": _EXPORT, "trace": _EXPORT})

LAYOUTS = tuple(
    DocumentLayout(kind, "span", (start, end, *_FIELDS), spans_of, flattener, branches)
    for kind, spans_of, flattener, branches, start, end in (
        ("otlp", _otlp, otlp_flattener, _OTLP_BRANCHES, "startTimeUnixNano", "endTimeUnixNano"),
        ("jaeger", _jaeger, None, Branch({"data": Branch()}), "startTime", "duration"),
        ("zipkin", _zipkin, zipkin_flattener, Branch(), "timestamp", "duration"),
    )
)


@dataclass(frozen=True)
class _ChoiceOfSpans(Totals):
    chosen: str

    def sentence(self, counts: Sequence[int]) -> str:
        sizes = dict(zip(_CHOICES, counts, strict=True))
        jobs = count(sizes.pop(self.chosen), _CHOICES[self.chosen])
        others = listing(f"--spans {name} ({size:,})" for name, size in sizes.items())
        return f"Spans nest. The jobs are the {jobs}; the other choices are {others}."


def _choose_spans(fmt: Format, rows: Rows, options: Options) -> tuple[Format, Rows]:
    if options.stations is not None:
        fmt = replace(fmt, labels=fmt.labels | {n: col(n) for n in ("trace", "span", "parent")})
        if options.spans is None:
            return fmt, rows
    choices = {
        "server": matches(rows.columns["kind"], "(?i)^(server|consumer)$"),
        "root": ~matches(rows.columns["parent"], "[^0]"),
        "all": np.ones(len(rows), bool),
    }
    rows.add_to_sample(np.array([mask.argmax() for mask in choices.values()]))
    chosen = options.spans or rows.decide_for_column(
        "spans", lambda: next(name for name, mask in choices.items() if mask.any())
    )
    rows.ledger.add_up(_ChoiceOfSpans(chosen), [int(mask.sum()) for mask in choices.values()])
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
    uses=("kind", "parent", "trace", "span"),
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
