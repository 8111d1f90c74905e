"""The fast way through a large CSV whose times are plain numbers: one compiled pass.

It takes a chunk only if every line is ordinary. Any other chunk goes the usual way, which gives the
same values and accounts for each odd line.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from optrace.arrays import ABSENT, Column, Floats, Ints
from optrace.read.times.numbers import SPLIT_NUMBER
from optrace.runtime.arrow import from_numpy
from optrace.runtime.compiled import Loop

_POWERS = np.array([10.0**power for power in range(-40, 16)])
_ONE = 40  # the index of 10⁰
_FRACTION_DIGITS = 15  # as in shapes.py
_ODD, _FULL = -1, -2
_LF, _CR, _QUOTE, _MINUS, _POINT, _E = b'\n\r"-.e'

# Positions are unsigned, which spares numba a test for negative ones and halves the time.
_U = np.uint64
_NEXT, _TEN, _ZERO, _LARGEST = _U(1), _U(10), _U(ord("0")), _U(2**63)


def _scan(
    data: NDArray[np.uint8],
    delimiter: int,
    quote: int,
    slots: Ints,
    powers: Floats,
    starts: NDArray[np.int32],
    wholes: Ints,
    fractions: Floats,
    finest: Ints,
) -> int:
    """Parse whole lines. Returns their number, or _ODD for an odd line, or _FULL for too many.

    `slots` gives each field's index among the wanted ones, or −1. The outputs are `starts`, where
    each line begins; `wholes` and `fractions`, by slot and row; and `finest`, which has for each
    slot the most decimals and their row.
    """

    def digits_from(at: Any, value: Any) -> tuple[Any, Any]:
        """The position after a run of digits, and `value` with those written after it."""
        digit = _U(data[at]) - _ZERO
        while digit < _TEN:
            value, at = value * _TEN + digit, at + _NEXT
            digit = _U(data[at]) - _ZERO
        return at, value

    def first_digits(at: Any, count: Any, value: Any) -> Any:
        for offset in range(count):
            value = value * _TEN + (_U(data[at + _U(offset)]) - _ZERO)
        return np.int64(value)

    def number(at: Any) -> tuple[Any, Any, float, Any]:
        """An unsigned number: the position after it, its whole part, fraction and decimals."""
        point, whole = digits_from(at, _U(0))
        if point == at or point - at > _U(19) or whole >= _LARGEST:
            return at, ABSENT, 0.0, 0
        if data[point] != _POINT:
            return point, np.int64(whole), 0.0, 0
        end, digits = digits_from(point + _NEXT, _U(0))
        decimals: Any = np.int64(end - point) - 1
        if decimals <= _FRACTION_DIGITS:
            return end, np.int64(whole), np.int64(digits) / powers[_U(_ONE + decimals)], decimals
        first = first_digits(point + _NEXT, _FRACTION_DIGITS, _U(0))
        return end, np.int64(whole), first / powers[_ONE + _FRACTION_DIGITS], decimals

    def rare_number(at: Any) -> tuple[Any, Any, float, Any]:
        """As `number`, for one that is quoted, negative or written as 1.5e-05."""
        quoted = data[at] == quote
        negative = data[at + _U(quoted)] == _MINUS
        began = at + _U(quoted) + _U(negative)
        end, whole, fraction, decimals = number(began)
        small = data[end] | 32 == _E and data[end + _NEXT] == _MINUS
        if small and whole != ABSENT and _U(data[began + _NEXT]) - _ZERO >= _TEN:
            after, exponent = digits_from(end + _U(2), _U(0))
            if after - end <= _U(5) and _U(0) < exponent < _U(_ONE):
                used = min(decimals, _FRACTION_DIGITS - 1)
                fraction = first_digits(began + _U(2), used, _U(whole)) / powers[_ONE + used + 1]
                fraction *= powers[_ONE + 1 - np.int64(exponent)]
                end, whole, decimals = after, 0, decimals + np.int64(exponent)
        if (quoted and data[end] != quote) or (negative and whole == ABSENT):
            return at, ABSENT, 0.0, 0
        sign = -1 if negative else 1
        return end + _U(quoted), sign * whole, sign * fraction, decimals

    def after_text(at: Any) -> Any:
        quoted = data[at] == quote
        end = at + _U(quoted)
        while data[end] != _LF and data[end] != _CR and (quoted or data[end] != delimiter):
            if data[end] == quote:
                if not quoted or data[end + _NEXT] != quote:
                    return end + _U(quoted)
                end += _NEXT
            end += _NEXT
        return at if quoted else end

    capacity, last_field = len(starts) - 1, len(slots) - 1
    at, row = _U(0), 0
    while at < _U(len(data)):
        if row == capacity:
            return _FULL
        starts[_U(row)], filled = at, False
        for field in range(len(slots)):
            slot, ending = slots[_U(field)], _LF if field == last_field else delimiter
            if slot < 0:
                end = after_text(at)
            else:
                end, whole, fraction, decimals = number(at)
                if data[end] != ending and data[end] != _CR:
                    end, whole, fraction, decimals = rare_number(at)
                wholes[_U(slot * capacity + row)], fractions[_U(slot * capacity + row)] = (
                    whole,
                    fraction,
                )
                filled |= whole != ABSENT
                if decimals > finest[_U(2 * slot)]:
                    finest[2 * slot], finest[2 * slot + 1] = decimals, row
            if data[end] != ending:
                if field != last_field or data[end] != _CR or data[end + _NEXT] != _LF:
                    return _ODD
                end += _NEXT
            at = end + _NEXT
        if not filled:
            return _ODD
        row += 1
    starts[row] = at
    return row


scan = Loop(_scan, "bytes int int ints floats out_rows out_ints out_floats out_ints", outputs=4)


class ScannedNumbers(NamedTuple):
    columns: list[Column]  # of the type SPLIT_NUMBER
    starts: NDArray[np.int32]  # of each line, and the end of the last
    finest: Ints  # for each column, the row with the most decimals


def plain_numbers(
    raw: bytes, delimiter: str, quoted: bool, fields: int, wanted: list[int]
) -> ScannedNumbers | None:
    """Parse the fields with the `wanted` indexes, or return None if any line is odd."""
    data = np.frombuffer(raw, np.uint8)
    if not len(data) or data[-1] != _LF:
        return None
    slots = np.full(fields, -1)
    slots[wanted] = range(len(wanted))
    sample = data[: 1 << 16]
    likely = int(np.count_nonzero(sample == _LF) * 1.1 * len(data) / len(sample)) + 1
    for capacity in (likely, len(data) // fields + 1):
        starts, finest = np.empty(capacity + 1, np.int32), np.zeros(2 * len(wanted), np.int64)
        wholes, fractions = (
            np.empty((len(wanted), capacity), np.int64),
            np.empty((len(wanted), capacity)),
        )
        rows = scan(
            data,
            ord(delimiter),
            _QUOTE if quoted else -1,
            slots,
            _POWERS,
            starts,
            wholes.ravel(),
            fractions.ravel(),
            finest,
            compiled=True,
        )
        if rows != _FULL:
            break
    if rows < 0:
        return None
    pairs = zip(wholes[:, :rows], fractions[:, :rows], strict=True)
    columns = [
        pa.StructArray.from_arrays(
            [from_numpy(whole), from_numpy(fraction)], fields=list(SPLIT_NUMBER)
        )
        for whole, fraction in pairs
    ]
    return ScannedNumbers(columns, starts[: rows + 1], finest[1::2])
