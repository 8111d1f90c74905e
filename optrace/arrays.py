"""The names of the array types that every layer passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Column: TypeAlias = Any  # a pyarrow Array or ChunkedArray; pyarrow ships no types

ABSENT = int(np.iinfo(np.int64).min)
"""Stands for a null time in a NumPy array."""


def is_sorted(values: NDArray[Any]) -> bool:
    # Most unsorted columns show it in their first rows.
    return all((part[1:] >= part[:-1]).all() for part in (values[:5000], values))


def percentiles(values: Ints | Floats, shares: tuple[float, ...]) -> Floats:
    """Interpolated between neighbours, as numpy's are by default. Reorders `values`."""
    positions = np.array(shares) * (len(values) - 1)
    below = positions.astype(np.int64)
    above = np.minimum(below + 1, len(values) - 1)
    values.partition(np.append(below, above))
    result: Floats = values[below] + (values[above] - values[below]) * (positions - below)
    return result
