"""JMeter results, as CSV or XML."""

import re
from dataclasses import replace
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT, Column, Ints, Mask
from optrace.errors import ReadError
from optrace.options import Options
from optrace.read import limits
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Format, col
from optrace.read.columns.values import read_roles
from optrace.read.formats.hooks import holds
from optrace.read.keys import codes
from optrace.read.ledger import Ledger, Origin
from optrace.read.patterns import extract, matches
from optrace.read.rows import Rows
from optrace.read.sources.text import Text
from optrace.read.tables.columnar import TableRecords
from optrace.read.tables.delimited import headerless
from optrace.read.tables.json_values import too_deep
from optrace.read.times.cells import Cells
from optrace.runtime.arrow import as_array, as_text, from_texts
from optrace.units import UNITS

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
_ROUNDING = UNITS["ms"]
_FORBIDDEN = re.compile(rb"&#(?:x0*1?[0-9a-fA-F]|0*[12]?[0-9]|0*3[01]);")


def _xml_records(text: Text) -> Records:
    """One row for each child of the root. The samples nested in those are no jobs."""
    parser, ledger = expat.ParserCreate("utf-8"), Ledger()
    samples: list[list[str | None]] = []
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
                samples.append([attributes.get(key) for key in _ATTRIBUTES])

    def closes(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse_entity(name: str, *_: object) -> None:
        raise ReadError(
            f"{text.name}, line {parser.CurrentLineNumber}: the XML declares an entity, and "
            "entities are not expanded. JMeter writes none; remove the DOCTYPE."
        )

    parser.StartElementHandler, parser.EndElementHandler = opens, closes
    parser.EntityDeclHandler = refuse_entity
    fed = 0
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
    except expat.ExpatError as fault:
        raise ReadError(
            f"{text.name}, line {fault.lineno}: the XML is damaged "
            f"({expat.ErrorString(fault.code)}). Copy it again, or save the results as CSV."
        ) from None
    if depth:
        ledger.note("The XML stops before its closing tag, as when a test is still running.")
    ledger.rows = len(lines) + len(nested)
    ledger.ignore("sub-samples", np.array(nested, np.int64))
    names = enumerate(_ATTRIBUTES.values())
    table = pa.table({name: from_texts([sample[i] for sample in samples]) for i, name in names})
    return TableRecords(
        Origin(text.name), "xml", "JMeter XML", table, places=np.array(lines), ledger=ledger
    )


def _find_jobs(fmt: Format, rows: Rows, options: Options) -> tuple[Format, Rows]:
    """Leave out summaries and sub-samples, and work out which end timeStamp marks."""
    if not {"label", "threadName"} & rows.columns.keys():
        return fmt, rows
    rows.require_whole_log("JMeter's samples are told from its summaries by comparing rows")
    usual = replace(fmt, times=_JMETER.times)
    by_role, _ = read_roles(usual, replace(rows, ledger=Ledger()), options, [])
    stamps, lengths = (by_role[role].times.values for role in ("arrival", "response"))
    timed = (stamps != ABSENT) & (lengths != ABSENT)
    stamps, lengths = stamps * timed, lengths * timed
    threads = np.zeros(len(rows), np.int64)
    if "threadName" in rows.columns:
        threads = codes(rows.columns["threadName"]) * (int(rows.files.max()) + 1) + rows.files
    summaries = nested = np.zeros(len(rows), bool)
    if "responseMessage" in rows.columns:
        marked = matches(
            as_text(rows.columns["responseMessage"]), "^Number of samples in transaction"
        )
        spans = lengths + _idle_times(rows)
        summaries = marked & _span_a_sample(threads, stamps, spans, timed & ~marked)
    if "label" in rows.columns and fmt.name != "jmeter-xml":
        labels, own = as_text(rows.columns["label"]), lengths * ~summaries
        nested = _sub_samples(labels, stamps, own)
        if "threadName" in rows.columns:
            nested |= _sub_samples_by_url(holds(rows, "label", "^https?://"), threads, stamps, own)
        nested &= timed & ~summaries
    timed &= ~(summaries | nested)
    rows = rows.ignoring(summaries, "transaction summaries").ignoring(
        nested[~summaries], "sub-samples"
    )
    if options.arrival is not None or options.completion is not None:
        return fmt, rows

    # JMeter can stamp either end and does not record which. One thread's samples cannot overlap.
    as_start, as_end = (
        _overlaps(threads[timed], stamps[timed] - shift, lengths[timed])
        for shift in (0, lengths[timed])
    )
    decided = "threadName" in rows.columns and abs(as_end - as_start) > 0.2 * max(as_end, as_start)
    at_end = decided and as_end < as_start
    end, other = ("end", "--arrival") if at_end else ("start", "--completion")
    reason = (
        f"read that way {min(as_start, as_end):,} samples overlap others of their thread, "
        f"against {max(as_start, as_end):,}"
        if decided
        else "that is JMeter's default, and the threads show nothing else"
    )
    rows.ledger.note(f"timeStamp was taken as the {end}: {reason}. If not, add {other} timeStamp.")
    times = {("completion" if at_end and r == "arrival" else r): f for r, f in fmt.times.items()}
    return replace(fmt, times=times), rows


def _idle_times(rows: Rows) -> Ints:
    """The think time that a transaction which excludes timers leaves out of `elapsed`."""
    if "IdleTime" not in rows.columns:
        return np.zeros(len(rows), np.int64)
    idle = Cells("IdleTime", rows.columns["IdleTime"]).numbers("point").nanoseconds(UNITS["ms"])
    return np.maximum(idle, 0)


def _span_a_sample(threads: Ints, stamps: Ints, lengths: Ints, samples: Mask) -> Mask:
    """Which rows have a sample of their thread in reach. A transaction without one is the job."""
    keys = (threads << 43) + stamps // _ROUNDING
    own, reach = np.sort(keys[samples]), lengths // _ROUNDING + 1
    found: Mask = own.searchsorted(keys + reach, "right") > own.searchsorted(keys - reach)
    return found


def _sub_samples(labels: Column, stamps: Ints, lengths: Ints) -> Mask:
    """Rows labelled "page-0" that lie within the last "page" before them."""
    size = len(labels)
    parents = extract(labels, r"^(?P<v>.*)-\d+$")
    if parents.null_count == size:
        return np.zeros(size, bool)
    names = codes(pa.chunked_array([as_array(labels), as_array(parents)]))
    keys = np.sort(names[:size] * size + np.arange(size))
    found = keys[np.maximum(keys.searchsorted(names[size:] * size + np.arange(size)) - 1, 0)]
    parent = found % size
    named = (found // size == names[size:]) & (parent < np.arange(size)) & matches(parents, ".")
    lead, spare = stamps - stamps[parent], lengths[parent] - lengths
    nested: Mask = named & (np.abs(lead) <= spare + _ROUNDING) & (lengths[parent] > 0)
    return nested


def _sub_samples_by_url(is_url: Mask, threads: Ints, stamps: Ints, lengths: Ints) -> Mask:
    """Rows labelled by a URL that lie within a parent of their thread.

    A parent is followed by a shorter sample that starts with it: the page, or the first redirect.
    """
    nested = np.zeros(len(is_url), bool)
    if not is_url.any():
        return nested
    order = np.argsort(threads, kind="stable")
    is_url, lengths = is_url[order], lengths[order] // _ROUNDING
    stamps = (threads[order] << 43) + stamps[order] // _ROUNDING
    for starts in (stamps, stamps - lengths):  # either end may be stamped
        ends = starts + lengths
        parents = (np.diff(starts) == 0) & (np.diff(lengths) <= 0) & (lengths[1:] > 0) & is_url[1:]
        reach = np.maximum.accumulate(np.where(parents, ends[:-1], -1))
        nested[order[1:]] |= is_url[1:] & (starts[1:] < reach) & (ends[1:] <= reach + 1)
    return nested


def _overlaps(threads: Ints, starts: Ints, lengths: Ints) -> int:
    order = np.lexsort((starts, threads))
    threads, starts, ends = threads[order], starts[order], (starts + lengths)[order]
    return int(((threads[1:] == threads[:-1]) & (starts[1:] < ends[:-1] - _ROUNDING)).sum())


_JMETER = Format(
    name="jmeter-csv",
    title="JMeter results",
    stamp="start or end",
    kinds=("csv", "tsv", "xlsx", "ods", "xls", "dataframe", "parquet"),
    columns=("timeStamp", "elapsed"),
    confirm=lambda records: not {"label", "threadName", "responseCode"}.isdisjoint(records.names),
    times={"arrival": col("timeStamp"), "response": col("elapsed", unit="ms")},
    labels={
        "label": col("label"),
        "status": col("responseCode"),
        "success": col("success"),
        "thread": col("threadName"),
    },
    refine=_find_jobs,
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
