"""Durations that carry their own units: 1.2ms, 1m30s, PT2M, 02:03, 1-02:03:04."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.read.times.shapes import CellsOfShape
from optrace.units import TIME_LIMIT, UNIT_WORDS, UNITS

_TERM = re.compile(
    r"(?P<whole>0+)(?:[.,](?P<fraction>0+))? ?(?P<unit>"
    + "|".join(sorted(UNIT_WORDS, key=len, reverse=True))
    + r")\.?,? ?t?"
)
_CLOCK = re.compile(
    r"(?:(?P<d>0+)(?:-|\.(?=00:00:00)))?(?P<first>0+)[:'](?P<second>00)(?::(?P<third>00))?"
    r"(?:[.,](?P<fraction>0+))?$"
)
_MINUTES = re.compile(r"(?P<second>00)$")  # of 1h30
_UNCLEAR = re.compile(r"^0{1,3},000(?!0)|^p[^t]*m")  # 1,500 ms has two sizes; P1M is a month


class Term(NamedTuple):
    match: re.Match[str]
    whole: str  # the names of its groups in the match
    fraction: str | None
    unit: str


@lru_cache(maxsize=4096)
def terms_of(shape: str, hours_first: bool = False) -> tuple[Term, ...]:
    """The terms that a shape adds up from; none if it is no such duration.

    02:03 is minutes and seconds, as Slurm and stopwatches write it, unless `hours_first`.
    """
    at = len(shape) - len(shape.lstrip("+-").removeprefix("p").removeprefix("t"))
    terms: list[Term] = []
    while at < len(shape):
        if clock := _CLOCK.match(shape, at):
            hours = clock["third"] or clock["d"] or terms or hours_first
            units = ("h", "min", "s") if hours else ("min", "s")
            names = [name for name in ("first", "second", "third") if clock[name]]
            terms += [Term(clock, "d", None, "d")] if clock["d"] else []
            terms += [
                Term(clock, name, None, unit) for name, unit in zip(names, units, strict=False)
            ]
            return (*terms[:-1], terms[-1]._replace(fraction="fraction"))
        if terms and terms[-1].unit == "h" and (rest := _MINUTES.match(shape, at)):
            return (*terms, Term(rest, "second", None, "min"))
        term = _TERM.match(shape, at)
        if not term or _UNCLEAR.search(shape):
            return ()
        terms.append(Term(term, "whole", "fraction", UNIT_WORDS[term["unit"]]))
        at = term.end()
    return tuple(terms)


def read_duration_text(alike: CellsOfShape, terms: tuple[Term, ...]) -> tuple[Ints, int]:
    """The durations of one shape in nanoseconds, and the step of their last digit."""
    total, valid = np.zeros(len(alike), np.int64), np.ones(len(alike), bool)
    tick = 1
    for term in terms:
        scale, whole = UNITS[term.unit], alike.field(term.match, term.whole)
        decimals = alike.positions(term.match, term.fraction) if term.fraction else []
        valid &= whole < (60 if term.whole in ("second", "third") else TIME_LIMIT // scale // 8)
        total += whole * valid * scale
        if decimals:
            total += np.rint(alike.fraction(decimals) * scale).astype(np.int64)
        tick = max(1, scale // 10 ** len(decimals))
    return np.where(valid, -total if alike.shape.startswith("-") else total, ABSENT), tick
