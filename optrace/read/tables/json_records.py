"""JSON Lines, and JSON documents that hold a list of records."""

import io
import json
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Column
from optrace.read import limits
from optrace.read.columns.records import SAMPLE_ROWS, Records
from optrace.read.ledger import Ledger, Origin
from optrace.read.patterns import PREFIX, QUOTED, matches
from optrace.read.rows import EmptyError, Rows, interleaved
from optrace.read.sources.text import Text, TextChunk, to_bytes
from optrace.read.tables.json_pattern import BARE, BEFORE_OBJECT, object_pattern, values_by_pattern
from optrace.read.tables.json_values import (
    DECODER,
    Path,
    as_column,
    check_nesting,
    documents,
    leaves,
    paths_of,
    values_at,
)
from optrace.read.tables.keyed import KeyedRecords
from optrace.runtime.arrow import as_array, from_numpy, text_buffers, text_scalar, to_numpy
from optrace.runtime.compiled import Loop
from optrace.wording import count

_OBJECT_LINE = rf'^\x{{feff}}?{PREFIX}*\s*\{{\s*".*\}},?\s*$'
_ARROW_FROM_BYTES = 1 << 19
_WRAPPED_LINE = ("log", "MESSAGE")  # Docker's and journald's key for the line itself


def json_form(text: Text) -> "type[JsonLines | JsonDocument] | None":
    """Which form of JSON a text is, if any."""
    lines = text.head.filter(pc.match_substring_regex(text.head, r"^\s*[^\s/`]"))
    objects = matches(lines, _OBJECT_LINE)
    first = [line[:1000] + line[1000:][-10:] for line in lines[:2].to_pylist()]
    if not re.match(r'\s*(?:\[\s*[\[{\]]|\{\s*["}])', "".join(first)):
        return JsonLines if objects.sum() > len(lines) / 4 else None
    # In a document, the first line does not hold a whole record or is the only line.
    opens = first[0].lstrip().startswith("[") or first[0].rstrip().endswith(("[", "{"))
    more = len(lines) > 1 or b"\n{" in text.opening
    flush_left = matches(lines, r"^\{") & objects
    return JsonLines if more and flush_left.any() and not opens else JsonDocument


def unwrap_container_lines(text: Text) -> None:
    """If each line is a container runtime's JSON around the real line, show the real lines."""
    wrapped = matches(text.head, r'^\{"log": ?".*"stream": ?"std|^\{.*"__REALTIME_TIMESTAMP"')
    if wrapped.sum() > len(wrapped) / 2:
        text.rewrite_lines(lambda lines: _unwrapped(lines, text.name))


def _unwrapped(lines: pa.Array, name: str) -> pa.Array:
    schema = pa.schema([(key, pa.string()) for key in _WRAPPED_LINE])
    table = read_with_arrow(lines, schema) if not len(_deep_lines(lines)) else None
    if table is not None:
        inner = pc.coalesce(*(table[key].combine_chunks() for key in _WRAPPED_LINE), lines)
    else:
        records = [parse_line(line, name, None) for line in lines.to_pylist()]
        inner = pc.coalesce(*(as_column(values_at(records, (k,))) for k in _WRAPPED_LINE), lines)
    return pc.replace_substring(pc.utf8_rtrim(inner, "\r\n"), "\n", " ")


def parse_line(line: str, name: str, number: int | None) -> dict[str, Any] | None:
    check_nesting(line.encode(), name, number)
    try:
        value = DECODER.decode(line.rstrip().removesuffix(","))
    except json.JSONDecodeError:
        return None
    return value if isinstance(value, dict) else None


def _deep_lines(lines: pa.Array) -> Any:
    """The rows long enough to be nested past the limit, and with enough brackets."""
    brackets = sum(to_numpy(pc.count_substring(lines, bracket)) for bracket in "[{")
    return np.flatnonzero(brackets > limits.NESTING)


def read_with_arrow(lines: pa.Array, schema: pa.Schema) -> pa.Table | None:
    """None if a line is malformed or a value has another type; Python then reads the chunk."""
    from pyarrow import json as arrow_json

    data = to_bytes(lines)
    try:
        table = arrow_json.read_json(
            io.BytesIO(data),
            arrow_json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
        )
        table.validate(full=True)
    except pa.ArrowException:
        return None
    return table if table.num_rows == len(lines) else None


