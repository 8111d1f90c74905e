"""A large trace, as chunks of consecutive rows. Each is sorted on its own as it is stored."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT, Column, Ints
from optrace.runtime.arrow import concat_columns, from_times, to_numpy
from optrace.store import sizes
from optrace.store.blocks import Arrays, Block
from optrace.store.local import BlockMaker, Store
from optrace.store.merging import SortedRun, marks_of, merged
from optrace.store.ordering import by_arrival, sorted_times
from optrace.store.scans import Extent, extent_of
from optrace.store.series import Absent, Series, Span, Stored
from optrace.trace import TIME_COLUMNS, Clock, Input, Trace


@dataclass(frozen=True)
class Contents:
    """What a chunk's block holds.

    `arrival` and `start` are in order of arrival, and `order` gives each one's row in the log.
    `completions` are sorted. `completion` is in order of arrival, and is left out where the log is
    in order of completion, since `order` then finds it. `labels` is an Arrow stream, in log order.
    """

    rows: int
    arrays: frozenset[str]
    extent: Extent
    arrival_marks: Ints
    completion_marks: Ints
    initial: int  # jobs with no arrival
    unfinished: int
    labels: tuple[str, ...]


def block_of_jobs(
    times: Mapping[str, Ints], labels: Mapping[str, Column]
) -> tuple[Arrays, Contents]:
    others = {name: times[name] for name in ("completion", "start") if name in times}
    arrival, order = by_arrival(times["arrival"], *others.values())
    completions, moved = sorted_times(times["completion"])
    if moved is None:
        del others["completion"]
    others = {name: values if order is None else values[order] for name, values in others.items()}
    marks = marks_of(arrival), marks_of(completions)
    arrays: Arrays = {"arrival": arrival, "completions": completions, **others}
    extent = extent_of({"arrival": marks[0], "completions": marks[1]})
    extent |= extent_of({"start": others["start"]} if "start" in others else {})
    if order is not None:
        arrays["order"] = order.astype(np.int32, copy=False)
    if labels:
        table, sink = pa.table(dict(labels)), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        arrays["labels"] = np.frombuffer(sink.getvalue().to_pybytes(), np.uint8)
    absent = (int(values.searchsorted(ABSENT, "right")) for values in (arrival, completions))
    initial, unfinished = absent
    return arrays, Contents(
        len(arrival), frozenset(arrays), extent, *marks, initial, unfinished, tuple(labels)
    )


@dataclass(frozen=True)
class JobBlock:
    store: Store
    block: Block
    contents: Contents

    def column(self, name: str) -> Stored:
        """One of the arrays of times, also where it is left out."""
        arrays, rows = self.contents.arrays, self.contents.rows
        if name == "start" and name not in arrays:
            return Stored(self.store, [Absent(rows)])
        _, least, most = self.contents.extent["completions" if name == "completion" else name]
        linked = name not in arrays and "order" in arrays
        held = name if name in arrays else "completions"
        span = Span(self.block, held, 0, rows, least, most, "order" if linked else None)
        return Stored(self.store, [span])

    def table(self, times: Sequence[str], labels: Sequence[str]) -> pa.Table:
        """In the log's order. Call it where the block is."""
        columns = {}
        for name in times:
            values = ordered = self.column(name).load()
            if "order" in self.contents.arrays:
                values = np.empty_like(ordered)
                values[self.block.read("order")] = ordered
            columns[name] = from_times(values)
        if self.contents.labels and labels:
            own = pa.ipc.open_stream(pa.py_buffer(self.block.read("labels"))).read_all()
            columns |= {name: own[name] for name in self.contents.labels}
        missing = pa.nulls(self.contents.rows, pa.string())
        return pa.table({name: columns.get(name, missing) for name in (*times, *labels)})


class StoredTrace(Trace):
    """Its `table` is put together only if someone asks for it."""

    store: Store
    blocks: list[JobBlock]

    @classmethod
    def of(
        cls, chunks: list[JobBlock], summary: Input, clock: Clock, paired: bool
    ) -> "StoredTrace":
        """The counts of jobs are taken from the chunks."""
        summary = replace(
            summary,
            jobs=sum(chunk.contents.rows for chunk in chunks),
            unfinished=sum(chunk.contents.unfinished for chunk in chunks),
            initial=sum(chunk.contents.initial for chunk in chunks),
        )
        trace = cls.__new__(cls)
        trace.__dict__.update(input=summary, clock=clock, paired=paired, store=chunks[0].store)
        trace.__dict__["blocks"] = [chunk for chunk in chunks if chunk.contents.rows]
        return trace

    def __len__(self) -> int:
        return self.input.jobs

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(name for chunk in self.blocks for name in chunk.contents.labels))

    @property
    def times(self) -> list[str]:
        starts = any("start" in chunk.contents.arrays for chunk in self.blocks)
        return [name for name in TIME_COLUMNS if starts or name != "start"]

    @property
    def has_starts(self) -> bool:
        extents = (chunk.contents.extent for chunk in self.blocks)
        return any("start" in extent and extent["start"][2] != ABSENT for extent in extents)

    @cached_property
    def table(self) -> pa.Table:
        tables = [part.table for part in self.store.run(self.block_loaders())]
        names = tables[0].column_names
        return pa.table({name: concat_columns([table[name] for table in tables]) for name in names})

    def block_loaders(self) -> list[Callable[[], Trace]]:
        """For each chunk, a call that gives it as a Trace in memory."""
        rest = self.times, self.labels, replace(self.input, files=self.input.files[:1]), self.clock
        return [partial(_as_trace, chunk, *rest, self.paired) for chunk in self.blocks]


def _as_trace(
    chunk: JobBlock, times: list[str], labels: list[str], summary: Input, clock: Clock, paired: bool
) -> Trace:
    return Trace._of(chunk.table(times, labels), summary, clock, paired)


def block_of_trace(trace: Trace) -> tuple[Arrays, Contents]:
    times = {
        name: to_numpy(trace.table[name])
        for name in TIME_COLUMNS
        if name in trace.table.column_names
    }
    return block_of_jobs(times, {name: trace.table[name] for name in trace.labels})


def block_makers(trace: Trace, rows: int = 0) -> Iterator[BlockMaker[Contents]]:
    parts = (
        trace.store.run(trace.block_loaders())
        if isinstance(trace, StoredTrace)
        else _cut(trace, rows)
    )
    return (partial(block_of_trace, part) for part in parts)


def _cut(trace: Trace, rows: int) -> Iterator[Trace]:
    rows = rows or sizes.BLOCK_ROWS
    for at in range(0, len(trace), rows):
        part = trace.table.slice(at, rows)
        # Copied, or each chunk would hold on to the whole table.
        table = pa.table({name: pa.concat_arrays(part[name].chunks) for name in part.column_names})
        yield Trace._of(table, trace.input, trace.clock, trace.paired)


def store_trace(trace: Trace, store: Store) -> StoredTrace:
    chunks = [JobBlock(store, *pair) for pair in store.put(block_makers(trace))]
    return StoredTrace.of(chunks, trace.input, trace.clock, trace.paired)


def merge_blocks(chunks: Sequence[JobBlock], starts: bool) -> tuple[list[Series], Series]:
    """The arrival, completion and perhaps start of each job by arrival; and sorted completions."""
    names = ("arrival", "completion", "start")[: 2 + starts]
    jobs = [SortedRun([c.column(name) for name in names], c.contents.arrival_marks) for c in chunks]
    completions = [
        SortedRun([c.column("completions")], c.contents.completion_marks) for c in chunks
    ]
    return merged(jobs), merged(completions)[0]
