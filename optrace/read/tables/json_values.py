"""Parses JSON within the limits, keeping numbers as text, and flattens nested keys."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from optrace.arrays import Column
from optrace.errors import ReadError
from optrace.read import limits
from optrace.read.sources.text import Text
from optrace.runtime.arrow import from_texts

Path = tuple[str, ...]


class JsonNumber(str):
    """A JSON number as it was written; a float would lose the digits of an epoch stamp."""

    __slots__ = ()


DECODER = json.JSONDecoder(
    parse_float=JsonNumber, parse_int=JsonNumber, parse_constant=str, strict=False
)

GAP = re.compile(r"(?:[\s,\ufeff]+|//[^\n]*|```\w*)*")
"""What may stand between two documents."""

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_SCAN_BYTES = 1 << 22


def check_nesting(data: bytes, name: str, line: int | None = None) -> None:
    if data.count(b"[") + data.count(b"{") <= limits.NESTING:
        return
    marks = data.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    depth = quotes = 0
    for at in range(0, len(marks), _SCAN_BYTES):
        scanned = np.frombuffer(marks, np.uint8)[at : at + _SCAN_BYTES]
        seen = np.cumsum(scanned == ord('"'), dtype=np.int32) + quotes
        opens = ((scanned == ord("[")) | (scanned == ord("{"))).astype(np.int8)
        closes = (scanned == ord("]")) | (scanned == ord("}"))
        depths = np.cumsum((opens - closes) * (seen % 2 == 0), dtype=np.int32) + depth
        if depths.max() > limits.NESTING:
            raise too_deep(name if line is None else f"{name}, line {line}", "JSON")
        depth, quotes = int(depths[-1]), int(seen[-1]) % 2


def too_deep(place: str, language: str) -> ReadError:
    return ReadError(
        f"{place}: the {language} is nested deeper than the limit of {limits.NESTING} levels. "
        "Check that the file is a log."
    )


def not_json(name: str, cause: str, line: int, column: int) -> ReadError:
    return ReadError(
        f"{name}, line {line}: this is not valid JSON ({cause.removesuffix(' at')}, "
        f"at character {column}). "
        "If the file was cut off, export it again."
    )


def value_count(data: bytes) -> int:
    """About how many values a text has, and never far fewer."""
    return sum(map(data.count, (b",", b"{", b"[")))


def check_size(size: int, values: int, name: str) -> None:
    """Refuse a text that is too large to be held as Python objects."""
    if size > limits.DOCUMENT_BYTES or values > limits.DOCUMENT_VALUES:
        raise ReadError(
            f"{name}: the JSON document is larger than the limit of "
            f"{limits.DOCUMENT_BYTES // limits.MIB} MiB or {limits.DOCUMENT_VALUES:,} values. "
            "Export it in several files, or write one record on each line, as `jq -c '.[]'` does "
            "for a list; that form has no limit."
        )


def documents(text: Text) -> Iterator[Any]:
    """The JSON values of a whole file: one document, or several in a row."""
    check_nesting(text.opening, text.name)
    data, values = bytearray(), 0
    for chunk in text.byte_chunks():
        data += chunk
        check_size(len(data), values := values + value_count(chunk), text.name)
    check_nesting(data, text.name)  # type: ignore[arg-type]
    source = data.decode()
    del data
    at = 0
    while (gap := GAP.match(source, at)) and gap.end() < len(source):
        try:
            value, at = DECODER.raw_decode(source, gap.end())
        except json.JSONDecodeError as fault:
            raise not_json(text.name, fault.msg, fault.lineno, fault.colno) from None
        yield value


def leaves(record: dict[str, Any], above: Path = ()) -> Iterator[tuple[Path, Any]]:
    """The values of an object that are neither objects nor lists, each with its keys."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from leaves(value, (*above, key))
        elif not isinstance(value, list):
            yield (*above, key), value


def paths_of(records: Sequence[dict[str, Any]]) -> dict[str, Path]:
    """The columns that these objects have, by their dotted names."""
    paths = dict.fromkeys(path for record in records for path, _ in leaves(record))
    names = (".".join(path).encode(errors="replace").decode() for path in paths)
    return dict(list(zip(names, paths, strict=True))[: limits.COLUMNS])


def values_at(records: Sequence[Any], path: Path) -> list[Any]:
    values = list(records)
    for key in path:
        values = [value.get(key) if isinstance(value, dict) else None for value in values]
    return values


def as_column(values: Sequence[Any]) -> Column:
    return from_texts([v if v is None or isinstance(v, str) else _as_text(v) for v in values])


def _as_text(value: Any) -> str:
    return json.dumps(value)[:200]
