"""Finds the delimiter and the header of a table from its first lines."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace

import pyarrow as pa

from optrace.read.columns.names import header_score, normalized
from optrace.read.tables import aligned
from optrace.read.times.cells import CellKind, kind_of
from optrace.units import UNIT_WORDS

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
    return _best([delimited, *_aligned_candidates(head[:_LINES], flagged)])


def _best(found: Iterable[Dialect | None]) -> Dialect | None:
    return max(filter(None, found), key=lambda d: (d.score, round(d.fit, 2)), default=None)


def _aligned_candidates(head: pa.Array, flagged: Collection[str]) -> Iterator[Dialect]:
    lines = head.to_pylist()
    titles = (i for i, line in enumerate(lines[:_HEADER_WITHIN]) if header_score(line.split()) == 2)
    for rewrite in aligned.rewrites(lines[next(titles, 0) :]):
        if dialect := _candidate(rewrite(head).to_pylist(), "\t", flagged):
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
    header, score = _best_header({n: rows[n] for n in wide if n < _HEADER_WITHIN}, flagged)
    if score < 2:  # go by the shape of the table
        width = Counter(len(rows[number]) for number in wide).most_common(1)[0][0]
        full = [number for number in wide if len(rows[number]) == width]
        data = next((number for number in full if _holds_times(rows[number])), None)
        above = [number for number in full if data is None or number < data]
        if not above:
            fit = len(full) / sum(number >= full[0] for number in rows)
            return Dialect(delimiter, [""] * width, full[0], fit=fit)
        header = above[0] if data is None else above[-1]
        score = min(header_score(rows[header]), 1)
    names = (
        [rows[header][0].lstrip("# "), *rows[header][1:]]
        if rows[header][0] != "#"
        else rows[header]
    )
    body = [number for number in rows if number > header]
    units = _units(rows[body[0]]) if body else {}
    first_row = body.pop(0) + 1 if units else header + 1
    names = _for_trailing_delimiters(names, [rows[number] for number in body])
    fit = sum(len(rows[number]) == len(names) for number in body) / len(body) if body else 0
    return Dialect(delimiter, names, first_row, header, units, score=score, fit=fit)


def _best_header(rows: dict[int, list[str]], flagged: Collection[str]) -> tuple[int, int]:
    wanted = {normalized(name) for name in flagged if not name.isdigit()}
    for number, cells in rows.items():
        if wanted and wanted <= set(map(normalized, cells)):
            return number, 2
        if not _holds_times(cells, least=2) and header_score(cells) == 2:
            return number, 2
    return 0, 0


def _holds_times(cells: list[str], least: int = 1) -> bool:
    """Whether a row has at least `least` numbers or times, and for more than one, mostly those."""
    shapes = (re.sub("[1-9]", "0", cell.lower()) for cell in cells[:50] if cell[:40] == cell)
    found = sum("0" in shape and kind_of(shape) != CellKind.OTHER for shape in shapes)
    return found >= least and (least == 1 or 2 * found >= len(cells))


def _units(cells: list[str]) -> dict[int, str]:
    if any(character.isdigit() for cell in cells for character in cell):
        return {}
    words = enumerate(cell.strip("()[] ").lower() for cell in cells)
    return {index: UNIT_WORDS[word] for index, word in words if word in UNIT_WORDS}


def _for_trailing_delimiters(names: list[str], body: list[list[str]]) -> list[str]:
    """Some programs end the header with a delimiter but not the rows, or the reverse."""
    if sum(len(row) == len(names) + 1 and not row[-1] for row in body) > 0.8 * len(body):
        return [*names, ""]
    if not names[-1] and sum(len(row) == len(names) - 1 for row in body) > 0.8 * len(body):
        return names[:-1]
    return names
