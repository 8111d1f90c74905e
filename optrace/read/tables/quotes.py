"""Quotes in delimited text: cells that span lines, ditto marks, and quotes never closed."""

import re

import numpy as np
import pyarrow.compute as pc

from optrace.arrays import Column, Mask
from optrace.read.patterns import literal, matches
from optrace.read.rows import Rows
from optrace.runtime.arrow import from_numpy, from_texts, to_numpy
from optrace.trace import SkipCause

_MOST_LINES_IN_A_CELL = 1000


def one_row_per_record(rows: Rows, delimiter: str, width: int) -> Rows:
    """Join the lines that a quoted cell spans. A line that is a whole row is never joined."""
    d = literal(delimiter)
    field = f'(?:"(?:[^"]|"")*"(?:[^"{d}][^{d}]*)?|[^"{d}][^{d}]*|)'
    closed, ditto = f"^{field}(?:{d}{field})*$", f'(^|{d}) ?" ?({d}|$)'
    lines = rows.columns["line"]
    unclosed = ~matches(lines, closed)
    if not unclosed.any() and not matches(lines, ditto).any():
        return rows
    whole = to_numpy(pc.count_substring(lines, delimiter)) == width - 1
    marked = lines
    for _ in range(2):  # two marks side by side share a delimiter
        marked = pc.replace_substring_regex(marked, ditto, r"\1〃\2")
    dittos = whole & matches(lines, ditto) & ~matches(marked, '"')
    opens, inner, literally, texts = _spans(lines, unclosed, whole, dittos, delimiter, width)
    dittos &= ~(opens | inner)
    lines = pc.replace_with_mask(lines, from_numpy(opens), from_texts(texts))
    lines = pc.if_else(from_numpy(literally), pc.replace_substring(lines, '"', ""), lines)
    rows = rows.adding(line=pc.if_else(from_numpy(dittos), marked, lines))
    rows.ledger.rows -= int(inner.sum())
    rows = rows.keep(~inner)
    stray = (unclosed & ~(opens | literally | dittos))[~inner]
    return rows.skipping(
        stray, "a quote that is never closed", rows.columns["line"], SkipCause.FIELD_COUNT
    )


def _spans(
    lines: Column, unclosed: Mask, whole: Mask, dittos: Mask, delimiter: str, width: int
) -> tuple[Mask, Mask, Mask, list[str]]:
    """The lines that open a record, go on with one, or only seem to; and each record's text."""
    odd = np.flatnonzero(to_numpy(pc.count_substring(lines, '"')) % 2)
    pairs = np.column_stack([odd[:-1], odd[1:]])
    opens, inner, literally = np.zeros((3, len(lines)), bool)
    timed = whole & matches(lines, r"\d")
    both_rows = timed[pairs].all(axis=1)
    strict = f'(?:"(?:[^"]|"")*+"|[^"\n{re.escape(delimiter)}]*+)'
    record = re.compile(f"{strict}(?:{re.escape(delimiter)}{strict}){{{width - 1}}}")
    texts = []
    for first, last in pairs[~both_rows].tolist():
        if unclosed[first] and not inner[first] and last - first < _MOST_LINES_IN_A_CELL:
            spanned = lines[first : last + 1].to_pylist()
            if record.fullmatch("\n".join(spanned)):
                opens[first], inner[first + 1 : last + 1] = True, True
                texts.append(" ".join(spanned))
    literally[pairs[both_rows & ~(opens | inner)[pairs].any(axis=1)]] = True
    return opens, inner, literally & unclosed & ~dittos, texts
