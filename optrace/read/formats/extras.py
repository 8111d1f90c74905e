"""Finds the duration and other fields among those that follow the stock fields of an access log."""

import re
from dataclasses import replace

import numpy as np

from optrace.arrays import ABSENT, Column, Ints
from optrace.errors import AmbiguousInputError
from optrace.options import Options
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Field, col
from optrace.read.formats.hooks import sampled
from optrace.read.patterns import QUOTED, extract, pair_pattern
from optrace.read.times.cells import Cells
from optrace.units import SECOND
from optrace.wording import quoted

WORD = rf'(?:[^\s"]|{QUOTED})+'
SECONDS = r'"?\d{1,6}\.\d{3}"?'
_FIRST_SECONDS = rf"^(?:\s+{WORD})*?\s+(?P<v>{SECONDS})(?:,?\s|$)"
_LAST_SECONDS = rf"^(?:\s+{WORD})*\s+(?P<v>{SECONDS})(?:\s|$)"
SECOND_SECONDS = _FIRST_SECONDS.replace("(?P<v>", rf"(?:{SECONDS}),?(?:\s+{WORD})*?\s+(?P<v>")
TIMER_PATTERNS = (_FIRST_SECONDS, _LAST_SECONDS, SECOND_SECONDS)
NAMED_SECONDS = pair_pattern("rt|request_time|req_time|reqtime|request-time", SECONDS, "=:")
MSEC = rf'^(?:\s+{WORD})*?\s+(?:\w+=)?"?(?P<v>\d{{10}}\.\d{{3}})"?(?:\s|$)'
# From 1.13.10 to 1.21.3, nginx times upstreams on a clock of this tick. Their times can then
# exceed the request's.
_COARSE_MS = 4

SIX_DECIMALS = r"\d{1,6}\.\d{6}"
WITH_UNIT = r"(?:\d{1,12}(?:\.\d+)?(?: ?(?:ms|µs|μs)|s)|\d{1,12} ?us)"

_NOT_A_COUNT = rf'(?:\d*(?:[^\s\d"]|{QUOTED})(?:{WORD})?|\d{{13,}})'
_ONLY_COUNT = rf"^(?:\s+{_NOT_A_COUNT})*\s+(?:\d+/)?(?P<v>\d{{1,12}})(?:\s+{_NOT_A_COUNT})*\s*$"
_AFTER_SECONDS = r"\s\d+\s(?P<v>\d{1,12})\s*$"  # %T %D
_NAMED_COUNT = pair_pattern("D|us|usec|time_us|duration_us|response_us|microseconds", r"\d+")
EPOCH = rf"^(?:\s+{WORD})*?\s+(?:\w+=)?(?P<v>\d{{13}}|\d{{16}})(?:\s|$)"


def first_word(value: str) -> str:
    """A pattern for the first word after the stock fields that is such a value, or key=value."""
    return rf'^(?:\s+{WORD})*?\s+(?:[\w-]+[=:])?"?(?P<v>{value})"?(?:[\s,;]|$)'


def extra(pattern: str, title: str, unit: str | None = None) -> Field:
    return Field(("extras",), unit, pattern, title=title)


def cells_of(field: Field, records: Records) -> Cells:
    return Cells("", sampled(field, records))


def numbers(field: Field, records: Records) -> Ints:
    """The field's first values in billionths, or as they are if they are epoch stamps."""
    return cells_of(field, records).numbers("point").nanoseconds(SECOND if field.unit else 1)


def is_common(field: Field, records: Records) -> bool:
    """Whether at least a quarter of the first rows have the field."""
    cells = cells_of(field, records)
    return bool(len(cells) and (~cells.blank()).mean() >= 0.25)


def _timers(extras: Column) -> dict[str, Ints]:
    """What each pattern in TIMER_PATTERNS finds, in milliseconds."""
    return {
        p: Cells("", extract(extras, p)).numbers("point").nanoseconds(1000) for p in TIMER_PATTERNS
    }


def _count_below(timers: dict[str, Ints], pattern: str, margin: int) -> int:
    largest = np.maximum.reduce(list(timers.values()))
    return int(((largest != ABSENT) & (timers[pattern] < largest - margin)).sum())


def is_often_exceeded(extras: Column, pattern: str) -> bool:
    """Whether another timer is clearly larger in many lines, so this is not the request's."""
    return _count_below(_timers(extras), pattern, _COARSE_MS) > len(extras) / 5


def largest_number(extras: Column) -> str:
    """The pattern that finds the largest of nginx's timers, which is the request time."""
    timers = _timers(extras)

    def doubts(pattern: str) -> tuple[bool, bool, int]:
        below, known = _count_below(timers, pattern, 1), timers[pattern][timers[pattern] != ABSENT]
        coarse = below > 0 and (known % _COARSE_MS == 0).sum() >= 0.7 * len(known)
        return is_often_exceeded(extras, pattern), bool(coarse), below

    return min(TIMER_PATTERNS, key=doubts)


def apache_duration(records: Records, options: Options) -> Field:
    for pattern in (_NAMED_COUNT, _ONLY_COUNT):
        field = extra(pattern, "%D" if options.duration_unit in (None, "us") else "%T", "us")
        if is_common(field, records) and not _follows_the_size(field, records):
            return field
    tails = records.sample("extras").to_pylist()
    pairs = [
        tail.split()[-2:] for tail in tails if re.search(r"\s\d+\s\d{1,12}\s*$", tail, re.ASCII)
    ]
    if pairs and all(int(seconds[:20]) == int(micro) // 10**6 for seconds, micro in pairs):
        return extra(_AFTER_SECONDS, "%D", "us")
    raise AmbiguousInputError(
        f"{records.origin.name}: the lines end in numbers ({quoted(tails[0].strip())}) that could "
        "be sizes in bytes as well as a duration.\nGive the server's LogFormat to --format, as in\n"
        '--format \'%h %l %u %t "%r" %>s %b "%{Referer}i" "%{User-Agent}i" %I %O %D\''
    )


def _follows_the_size(field: Field, records: Records) -> bool:
    """Whether a number is the body's size plus headers, as %O is."""
    sizes, values = numbers(col("bytes"), records), numbers(replace(field, unit=None), records)
    known = (sizes != ABSENT) & (values != ABSENT)
    headers = values[known] - sizes[known]
    return bool(
        known.any() and np.ptp(sizes[known]) > 2000 and 0 < headers.min() <= headers.max() < 1000
    )
