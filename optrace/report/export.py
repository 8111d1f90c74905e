"""Writes a table as CSV or Parquet."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from optrace.analysis import views
from optrace.analysis.result import SCHEMA, Analysis
from optrace.arrays import Column
from optrace.errors import OptionError
from optrace.runtime.arrow import as_text, from_texts, text_scalar
from optrace.wording import printable

Writer = Callable[[Iterable[pa.Table], IO[bytes]], None]
"""Writes a table that comes in one or more chunks."""

_FORMULA = r"^(?:\s*[=+@\-＝＋＠－]|[\t\r\n])"
_NUMBER = r"^[+-]?[0-9]+(?:\.[0-9]+)?$"
_CONTROL = r"[\x00-\x08\x0b-\x1f\x7f-\x9f]"


def write_table(result: Analysis, name: str, write: Writer, file: IO[bytes]) -> int:
    """Write one of the result's tables, and return its number of rows."""
    about, rows = {"optrace.schema": str(SCHEMA), "optrace.table": name}, []

    def with_metadata(chunk: pa.Table) -> pa.Table:
        rows.append(int(chunk.num_rows))
        return chunk.replace_schema_metadata(about)

    write(map(with_metadata, views.table_chunks(result, name)), file)
    return sum(rows)


def writer_for(path: str) -> Writer:
    ending = re.search(r"\.(csv|tsv|csv\.gz|parquet|pq)$", path.lower())
    if ending is None and path != "-" and not path.startswith("/dev/"):
        raise OptionError(
            f"{printable(path)}: the name does not say what to write. "
            "End it in .csv, .csv.gz, .tsv or .parquet, or give - for CSV on standard output."
        )
    kind = ending[1] if ending else "csv"
    if kind in ("parquet", "pq"):
        return _write_parquet
    return (
        _write_gzip
        if kind == "csv.gz"
        else partial(_write_delimited, "\t" if kind == "tsv" else ",")
    )


def _write_parquet(tables: Iterable[pa.Table], file: IO[bytes]) -> None:
    import pyarrow.parquet as pq

    rest = iter(tables)
    first = next(rest)
    texts = [field.name for field in first.schema if field.type == pa.string()]
    with pq.ParquetWriter(file, first.schema, use_dictionary=texts) as writer:
        for table in chain([first], rest):
            writer.write_table(table)


def _write_gzip(tables: Iterable[pa.Table], file: IO[bytes]) -> None:
    import gzip

    with gzip.GzipFile("", "wb", 6, file, mtime=0) as compressed:
        _write_delimited(",", tables, compressed)


def _write_delimited(delimiter: str, tables: Iterable[pa.Table], file: Any) -> None:
    for index, table in enumerate(tables):
        names = _harmless_text(from_texts(table.column_names)).to_pylist()
        if index == 0:
            plain = (
                n if re.fullmatch(r"\w+", n) else '"' + n.replace('"', '""') + '"' for n in names
            )
            file.write((delimiter.join(plain) + "\n").encode())
        cells = pa.table([_for_csv(column) for column in table.columns], names=names)
        csv.write_csv(cells, file, csv.WriteOptions(include_header=False, delimiter=delimiter))


def _for_csv(column: Column) -> Column:
    kind = column.type
    if kind == pa.timestamp("ns", "UTC"):  # as seconds, with every digit
        digits = column.cast(pa.int64()).cast(pa.decimal128(19, 0))
        return pa.chunked_array(
            [c.view(pa.decimal128(19, 9)) for c in digits.chunks], pa.decimal128(19, 9)
        )
    if pa.types.is_primitive(kind) or pa.types.is_decimal(kind):
        return column
    return _harmless_text(as_text(column))


def _harmless_text(texts: Column) -> Column:
    """Text that a spreadsheet will not run as a formula, nor a terminal as a command."""
    texts = pc.replace_substring_regex(texts, _CONTROL, "\ufffd")
    formula = pc.and_not(*(pc.match_substring_regex(texts, p) for p in (_FORMULA, _NUMBER)))
    marked = pc.binary_join_element_wise(text_scalar("'"), texts, text_scalar(""))
    return pc.if_else(formula, marked, texts)
