"""The quick way through a large CSV whose times are plain numbers: one compiled pass.

It takes a block only if every line is ordinary. Any other block goes the usual way, which gives
the same values and accounts for each odd line.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from optrace.arrays import ABSENT, Column, Floats, Ints, from_numpy
from optrace.compiled import Loop
from optrace.read.times.numbers import SPLIT_NUMBER

_POWERS = np.array([10.0**power for power in range(-40, 16)])
_ONE = 40  # the index of 10⁰
_FRACTION_DIGITS = 15  # as in shapes.py
_ODD, _FULL = -1, -2
_LF, _CR, _QUOTE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _E = b'\n\r"+-.09e'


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
    """`slots` gives each field's place among the wanted ones, or −1. The data ends with a line.

    Fills in where each line starts, and by slot its numbers, then the most decimals and their row.
    Returns the number of lines.
    """
    room, last_field = len(starts) - 1, len(slots) - 1
    at = row = 0
    while at < len(data):
        if row == room:
            return _FULL
        starts[row], filled = at, False
        for field in range(len(slots)):
            slot, byte = slots[field], data[at]
            quoted = byte == quote
            if quoted:
                at += 1
                byte = data[at]
            if slot < 0:
                while True:
                    if quoted and byte == quote and data[at + 1] == quote:
                        at += 1
                    elif byte in (quote, _LF, _CR) or (byte == delimiter and not quoted):
                        break
                    at += 1
                    byte = data[at]
            else:
                negative = byte == _MINUS
                at += negative
                began, whole, byte = at, 0, data[at]
                while _ZERO <= byte <= _NINE:
                    whole = whole * 10 + (byte - _ZERO)
                    at += 1
                    byte = data[at]
                digits, decimals, fraction = at - began, 0, 0.0
                if digits > 18 and (digits > 19 or data[began] == _NINE):
                    return _ODD
                if digits and byte == _POINT:
                    at += 1
                    point, part, byte = at, 0, data[at]
                    while _ZERO <= byte <= _NINE:
                        if at - point < _FRACTION_DIGITS:
                            part = part * 10 + (byte - _ZERO)
                        at += 1
                        byte = data[at]
                    decimals = at - point
                    fraction = part / powers[_ONE + min(decimals, _FRACTION_DIGITS)]
                if byte | 32 == _E and digits == 1 and data[at + 1] == _MINUS:
                    at += 2
                    exponent, byte = 0, data[at]
                    while _ZERO <= byte <= _NINE and exponent < _ONE:
                        exponent = exponent * 10 + (byte - _ZERO)
                        at += 1
                        byte = data[at]
                    if not 0 < exponent < _ONE:
                        return _ODD
                    used = min(decimals, _FRACTION_DIGITS - 1)
                    for digit in data[began + 2 : began + 2 + used]:
                        whole = whole * 10 + (digit - _ZERO)
                    fraction = whole / powers[_ONE + used + 1] * powers[_ONE + 1 - exponent]
                    whole, decimals = 0, decimals + exponent
                if negative and not digits:
                    return _ODD
                filled |= digits > 0
                wholes[slot * room + row] = (-whole if negative else whole) if digits else ABSENT
                fractions[slot * room + row] = -fraction if negative else fraction
                if decimals > finest[2 * slot]:
                    finest[2 * slot], finest[2 * slot + 1] = decimals, row
            if quoted:
                if byte != quote:
                    return _ODD
                at += 1
                byte = data[at]
            if field == last_field and byte == _CR:
                at += 1
                byte = data[at]
            if byte != (_LF if field == last_field else delimiter):
                return _ODD
            at += 1
        if not filled:
            return _ODD
        row += 1
    starts[row] = at
    return row


scan = Loop(_scan, "bytes int int ints floats out_rows out_ints out_floats out_ints", outputs=4)


class Scanned(NamedTuple):
    columns: list[Column]  # of the type SPLIT_NUMBER
    starts: NDArray[np.int32]  # of each line, and the end of the last
    finest: Ints  # for each column, the row with the most decimals


def plain_numbers(
    raw: memoryview, delimiter: str, quoted: bool, fields: int, wanted: list[int]
) -> Scanned | None:
    """The fields with these indexes."""
    data = np.frombuffer(raw, np.uint8)
    if not len(data) or data[-1] != _LF:
        return None
    slots = np.full(fields, -1)
    slots[wanted] = range(len(wanted))
    sample = data[: 1 << 16]
    likely = int(np.count_nonzero(sample == _LF) * 1.1 * len(data) / len(sample)) + 1
    for room in (likely, len(data) // fields + 1):
        starts, finest = np.empty(room + 1, np.int32), np.zeros(2 * len(wanted), np.int64)
        wholes, fractions = np.empty((len(wanted), room), np.int64), np.empty((len(wanted), room))
        rows = scan(
            *(data, ord(delimiter), _QUOTE if quoted else -1, slots, _POWERS),
            *(starts, wholes.ravel(), fractions.ravel(), finest),
            compiled=True,
        )
        if rows != _FULL:
            break
    if rows < 0:
        return None
    parts = zip(wholes[:, :rows], fractions[:, :rows], strict=True)
    columns = [
        pa.StructArray.from_arrays(
            [from_numpy(whole), from_numpy(fraction)], fields=list(SPLIT_NUMBER)
        )
        for whole, fraction in parts
    ]
    return Scanned(columns, starts[: rows + 1], finest[1::2])
