"""Takes a JSON document of any size apart into small ones, each with a few items of a long list.

With the branch "data", {"data": [a, b, c], "total": 3} may give {"data": [a, b]}, {"data": [c]} and
{"total": 3}.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from optrace.read.tables.json_values import (
    DECODER,
    GAP,
    check_nesting,
    check_size,
    not_json,
    too_deep,
    value_count,
)

_SPACE = re.compile(r"[ \t\n\r]*")
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+', re.DOTALL)
_BATCH_BYTES = 1 << 14
_MARGIN = 16  # characters; nearer to the end of the text at hand, a token may only seem whole


class Branch(NamedTuple):
    """A list or an object that may be too long to hold."""

    keys: Mapping[str, "Branch"] = {}  # the branches under the object, or under each item
    needs: str | None = None  # a key of its owner that each piece needs; it must come first


def pieces(chunks: Iterable[bytes], name: str, root: Branch) -> Iterator[Any]:
    """Documents of the same shape as those in the text, which between them hold every value."""
    reader = _Reader(iter(chunks), name)
    while reader.skip(GAP):
        yield from reader.of_branch(root, lambda value: value)


class _Reader:
    def __init__(self, chunks: Iterator[bytes], name: str) -> None:
        self._chunks, self._name = chunks, name
        self._text, self._at = "", 0
        self._lines_before = self._columns_before = 0  # of the text at hand

    def of_branch(self, branch: Branch, wrap: Callable[[Any], Any]) -> Iterator[Any]:
        """The pieces of the next value. `wrap` puts one back inside the levels above it."""
        if self.skip(_SPACE) != "[":
            yield from self._of_item(branch, wrap)
        elif branch.keys:
            for _ in self._members("]"):
                yield from self._of_item(branch, lambda item: wrap([item]))
        else:
            yield from map(wrap, self._batches())

    def _batches(self) -> Iterator[list[Any]]:
        items, size = [], 0
        for _ in self._members("]"):
            item, written = self._value()
            items.append(item)
            if (size := size + len(written)) >= _BATCH_BYTES:
                yield items
                items, size = [], 0
        yield items

    def _of_item(self, branch: Branch, wrap: Callable[[Any], Any]) -> Iterator[Any]:
        if not branch.keys or self.skip(_SPACE) != "{":
            yield wrap(self._value()[0])
            return
        rest: dict[str, Any] = {}
        size = values = 0

        def wrap_under(key: str, needs: str | None, value: Any) -> Any:
            return wrap({key: value} | ({needs: rest[needs]} if needs else {}))

        for _ in self._members("}"):
            self._expect('"', "Expecting property name enclosed in double quotes")
            key, _ = self._value()
            self._expect(":", "Expecting ':' delimiter")
            self._at += 1
            inner = branch.keys.get(key)
            if inner and (inner.needs is None or inner.needs in rest):
                yield from self.of_branch(inner, partial(wrap_under, key, inner.needs))
            else:
                rest[key], written = self._value()
                size, values = size + len(key) + len(written), values + 1 + value_count(written)
                check_size(size, values, self._name)
        yield wrap(rest)

    def _members(self, closing: str) -> Iterator[None]:
        """Stop before each member of the list or object that begins here."""
        self._at += 1
        more = self.skip(_SPACE) != closing
        while more:
            yield
            more = self._expect(f",{closing}", "Expecting ',' delimiter") == ","
            self._at += more
        self._at += 1

    def _expect(self, marks: str, fault: str) -> str:
        if not (mark := self.skip(_SPACE)) or mark not in marks:
            raise self._error(json.JSONDecodeError(fault, self._text, self._at))
        return mark

    def _value(self) -> tuple[Any, bytes]:
        """The next value, and its text."""
        self.skip(_SPACE)
        while True:
            try:
                value, end = DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as fault:
                string = _STRING.match(self._text, fault.pos)  # its end may be yet to come
                if self._is_settled(string.end() if string else fault.pos):
                    raise self._error(fault) from None
            except RecursionError:
                raise too_deep(self._name, "JSON") from None
            else:
                if self._is_settled(end):
                    written, self._at = self._text[self._at : end].encode(), end
                    check_nesting(written, self._name)
                    return value, written

    def skip(self, gap: re.Pattern[str]) -> str:
        """Pass over a gap, and return the next character; "" at the end."""
        while True:
            found = gap.match(self._text, self._at)
            assert found
            if self._is_settled(found.end()):
                self._at = found.end()
                return self._text[self._at : self._at + 1]

    def _is_settled(self, position: int) -> bool:
        """Whether no more text can change what stands here. If some could, it is read."""
        return position <= len(self._text) - _MARGIN or not self._read_more()

    def _read_more(self) -> bool:
        """Drop what is done with, and at least double the rest. False at the end of the file."""
        held, more = self._text[self._at :].encode(), b""
        check_size(len(held), value_count(held), self._name)
        while len(more) <= len(held) and (chunk := next(self._chunks, None)) is not None:
            more += chunk
        if more:
            last_end = self._text.rfind("\n", 0, self._at)
            self._lines_before += self._text.count("\n", 0, self._at)
            self._columns_before = self._at - last_end - 1 + self._columns_before * (last_end < 0)
            self._text, self._at = (held + more).decode(), 0
        return bool(more)

    def _error(self, fault: json.JSONDecodeError) -> Exception:
        column = fault.colno + self._columns_before * (fault.lineno == 1)
        return not_json(self._name, fault.msg, self._lines_before + fault.lineno, column)
