"""Numbers and log text as they appear in sentences. Rounding happens here and nowhere earlier."""

import math
from collections.abc import Iterable

UNDEFINED = "-"

_SCALES = ((172_800, 86_400, "d"), (7_200, 3_600, "h"), (300, 60, "min"), (1, 1, "s"))
_SMALL_SCALES = ((1e-3, 1e-3, "ms"), (1e-6, 1e-6, "µs"), (0, 1e-9, "ns"))


def number(value: float | None, digits: int = 3) -> str:
    """A number to `digits` significant digits, with whole digits never dropped."""
    if value is None:
        return UNDEFINED
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:,.0f}" if value == int(value) else f"{value:,.{decimals}f}"


def unit_for(seconds: float) -> tuple[float, str]:
    """A unit in which such a length is easy to read: its size in seconds, and its name."""
    return next((size, name) for least, size, name in _SCALES + _SMALL_SCALES if seconds >= least)


def duration(seconds: float | None, digits: int = 3) -> str:
    if seconds is None:
        return UNDEFINED
    if seconds == 0:
        return "0 s"
    size, unit = unit_for(abs(seconds))
    return f"{number(float(f'{seconds / size:.12g}'), digits)} {unit}"


def rate(per_second: float | None) -> str:
    """A rate in the shortest of second, minute, hour and day that keeps it readable."""
    if per_second is None:
        return UNDEFINED
    for size, unit in ((1, "second"), (60, "minute"), (3_600, "hour")):
        if per_second * size >= 0.1 or per_second == 0:
            return f"{number(per_second * size)} per {unit}"
    return f"{number(per_second * 86_400)} per day"


def percent(share: float | None, *, signed: bool = False) -> str:
    """A share in percent. Without a sign, it reads 0% or 100% only when it is exactly that."""
    if share is None:
        return UNDEFINED
    value = share * 100
    sign = "+" if signed else ""
    if abs(value) < 1e-9:
        return "0%"
    if signed and abs(value) < 0.05:
        return "0.0%"
    if abs(value) >= 1e6:
        return f"{value:{sign}.0e}%"
    if not signed and 0 < value < 0.05:
        return f"{value:.1g}%" if value >= 0.001 else "under 0.001%"
    if not signed and 99.5 <= value < 100:
        return f"{min(value, 99.9):.1f}%"
    whole = abs(value) >= 9.95 or (not signed and abs(value - round(value)) < 1e-9)
    return f"{value:{sign},.{0 if whole else 1}f}%"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listing(items: Iterable[str], last: str = "and", most: int = 20) -> str:
    """Items joined as in a sentence: "a, b and c"."""
    words = list(items)
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def printable(text: str) -> str:
    """Text with its control and formatting characters spelled out, safe for a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(text: object, most: int = 60) -> str:
    """Text from a log, printable, shortened and in quotes."""
    shown = str(text)
    return f'"{printable(shown[:most])}{"..." if len(shown) > most else ""}"'


def shortened(label: str, width: int) -> str:
    """A label cut to `width` in the middle, as labels often differ only at their ends."""
    half = width // 2 - 1
    return f"{label[:half]}..{label[-half:]}" if len(label) > width else label or "(none)"
