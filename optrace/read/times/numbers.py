"""Bare numbers, with either decimal mark, read without passing through a float."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from optrace.arrays import ABSENT, Floats, Ints, Mask
from optrace.read.times.scaling import from_floats, from_parts
from optrace.read.times.shapes import CellsOfShape
from optrace.runtime.compiled import repays_loop
from optrace.units import TIME_LIMIT, to_nanoseconds

MARKS = {"point": ".", "comma": ","}

SPLIT_NUMBER = pa.struct([("whole part", pa.int64()), ("fraction", pa.float64())])
"""Text that is already taken apart at its point. The whole part of a blank cell is ABSENT."""

_SAMPLE = 2001


def _grammar(mark: str, separators: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?0)(?P<whole>0*|0{{1,3}}(?:[{separators}]000)+)"
        rf"(?:[{mark}](?P<fraction>0*))?(?:e(?P<exponent>[+-]?0{{1,3}}))?"
    )


_GRAMMARS = {"point": _grammar(".", ", '’_"), "comma": _grammar(",", ". '’")}


@lru_cache(maxsize=4096)
def number_matches(shape: str) -> dict[str, re.Match[str]]:
    """How a shape reads as a number, under each decimal mark that it allows."""
    found = {mark: grammar.fullmatch(shape) for mark, grammar in _GRAMMARS.items()}
    return {mark: match for mark, match in found.items() if match}


def mark_shown(alike: CellsOfShape) -> str | None:
    """The decimal mark that cells prove; "either" where they read both ways, as 1,234 does."""
    found = number_matches(alike.shape)
    if len(found) == 1:
        return next(iter(found))
    used = next((mark for mark, sign in MARKS.items() if sign in alike.shape), None)
    if not found or used is None:
        return None
    # No one writes 123 as 0,123.
    return used if (alike.cells[:, alike.digits[0]] == ord("0")).any() else "either"


@dataclass(frozen=True)
class Numbers:
    """A column of numbers, each whole + fraction. In a float column `whole` holds it all."""

    whole: NDArray[Any]
    fraction: Floats | None
    valid: Mask | None  # None where only a value that is no number, or ABSENT, shows a gap
    decimals: int | None  # the most that any cell was written with; None in a typed column

    @cached_property
    def present(self) -> Mask:
        own: Mask = np.isfinite(self.whole) if self.fraction is None else self.whole != ABSENT
        return own if self.valid is None else own & self.valid

    def any(self) -> bool:
        first = Numbers(self.whole[:1], self.fraction, self.valid, None)
        return bool((self.valid is None and first.present.any()) or self.present.any())

    def sampled(self) -> Floats:
        """Some of the values, sorted."""
        step = max(1, len(self.whole) // _SAMPLE)
        values = self.whole[::step][self.present[::step]]
        return np.sort(values if len(values) else self.whole[self.present]).astype(float)

    def floats(self) -> Floats:
        """The values, NaN where a cell has none."""
        return np.where(
            self.present, self.whole + (0.0 if self.fraction is None else self.fraction), np.nan
        )

    def quartiles(self) -> tuple[float, float, float] | None:
        values = self.sampled()
        if not len(values):
            return None
        quarter = min((len(values) + 1) // 4, (len(values) - 1) // 2)
        return float(values[quarter]), float(values[len(values) // 2]), float(values[-1 - quarter])

    def has_fractions(self) -> bool:
        if self.fraction is not None:
            return bool(self.fraction.any())
        return self.whole.dtype.kind == "f" and bool((self.whole[self.present][: 10**5] % 1).any())

    def tick(self, scale: int) -> int:
        """The step of the last written digit, in nanoseconds; 0 if unknown."""
        if self.decimals is None:
            return 0
        return max(1, scale * 10 ** max(-self.decimals, 0) // int(10 ** max(self.decimals, 0)))

    def nanoseconds(self, scale: int) -> Ints:
        """The values, ABSENT where a cell has none or it is out of range."""
        limit, whole = TIME_LIMIT // scale - 1, self.whole
        if repays_loop(len(whole)) and (self.fraction is not None or whole.dtype.kind == "f"):
            values = np.empty(len(whole), np.int64)
            if self.fraction is None:
                from_floats(whole, scale, limit, values)
            else:
                from_parts(whole, self.fraction, scale, limit, values)
            return values if self.valid is None else np.where(self.valid, values, ABSENT)
        usable = None
        if not (len(whole) and self.valid is None and -limit < whole.min() <= whole.max() < limit):
            usable = self.present & (whole > -limit) & (whole < limit)
            whole = np.where(usable, whole, 0)
        values = to_nanoseconds(whole, scale)
        if self.fraction is not None:
            values += np.rint(self.fraction * scale).astype(np.int64)
        return values if usable is None else np.where(usable, values, ABSENT)


def numbers_of(by_shape: list[CellsOfShape], size: int, mark: str) -> Numbers:
    """The cells that are bare numbers. `mark` decides only where a cell reads both ways."""
    whole, fraction, present = np.zeros(size, np.int64), np.zeros(size), np.zeros(size, bool)
    decimals = -9  # negative for 1.5e9, whose last written digit is far from the point
    for alike in by_shape:
        found = number_matches(alike.shape)
        if not found:
            continue
        match = found.get(mark_shown(alike) or "") or found.get(mark) or next(iter(found.values()))
        sign = -1 if match["sign"] == "-" else 1
        for subset, digits, point in _by_exponent(alike, match):
            padding = max(0, point - len(digits))
            units = subset.whole(digits[: max(point, 0)])
            if padding:
                padding = min(padding, 18)
                units = np.minimum(units, TIME_LIMIT // 10**padding + 1) * 10**padding
            whole[subset.rows] = sign * units
            if point < len(digits):
                scaled = subset.fraction(digits[max(point, 0) :]) * 10.0 ** min(point, 0)
                fraction[subset.rows] = sign * scaled
            present[subset.rows] = True
            decimals = max(decimals, len(digits) - point)
    return Numbers(
        whole, fraction if decimals > 0 else None, None if present.all() else present, decimals
    )


def _by_exponent(
    alike: CellsOfShape, match: re.Match[str]
) -> Iterator[tuple[CellsOfShape, list[int], int]]:
    """The cells of each exponent, with their digits' positions and how many precede the point."""
    before = alike.positions(match, "whole")
    digits = before + alike.positions(match, "fraction")
    if not match["exponent"]:
        yield alike, digits, len(before)
        return
    exponents = alike.field(match, "exponent") * (-1 if "-" in match["exponent"] else 1)
    for exponent in np.unique(exponents).tolist():
        yield alike.subset(exponents == exponent), digits, len(before) + exponent
