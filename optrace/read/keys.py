"""The keys by which rows that belong together find each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from optrace.arrays import Column, Ints
from optrace.runtime.arrow import as_array, as_text, from_numpy, text_buffers, text_scalar, to_numpy
from optrace.runtime.compiled import Loop

PLACE = "\0place"
"""The column of a table of rows that holds their places. No log has such a name."""

ORDINAL = "\0ordinal"
"""The column that numbers the rows of a chunk, where several can be on one line."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplicative hash


def _add_texts(bounds: NDArray[np.int32], content: NDArray[np.uint8], hashes: Ints) -> None:
    for row in range(len(bounds) - 1):
        value = hashes[row]
        for at in range(bounds[row], bounds[row + 1]):
            value = (value * 1_000_003 + content[at]) & (2**40 - 1)
        hashes[row] = value


_hash_loop = Loop(_add_texts, "rows bytes out_ints", outputs=1)


def hashed(table: pa.Table, names: Sequence[str]) -> NDArray[np.uint16]:
    """A short hash of each row's cells in these columns. A null counts as an empty cell."""
    hashes = np.zeros(len(table), np.int64)
    for name in names:
        texts = as_array(pc.coalesce(as_text(table[name]), text_scalar("")))
        _hash_loop(*text_buffers(texts), hashes)
    return (hashes.view(np.uint64) * _GOLDEN >> np.uint64(48)).astype(np.uint16)


def codes(column: Column) -> Ints:
    """A number for each distinct cell, from 0."""
    if column.null_count or not pa.types.is_integer(column.type):
        column = pc.coalesce(as_text(column), text_scalar(""))
    return to_numpy(as_array(column).dictionary_encode().indices).astype(np.int64)


def joint_codes(table: pa.Table, names: Sequence[str]) -> Ints:
    """`codes` for the cells of several columns together."""
    joint = np.zeros(len(table), np.int64)
    for index, name in enumerate(names):
        own = codes(table[name])
        joint = codes(from_numpy(joint * len(table) + own)) if index else own
    return joint


def grouped_order(keys: Ints, times: Ints, ties: NDArray[Any] | None = None) -> Ints:
    """The rows by key, then by time, then by `ties`. Within a key they are mostly in order."""
    short = keys.astype(np.uint16) if keys.max(initial=0) < 2**16 else keys  # for a radix sort
    order = np.argsort(short, kind="stable")
    ordered, same_key = times[order], np.diff(short[order]) == 0
    back = ordered[1:] < ordered[:-1]
    if ties is not None:
        back |= (ordered[1:] == ordered[:-1]) & (np.diff(ties[order]) < 0)
    if len(wrong := np.flatnonzero(back & same_key)):
        group = np.append(0, np.cumsum(~same_key))
        again = np.flatnonzero(np.isin(group, group[wrong], kind="table"))
        rows = order[again]
        columns = (times[rows], keys[rows])
        order[again] = rows[np.lexsort(columns if ties is None else (ties[rows], *columns))]
    return order


def first_rows(numbers: Ints) -> Ints:
    """Where each number first occurs, if they are given out in that order, as `codes` does."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