class JsonLines(KeyedRecords):
    kind, title = "jsonl", "JSON Lines"
    values_pattern = rf":\s*(?:{QUOTED}|[-\d][\d.eE+-]*)"

    def __init__(self, text: Text) -> None:
        super().__init__(text)
        _, self.first_values = self.objects(TextChunk(to_bytes(text.head), 1))
        self._paths = paths_of(self.first_values)
        self.names = list(self._paths)
        self._patterns: dict[tuple[str, ...], str | None] = {}  # by the wanted columns

    def sample(self, name: str) -> Column:
        return as_column(
            [v for v in values_at(self.first_values, self._paths[name]) if v is not None]
        )

    def sample_by_row(self, name: str) -> Column:
        return as_column(values_at(self.first_values, self._paths[name]))

    def await_key(self, name: str, fault: str) -> bool:
        self._paths[name] = tuple(name.split("."))
        return super().await_key(name, fault)

    def values_in(self, line: str) -> dict[str, str | None]:
        found = leaves(parse_line(line, self.text.name, None) or {})
        return {".".join(path): value if isinstance(value, str) else None for path, value in found}

    def column_in(self, lines: Column, key: str) -> Column:
        first = parse_line(lines[0].as_py(), self.text.name, None) or {}
        path = paths_of([first])[key]
        if columns := _texts_by_arrow(lines, [path]):
            return columns[0]
        records = [parse_line(line, self.text.name, None) for line in lines.to_pylist()]
        return as_column(values_at(records, path))

    def objects(self, chunk: TextChunk) -> tuple[Rows, list[dict[str, Any]]]:
        """The rows of a chunk that hold an object, and those objects."""
        return self.decoded(self.object_lines(chunk))

    def object_lines(self, chunk: TextChunk) -> Rows:
        return self._without_prefixes(chunk.rows())

    def _without_prefixes(self, rows: Rows) -> Rows:
        plain = matches(rows.columns["line"], r"^\{")
        if plain.all():
            return rows
        prefixed = matches(rows.columns["line"], rf"^{PREFIX}|^\s*(#|//|```)")
        lines = pc.replace_substring_regex(rows.columns["line"], BEFORE_OBJECT, "")
        others = prefixed & ~matches(lines, r"^\{")
        return rows.adding(line=lines).ignoring(others, "notices and other lines")

    def decoded(self, rows: Rows) -> tuple[Rows, list[dict[str, Any]]]:
        numbered = zip(rows.columns["line"].to_pylist(), rows.places.tolist(), strict=True)
        parsed = [parse_line(line, self.text.name, number) for line, number in numbered]
        broken = np.array([record is None for record in parsed], bool)
        rows = rows.skipping(broken, "not a JSON object", rows.columns["line"])
        return rows, [record for record in parsed if record is not None]

    def checked(self, rows: Rows) -> Rows:
        """The lines that Arrow may be given: none is cut off, or nested past the limit."""
        cut_off = ~matches(rows.columns["line"], r"\},?\s*$")
        rows = rows.skipping(cut_off, "not a JSON object", rows.columns["line"])
        for row in _deep_lines(rows.columns["line"]).tolist():
            line = rows.columns["line"][row].as_py()
            check_nesting(line.encode(), self.text.name, rows.places[row])
        return rows

    def split(self, chunk: TextChunk, wanted: Sequence[str]) -> Rows:
        lines, rows = chunk.filled_lines()
        pattern = self._pattern(tuple(wanted)) if Loop.in_use else None
        found = values_by_pattern(lines, pattern, len(wanted)) if pattern else None
        if found is None:
            return self._parsed(rows.adding(line=lines.copied()), wanted)
        taken, values = found
        if b"\\" in chunk.data:
            values = list(map(_unescaped, values))
        columns = dict(zip(wanted, values, strict=True))
        if taken.all() and not any(column.null_count for column in values):
            return replace(rows, columns=columns)
        rows = replace(rows, columns={"line": lines.copied()})
        usual = self._without_prefixes(rows.keep(taken))
        columns = {name: column.filter(from_numpy(taken)) for name, column in columns.items()}
        usual = replace(usual, columns=columns | {"": usual.columns["line"]})
        return interleaved(usual, self._parsed(rows.keep(~taken), wanted))

    def _pattern(self, wanted: tuple[str, ...]) -> str | None:
        if wanted not in self._patterns:
            paths = [self._paths[name] for name in wanted]
            self._patterns[wanted] = object_pattern(paths, self.first_values)
        return self._patterns[wanted]

    def _parsed(self, rows: Rows, wanted: Sequence[str]) -> Rows:
        rows = self._without_prefixes(rows)
        if rows.columns["line"].nbytes >= _ARROW_FROM_BYTES:
            rows = self.checked(rows)
            lines = rows.columns["line"]
            if texts := _texts_by_arrow(lines, [self._paths[name] for name in wanted]):
                return replace(rows, columns=dict(zip(wanted, texts, strict=True)) | {"": lines})
        rows, records = self.decoded(rows)
        columns = {name: as_column(values_at(records, self._paths[name])) for name in wanted}
        return replace(rows, columns=columns | {"": rows.columns["line"]})


