"""CSV and its relatives. Arrow splits the fields; a row with the wrong number is never read."""

import math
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
from optrace.read.tables.dialect import DELIMITERS, RULER, Dialect, split
from optrace.read.tables.plain_numbers import plain_numbers
from optrace.read.tables.text_records import TextRecords
from optrace.runtime.arrow import from_numpy, from_texts, to_numpy
from optrace.trace import SkipCause
from optrace.wording import count

_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|average|avg|mean|median|max(imum)?|min(imum)?|std|stdev|count"
    r"|summe|gesamt|mittelwert|totaal|totale|moyenne)\b.{0,24}",
    re.IGNORECASE,
)
_FOOTER_ROWS = 8
_MOST_LINES_IN_A_CELL = 1000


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
    def _sample(self) -> Rows:
        return self.parse(TextChunk(to_bytes(self._head), 1), self.names)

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
        raw: memoryview,
        first_line: int,
        wanted: Sequence[str],
        number_columns: Collection[str],
    ) -> RowChunk | None:
        plain, others = (
            [n for n in wanted if (n in number_columns) == kind] for kind in (True, False)
        )
        if not plain or first_line <= self.dialect.first_row:
            return None
        fields = [self.names.index(name) for name in plain]
        found = plain_numbers(raw, self.dialect.delimiter, self.quoted, len(self.names), fields)
        if found is None:
            return None
        columns, size = dict(zip(plain, found.columns, strict=True)), len(found.starts) - 1
        if others:
            data = bytes(raw)
            table = self._fields(data, others) if data.isascii() else None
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
        untouched = len(rows)
        if chunk.first_line <= self.dialect.first_row:
            rows = rows.keep(rows.places > self.dialect.first_row)
            rows.ledger.rows = len(rows)
            if title := sum(bool(line.strip()) for line in self._above[: self.dialect.header]):
                rows.ledger.note(f"{count(title, 'line')} above the table did not count as rows.")
        if self.dialect.quoted and b'"' in chunk.data:
            rows = self._join_quoted_lines(rows)
        rows = self._without_non_data(rows, chunk.last)
        same = len(rows) == untouched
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

    def _without_non_data(self, rows: Rows, last: bool) -> Rows:
        """Leave out what surrounds the data: rulers, empty rows, repeated headers, totals."""
        d = literal(self.dialect.delimiter)
        kinds = {"empty rows and rulers": rf'[\s"{d}]*|{RULER}|```\w*|\(\d+ rows?\)'}
        if headers := [
            literal(line.strip()) for line in self._above if 0 < len(line.strip()) < 9000
        ]:
            kinds["repeated headers"] = rf"\x{{feff}}?\s*(?:{'|'.join(headers)})\s*"
        names = [literal(name) for name in self.dialect.names[:100] if 0 < len(name) < 100]
        title = f' *"?(?i:{"|".join(names)})"? *'
        any_header = rf"\x{{feff}}?{title}(?:{d}{title})+{d}?" if len(names) > 1 else None
        anything = "|".join([*kinds.values(), *([any_header] if any_header else [])])
        if matches(rows.columns["line"], f"^(?:{anything})$").any():
            for reason, pattern in kinds.items():
                rows = rows.ignoring(matches(rows.columns["line"], f"^(?:{pattern})$"), reason)
            if any_header:
                rows = self._without_other_headers(rows, f"^{any_header}$")
        return self._without_totals(rows) if last and self.dialect.header is not None else rows

    def _without_other_headers(self, rows: Rows, pattern: str) -> Rows:
        found = matches(rows.columns["line"], pattern)
        mine = [name.lower() for name in self.dialect.names if name]
        for row in np.flatnonzero(found)[:1000].tolist():
            line = rows.columns["line"][row].as_py().lstrip("\ufeff").lower()
            if [name for name in split(line, self.dialect.delimiter) if name] != mine:
                raise ReadError(
                    f"{self.text.name}, line {rows.places[row]}: a new header puts the columns in "
                    "another order.\nSplit the file there, and name both parts."
                )
        return rows.ignoring(found, "repeated headers")

    def _without_totals(self, rows: Rows) -> Rows:
        lines = rows.columns["line"][-200:].to_pylist()
        footer = _footer_rows([split(line[:500], self.dialect.delimiter) for line in lines])
        return (
            rows.ignoring(np.arange(len(rows)) >= len(rows) - footer, "totals") if footer else rows
        )

    @cached_property
    def _field(self) -> str:
        d = literal(self.dialect.delimiter)
        return f'(?:"(?:[^"]|"")*"(?:[^"{d}][^{d}]*)?|[^"{d}][^{d}]*|)'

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

    def _join_quoted_lines(self, rows: Rows) -> Rows:
        """Make one row of the lines that a quoted cell spans. A stray quote costs only its line."""
        lines, d = rows.columns["line"], self.dialect.delimiter
        if f'{d} "' in "".join(self._head[: self.dialect.first_row + 3].to_pylist()):
            lines = pc.replace_substring(lines, f'{d} "', f'{d}"')
        unclosed = ~matches(lines, f"^{self._field}(?:{literal(d)}{self._field})*$")
        if not unclosed.any():
            return rows.adding(line=lines)
        odd = np.flatnonzero(to_numpy(pc.count_substring(lines, '"')) % 2)
        strict = f'(?:"(?:[^"]|"")*+"|[^"\n{re.escape(d)}]*+)'
        record = re.compile(f"{strict}(?:{re.escape(d)}{strict}){{{len(self.names) - 1}}}")
        opens, inner, texts = np.zeros(len(rows), bool), np.zeros(len(rows), bool), []
        for first, last in zip(odd[:-1].tolist(), odd[1:].tolist(), strict=True):
            if unclosed[first] and not inner[first] and last - first < _MOST_LINES_IN_A_CELL:
                spanned = lines[first : last + 1].to_pylist()
                if record.fullmatch("\n".join(spanned)):
                    opens[first], inner[first + 1 : last + 1] = True, True
                    texts.append(" ".join(spanned))
        rows = rows.adding(line=pc.replace_with_mask(lines, from_numpy(opens), from_texts(texts)))
        rows.ledger.rows -= int(inner.sum())
        rows = rows.keep(~inner)
        stray = (unclosed & ~opens)[~inner]
        return rows.skipping(
            stray, "a quote that is never closed", rows.columns["line"], SkipCause.FIELD_COUNT
        )


