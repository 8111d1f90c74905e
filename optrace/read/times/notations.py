"""Numbers that stand for clock times or dates: 930, 9.30, 990103.

Each is spelled out as text with its colons or slashes, and then read like any other time.
"""

import math
from enum import Enum, auto

import numpy as np
import pyarrow.compute as pc

from optrace.arrays import Column, Floats, Ints
from optrace.runtime.arrow import as_text, text_scalar


class Notation(Enum):
    HHMM = auto()
    HHMMSS = auto()
    DOTTED = auto()  # 9.30 or 9.30.15. A spreadsheet shortens the first to 9.3
    YYYYMMDD = auto()
    SHORT_DATE = auto()  # 030199, in any order
    LONG_DATE = auto()  # 03011999, day or month first


_DIGIT_GROUPS = {
    Notation.HHMM: ((2, 2), ":"),
    Notation.HHMMSS: ((2, 2, 2), ":"),
    Notation.YYYYMMDD: ((4, 2, 2), "-"),
    Notation.SHORT_DATE: ((2, 2, 2), "/"),
    Notation.LONG_DATE: ((2, 2, 4), "/"),
}
_DOTTED = (
    (r"^(\d\d?)$", r"\1:00"),
    (r"^(\d\d?)[.,](\d)$", r"\1.\20"),
    (r"^(\d\d?)[.,](\d\d)$", r"\1:\2"),
    (r"^(\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3"),
)


def spelled_out(column: Column, notation: Notation) -> Column:
    """The column as text. A cell that is not in the notation stays as it is."""
    text = pc.utf8_trim_whitespace(as_text(column))
    steps: tuple[tuple[str, str], ...] = _DOTTED
    if notation in _DIGIT_GROUPS:
        sizes, mark = _DIGIT_GROUPS[notation]
        groups = "".join(rf"(\d{{{size}}})" for size in sizes)
        steps = (
            (r"^(\d+)[,. '\x{a0}\x{202f}](\d{3})$", r"\1\2"),  # formatted as thousands
            (rf"^(\d{{1,{sum(sizes)}}})(?:\.0+)?$", "0" * 9 + r"\1#"),  # the lost leading zeros
            (rf"^0*{groups}#$", mark.join(rf"\{n}" for n in range(1, len(sizes) + 1))),
        )
    for pattern, replacement in steps:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def with_suffix(column: Column, suffixes: Column) -> Column:
    """Each time followed by the cell beside it, such as its AM or PM."""
    beside = pc.coalesce(as_text(suffixes), text_scalar(""))
    joined = pc.binary_join_element_wise(as_text(column), beside, text_scalar(" "))
    return pc.if_else(pc.match_substring_regex(as_text(column), r"\d"), joined, as_text(column))


def with_unit(column: Column, unit: str | None) -> Column:
    """The column as text, with the unit after each bare number."""
    text = as_text(column)
    return pc.replace_substring_regex(text, r"^\s*([\d.,]+)\s*$", rf"\1{unit}") if unit else text


def clock_evidence(values: Floats) -> tuple[Notation, float] | None:
    """The notation in which these numbers are clock times, and how much that explains, in bits.

    Ordinary numbers would end in 60 to 99 now and then. Each that might have, and does not, adds
    to the evidence.
    """
    values = values[values > 0]
    if not len(values) or values.max() > 240_000:
        return None
    if values.max() < 60:
        notation, values = Notation.DOTTED, values * 100
    else:
        notation = Notation.HHMM if values.max() <= 2400 else Notation.HHMMSS
    if notation is Notation.HHMMSS and values.max() < 10_000:
        return None
    digits = np.rint(values).astype(np.int64)
    if np.abs(values - digits).max() > 1e-6:
        return None
    distinct = np.array(sorted(set(digits.tolist())))
    wrong = (distinct % 100 > 59) | (distinct // 100 % 100 > 59)
    if wrong.mean() > 0.02:  # a slip of the pen is allowed
        return None
    step = int(np.gcd.reduce(distinct, initial=100))
    grid = np.arange(distinct[0], distinct[-1] + 1, step)
    possible = float(((grid % 100 < 60) & (grid // 100 % 100 < 60)).mean())
    tries = min(len(distinct), 4 * len(set((distinct % 100).tolist())))  # a regular series is one
    return notation, -math.log2(possible) * tries - 8.0 * int(wrong.sum())


def counts_in_sixties(digits: Floats) -> bool:
    """Whether lengths such as 45, 130 and 259 go on from 59 to 100, as minutes and seconds do."""
    digits = digits[digits > 0]
    if not len(digits) or np.abs(digits - np.rint(digits)).max() > 1e-6:
        return False
    hundreds, rest = np.divmod(np.unique(np.rint(digits)), 100)
    past_a_gap = rest[hundreds > hundreds[0]]
    return bool(rest.max() < 60 and len(past_a_gap) >= 20 and len(set(past_a_gap // 10)) == 6)


def date_notation(values: Floats) -> Notation | None:
    """The notation in which all these numbers are dates."""
    values = values[values > 0]
    if not len(values) or (values % 1).any() or values.min() < 10_100 or values.max() >= 32e6:
        return None
    digits = values.astype(np.int64)

    def fit(month: Ints, day: Ints) -> bool:
        return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())

    last, middle, first = digits % 100, digits // 100 % 100, digits // 10_000
    if digits.max() < 10**6:
        possible = fit(middle, last) or fit(middle, first) or fit(first, middle)
        return Notation.SHORT_DATE if possible else None
    if (abs(first - 2000) < 100).all() and fit(middle, last):
        return Notation.YYYYMMDD
    one, other = first // 100, first % 100
    recent = (abs(digits % 10_000 - 2000) < 100).all()
    return Notation.LONG_DATE if recent and (fit(one, other) or fit(other, one)) else None
