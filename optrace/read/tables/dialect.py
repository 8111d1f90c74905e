"""Finds the delimiter and the header of a table from its first lines."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace

import pyarrow as pa

from optrace.read.columns.names import header_score, normalized
from optrace.read.tables import aligned
from optrace.read.tables.headers import find_header, header_at, holds_times, units_in

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma"}
RULER = r"[\s|+:]*[-=]{3}[-=|+:\s]*"

_HEADER_WITHIN = 60  # lines
_LINES = 160


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    names: list[str]  # one for each field of a row; "" where it has none
    first_row: int  # how many lines precede the data
    header: int | None = None  # its line, from 0
    units: dict[int, str] = field(default_factory=dict)  # from a row of units, by field
    quoted: bool = True
    rewrite: aligned.Rewrite | None = None  # turns aligned spaces into the delimiter
    score: int = 0  # of its header; see `header_score`
    fit: float = 0  # the fraction of the first rows that have the right number of fields

    @property
    def clear(self) -> bool:
        """Whether this is a table of jobs beyond doubt."""
        return self.score == 2 and self.fit > 0.5


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    d = re.escape(delimiter)
    cells = re.findall(rf'(?: *"((?:[^"]|"")*)" *|([^{d}]*)){d}', line + delimiter)
    return [(inside.replace('""', '"') or bare).strip() for inside, bare in cells]


def sniff(
    head: pa.Array, flagged: Collection[str], delimiters: Collection[str] = DELIMITERS
) -> Dialect | None:
    """The likeliest dialect. `flagged` are the column names or numbers that the user gave."""
    lines = head[:_LINES].to_pylist()
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
    delimiters = [declared[1]] if declared and declared[1] in DELIMITERS else delimiters
    return _best(_candidate(lines, delimiter, flagged) for delimiter in delimiters)


def or_aligned(
    delimited: Dialect | None, head: pa.Array, flagged: Collection[str]
) -> Dialect | None:
    """What `sniff` found, unless the lines read better as columns aligned with spaces."""
    if delimited and delimited.clear:
        return delimited
    others = list(_aligned_candidates(head[:_LINES], flagged))
    if delimited and delimited.fit > 0.8 and delimited.delimiter != "\t":
        others = [d for d in others if delimited.delimiter not in "".join(d.names)]
    return _best([delimited, *others])


def _best(found: Iterable[Dialect | None]) -> Dialect | None:
    return max(filter(None, found), key=lambda d: (d.score, round(d.fit, 2)), default=None)


def _aligned_candidates(head: pa.Array, flagged: Collection[str]) -> Iterator[Dialect]:
    lines = head.to_pylist()
    titles = (i for i, line in enumerate(lines[:_HEADER_WITHIN]) if header_score(line.split()) == 2)
    for rewrite in aligned.rewrites(lines[next(titles, 0) :]):
        dialect = _candidate(rewrite(head).to_pylist(), "\t", flagged)
        # Any header splits at its spaces; that counts only if the rows do too.
        if dialect and (dialect.fit > 0.3 or len(lines) <= dialect.first_row):
            yield replace(dialect, rewrite=rewrite)


def _candidate(lines: list[str], delimiter: str, flagged: Collection[str]) -> Dialect | None:
    rows = {
        number: split(line[:200_000], delimiter)
        for number, line in enumerate(lines)
        if line.replace(delimiter, "").strip() and not re.fullmatch(RULER + "|```.*", line[:2000])
    }
    wide = [number for number, cells in rows.items() if len(cells) > 1]
    if not wide or wide[0] >= _HEADER_WITHIN:
        return None
    header = find_header(rows, flagged, _HEADER_WITHIN)
    wanted = {normalized(name) for name in flagged if not name.isdigit()}
    if header is None:  # go by the shape of the table
        width = Counter(len(rows[number]) for number in wide).most_common(1)[0][0]
        full = [number for number in wide if len(rows[number]) == width]
        data = _first_data([(number, rows[number]) for number in full])
        above = [number for number in full if data is None or number < data]
        if not above:
            fit = len(full) / sum(number >= full[0] for number in rows)
            return Dialect(delimiter, [""] * width, full[0], fit=fit)
        worded = [number for number in above if not units_in(rows[number])] or above
        header = header_at(rows, above[0] if data is None else worded[-1])
    first, *others = header.names
    names = [first if first == "#" else first.lstrip("# "), *others]
    score = 2 if wanted and wanted <= set(map(normalized, names)) else header.score
    body = [rows[number] for number in rows if number > header.last_line]
    names = _for_trailing_delimiters(names, body)
    fit = sum(len(cells) == len(names) for cells in body) / len(body) if body else 0
    return Dialect(
        delimiter,
        names,
        header.last_line + 1,
        header.first_line,
        header.units,
        score=score,
        fit=fit,
    )


def _first_data(rows: list[tuple[int, list[str]]]) -> int | None:
    """The first line of the table's data. A title may hold a date, but is followed by words."""
    timed = [holds_times(cells) for _, cells in rows[:_HEADER_WITHIN]]
    start = next((index for index, holds in enumerate(timed) if holds), None)
    if start is None:
        return None
    steady = next(
        (i for i in range(start, len(timed)) if all(timed[i : i + 3]) and i + 3 <= len(timed)),
        start,
    )
    return rows[steady][0]


def _for_trailing_delimiters(names: list[str], body: list[list[str]]) -> list[str]:
    """Some programs end the header with a delimiter but not the rows, or the reverse."""
    if sum(len(row) == len(names) + 1 and not row[-1] for row in body) > 0.8 * len(body):
        return [*names, ""]
    if not names[-1] and sum(len(row) == len(names) - 1 for row in body) > 0.8 * len(body):
        return names[:-1]
    return names
