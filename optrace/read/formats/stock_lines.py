"""Splits the lines of an access log that begin with the stock fields of nginx and Apache."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow.compute as pc

from optrace.arrays import Column
from optrace.read.formats import web
from optrace.read.patterns import PREFIX, QUOTED, QUOTED_TEXT, extract
from optrace.read.rows import Rows
from optrace.read.sources.text import Text, TextChunk
from optrace.read.tables.lines import LinePattern
from optrace.read.tables.text_records import TextRecords
from optrace.runtime.arrow import as_array, from_numpy

STOCK = (
    rf'\[(?P<time>{web.CLF_TIME}|\d{{4}}-\d\d-\d\dT[\d:.+Z-]+|\d{{10}}\.\d{{3}})\] (?:[^\s"]+ )?'
    rf'"(?P<request>{QUOTED_TEXT})" (?P<status>\d{{3}}|-) (?P<bytes>\d+|-)(?: {QUOTED} {QUOTED})?'
)
GUNICORN_NOTICE = r"\[\d{4}-\d\d-\d\d [\d:]+ [+-]\d{4}\] \[\d+\] \[[A-Z]+\] "

_LINES = LinePattern(
    rf"{STOCK}(?P<extras>(?:\s.*)?)$",
    notice=rf"^{PREFIX}|^\d{{4}}/\d\d/\d\d \S+ \[\w+\] |^\[\w{{3}} \w{{3}} "
    rf"|^/docker-entrypoint|^AH\d+|^{GUNICORN_NOTICE}",
    damaged=r" \[\d\d/[A-Za-z]{3}/",
    usual=rf'^[^\[]*\[(?P<time>\d\d/[^\]]+)\] "(?P<request>{QUOTED_TEXT})" (?P<status>\d{{3}}) '
    rf"(?P<bytes>\d+|-) {QUOTED} {QUOTED}(?P<extras>(?: .*)?)$",
)
# Each has a fast pattern for the usual cells, and one for the rest.
_CLIENT = (r"^(?P<v>[^ ]+) - [^ ]+ \[", r"(?P<v>\S+) \S+ \S+ \[\d[^\]]{9,}\] ")
_PATH = (r"^[A-Z]+ (?P<v>/[^ ?]*)", web.PATH)


class StockRecords(TextRecords):
    """The client and the path have passes of their own: a fifth group slows RE2 fourfold."""

    kind, title = "regex", "lines that match the pattern"

    def __init__(self, text: Text) -> None:
        super().__init__(text)
        lines = _LINES(text)
        assert isinstance(lines, TextRecords)
        self._lines, self.names = lines, [*lines.names, "client", "path"]

    def parse(self, chunk: TextChunk, wanted: Sequence[str]) -> Rows:
        groups = ["request" if name == "path" else name for name in wanted if name != "client"]
        rows = self._lines.parse(chunk, list(dict.fromkeys(groups)))
        if "path" in wanted:
            rows = rows.adding(path=_extracted(rows.columns["request"], *_PATH))
        if "client" in wanted:
            clients = _extracted(chunk.lines(), *_CLIENT)
            rows = rows.adding(client=clients.take(from_numpy(rows.places - chunk.first_line)))
        return replace(rows, columns={name: rows.columns[name] for name in wanted})


def _extracted(column: Column, usual: str, general: str) -> Column:
    found = as_array(extract(column, usual))
    if not found.null_count:
        return found
    missed = found.is_null()
    return pc.replace_with_mask(found, missed, as_array(extract(column.filter(missed), general)))
