"""Moves between Arrow and NumPy by their buffers.

`pa.array`, `pa.scalar` and `to_numpy` import pandas, which takes longer than analyzing a small
log. So does passing a Python value to a compute function: use `text_scalar`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from optrace.arrays import ABSENT, Column, Ints, Mask


def chunks_of(column: Column) -> list[pa.Array]:
    return list(column.chunks) if isinstance(column, pa.ChunkedArray) else [column]


def as_array(column: Column) -> pa.Array:
    """The column as one array."""
    chunks = chunks_of(column)
    if len(chunks) == 1:
        return chunks[0]
    return pa.concat_arrays(chunks) if chunks else pa.nulls(0, column.type)


def to_numpy(column: Column, null: float = ABSENT) -> NDArray[Any]:
    """The values of a numeric or temporal column, with `null` for nulls. May be read-only."""
    arrays = [_chunk_values(chunk, null) for chunk in chunks_of(column) if len(chunk)]
    if not arrays:
        return np.zeros(0, _dtype(column.type))
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def to_mask(column: Column) -> Mask:
    """A boolean column as a NumPy array, with nulls as False."""
    arrays = [np.zeros(0, bool)]
    for chunk in chunks_of(column):
        if len(chunk):
            bits = _bits(chunk, 1)
            arrays.append(bits & _bits(chunk, 0) if chunk.null_count else bits)
    return np.concatenate(arrays)


def from_numpy(values: NDArray[Any], valid: Mask | None = None) -> pa.Array:
    """An Arrow view of `values`, null where `valid` is False."""
    validity = validity_of(valid)
    if values.dtype == bool:
        return pa.Array.from_buffers(pa.bool_(), len(values), [validity, _bitmap(values)])
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def validity_of(valid: Mask | None) -> pa.Buffer | None:
    return None if valid is None or valid.all() else _bitmap(valid)


def from_times(times: Ints) -> pa.Array:
    """An int64 column that is null where `times` is ABSENT."""
    return from_numpy(times, times != ABSENT)


def from_texts(texts: Sequence[str | None]) -> pa.Array:
    encoded = [b"" if text is None else text.encode(errors="replace") for text in texts]
    offsets = np.zeros(len(encoded) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(encoded)), out=offsets[1:])
    validity = _bitmap(np.array([t is not None for t in texts])) if None in texts else None
    buffers = [validity, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def text_scalar(text: str | None) -> pa.Scalar:
    return from_texts([text])[0]


def as_text(column: Column) -> Column:
    """Any column as strings; null where its type has no text form."""
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.nulls(len(column), pa.string())


def concat_columns(columns: Sequence[Column]) -> pa.ChunkedArray:
    """Concatenate columns, as text if their types differ."""
    chunks = [chunk for column in columns for chunk in chunks_of(column)]
    if len({chunk.type for chunk in chunks}) > 1:
        chunks = [as_text(chunk) for chunk in chunks]
    return pa.chunked_array(chunks, chunks[0].type if chunks else pa.string())


def concat_tables(tables: Sequence[pa.Table]) -> pa.Table:
    """One table in one chunk. A column is null in the rows of the tables that lack it."""
    if all(table.schema == tables[0].schema for table in tables):
        return pa.concat_tables(tables).combine_chunks() if tables else pa.table({})
    columns = {}
    for name in dict.fromkeys(name for table in tables for name in table.schema.names):
        own = (t[name] if name in t.schema.names else pa.nulls(len(t), pa.string()) for t in tables)
        columns[name] = as_array(concat_columns(list(own)))
    return pa.table(columns)


def with_columns(table: pa.Table, columns: Mapping[str, Column]) -> pa.Table:
    """The table with these columns, each in place of any that has its name."""
    return pa.table({**dict(zip(table.schema.names, table.columns, strict=True)), **columns})


def take_rows(column: Column, rows: Ints) -> pa.Array:
    """A copy of a few rows, which ascend. Arrow's own `take` would first join the chunks."""
    arrays, first = [pa.nulls(0, column.type)], 0
    for chunk in chunks_of(column):
        own = rows[rows.searchsorted(first) : rows.searchsorted(first + len(chunk))]
        arrays += [chunk.take(from_numpy(own - first))] if len(own) else []
        first += len(chunk)
    return pa.concat_arrays(arrays)


def text_buffers(array: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """The offsets, from 0, and the bytes of a string array."""
    _, offsets, data = array.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(array) + 1, array.offset * 4)
    content = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
    return bounds - bounds[0], content


def _dtype(kind: pa.DataType) -> np.dtype[Any]:
    letter = "f" if pa.types.is_floating(kind) else "i"
    letter = "u" if pa.types.is_unsigned_integer(kind) else letter
    return np.dtype(f"{letter}{kind.bit_width // 8}")


def _chunk_values(chunk: pa.Array, null: float) -> NDArray[Any]:
    dtype = _dtype(chunk.type)
    values = np.frombuffer(chunk.buffers()[1], dtype, len(chunk), chunk.offset * dtype.itemsize)
    return np.where(_bits(chunk, 0), values, null) if chunk.null_count else values


def _bits(chunk: pa.Array, buffer: int) -> Mask:
    first, skip = divmod(chunk.offset, 8)
    bitmap = np.frombuffer(chunk.buffers()[buffer], np.uint8)[first:]
    return np.unpackbits(bitmap, count=skip + len(chunk), bitorder="little")[skip:].view(bool)


def _bitmap(mask: Mask) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))
