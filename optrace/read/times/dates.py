"""Dates and clock times in text: ISO 8601, day- and month-first, month names, AM/PM, offsets."""

import re
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.read.times.shapes import CellsOfShape
from optrace.units import DAY, SECOND, TIME_LIMIT

# English, then the names that differ in the languages of western and northern Europe, and Polish.
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro stycznia styczeń",
    "february februar février febrero febbraio februari fevereiro lutego luty",
    "march märz mrz mars marzo maart mrt março marts marca marzec maret",
    "april avril abril aprile kwietnia kwiecień",
    "may mai mayo maggio mei maio maja",
    "june juni juin junio giugno junho czerwca czerwiec",
    "july juli juillet julio luglio julho lipca lipiec",
    "august août agosto augustus augusti sierpnia sierpień agustus",
    "september septembre septiembre settembre setembro września wrzesień",
    "october oktober octobre octubre ottobre outubro października",
    "november novembre noviembre novembro listopada",
    "december dezember décembre diciembre dicembre dezembro desember grudnia grudzień",
)

# Hours east of UTC. A name with several meanings, such as IST, is left to --tz.
_ZONE_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "ut", "wet"), 0),
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "msk": 3,
    "sast": 2,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "hkt": 8,
    "sgt": 8,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
}

_NAME = r"(?P<month_name>[^\W\d_]{3,12})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th)?"
_TIME = (
    r"(?P<hour>00?):(?P<minute>00)(?::(?P<second>00)(?:[.,:](?P<fraction>0+))?)?"
    r"(?: ?(?P<half>[apπμصم])(?:(?<=[صم])|\.? ?[mμ]\.?))?"
)
# 9.50, 9h50, 9h and 9 PM. Alone, the first is a number and the third a duration.
_LOOSE_TIME = (
    r"(?P<hour>00?)(?:(?:\.| ?[hu] ?)(?P<minute>00)(?:\.(?P<second>00)(?:[.,](?P<fraction>0+))?)?"
    r"| ?h|(?= ?[ap]))(?: ?(?P<half>[ap])\.? ?m\.?)?"
)
# The half of the day comes first, and the fields may have their units: 下午 3:05, 15時05分.
_EAST_ASIAN_TIME = (
    r"(?:(?P<half>上午|下午|午前|午後|오전|오후) ?)?(?P<hour>00?)(?::|[時时点시] ?)"
    r"(?P<minute>00|0(?=[分분]))(?:[:分분] ?(?P<second>00|0(?=[秒초]))[秒초]?|[分분])?"
)
_AFTERNOON = ("p", "μ", "م", "下午", "午後", "오후")
_O_CLOCK = r"(?: ?(?:uhr|uur|hrs?|hs|h|u|wib)\.?)?"
_COMPACT_TIME = r"(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:[.,](?P<fraction>0+))?)?"
_ZONE = (
    r"(?: ?(?:utc|gmt)?(?P<east>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
    r"(?: [a-z]{2,5}| ?\[[\w/+-]+\]| \([a-z ]+\))?| ?(?P<zone>z|[a-z]{2,5}))?"
)
_WEEKDAY = (
    r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so|lu|ma|me|je|ve|ju|vi|gi|wo|vr|za|zo|se|te|qu|ti|on|to"
    r"|[lms][åáäöø])[^\W\d]*(?:-feira)?\.?,? )?"
)
_THEN = r"(?:t|,? (?:(?:at|@|-|um|à|às|a las|om|ore|alle|klo?\.?|godz\.) )?|[:_-])"
_DATES = (
    r"(?P<year>0000)[-/.年년] ?(?P<month>00?)[-/.月월] ?(?P<day>00?)[.日일]?",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<next>00?)(?P=mark) ?(?P<year>0000|00)",
    rf"{_DAY}(?:[-/ ]|\. ?| de )?{_NAME},?(?:[-/ ]| de )?(?P<year>0000|00)",
    rf"{_NAME}[-/ ]{_DAY},?[-/ ](?P<year>0000)",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ]{_DAY}",
)
_COMPACT_DATE = r"(?P<year>0000)(?P<month>00)(?P<day>00)"
_GRAMMARS = (
    *(rf"{_WEEKDAY}{date}(?:{_THEN}{_TIME}{_O_CLOCK}{_ZONE})?" for date in _DATES),
    rf"(?:klo?\.? ?)?{_TIME}{_O_CLOCK}{_ZONE}",
    rf"{_WEEKDAY}{_NAME} {_DAY} {_TIME}{_ZONE}(?: (?P<year>0000))?(?: l)?",  # ctime, syslog, LSF
    rf"{_WEEKDAY}{_DAY}(?:[-/ ]|\. ?){_NAME}(?: {_TIME})?",  # as a spreadsheet shows 16-Mar
    rf"{_COMPACT_DATE}[t _-]{_TIME}{_ZONE}",
    rf"{_COMPACT_DATE}(?:[t _-]?{_COMPACT_TIME}{_ZONE})?",
    rf"(?!0+\.0+(?: ?hr?s?)?$)(?:klo?\.? ?)?{_LOOSE_TIME}{_O_CLOCK}",
    *(rf"{_WEEKDAY}{date}{_THEN}{_LOOSE_TIME}{_O_CLOCK}{_ZONE}" for date in _DATES),
    *(rf"{date} {_COMPACT_TIME}{_O_CLOCK}" for date in _DATES[:2]),
    *(rf"{_TIME}{_ZONE},? {date}" for date in _DATES[:4]),
    rf"(?:{_DATES[0]} ?(?:\(\w\) ?)?)?{_EAST_ASIAN_TIME}",
)


