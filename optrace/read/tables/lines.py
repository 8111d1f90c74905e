"""Logs whose lines are taken apart by a regular expression, or are lists of key=value pairs."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow.compute as pc

from optrace.arrays import Column
from optrace.read.columns.records import Records
from optrace.read.patterns import (
    PREFIX,
    QUOTED,
    extract,
    group_names,
    groups_in,
    literal,
    matches,
    pair_pattern,
)
from optrace.read.rows import Rows
from optrace.read.sources.text import Text, TextChunk
from optrace.read.tables.keyed import KeyedRecords
from optrace.read.tables.text_records import TextRecords


@dataclass(frozen=True)
class LinePattern:
    """Splits each line into the named groups of `pattern`; give it as `Format.records`.

    A line that does not match is skipped as unusable, unless it matches `notice`.
    """

    pattern: str
    notice: str = f"^{PREFIX}"  # lines that are no jobs, such as other programs' in syslog
    damaged: str | None = None  # begins as a job's line does, so it is no notice

    def __call__(self, text: Text) -> Records:
        return _LineRecords(text, self)


class _LineRecords(TextRecords):
    kind, title = "regex", "lines that match the pattern"

    def __init__(self, text: Text, lines: LinePattern) -> None:
        super().__init__(text)
        self._lines, self.names = lines, group_names(lines.pattern)

    def parse(self, chunk: TextChunk, wanted: Sequence[str]) -> Rows:
        lines, rows = chunk.filled_lines()
        matched, columns = groups_in(lines, self._lines.pattern, wanted)
        if not matched.all():
            others = rows.keep(~matched).adding(line=lines[~matched].copied())
            notice = matches(others.columns["line"], self._lines.notice)
            if self._lines.damaged:
                notice &= ~matches(others.columns["line"], self._lines.damaged)
            others = others.ignoring(notice, "notices and other lines")
            if len(others):
                example = others.columns["line"][0].as_py()
                rows.ledger.skip("does not match the format", others.places, example)
        return replace(rows, columns=columns).keep(matched)


class PairRecords(KeyedRecords):
    """key=value with spaces between (logfmt), or key:value with tabs (LTSV)."""

    kind = "pairs"
    values_pattern = rf"=(?:{QUOTED}|\S*)|:[^\t]*|\d"

    _LTSV = re.compile(r"(?:^|\t|(?<=[:|] ))([A-Za-z_@][\w.-]*):(?!\s)[^\t]*")
    _LOGFMT = re.compile(rf"(?:^|\s)([A-Za-z_@][\w.-]*)=(?:{QUOTED}|\[[^\]]*\]|\S*)")

    def __init__(self, text: Text, names: list[str], tabs: bool) -> None:
        super().__init__(text)
        self.names, self._tabs = names, tabs
        self.title = "key:value pairs" if tabs else "key=value pairs"

    @classmethod
    def sniff(cls, text: Text) -> "PairRecords | None":
        lines = [line[:5000] for line in text.head.to_pylist() if line.strip()]
        for tabs, pair in ((True, cls._LTSV), (False, cls._LOGFMT)):
            if sum(len(pair.findall(line)) > 1 for line in lines[:40]) > len(lines[:40]) / 2:
                keys = Counter(key for line in lines for key in pair.findall(line))
                return cls(text, list(keys)[:200], tabs)
        return None

    def split(self, chunk: TextChunk, wanted: Sequence[str]) -> Rows:
        rows = chunk.rows()
        lines = rows.columns["line"]
        return replace(rows, columns={n: self.column_in(lines, n) for n in wanted} | {"": lines})

    def values_in(self, line: str) -> dict[str, str | None]:
        pairs = (self._LTSV if self._tabs else self._LOGFMT).finditer(line[:5000])
        return {pair[1]: line[pair.end(1) + 1 : pair.end()].strip('"[]') for pair in pairs}

    def column_in(self, lines: Column, key: str) -> Column:
        if self._tabs:
            return extract(lines, rf"(?:^{PREFIX}?|\t){literal(key)}:(?P<v>[^\t]*)")
        value = rf"{QUOTED}|\[[^\]]*\]|\S*"
        return pc.utf8_trim(extract(lines, pair_pattern(literal(key), value)), '"[]')
