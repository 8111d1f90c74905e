"""The labels of some jobs. Most are needed only for a sample, so each is parsed when asked for."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from optrace.arrays import Column


class LabelSource(NamedTuple):
    """The column that a label is in, and how to take it out if it is only a part of each cell."""

    column: str
    parse: Callable[[Column], Column] | None = None


@dataclass(frozen=True)
class LabelColumns(Mapping[str, Column]):
    columns: Mapping[str, Column]
    sources: Mapping[str, LabelSource]  # by label

    @classmethod
    def of(cls, labels: Mapping[str, Column]) -> "LabelColumns":
        if isinstance(labels, LabelColumns):
            return labels
        return cls(labels, {name: LabelSource(name) for name in labels})

    @classmethod
    def from_bytes(
        cls, stream: NDArray[np.uint8], sources: Mapping[str, LabelSource]
    ) -> "LabelColumns":
        table = pa.ipc.open_stream(pa.py_buffer(stream)).read_all()
        return cls(dict(zip(table.column_names, table.columns, strict=True)), sources)

    def __getitem__(self, label: str) -> Column:
        column, parse = self.sources[label]
        return parse(self.columns[column]) if parse else self.columns[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self.sources)

    def __len__(self) -> int:
        return len(self.sources)

    def __contains__(self, label: object) -> bool:
        return label in self.sources

    def take(self, rows: Column) -> "LabelColumns":
        return LabelColumns({name: c.take(rows) for name, c in self.columns.items()}, self.sources)

    def to_bytes(self) -> NDArray[np.uint8]:
        """The columns as an Arrow stream."""
        table = pa.table({name: self.columns[name] for name, _ in self.sources.values()})

        def write_to(sink: pa.NativeFile) -> int:
            with pa.ipc.new_stream(sink, table.schema) as writer:
                writer.write_table(table)
            return int(sink.tell())

        stream = np.empty(write_to(pa.MockOutputStream()), np.uint8)
        write_to(pa.FixedSizeBufferWriter(pa.py_buffer(stream)))
        return stream
