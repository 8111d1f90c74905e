"""JMeter results, as CSV or XML."""

import re
from collections.abc import Iterator
from dataclasses import replace
from xml.parsers import expat

import numpy as np

from optrace.errors import ReadError
from optrace.read import limits
from optrace.read.columns.records import Records, RowChunk
from optrace.read.columns.spec import Format, col
from optrace.read.formats.jmeter_samples import USUAL_TIMES, find_jobs
from optrace.read.ledger import Ledger, Origin
from optrace.read.rows import Rows
from optrace.read.sources.text import Text
from optrace.read.tables.delimited import headerless
from optrace.read.tables.json_values import too_deep
from optrace.read.tables.streamed import StreamedRecords
from optrace.runtime.arrow import from_texts

_ATTRIBUTES = {
    "ts": "timeStamp",
    "t": "elapsed",
    "lb": "label",
    "rc": "responseCode",
    "tn": "threadName",
    "s": "success",
    "lt": "Latency",
    "it": "IdleTime",
}
_DEFAULT_COLUMNS = (
    "timeStamp elapsed label responseCode responseMessage threadName dataType success"
)
_FORBIDDEN = re.compile(rb"&#(?:x0*1?[0-9a-fA-F]|0*[12]?[0-9]|0*3[01]);")


def _xml_records(text: Text) -> Records:
    """One row for each child of the root. The samples nested in those are no jobs."""
    names = list(_ATTRIBUTES.values())
    return StreamedRecords(Origin(text.name), "xml", "JMeter XML", names, _xml_chunks(text))


def _xml_chunks(text: Text) -> Iterator[RowChunk]:
    parser = expat.ParserCreate("utf-8")
    samples: list[dict[str, str]] = []
    lines: list[int] = []
    nested: list[int] = []
    depth = 0

    def opens(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.NESTING:
            raise too_deep(f"{text.name}, line {parser.CurrentLineNumber}", "XML")
        if tag in ("httpSample", "sample"):
            (lines if depth == 2 else nested).append(parser.CurrentLineNumber)
            if depth == 2:
                samples.append(attributes)

    def closes(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse_entity(name: str, *_: object) -> None:
        raise ReadError(
            f"{text.name}, line {parser.CurrentLineNumber}: the XML declares an entity, and "
            "entities are not expanded. JMeter writes none; remove the DOCTYPE."
        )

    def taken() -> Rows:
        """The samples since the last call."""
        ledger = Ledger(len(lines) + len(nested))
        ledger.ignore("sub-samples", np.array(nested, np.int64))
        columns = {n: from_texts([s.get(key) for s in samples]) for key, n in _ATTRIBUTES.items()}
        places = np.array(lines, np.int64)
        del samples[:], lines[:], nested[:]
        return Rows(columns, places, ledger)

    parser.StartElementHandler, parser.EndElementHandler = opens, closes
    parser.EntityDeclHandler = refuse_entity
    fed = consumed = 0
    try:
        for chunk in text.byte_chunks():
            # JMeter writes control characters in response bodies, which XML 1.0 forbids.
            cleaned = _FORBIDDEN.sub(b" ", chunk)
            parser.Parse(cleaned)
            fed += len(cleaned)
            if fed - parser.CurrentByteIndex > 2 * limits.LINE_BYTES:
                raise ReadError(
                    f"{text.name}, line {parser.CurrentLineNumber}: one XML tag is longer than "
                    f"the limit of {limits.LINE_BYTES // limits.MIB} MiB. Save the results as CSV."
                )
            yield RowChunk(taken(), text.consumed() - consumed)
            consumed = text.consumed()
    except expat.ExpatError as fault:
        raise ReadError(
            f"{text.name}, line {fault.lineno}: the XML is damaged "
            f"({expat.ErrorString(fault.code)}). Copy it again, or save the results as CSV."
        ) from None
    rows = taken()
    if depth:
        rows.ledger.note("The XML stops before its closing tag, as when a test is still running.")
    yield RowChunk(rows)


_JMETER = Format(
    name="jmeter-csv",
    title="JMeter results",
    stamp="start or end",
    kinds=("csv", "tsv", "xlsx", "ods", "xls", "dataframe", "parquet"),
    columns=("timeStamp", "elapsed"),
    confirm=lambda records: not {"label", "threadName", "responseCode"}.isdisjoint(records.names),
    times=USUAL_TIMES,
    labels={
        "label": col("label"),
        "status": col("responseCode"),
        "success": col("success"),
        "thread": col("threadName"),
    },
    refine=find_jobs,
    uses=("timeStamp", "elapsed", "label", "threadName", "responseMessage", "IdleTime"),
    finer_stamps="For finer stamps, set:\njmeter.save.saveservice.timestamp_format=ms",
)

FORMATS = (
    _JMETER,
    replace(
        _JMETER,
        kinds=(),
        signature=r'^\d{13},\d+,(?:(?:"[^"]*"|[^,]*),){4}(?:text|bin)?,(?:true|false),',
        records=headerless(_DEFAULT_COLUMNS.split()),
    ),
    replace(
        _JMETER,
        name="jmeter-xml",
        kinds=(),
        signature=r"^\s*(?:<\?xml[^>]*>\s*)?(?:<!DOCTYPE.*)?<testResults\b",
        records=_xml_records,
    ),
)
