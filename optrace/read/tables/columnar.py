"""Data that comes with types: Parquet, Arrow IPC, DataFrames and Arrow streams."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import accumulate, chain, pairwise
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Column, Ints
from optrace.errors import ReadError
from optrace.read.columns.names import distinct
from optrace.read.columns.records import SAMPLE_ROWS, Records, RowChunk
from optrace.read.ledger import Ledger, Origin
from optrace.read.rows import EmptyError, Rows
from optrace.read.sources.ranges import FileRange
from optrace.runtime.arrow import as_array, chunks_of, from_numpy, from_texts
from optrace.store import sizes
from optrace.wording import printable

_BUFFER_BYTES = 1 << 20


class TableRecords(Records):
    """Columns that are in memory."""

    def __init__(
        self,
        origin: Origin,
        kind: str,
        title: str,
        table: pa.Table,
        places: Ints | None = None,
        ledger: Ledger | None = None,
    ) -> None:
        """`places` and `ledger` are for a table that was gathered from the lines of a text."""
        self._places, self._ledger = places, ledger
        if not table.num_rows:
            raise EmptyError(f"{origin.name}: there are no rows. Give data that holds some jobs.")
        self.origin, self.kind, self.title = origin, kind, title
        self._table = _flattened(table)
        self.names = self._table.column_names

    @property
    def row_count(self) -> int:
        return int(self._table.num_rows)

    def sample(self, name: str) -> Column:
        return _decoded(self._table[name].slice(0, SAMPLE_ROWS))

    def opening_rows(self, wanted: Sequence[str]) -> Rows | None:
        return None if self._ledger else _rows(self._table.slice(0, SAMPLE_ROWS), wanted)

    def read(self, wanted: Sequence[str]) -> Rows:
        rows = _rows(self._table, wanted)
        places = rows.numbers if self._places is None else self._places
        return Rows(rows.columns, places, self._ledger or rows.ledger)

    def chunks(
        self, wanted: Sequence[str], file_range: FileRange | None, number_columns: Collection[str]
    ) -> Iterator[Callable[[], RowChunk]]:
        for at in range(0, self.row_count, sizes.BLOCK_ROWS):
            yield partial(_chunk, self._table.slice(at, sizes.BLOCK_ROWS), wanted, at)


class _ParquetRecords(TableRecords):
    """A Parquet file. Only its first rows are held, and a range is some row groups."""

    def __init__(self, name: str, source: str | IO[bytes]) -> None:
        self._source, self._metadata = source, None
        with _as_read_error(name, "Parquet"):
            file = self._open()
            self._metadata, self._stored = file.metadata, file.schema_arrow.names
            first = next(file.iter_batches(SAMPLE_ROWS, use_threads=False), None)
            head = pa.Table.from_batches([] if first is None else [first], file.schema_arrow)
            super().__init__(Origin(name, "row"), "parquet", "Parquet", _validated(head))
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            self._firsts = [0, *accumulate(group.num_rows for group in groups)]

    def _open(self, *, mapped: bool = False) -> Any:
        import pyarrow.parquet as pq

        # Mapping is faster, but what is mapped counts as memory for as long as it is open.
        options = {"memory_map": True} if mapped else {"buffer_size": _BUFFER_BYTES}
        return pq.ParquetFile(self._source, metadata=self._metadata, pre_buffer=False, **options)

    def _columns(self, wanted: Sequence[str]) -> list[str] | None:
        simple = set(wanted) <= set(self._stored) and len(set(self._stored)) == len(self._stored)
        return list(wanted) if simple else None

    def _bytes_in(self, groups: range, wanted: Sequence[str]) -> int:
        """The uncompressed size of these columns."""
        stored = map(self._open().metadata.row_group, groups)
        columns = (group.column(i) for group in stored for i in range(group.num_columns))
        return sum(c.total_uncompressed_size for c in columns if c.path_in_schema in wanted)

    def read(self, wanted: Sequence[str]) -> Rows:
        with _as_read_error(self.origin.name, "Parquet"):
            return _rows(_validated(self._open().read(self._columns(wanted))), wanted)

    def ranges(self) -> list[FileRange]:
        if not isinstance(self._source, str):
            return []
        firsts, starts = self._firsts, [0]
        for group in range(1, len(firsts) - 1):
            if firsts[group + 1] - firsts[starts[-1]] > sizes.BLOCK_ROWS:
                starts.append(group)
        per_row = os.path.getsize(self._source) / firsts[-1]
        bounds = pairwise([*starts, len(firsts) - 1])
        return [FileRange(a, b, int((firsts[b] - firsts[a]) * per_row)) for a, b in bounds]

    def chunks(
        self, wanted: Sequence[str], file_range: FileRange | None, number_columns: Collection[str]
    ) -> Iterator[Callable[[], RowChunk]]:
        start, stop = file_range[:2] if file_range else (0, len(self._firsts) - 1)
        groups, first, name = range(start, stop), self._firsts[start], self.origin.name

        def read_all() -> RowChunk:
            with _as_read_error(name, "Parquet"):
                table = self._open(mapped=True).read_row_groups(
                    groups, self._columns(wanted), use_threads=False
                )
                return _chunk(_validated(table), wanted, first)

        rows, size = self._firsts[stop] - first, self._bytes_in(groups, wanted)
        if file_range and rows <= 2 * sizes.BLOCK_ROWS and size <= sizes.ROW_GROUP_BYTES:
            yield read_all
            return
        # Several of these wait their turn in memory, so long rows come fewer at a time.
        step = min(sizes.BLOCK_ROWS, 1 + rows * sizes.ROW_GROUP_BYTES // (3 * size + 1))
        with _as_read_error(name, "Parquet"):
            batches = self._open().iter_batches(step, groups, self._columns(wanted))
            yield from _chunks_of(batches, wanted, first, step)


class _ArrowRecords(TableRecords):
    """An Arrow IPC file or stream. Only its first batch is held."""

    def __init__(self, name: str, source: str | IO[bytes], streamed: bool) -> None:
        self._source, self._streamed = source, streamed
        with _as_read_error(name, "Arrow"):
            first = next((batch for batch in self._batches() if batch.num_rows), None)
            head = pa.table({}) if first is None else pa.Table.from_batches([first])
            super().__init__(Origin(name, "row"), "arrow", "Arrow IPC", _validated(head))

    def _batches(self) -> Iterator[pa.RecordBatch]:
        if not isinstance(self._source, str):
            self._source.seek(0)
        data = pa.OSFile(self._source) if isinstance(self._source, str) else self._source
        if self._streamed:
            yield from pa.ipc.open_stream(data)
        else:
            file = pa.ipc.open_file(data)
            yield from map(file.get_batch, range(file.num_record_batches))

    def read(self, wanted: Sequence[str]) -> Rows:
        with _as_read_error(self.origin.name, "Arrow"):
            return _rows(_validated(pa.Table.from_batches(self._batches())), wanted)

    def chunks(
        self, wanted: Sequence[str], file_range: FileRange | None, number_columns: Collection[str]
    ) -> Iterator[Callable[[], RowChunk]]:
        with _as_read_error(self.origin.name, "Arrow"):
            yield from _chunks_of(self._batches(), wanted, 0, sizes.BLOCK_ROWS)


def _chunks_of(
    batches: Iterable[pa.RecordBatch], wanted: Sequence[str], first: int, size: int
) -> Iterator[Callable[[], RowChunk]]:
    """Chunks of about `size` rows each: short batches are joined, and long ones cut."""
    held: list[pa.RecordBatch] = []
    rows = 0
    for batch in chain(batches, [None]):
        if batch is not None:
            held.append(batch)
            rows += batch.num_rows
        if rows >= (1 if batch is None else size):
            table, step = _validated(pa.Table.from_batches(held)), 2 * size
            for at in range(0, rows, step):
                yield partial(_chunk, table.slice(at, step), wanted, first + at)
            held, rows, first = [], 0, first + rows


def _chunk(table: pa.Table, wanted: Sequence[str], first: int) -> RowChunk:
    return RowChunk(_rows(table, wanted, first))


def _rows(table: pa.Table, wanted: Sequence[str], first: int = 0) -> Rows:
    table, size = _flattened(table), table.num_rows
    columns = {name: _decoded(table[name]) for name in wanted}
    return Rows(columns, range(first + 1, first + size + 1), Ledger(size))


def _validated(table: pa.Table) -> pa.Table:
    table.validate(full=True)
    return table


def _flattened(table: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table.rename_columns(distinct(table.column_names))


def _decoded(column: Column) -> Column:
    """The column without the encodings that not every Arrow function takes."""
    if pa.types.is_run_end_encoded(column.type):
        column = pc.run_end_decode(column)
    if pa.types.is_dictionary(column.type):
        # Arrow cannot cast a dictionary of string views, which is how Polars exports categories.
        chunks = [_decoded(chunk.dictionary).take(chunk.indices) for chunk in chunks_of(column)]
        column = pa.chunked_array(chunks, chunks[0].type if chunks else pa.string())
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column


@contextmanager
def _as_read_error(name: str, title: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError) as fault:
        raise ReadError(
            f"{name}: the {title} data is damaged or cut off "
            f"({printable(str(fault).strip()[:200])}). Copy or export it again."
        ) from None


def parquet_records(name: str, source: str | IO[bytes]) -> Records:
    return _ParquetRecords(name, source)


def arrow_records(name: str, source: str | IO[bytes], *, streamed: bool) -> Records:
    return _ArrowRecords(name, source, streamed)


def is_table(source: object) -> bool:
    protocols = ("__arrow_c_stream__", "__arrow_c_array__")
    return isinstance(source, Mapping) or any(hasattr(source, name) for name in protocols)


def memory_records(source: Any) -> TableRecords:
    """A DataFrame, a dict of columns, or anything that exports Arrow data."""
    pandas = type(source).__module__.startswith("pandas") and hasattr(source, "columns")
    try:
        if pandas or isinstance(source, Mapping):
            indexed = pandas and any(source.index.names)
            items = list((source.reset_index(allow_duplicates=True) if indexed else source).items())
            table = pa.table([_array(v) for _, v in items], names=[str(name) for name, _ in items])
        else:
            table = pa.table(source)
    except (pa.ArrowException, TypeError, ValueError) as fault:
        raise ReadError(
            f"The {type(source).__name__} is not a table of equally long columns ({fault})."
        ) from None
    kind, title = ("dataframe", "a DataFrame") if pandas else ("arrow", "a table in memory")
    return TableRecords(Origin("DataFrame" if pandas else "table", "row"), kind, title, table)


def _array(values: Any) -> Column:
    """A pandas column or a sequence in Arrow; as text where Arrow has no plain type for it."""
    if hasattr(getattr(values, "dtype", None), "categories") and hasattr(values, "iloc"):
        categories, codes = values.cat.categories, values.cat.codes.to_numpy()
        named = _array(categories)
        if isinstance(named.type, pa.BaseExtensionType):  # such as the intervals of pandas.cut
            named = from_texts([str(category) for category in categories])
        return pa.DictionaryArray.from_arrays(from_numpy(codes, codes >= 0), as_array(named))
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed types, such as numbers and "-"
        return from_texts([None if value is None else str(value) for value in values])
