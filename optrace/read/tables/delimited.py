"""CSV and its relatives. Arrow splits the fields; a row with the wrong number is never read."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from optrace.arrays import Ints
from optrace.errors import ReadError
from optrace.read import limits
from optrace.read.columns.names import distinct
from optrace.read.columns.records import SAMPLE_ROWS, Records, RowChunk
from optrace.read.ledger import Ledger
from optrace.read.patterns import literal, matches
from optrace.read.rows import EmptyError, Rows
from optrace.read.sources.decoding import as_utf8
from optrace.read.sources.ranges import FileRange
from optrace.read.sources.text import Text, TextChunk, to_bytes
from optrace.read.tables.dialect import DELIMITERS, Dialect
from optrace.read.tables.non_data import NonData
from optrace.read.tables.plain_numbers import plain_numbers
from optrace.read.tables.quotes import one_row_per_record
from optrace.read.tables.text_records import TextRecords
from optrace.runtime.arrow import from_texts, to_numpy
from optrace.trace import SkipCause
from optrace.wording import count


class DelimitedRecords(TextRecords):
    """A table with a delimiter between its cells."""

    def __init__(self, text: Text, dialect: Dialect) -> None:
        if len(dialect.names) > limits.COLUMNS:
            raise ReadError(
                f"{text.name}: more than {limits.COLUMNS:,} columns. Check that it is a table."
            )
        super().__init__(text)
        self.dialect = dialect
        self.names = distinct(dialect.names)
        self.units = {self.names[i]: u for i, u in dialect.units.items() if i < len(self.names)}
        self.semicolons = dialect.delimiter == ";"
        self.kind = "tsv" if dialect.delimiter == "\t" and not dialect.rewrite else "csv"
        separator = "space" if dialect.rewrite else DELIMITERS[dialect.delimiter]
        self.title = "CSV" if separator == "comma" else f"a table with {separator}s"
        self._head = dialect.rewrite(text.head) if dialect.rewrite else text.head
        self._above = self._head[: dialect.first_row].to_pylist()
        self._aligned = False

    @property
    def quoted(self) -> bool:
        return self.dialect.quoted

    @cached_property
    def _non_data(self) -> NonData:
        return NonData(self.text.name, self.dialect, self._head)

    @cached_property
    def _sample(self) -> Rows:
        return self.parse(TextChunk(to_bytes(self._head), 1, self.text.is_all_in_head), self.names)

    def opening_rows(self, wanted: Sequence[str]) -> Rows:
        rows = self.parse(TextChunk(to_bytes(self._head), 1), wanted)
        return self._not_empty(rows) if len(self._head) < SAMPLE_ROWS else rows

    def read(self, wanted: Sequence[str]) -> Rows:
        self._align()
        return self._not_empty(super().read(wanted))

    def chunks(
        self, wanted: Sequence[str], file_range: FileRange | None, number_columns: Collection[str]
    ) -> Iterator[Callable[[], RowChunk]]:
        self._align()
        return super().chunks(wanted, file_range, number_columns)

    def _align(self) -> None:
        if self.dialect.rewrite and not self._aligned:
            self.text.rewrite_lines(self.dialect.rewrite)
        self._aligned = True

    def _not_empty(self, rows: Rows) -> Rows:
        if not rows.ledger.rows:
            raise EmptyError(
                f"{self.text.name}: there is a header but no rows. Give a file with some jobs."
            )
        return rows

    def parse_fast(
        self,
        raw: bytes,
        first_line: int,
        wanted: Sequence[str],
        number_columns: Collection[str],
    ) -> RowChunk | None:
        plain, others = (
            [n for n in wanted if (n in number_columns) == kind] for kind in (True, False)
        )
        if not plain or first_line <= self.dialect.first_row or self._non_data.has_subtotals:
            return None
        fields = [self.names.index(name) for name in plain]
        found = plain_numbers(raw, self.dialect.delimiter, self.quoted, len(self.names), fields)
        if found is None:
            return None
        leading = (
            np.frombuffer(raw, np.uint8)[found.starts[:-1]] if self._non_data.numbered else None
        )
        if leading is not None and ((leading < ord("0")) | (leading > ord("9"))).any():
            return None  # perhaps a row of totals
        columns, size = dict(zip(plain, found.columns, strict=True)), len(found.starts) - 1
        if others:
            table = self._fields(raw, others) if raw.isascii() else None
            if table is None or table.num_rows != size:
                return None
            columns |= {name: table[name] for name in others}

        def raw_rows(places: Ints) -> Rows:
            lines = np.union1d(places - first_line, found.finest)
            bounds = zip(
                found.starts[lines].tolist(), found.starts[lines + 1].tolist(), strict=True
            )
            table = self._fields(as_utf8(b"".join(raw[a:b] for a, b in bounds), "utf-8"), wanted)
            assert table is not None
            return Rows({name: table[name] for name in wanted}, lines + first_line, Ledger())

        rows = Rows(columns, range(first_line, first_line + size), Ledger(size))
        return RowChunk(rows, first_line=first_line, line_count=size, raw_rows=raw_rows)

    def parse(self, chunk: TextChunk, wanted: Sequence[str]) -> Rows:
        rows = chunk.rows()
        untouched = rows.columns["line"]
        if chunk.first_line <= self.dialect.first_row:
            rows = rows.keep(rows.places > self.dialect.first_row)
            rows.ledger.rows = len(rows)
            if title := sum(bool(line.strip()) for line in self._above[: self.dialect.header]):
                rows.ledger.note(f"{count(title, 'line')} above the table did not count as rows.")
        if self.dialect.quoted and b'"' in chunk.data:
            d, lines = self.dialect.delimiter, rows.columns["line"]
            if f'{d} "' in "".join(self._head[: self.dialect.first_row + 3].to_pylist()):
                rows = rows.adding(line=pc.replace_substring(lines, f'{d} "', f'{d}"'))
            rows = one_row_per_record(rows, d, len(self.names))
        rows = self._non_data.removed(rows, chunk.last)
        same = rows.columns["line"] is untouched
        table = self._fields(chunk.data if same else to_bytes(rows.columns["line"]), wanted)
        if table is None or table.num_rows != len(rows):
            rows = self._well_formed(rows)
            table = self._fields(to_bytes(rows.columns["line"]), wanted)
        if table is None or table.num_rows != len(rows):
            raise ReadError(
                f"{self.text.name}, from line {chunk.first_line}: the quotes do not pair up. "
                "Export the table again."
            )
        return replace(rows, columns={name: table[name] for name in wanted})

    def _fields(self, data: bytes, wanted: Sequence[str]) -> pa.Table | None:
        if not data:
            return pa.table({name: from_texts([]) for name in wanted})
        try:
            return csv.read_csv(
                pa.py_buffer(data),
                csv.ReadOptions(
                    column_names=self.names, use_threads=False, block_size=len(data) + 1
                ),
                csv.ParseOptions(
                    delimiter=self.dialect.delimiter,
                    quote_char='"' if self.dialect.quoted else False,
                ),
                csv.ConvertOptions(
                    check_utf8=False,
                    include_columns=wanted,
                    column_types=dict.fromkeys(wanted, pa.string()),
                ),
            )
        except pa.ArrowInvalid:
            return None

    def _well_formed(self, rows: Rows) -> Rows:
        lines, d = rows.columns["line"], self.dialect.delimiter
        if self.dialect.quoted:
            lines = pc.replace_substring_regex(lines, f'(^|{literal(d)})"(?:[^"]|"")*"', r"\1")
        fields = to_numpy(pc.count_substring(lines, d)) + 1
        comments = (fields != len(self.names)) & matches(lines, "^(#|//)")
        rows, fields = rows.ignoring(comments, "comments"), fields[~comments]
        few, many = fields < len(self.names), fields > len(self.names)
        rows = rows.skipping(few, "too few fields", rows.columns["line"], SkipCause.FIELD_COUNT)
        return rows.skipping(
            many[~few], "too many fields", rows.columns["line"], SkipCause.FIELD_COUNT
        )


def headerless(names: Sequence[str]) -> Callable[[Text], Records]:
    """Read CSV with no header, whose first columns are `names`. More may follow them."""

    def records(text: Text) -> Records:
        lines = "\n".join(text.head[:200].to_pylist())
        unquoted = re.sub(r'"[^"]*"', "", lines).split("\n")
        width = Counter(line.count(",") + 1 for line in unquoted if line).most_common(1)[0][0]
        return DelimitedRecords(text, Dialect(",", [*names, *[""] * width][:width], 0))

    return records
