"""Finds the header of a table among titles, and joins the rows of one that has two."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from optrace.read.columns.names import header_score, meaning_of, normalized
from optrace.read.times.cells import CellKind, kind_of
from optrace.read.times.shapes import trimmed
from optrace.units import UNIT_WORDS

Grid = Mapping[int, list[str]]
"""The cells of the lines that are not blank, by line from 0."""

_TITLE_ROWS = 2  # a block of no more rows above a longer one only describes the report


class Header(NamedTuple):
    names: list[str]
    first_line: int
    last_line: int
    units: dict[int, str]  # from a row of units, by field

    @property
    def score(self) -> int:
        return header_score(self.names)


def is_time(cell: str) -> bool:
    """Whether a cell holds a number, a time or a duration."""
    shape = re.sub("[1-9]", "0", trimmed(cell[:50]))
    return len(cell) <= 40 and "0" in shape and kind_of(shape) != CellKind.OTHER


def holds_times(cells: list[str]) -> bool:
    return any(map(is_time, cells[:50]))


def find_header(rows: Grid, flagged: Collection[str], within: int) -> Header | None:
    """The header with the user's names, else one whose names determine a job. None if neither."""
    wanted = {normalized(name) for name in flagged if not name.isdigit()}
    found: Header | None = None
    for line in (line for line, cells in rows.items() if line < within and len(cells) > 1):
        if (found and line <= found.last_line) or _is_data(rows, line):
            continue
        ways = [header_at(rows, line), Header(rows[line], line, line, {})]
        if named := next(
            (h for h in ways if wanted and wanted <= set(map(normalized, h.names))), None
        ):
            return named
        header = ways[0]
        if found is None:
            found = header if header.score == 2 else None
        elif _is_a_title(rows, found, header):
            found = header
        if found and not wanted and _length(rows, found) > _TITLE_ROWS:
            break
    return found


def _is_a_title(rows: Grid, upper: Header, lower: Header) -> bool:
    """Whether the upper block is a few facts about the report, such as its period."""
    above, below = _length(rows, upper), _length(rows, lower)
    if above > _TITLE_ROWS or below <= above:
        return False
    apart = lower.first_line - 1 not in rows or not above
    widths = [sum(map(bool, header.names)) for header in (upper, lower)]
    if lower.score < 2:
        return apart and below > _TITLE_ROWS and widths[1] >= max(widths[0], 2)
    return apart or widths[0] != widths[1] or set(upper.names).isdisjoint(lower.names)


def _length(rows: Grid, header: Header) -> int:
    """How many rows of data follow a header without a break."""
    below = (cells for line, cells in rows.items() if line > header.last_line)
    length = 0
    for cells in below:
        if not holds_times(cells) or length > 20:
            break
        length += 1
    return length


def _is_data(rows: Grid, line: int) -> bool:
    """A header has a word where the next row has a time. A row of data has times there too."""
    cells, following = rows[line][:50], _after(rows, line)
    times = [is_time(cell) for cell in cells]
    if not any(times):
        return False
    if 2 * sum(times) >= len(cells) and sum(times) > 1:
        return True
    if following is None:
        return False
    pairs = zip(cells, times, rows[following], strict=False)
    return not any(
        meaning_of(cell).role and not time and is_time(below) for cell, time, below in pairs
    )


def _after(rows: Grid, line: int) -> int | None:
    return next((number for number in rows if number > line), None)


def header_at(rows: Grid, line: int) -> Header:
    """The header that has this line, with the line above or below it if that is part of it."""
    first = last = line
    names = rows[line]
    if (
        line + 1 in rows
        and not units_in(rows[line + 1])
        and _belong_together(names, rows[line + 1])
    ):
        names, last = _joined(names, rows[line + 1]), line + 1
    elif line - 1 in rows and _belong_together(rows[line - 1], names):
        names, first = _joined(rows[line - 1], names), line - 1
    following = _after(rows, last)
    if following is not None and (units := units_in(rows[following])):
        return Header(names, first, following, units)
    return Header(names, first, last, {})


def _belong_together(upper: list[str], lower: list[str]) -> bool:
    """Whether two rows of words are one header. A title fills only its first cell or two."""
    if (
        holds_times(upper)
        or holds_times(lower)
        or abs(len(upper) - len(lower)) > 1
        or upper == lower
    ):
        return False
    filled = [cell for cell in lower if cell]
    if len(filled) < 2 or not any(upper[1:]) or any(cell.endswith(":") for cell in upper):
        return False
    joined = _joined(upper, lower)
    if header_score(joined) < max(header_score(upper), header_score(lower)):
        return False
    incomplete = len(set(filled)) < len(filled) or any(
        u and not own for u, own in zip(upper, lower, strict=False)
    )
    roles = [{meaning_of(name).role for name in names} - {None} for names in (joined, lower)]
    return incomplete or len(roles[0]) > len(roles[1]) or header_score(joined) > header_score(lower)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    def names() -> Iterator[str]:
        spanning = ""  # a merged cell is written only in its first column
        for index, own in enumerate(lower):
            above = upper[index] if index < len(upper) else ""
            spanning = above or spanning
            yield f"{spanning} {own}".strip() if own else above
            if above and not own:
                spanning = ""

    return list(names())


def units_in(cells: list[str]) -> dict[int, str]:
    """The units of a row that holds nothing else, by field."""
    if any(character.isdigit() for cell in cells for character in cell):
        return {}
    words = [re.sub(r"^in ", "", cell.strip("()[]. ").lower()) for cell in cells]
    units = UNIT_WORDS | {"hh:mm": "h", "h:mm": "h", "mm:ss": "min"}
    found = {index: units[word] for index, word in enumerate(words) if word in units}
    others = [
        word
        for word in words
        if word not in units and meaning_of(word).role not in (None, "id", "date")
    ]
    return {} if len(others) > len(found) else found
