"""IIS and other W3C extended logs. A #Fields line may change the columns anywhere."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Column
from optrace.options import Options
from optrace.read.columns.records import Records, RowChunk
from optrace.read.columns.spec import Format, col
from optrace.read.ledger import Ledger, Origin
from optrace.read.patterns import PREFIX, matches
from optrace.read.rows import NoJobsError, Rows, concat_rows
from optrace.read.sources.ranges import FileRange
from optrace.read.sources.text import Text, TextChunk, to_bytes
from optrace.runtime.arrow import to_numpy
from optrace.trace import SkipCause

_FIELDS = rf"^\x{{feff}}?{PREFIX}?#Fields:"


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


def _adapt(fmt: Format, records: Records, _: Options) -> Format:
    if not {"time", "time-taken"} <= set(records.names):
        raise NoJobsError(
            f"{records.origin.name}: this W3C log has no time-taken field, so it does not say how "
            "long requests stayed.\nTick Date, Time and Time Taken under Logging > Select Fields "
            "in IIS Manager, or run:\nappcmd set config -section:sites "
            '-siteDefaults.logFile.logExtFileFlags:"Date,Time,Method,UriStem,HttpStatus,TimeTaken"'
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


FORMATS = (
    Format(
        name="iis",
        title="an IIS log",
        stamp="end",
        signature=_FIELDS,
        records=_W3CRecords,
        adapt=_adapt,
        times={},
        labels={
            "status": col("sc-status"),
            "method": col("cs-method"),
            "path": col("cs-uri-stem"),
            "site": col("s-sitename"),
        },
        finer_stamps="IIS cannot log finer stamps; use the log of a proxy in front of it.",
    ),
)