class DateOrder(Enum):
    """What comes first in 03/04/05. Each value is the name of an option."""

    DAY_FIRST = "day_first"
    MONTH_FIRST = "month_first"
    YEAR_FIRST = "year_first"


@dataclass(frozen=True)
class DateSpelling:
    """How the cells of one shape write a date or a clock time."""

    match: re.Match[str]
    parts: dict[str, str]  # the groups that matched
    month: int | None  # where it is named

    @property
    def dated(self) -> bool:
        return "day" in self.parts or "first" in self.parts

    @property
    def zoned(self) -> bool:
        return "east" in self.parts or self.parts.get("zone") in _ZONE_HOURS

    @property
    def tick(self) -> int:
        if "second" in self.parts:
            return max(1, SECOND // int(10 ** len(self.parts.get("fraction", ""))))
        return 60 * SECOND if "hour" in self.parts else DAY


@lru_cache(maxsize=4096)
def spelling_of(shape: str) -> DateSpelling | None:
    if "0" not in shape or not re.search(r"0.*[-/.: _hu年년時时点시ap]|0{8}", shape):
        return None
    start, end = (1, len(shape) - 1) if shape[0] + shape[-1] == "[]" else (0, len(shape))
    for grammar in _GRAMMARS if len(re.findall(r"[^\W\d]+", shape)) < 9 else ():
        if match := re.compile(grammar).fullmatch(shape, start, end):
            parts = {name: text for name, text in match.groupdict().items() if text}
            month = _month_named(parts["month_name"]) if "month_name" in parts else None
            if month or "month_name" not in parts:
                return DateSpelling(match, parts, month)
    return None


def _month_named(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def read_dates(
    alike: CellsOfShape, spelling: DateSpelling, order: DateOrder | None, year: int
) -> tuple[Ints, Ints]:
    """Each cell's wall-clock time in nanoseconds (ABSENT if impossible), and its offset in seconds.

    A cell without a date counts from midnight; one without a year takes `year`.
    """

    def field(name: str) -> Ints:
        if name not in spelling.parts:
            return np.zeros(1, np.int64)
        return alike.field(spelling.match, name)

    parts = spelling.parts
    hour, minute, second = field("hour"), field("minute"), field("second")
    valid = np.ones(len(alike), bool) & (minute < 60) & (second <= 60)
    if "half" in parts:
        valid &= hour <= 12
        hour = hour % 12 + (12 if parts["half"] in _AFTERNOON else 0)
    seconds = (hour * 60 + minute) * 60 + second
    if spelling.dated:
        valid &= seconds <= 86_400
        years = field("year") if "year" in parts else np.full(1, year)
        short_year = len(parts.get("year", "")) == 2
        if "first" not in parts:
            day, month = field("day"), field("month") + (spelling.month or 0)
        elif order is DateOrder.YEAR_FIRST and short_year:
            years, month, day = field("first"), field("next"), years
        else:
            day, month = (field("first"), field("next"))[
                :: 1 if order is DateOrder.DAY_FIRST else -1
            ]
        if short_year:
            years = years + np.where(years < 69, 2000, 1900)
        months = (years - 1970) * 12 + month - 1
        first_day, next_first_day = _first_days(months)
        valid &= (month >= 1) & (month <= 12) & (day >= 1) & (day <= next_first_day - first_day)
        seconds = seconds + (first_day + day - 1) * 86_400
        valid &= np.abs(seconds) < TIME_LIMIT // SECOND - 86_400 * 5
    wall = seconds * valid * SECOND
    if "fraction" in parts:
        decimals = alike.positions(spelling.match, "fraction")[:9]
        wall += alike.whole(decimals) * 10 ** (9 - len(decimals))
    offset = (field("zone_hour") * 60 + field("zone_minute")) * 60
    offset = -offset if parts.get("east") == "-" else offset
    valid &= np.abs(offset) < 86_400
    return np.where(valid, wall, ABSENT), offset + _ZONE_HOURS.get(parts.get("zone", ""), 0) * 3600


def _first_days(months: Ints) -> tuple[Ints, Ints]:
    """The day on which each month, counted from 1970, and the month after it begin."""
    first = int(months.min())
    table = np.arange(first, months.max() + 2).astype("M8[M]").astype("M8[D]").astype(np.int64)
    return table[months - first], table[months - first + 1]
