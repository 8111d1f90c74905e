"""IIS, CloudFront and other W3C extended logs. A #Fields line may change the columns anywhere."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Column
from optrace.options import Options
from optrace.read.columns.outcomes import USUAL_OUTCOMES, Outcome, Outcomes
from optrace.read.columns.records import Records, RowChunk
from optrace.read.columns.spec import Field, Format, col
from optrace.read.formats.hooks import JSON_KINDS, TABLE_KINDS
from optrace.read.ledger import Ledger, Origin
from optrace.read.patterns import PREFIX, matches
from optrace.read.rows import NoJobsError, Rows, concat_rows
from optrace.read.sources.ranges import FileRange
from optrace.read.sources.text import Text, TextChunk, to_bytes
from optrace.runtime.arrow import to_numpy
from optrace.trace import SkipCause

_FIELDS = rf"^\x{{feff}}?{PREFIX}?#Fields:"
_IIS_FLAGS = {
    "date": "Date",
    "time": "Time",
    "c-ip": "ClientIP",
    "cs-username": "UserName",
    "s-sitename": "SiteName",
    "s-computername": "ComputerName",
    "s-ip": "ServerIP",
    "s-port": "ServerPort",
    "cs-method": "Method",
    "cs-uri-stem": "UriStem",
    "cs-uri-query": "UriQuery",
    "sc-status": "HttpStatus",
    "sc-substatus": "HttpSubStatus",
    "sc-win32-status": "Win32Status",
    "sc-bytes": "BytesSent",
    "cs-bytes": "BytesRecv",
    "cs-version": "ProtocolVersion",
    "cs-host": "Host",
    "cs(User-Agent)": "UserAgent",
    "cs(Cookie)": "Cookie",
    "cs(Referer)": "Referer",
    "time-taken": "TimeTaken",
}


class _W3CRecords(Records):
    kind, title = "w3c", "a W3C log"
    text: Text

    def __init__(self, text: Text) -> None:
        self.text, self.origin = text, Origin(text.name)
        if matches(text.head, f"^{PREFIX}#Fields:").any():
            text.rewrite_lines(lambda lines: pc.replace_substring_regex(lines, f"^{PREFIX}", ""))
        headers = text.head.filter(pc.match_substring_regex(text.head, _FIELDS)).to_pylist()
        self.names = list(dict.fromkeys(name for line in headers for name in line.split()[1:]))

    @cached_property
    def _sample(self) -> Rows:
        return self.opening_rows(self.names)

    def sample(self, name: str) -> Column:
        return self._sample.columns[name]

    def opening_rows(self, wanted: Sequence[str]) -> Rows:
        return _parse(TextChunk(to_bytes(self.text.head), 1), [], wanted)

    def read(self, wanted: Sequence[str]) -> Rows:
        return concat_rows([read().rows for read in self.chunks(wanted, None, ())], wanted)

    def chunks(
        self, wanted: Sequence[str], file_range: FileRange | None, number_columns: Collection[str]
    ) -> Iterator[Callable[[], RowChunk]]:
        fields: list[str] = []
        for chunk, size in self.text.sized_chunks():
            rows = _parse(chunk, fields, wanted)
            yield partial(RowChunk, rows, size, chunk.first_line, unterminated=chunk.unterminated)


def _parse(chunk: TextChunk, fields: list[str], wanted: Sequence[str]) -> Rows:
    """Parse a chunk. `fields` holds the #Fields in force before it, and is updated in place."""
    rows = chunk.rows()
    lines = rows.columns["line"]
    directives = matches(lines, r"^\x{feff}?#")
    rows.ledger.ignore("header lines", rows.places[directives])
    parsed, start = [Rows({}, rows.places[:0], rows.ledger)], 0
    for end in [*np.flatnonzero(matches(lines, _FIELDS)).tolist(), len(rows)]:
        declared = lines[end].as_py().split()[1:] if end < len(rows) else None
        if declared != fields:
            section = Rows({"line": lines[start:end]}, rows.places[start:end], Ledger())
            parsed.append(_split(section.keep(~directives[start:end]), fields, wanted))
            start, fields[:] = end, declared or fields
    return concat_rows(parsed, wanted)


def _split(rows: Rows, fields: list[str], wanted: Sequence[str]) -> Rows:
    rows = rows.adding(
        cells=pc.ascii_split_whitespace(pc.ascii_trim_whitespace(rows.columns["line"]))
    )
    wrong = to_numpy(pc.list_value_length(rows.columns["cells"])) != len(fields)
    rows = rows.skipping(
        wrong, "not the fields that #Fields lists", rows.columns["line"], SkipCause.FIELD_COUNT
    )
    cells = rows.columns["cells"]
    columns = {
        name: pc.list_slice(cells, fields.index(name), fields.index(name) + 1).flatten()
        if name in fields
        else pa.nulls(len(rows), pa.string())
        for name in wanted
    }
    return replace(rows, columns=columns)


