"""Numbers → nanoseconds in one compiled pass, for a large log.

`Numbers.nanoseconds` does the same with NumPy, bit for bit, for a small one.
"""

import numpy as np

from optrace.arrays import ABSENT, Floats, Ints
from optrace.runtime.compiled import Loop
from optrace.units import EXACT_BELOW


def _from_floats(values: Floats, scale: int, limit: int, out: Ints) -> None:
    for row in range(len(values)):
        value = values[row]
        if abs(value * scale) < EXACT_BELOW:
            out[row] = np.int64(np.rint(value * scale))
        elif abs(value) < limit:
            units = np.floor(value)
            fraction = (value - units) * scale
            microseconds = np.rint(fraction / 1000) * 1000
            written = scale > 1000 and units + microseconds / scale == value
            nanoseconds = np.int64(np.rint(microseconds if written else fraction))
            out[row] = np.int64(units) * scale + nanoseconds
        else:
            out[row] = ABSENT


def _from_parts(wholes: Ints, fractions: Floats, scale: int, limit: int, out: Ints) -> None:
    for row in range(len(wholes)):
        value = wholes[row] * scale + np.int64(np.rint(fractions[row] * scale))
        out[row] = value if -limit < wholes[row] < limit else ABSENT


from_floats = Loop(_from_floats, "floats int int out_ints", outputs=1)
from_parts = Loop(_from_parts, "ints floats int int out_ints", outputs=1)
