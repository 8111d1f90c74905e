"""Data that comes with types: Parquet, Arrow IPC, DataFrames and Arrow streams."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, Any

import pyarrow as pa

from optrace.arrays import Column, Ints, from_texts
from optrace.errors import ReadError
from optrace.read.layout import SAMPLE_ROWS, Records
from optrace.read.naming import distinct
from optrace.read.rows import EmptyError, Ledger, Origin, Rows
from optrace.wording import printable


class TableRecords(Records):
    """Columns that are in memory, or that `load` fetches by name."""

    def __init__(
        self,
        origin: Origin,
        kind: str,
        title: str,
        head: pa.Table,
        load: Callable[[list[str]], pa.Table] | None = None,
        places: Ints | None = None,
        ledger: Ledger | None = None,
    ) -> None:
        """`places` and `ledger` are for a table that was gathered from the lines of a text."""
        self._places, self._ledger = places, ledger
        if not head.num_rows:
            raise EmptyError(f"{origin.name}: there are no rows. Give data that holds some jobs.")
        self.origin, self.kind, self.title, self._load = origin, kind, title, load
        self._head = _flat(head)
        self.names = self._head.column_names

    def sample(self, name: str) -> Column:
        return self._head[name].slice(0, SAMPLE_ROWS)

    def read(self, wanted: Sequence[str]) -> Rows:
        table = _flat(self._load(list(wanted))) if self._load else self._head
        columns = {name: _plain(table[name]) for name in wanted}
        places = range(1, table.num_rows + 1) if self._places is None else self._places
        return Rows(columns, places, self._ledger or Ledger(table.num_rows))


def _flat(table: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table.rename_columns(distinct(table.column_names))


def _plain(column: Column) -> Column:
    """Without the encodings that not every Arrow function takes."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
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
    import pyarrow.parquet as pq

    def load(wanted: list[str]) -> pa.Table:
        simple = set(wanted) <= set(stored) and len(set(stored)) == len(stored)
        with _as_read_error(name, "Parquet"):
            table = file.read(columns=wanted if simple else None)
            table.validate(full=True)
            return table

    with _as_read_error(name, "Parquet"):
        file = pq.ParquetFile(source, memory_map=isinstance(source, str), pre_buffer=False)
        stored = file.schema_arrow.names
        first = next(file.iter_batches(SAMPLE_ROWS), None)
        head = pa.Table.from_batches([] if first is None else [first], file.schema_arrow)
        head.validate(full=True)
        return TableRecords(Origin(name, "row"), "parquet", "Parquet", head, load)


def arrow_records(name: str, source: str | IO[bytes], *, streamed: bool) -> Records:
    with _as_read_error(name, "Arrow"):
        data = pa.memory_map(source) if isinstance(source, str) else source
        table = (pa.ipc.open_stream if streamed else pa.ipc.open_file)(data).read_all()
        table.validate(full=True)
        return TableRecords(Origin(name, "row"), "arrow", "Arrow IPC", table)


def is_table(source: object) -> bool:
    protocols = ("__arrow_c_stream__", "__arrow_c_array__")
    return isinstance(source, Mapping) or any(hasattr(source, name) for name in protocols)


def memory_records(source: Any) -> Records:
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
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed types, such as numbers and "-"
        return from_texts([None if value is None else str(value) for value in values])
