"""Units of time, and the exact step from numbers to int64 nanoseconds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from optrace.errors import OptionError

SECOND = 10**9
DAY = 86_400 * SECOND

UNITS = {
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": SECOND,
    "min": 60 * SECOND,
    "h": 3_600 * SECOND,
    "d": DAY,
}

UNIT_NAMES = {
    "ns": "nanoseconds",
    "us": "microseconds",
    "ms": "milliseconds",
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
}

_SPELLINGS = {
    "ns": "nsec nsecs nano nanos nanosecond",
    "us": "µs μs usec usecs µsec micro micros microsecond",
    "ms": "msec msecs milli millis millisecond",
    "s": "sec secs second sek sekunden sekund sekundy sekunder seg segundos secondes secondi "
    "seconden detik сек секунд 秒 초",
    "min": "m mins minute mn minuten minutos minuti minut minuty minuter minutter menit dakika dk"
    " мин минут 分 分钟 분",
    "h": "hr hrs hour std stunden heures horas ore uur uren godz godziny timmar",
    "d": "day tage jours dias días giorni dagen dni dagar dage dager",
}
UNIT_WORDS = {
    word: unit
    for unit, words in _SPELLINGS.items()
    for word in (unit, UNIT_NAMES[unit], *words.split())
}

TIME_LIMIT = 2**62
"""Times stay within this many nanoseconds of zero (146 years), so differences fit in int64."""

EXACT_BELOW = 2.0**50
"""Up to so many nanoseconds (13 days), a float holds every one of them."""

_AT_A_TIME = 1 << 15  # values, so that the temporaries stay in the cache


def unit_named(word: str, flag: str) -> str:
    """The short name of a unit, from any usual spelling."""
    unit = UNIT_WORDS.get(word.strip().lower())
    if unit is None:
        raise OptionError(f"{flag} {word!r} is not a unit. Use one of {', '.join(UNITS)}.")
    return unit


def to_nanoseconds(values: NDArray[Any], scale: int) -> NDArray[np.int64]:
    """Convert from a unit of `scale` nanoseconds. Each value is finite and within TIME_LIMIT."""
    if values.dtype.kind != "f":
        return values.astype(np.int64, copy=False) * scale
    result = np.empty(len(values), np.int64)
    for at in range(0, len(values), _AT_A_TIME):
        floats = values[at : at + _AT_A_TIME].astype(np.float64, copy=False)
        result[at : at + _AT_A_TIME] = _floats_to_nanoseconds(floats, scale)
    return result


def _floats_to_nanoseconds(values: NDArray[np.float64], scale: int) -> NDArray[np.int64]:
    scaled = values * scale
    if scaled.min() > -EXACT_BELOW and scaled.max() < EXACT_BELOW:
        return np.rint(scaled, out=scaled).astype(np.int64)
    units = np.floor(values)
    fraction = (values - units) * scale
    if scale > 1000:
        # A float this large cannot hold nanoseconds. Where a whole number of microseconds gives
        # the same float, that is what was written: 1710000000.1 is not 1710000000.099999905.
        microseconds = np.rint(fraction / 1000) * 1000
        fraction = np.where(units + microseconds / scale == values, microseconds, fraction)
    result = units.astype(np.int64) * scale + np.rint(fraction).astype(np.int64)
    small = np.flatnonzero(np.abs(scaled) < EXACT_BELOW)
    result[small] = np.rint(scaled[small])
    return result