def _texts_by_arrow(lines: pa.Array, paths: Sequence[Path]) -> list[Column] | None:
    """The values as they are written. Numbers are put in quotes, or Arrow would make 1 of 1.0."""
    if any(path[:length] in paths for path in paths for length in range(len(path))):
        return None
    # Where this matches inside a string, the line is no longer JSON, so nothing is misread.
    quoted = pc.replace_substring_regex(lines, rf'([^\\]"\s*:\s*)({BARE})', r'\1"\2"')
    if (table := read_with_arrow(quoted, pa.schema(_nested(paths)))) is None:
        return None
    return [pc.struct_field(table[key], rest) if rest else table[key] for key, *rest in paths]


def _nested(paths: Sequence[Path]) -> list[tuple[str, pa.DataType]]:
    fields = []
    for key in dict.fromkeys(path[0] for path in paths):
        below = [path[1:] for path in paths if path[0] == key]
        fields.append((key, pa.string() if () in below else pa.struct(_nested(below))))
    return fields


def _unescaped(cells: pa.Array) -> pa.Array:
    """The strings that these are between their quotes."""
    if ord("\\") not in text_buffers(cells)[1]:
        return cells
    escaped = from_numpy(matches(cells, r"\\"))
    opening, closing, nothing = map(text_scalar, ('{"v":"', '"}', ""))
    lines = pc.binary_join_element_wise(opening, cells.filter(escaped), closing, nothing)
    if (table := read_with_arrow(lines, pa.schema(_nested([("v",)])))) is not None:
        return pc.replace_with_mask(cells, escaped, as_array(table["v"]))
    texts = [DECODER.decode(line)["v"] for line in lines.to_pylist()]
    return pc.replace_with_mask(cells, escaped, as_column(texts))


class JsonDocument(Records):
    """An array of objects, such an array inside an object, or objects one after another."""

    kind, title = "json", "JSON"

    def __init__(self, text: Text) -> None:
        self.origin = Origin(text.name, "record")
        self.first_values = list(documents(text))
        self._records = [
            record for document in self.first_values for record in _records_in(document)
        ]
        if not self._records:
            raise EmptyError(f"{text.name}: the JSON holds no records. Give a file with some jobs.")
        objects = [record for record in self._records if isinstance(record, dict)]
        # Below the sample, one record stands for all that have its keys.
        unlike = dict(zip(map(tuple, objects), objects, strict=True))
        self._late = list(unlike.values())[:SAMPLE_ROWS] if len(objects) > SAMPLE_ROWS else []
        self._paths = paths_of(objects[:SAMPLE_ROWS] + self._late)
        self.names = list(self._paths)

    def sample(self, name: str) -> Column:
        values = values_at(self._records[:SAMPLE_ROWS], self._paths[name])
        return as_column([value for value in values if value is not None])

    def sample_by_row(self, name: str) -> Column:
        return as_column(values_at(self._records[:SAMPLE_ROWS] + self._late, self._paths[name]))

    def read(self, wanted: Sequence[str]) -> Rows:
        columns = {name: as_column(values_at(self._records, self._paths[name])) for name in wanted}
        ledger = Ledger(len(self._records))
        if others := sum(len(found) for found in _lists(self.first_values[0])[1:]):
            ledger.note(
                f"Only the JSON's longest list was read, not {count(others, 'record')} in others."
            )
        return Rows(columns, range(1, len(self._records) + 1), ledger)


def _records_in(document: Any) -> list[Any]:
    if isinstance(document, list):
        return [_by_position(row) if isinstance(row, list) else row for row in document]
    if not isinstance(document, dict):
        return [document]
    if {"columns", "data"} <= document.keys() and isinstance(document["columns"], list):
        rows = document["data"] if isinstance(document["data"], list) else []
        names = list(map(str, document["columns"]))
        return [dict(zip(names, r, strict=False)) if isinstance(r, list) else r for r in rows]
    if inner := _lists(document):
        return inner[0]
    # Columns side by side, as lists or keyed by row, the way pandas writes them.
    columns = {k: dict(enumerate(v)) if isinstance(v, list) else v for k, v in document.items()}
    keyed = all(isinstance(v, dict) and str(next(iter(v), "")).isdigit() for v in columns.values())
    if not (columns and keyed):
        return [document] if any(leaves(document)) else []
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    return [{name: column.get(key) for name, column in columns.items()} for key in keys]


def _by_position(row: list[Any]) -> dict[str, Any]:
    return {str(number): value for number, value in enumerate(row, 1)}


def _lists(value: Any) -> list[list[Any]]:
    """The lists of objects under an object's keys, the longest first."""
    if not isinstance(value, dict):
        return []
    own = [v for v in value.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
    return sorted(
        own + [found for v in value.values() for found in _lists(v)], key=len, reverse=True
    )