def _adapt_iis(fmt: Format, records: Records, options: Options) -> Format:
    if _is_cloudfront(records):
        return _adapt_cloudfront(_CLOUDFRONT, records, options)
    if not {"time", "time-taken"} <= set(records.names):
        # The list replaces the logged fields, so it must keep those that are there.
        wanted = {"date", "time", "time-taken", *records.names}
        flags = ",".join(flag for name, flag in _IIS_FLAGS.items() if name in wanted)
        raise NoJobsError(
            f"{records.origin.name}: this W3C log has no time-taken field, so it does not say how "
            "long requests stayed.\nTick Date, Time and Time Taken under Logging > Select Fields "
            "in IIS Manager, or run:\n"
            r"%windir%\system32\inetsrv\appcmd set config -section:system.applicationHost/sites "
            f'/siteDefaults.logFile.logExtFileFlags:"{flags}" /commit:apphost'
        )
    stamp = col("time", zone="UTC", date="date" if "date" in records.names else None)
    # Other programs write the same format with seconds.
    assert records.text
    microsoft = matches(records.text.head, "#Software: Microsoft").any() or (
        not matches(records.text.head, "#Software:").any()
        and not matches(records.sample("time-taken"), r"\.").any()
    )
    response = col("time-taken", unit="ms" if microsoft else None)
    return replace(fmt, times={"completion": stamp, "response": response})


def _either_way(name: str) -> Field:
    """A field of CloudFront. Its Parquet files and Athena write _ in place of -."""
    return col(name, name.replace("-", "_"))


def _is_cloudfront(records: Records) -> bool:
    if any(re.match("x[-_]edge[-_]", name) for name in records.names):
        return records.kind == "w3c" or bool(_either_way("time-taken").among(records.names))
    return {"timestamp(ms)", "time-taken"} <= set(records.names)


def _adapt_cloudfront(fmt: Format, records: Records, _: Options) -> Format:
    date = "date" if "date" in records.names else None
    stamps = (
        col("timestamp(ms)", "timestamp_ms"),
        col("time", zone="UTC", date=date),
        col("timestamp"),
    )
    stamp = next(filter(None, (field.among(records.names) for field in stamps)), None)
    response = replace(_either_way("time-taken"), unit="s").among(records.names)
    if not (stamp and response):
        raise NoJobsError(
            f"{records.origin.name}: this CloudFront log does not say how long requests stayed.\n"
            "Choose the fields timestamp(ms) and time-taken in the distribution's logging settings."
        )
    return replace(fmt, times={"completion": stamp, "response": response})


_CLOUDFRONT = Format(
    name="cloudfront",
    title="a CloudFront log",
    stamp="end",
    signature=rf"{_FIELDS}.*\sx-edge-",
    records=_W3CRecords,
    kinds=(*TABLE_KINDS, *JSON_KINDS),
    confirm=_is_cloudfront,
    adapt=_adapt_cloudfront,
    times={},
    labels={
        "status": _either_way("sc-status"),
        "method": _either_way("cs-method"),
        "path": _either_way("cs-uri-stem"),
        "client": _either_way("c-ip"),
        "host": _either_way("x-host-header"),
        "edge": _either_way("x-edge-location"),
        "result": _either_way("x-edge-result-type"),
    },
    # 000: the viewer closed the connection before any answer.
    outcomes=Outcomes(
        abandoned=(Outcome("status", "^0+$"),),
        refused=(Outcome("result", "^(Limit|Capacity)Exceeded$"), *USUAL_OUTCOMES.refused),
    ),
    finer_stamps="For finer stamps, use standard logging (v2) and add the field:\ntimestamp(ms)",
)

FORMATS = (
    _CLOUDFRONT,
    Format(
        name="iis",
        title="an IIS log",
        stamp="end",
        signature=_FIELDS,
        records=_W3CRecords,
        adapt=_adapt_iis,
        times={},
        labels={
            "status": col("sc-status"),
            "method": col("cs-method"),
            "path": col("cs-uri-stem"),
            "site": col("s-sitename"),
            "client": col("c-ip"),
            "user": col("cs-username"),
            "server": col("s-computername", "s-ip"),
            "win32_status": col("sc-win32-status"),
        },
        # Windows' codes for a connection that the client dropped.
        outcomes=USUAL_OUTCOMES._replace(abandoned=(Outcome("win32_status", "^(64|995|1236)$"),)),
        finer_stamps="IIS cannot log finer stamps; use the log of a proxy in front of it.",
    ),
)
