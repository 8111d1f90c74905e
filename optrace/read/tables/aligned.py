"""Tables that are aligned with spaces. Each way to read one turns its gaps into tabs."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.runtime.arrow import text_scalar

Rewrite = Callable[[pa.Array], pa.Array]

_WIDEST = 2000


def rewrites(lines: list[str]) -> Iterator[Rewrite]:
    """The ways in which these lines may be a table, the safest first."""
    yield _at_wide_gaps
    yield _at_every_gap
    if starts := _column_starts(lines):
        yield lambda lines: _at_positions(lines, starts)


def _at_wide_gaps(lines: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"[ \t]{2,}", "\t")


def _at_every_gap(lines: pa.Array) -> pa.Array:
    tabbed = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"[ \t]+", "\t")
    # The space between a date and its time, or before AM or PM, is no gap.
    dated = pc.replace_substring_regex(tabbed, r"(\d[-/.]\d\d?[-/.]\d+)\t(\d\d?:\d\d)", r"\1 \2")
    return pc.replace_substring_regex(dated, r"(:\d\d)\t([AaPp][Mm])\b", r"\1 \2")


def _column_starts(lines: list[str]) -> list[int]:
    """Where the columns begin, if every line leaves the same positions blank."""
    lines = [line for line in lines if line.strip()]
    width = max(map(len, lines), default=0)
    if len(lines) < 2 or width > _WIDEST:
        return []
    grid = np.frombuffer("".join(line.ljust(width) for line in lines).encode("utf-32-le"), "<u4")
    used = (grid.reshape(len(lines), width) != ord(" ")).any(axis=0)
    starts = (np.flatnonzero(used[1:] & ~used[:-1]) + 1).tolist()[0 if used[0] else 1 :]
    whole = [
        bool(lines[0][a:b].strip()) and any(line[a:b].strip() for line in lines[1:])
        for a, b in pairwise([0, *starts, width])
    ]
    # A single blank beside a part with no title or no values lies inside a cell, as in
    # "2026-03-04 10:15" or "Arrival Time".
    return [
        start
        for i, start in enumerate(starts)
        if not used[start - 2] or (whole[i] and whole[i + 1])
    ]


def _at_positions(lines: pa.Array, starts: list[int]) -> pa.Array:
    cells = [
        pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(lines, start, stop))
        for start, stop in pairwise([0, *starts, 10**8])
    ]
    # A line that runs across a gap is left whole, so it is skipped and never read shifted.
    gaps = [pc.utf8_slice_codeunits(lines, start - 1, start) for start in starts]
    fits = pc.match_substring_regex(pc.binary_join_element_wise(*gaps, text_scalar("")), "^ *$")
    return pc.if_else(fits, pc.binary_join_element_wise(*cells, text_scalar("\t")), lines)
