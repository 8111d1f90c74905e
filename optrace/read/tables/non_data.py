"""The lines of a table that are no data: rulers, empty rows, further headers and totals."""

import math
import re

import numpy as np

from optrace.arrays import Column
from optrace.errors import ReadError
from optrace.options import DURATION_ROLES, STAMP_ROLES
from optrace.read.columns.names import meaning_of
from optrace.read.columns.vocabulary import STATISTIC, TOTAL
from optrace.read.patterns import literal, matches
from optrace.read.rows import Rows
from optrace.read.tables.dialect import RULER, Dialect, split
from optrace.read.tables.headers import units_in
from optrace.wording import quoted

_FOOTER_LABEL = re.compile(rf"({TOTAL}|{STATISTIC})\b.{{0,24}}", re.IGNORECASE)
_FOOTER_ROWS = 8
_MOST_HEADERS = 1000
_TIMED = (*STAMP_ROLES, *DURATION_ROLES, "duration", "time")


class NonData:
    """Recognizes those lines in one file. `head` holds its first lines."""

    def __init__(self, file: str, dialect: Dialect, head: Column) -> None:
        self._file, self._dialect = file, dialect
        d = literal(dialect.delimiter)
        self._kinds = {"empty rows and rulers": rf'[\s"{d}]*|{RULER}|```\w*|\(\d+ rows?\)'}
        above = (line.strip() for line in head[: dialect.first_row].to_pylist())
        if headers := [literal(line) for line in above if 0 < len(line) < 9000]:
            self._kinds["repeated headers"] = rf"\x{{feff}}?\s*(?:{'|'.join(headers)})\s*"
        body = head[dialect.first_row :]
        self.numbered = bool(matches(body, r"^\d").sum() > 0.8 * matches(body, r"\w").sum())
        """Whether rows begin with a digit, so that one which does not stands out."""
        # Among names, only a word such as "total" is sure to be no name.
        words = f"{TOTAL}|{STATISTIC}" if self.numbered else TOTAL
        text = f'[^{d}"]*'
        after = (
            rf"(?:[ :(]{text})?"
            if self.numbered
            else rf":?(?: \({text}| (?:for|des|du|de|für) {text})?"
        )
        label = rf"(?:{text}[ -])?(?i:{words}){after}"
        subtotal = rf'[\s{d}]*"?{label}"?{d}(?:[-+\d\s.,:/%"{d}]|\d ?(?:h|min|ms?|s))*'
        # The label may also stand after the sums, in a column of remarks.
        anywhere = (
            subtotal + rf'|[\d\s.,{d}]*{d}"?(?:{text}[ -])?(?i:{TOTAL})"?(?:{d}[\d\s.,{d}]*)?'
        )
        self.has_subtotals = bool(0 < matches(body, f"^(?:{anywhere})$").sum() <= len(body) / 3)
        if dialect.header is not None and (self.numbered or self.has_subtotals):
            self._kinds["totals"] = anywhere if self.has_subtotals else subtotal
        self._wordy = rf"[^0-9]*{d}[^0-9]*"
        if any(character.isdigit() for name in dialect.names for character in name):
            names = "|".join(literal(name) for name in dialect.names[:100] if 0 < len(name) < 100)
            self._wordy += rf'|\x{{feff}}?(?: *"?(?i:{names})"? *{d}?)+'

    def removed(self, rows: Rows, last: bool) -> Rows:
        """The rows without those lines. `last` says that the file ends with these rows."""
        if last and self._dialect.header is not None:
            rows = self._without_footer(rows)
        if not matches(
            rows.columns["line"], f"^(?:{'|'.join([*self._kinds.values(), self._wordy])})$"
        ).any():
            return rows
        for reason, pattern in self._kinds.items():
            rows = rows.ignoring(matches(rows.columns["line"], f"^(?:{pattern})$"), reason)
        if self._dialect.header is None:
            return rows
        wordy = np.flatnonzero(matches(rows.columns["line"], f"^(?:{self._wordy})$"))
        again = np.zeros(len(rows), bool)
        for row in wordy[:_MOST_HEADERS].tolist():
            again[row] = self._is_the_header(rows.columns["line"][row].as_py(), rows.places[row])
        return rows.ignoring(again, "repeated headers")

    def _is_the_header(self, line: str, number: int) -> bool:
        """Whether a line of words says what the header says. A header that does not is refused."""
        dialect = self._dialect
        cells = split(line.lstrip("\ufeff"), dialect.delimiter)
        mine = {
            index: (meaning.role, dialect.units.get(index, meaning.unit))
            for index, meaning in enumerate(map(meaning_of, dialect.names))
            if meaning.role in _TIMED
        }
        theirs = {i: m[:2] for i, m in enumerate(map(meaning_of, cells)) if m.role in _TIMED}
        if (units := units_in(cells)) and dialect.units:
            same = units == dialect.units
        elif {cell.lower() for cell in cells if cell} == {n.lower() for n in dialect.names if n}:
            same = [c.lower() for c in cells if c] == [n.lower() for n in dialect.names if n]
        elif (
            len(theirs) >= 2
            and len(mine) >= 2
            and (len(cells) == len(dialect.names) or len(theirs) >= len(mine))
        ):
            same = theirs == mine and len(cells) == len(dialect.names)
        else:
            return False
        if not same:
            raise ReadError(
                f"{self._file}, line {number}: a new header, {quoted(line)}, changes the columns "
                "or their units.\nSplit the file there, and name both files."
            )
        return True

    def _without_footer(self, rows: Rows) -> Rows:
        lines = rows.columns["line"][-200:].to_pylist()
        cells = [split(line[:500], self._dialect.delimiter) for line in lines]
        filled = [index for index, row in enumerate(cells) if re.search(r"\w", "".join(row))]
        footer = _footer_rows([cells[index] for index in filled])
        totals = np.zeros(len(rows), bool)
        totals[np.array(filled[len(filled) - footer :], int) + len(rows) - len(cells)] = True
        return rows.ignoring(totals, "totals")


def _footer_rows(rows: list[list[str]]) -> int:
    """How many of these last rows are totals and other statistics."""
    labels = [next(filter(None, cells), "") for cells in rows]
    for first in range(max(len(rows) - _FOOTER_ROWS, 0), len(rows)):
        above, footer = labels[:first], labels[first:]
        # Below numbered or dated rows any word starts no job; among names, only these words do.
        numbered = above and all(label[:1].isdigit() for label in above)
        known = [bool(_FOOTER_LABEL.fullmatch(label)) for label in footer]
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