def _footer_rows(rows: list[list[str]]) -> int:
    """How many of these last rows are totals and other statistics."""
    labels = [next(filter(None, cells), "") for cells in rows]
    for first in range(max(len(rows) - _FOOTER_ROWS, 0), len(rows)):
        above, footer = labels[:first], labels[first:]
        # Below numbered or dated rows any word starts no job; among names, only these words do.
        numbered = above and all(label[:1].isdigit() for label in above)
        known = [bool(_TOTAL.fullmatch(label)) for label in footer]
        wordy = numbered and known[0] and not any(label[:1].isdigit() for label in footer)
        # "sum" further up as well is the name of a kind of job.
        sums = any(not label.lower().startswith(("max", "min")) for label in footer)
        if (wordy or (all(known) and sums)) and set(above).isdisjoint(footer):
            return len(footer)
    unlabelled = len(rows) > 2 and not rows[-1][0] and all(cells[0] for cells in rows[:-1])
    return int(unlabelled and _adds_up(rows))


def _adds_up(rows: list[list[str]]) -> bool:
    try:
        columns = [
            [float(cells[i] or 0) for cells in rows] for i, cell in enumerate(rows[-1]) if cell
        ]
    except (ValueError, IndexError):
        return False
    return all(math.isclose(sum(column[:-1]), column[-1], rel_tol=1e-6) for column in columns)


def headerless(names: Sequence[str]) -> Callable[[Text], Records]:
    """Read CSV with no header, whose first columns are `names`. More may follow them."""

    def records(text: Text) -> Records:
        lines = "\n".join(text.head[:200].to_pylist())
        unquoted = re.sub(r'"[^"]*"', "", lines).split("\n")
        width = Counter(line.count(",") + 1 for line in unquoted if line).most_common(1)[0][0]
        return DelimitedRecords(text, Dialect(",", [*names, *[""] * width][:width], 0))

    return records
