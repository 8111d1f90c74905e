"""A large trace, as blocks of consecutive rows. Each is sorted on its own as it is stored."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from optrace.arrays import ABSENT, Column, Ints
from optrace.runtime.arrow import concat_columns, from_numpy, from_times, to_numpy
from optrace.store import sizes
from optrace.store.blocks import Arrays, Block
from optrace.store.labels import LabelColumns, LabelSource
from optrace.store.local import BlockMaker, Store
from optrace.store.merging import SortedBlock, merged, quantiles_of
from optrace.store.ordering import by_arrival, sorted_times
from optrace.store.scans import BlockStats, stats_of
from optrace.store.series import AbsentView, BlockView, Series, Stored
from optrace.trace import TIME_COLUMNS, Clock, Input, Trace

TimeRange = tuple[int, int]


@dataclass(frozen=True)
class Contents:
    """What a block of jobs holds, known without reading it.

    `arrival` and `start` are in order of arrival, and `order` gives each one's row in the log.
    `completions` are sorted. `completion` is in order of arrival, and is left out where the log is
    in order of completion, since `order` then finds it. `labels` is an Arrow stream, in log order.
    """

    rows: int
    arrays: frozenset[str]
    stats: BlockStats
    arrival_quantiles: Ints
    completion_quantiles: Ints
    initial: int  # jobs with no arrival
    unfinished: int
    labels: Mapping[str, LabelSource]


def block_of_jobs(
    times: Mapping[str, Ints], labels: Mapping[str, Column]
) -> tuple[Arrays, Contents]:
    """Sort some jobs into the arrays of one block."""
    others = {name: times[name] for name in ("completion", "start") if name in times}
    arrival, order = by_arrival(times["arrival"], *others.values())
    completions, moved = sorted_times(times["completion"])
    if moved is None:
        del others["completion"]
    others = {name: values if order is None else values[order] for name, values in others.items()}
    quantiles = quantiles_of(arrival), quantiles_of(completions)
    arrays: Arrays = {"arrival": arrival, "completions": completions, **others}
    stats = stats_of({"arrival": quantiles[0], "completions": quantiles[1]})
    stats |= stats_of({"start": others["start"]} if "start" in others else {})
    if order is not None:
        arrays["order"] = order.astype(np.int32, copy=False)
    labels = LabelColumns.of(labels)
    if labels:
        arrays["labels"] = labels.to_bytes()
    absent = (int(values.searchsorted(ABSENT, "right")) for values in (arrival, completions))
    initial, unfinished = absent
    return arrays, Contents(
        len(arrival), frozenset(arrays), stats, *quantiles, initial, unfinished, labels.sources
    )


@dataclass(frozen=True)
class JobBlock:
    """A block of jobs, with its store and what it holds."""

    store: Store
    block: Block
    contents: Contents

    def column(self, name: str) -> Stored:
        """The arrivals, starts, completions or sorted `completions`, even if not stored as such."""
        arrays, rows = self.contents.arrays, self.contents.rows
        if name == "start" and name not in arrays:
            return Stored(self.store, [AbsentView(rows)])
        _, least, most = self.contents.stats["completions" if name == "completion" else name]
        reordered = name not in arrays and "order" in arrays
        source = name if name in arrays else "completions"
        view = BlockView(self.block, source, 0, rows, least, most, "order" if reordered else None)
        return Stored(self.store, [view])

    def may_reach(self, since: int, until: int) -> bool:
        """Whether any of its jobs may have been present between two times."""
        arrivals, completions = (self.contents.stats[n] for n in ("arrival", "completions"))
        return arrivals.least <= until and (
            completions.most >= since or completions.least == ABSENT
        )

    def table(
        self, times: Sequence[str], labels: Sequence[str], during: Sequence[TimeRange] = ()
    ) -> pa.Table:
        """The jobs in the log's order. Call it in a task, since it reads the block.

        Given ranges of time, it may leave out jobs that were present `during` none of them.
        """
        loaded = {name: self.column(name).load() for name in times}
        order = self.block.read("order") if "order" in self.contents.arrays else None
        rows = _few_present(loaded["arrival"], loaded["completion"], during) if during else None
        if rows is not None and order is not None:
            rows = rows[np.argsort(order[rows], kind="stable")]
        columns = {}
        for name, values in loaded.items():
            if rows is None and order is not None:
                columns[name] = from_times(_scattered(values, order))
            else:
                columns[name] = from_times(values if rows is None else values[rows])
        if self.contents.labels and labels:
            own = LabelColumns.from_bytes(self.block.read("labels"), self.contents.labels)
            if rows is not None:
                own = own.take(from_numpy(rows if order is None else order[rows]))
            columns |= {name: own[name] for name in labels if name in own}
        missing = pa.nulls(self.contents.rows if rows is None else len(rows), pa.string())
        return pa.table({name: columns.get(name, missing) for name in (*times, *labels)})


def _few_present(arrival: Ints, completion: Ints, during: Sequence[TimeRange]) -> Ints | None:
    """The rows that may be present in these ranges; None if they are too many to pick out."""
    present = np.zeros(len(arrival), bool)
    for since, until in during:
        arrived = completion[: arrival.searchsorted(until, "right")]
        present[: len(arrived)] |= (arrived >= since) | (arrived == ABSENT)
    rows = np.flatnonzero(present)
    return rows if len(rows) < len(arrival) / 4 else None


def _scattered(values: Ints, order: Ints) -> Ints:
    scattered = np.empty_like(values)
    scattered[order] = values
    return scattered


class StoredTrace(Trace):
    """A Trace whose jobs lie in a store. Its `table` is built only if someone asks for it."""

    store: Store
    blocks: list[JobBlock]

    @classmethod
    def of(
        cls, blocks: list[JobBlock], summary: Input, clock: Clock, paired: bool
    ) -> "StoredTrace":
        """A trace of these blocks, with the counts in `summary` replaced by theirs."""
        summary = replace(
            summary,
            jobs=sum(block.contents.rows for block in blocks),
            unfinished=sum(block.contents.unfinished for block in blocks),
            initial=sum(block.contents.initial for block in blocks),
        )
        trace = cls.__new__(cls)
        trace.__dict__.update(input=summary, clock=clock, paired=paired, store=blocks[0].store)
        trace.__dict__["blocks"] = [block for block in blocks if block.contents.rows]
        return trace

    def __getstate__(self) -> dict[str, object]:
        """The blocks hold every job, so a `table` that was built is left out."""
        return {name: value for name, value in vars(self).items() if name != "table"}

    def __len__(self) -> int:
        return self.input.jobs

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(name for block in self.blocks for name in block.contents.labels))

    @property
    def times(self) -> list[str]:
        starts = any("start" in block.contents.arrays for block in self.blocks)
        return [name for name in TIME_COLUMNS if starts or name != "start"]

    @property
    def has_starts(self) -> bool:
        all_stats = (block.contents.stats for block in self.blocks)
        return any("start" in stats and stats["start"].most != ABSENT for stats in all_stats)

    @cached_property
    def table(self) -> pa.Table:
        tables = [trace.table for trace in self.store.run(self.block_loaders())]
        names = tables[0].column_names
        return pa.table({name: concat_columns([table[name] for table in tables]) for name in names})

    def block_loaders(self, during: Sequence[TimeRange] = ()) -> list[Callable[[], Trace]]:
        """For each block, a task that loads it as a Trace in memory.

        Given ranges of time, blocks and jobs that were present `during` none may be left out.
        """
        rest = replace(self.input, files=self.input.files[:1]), self.clock, self.paired
        times, labels = self.times, self.labels
        blocks = [(b, [own for own in during if b.may_reach(*own)]) for b in self.blocks]
        tables = (partial(b.table, times, labels, own) for b, own in blocks if own or not during)
        return [partial(_as_trace, table, *rest) for table in tables]


def _as_trace(load: Callable[[], pa.Table], summary: Input, clock: Clock, paired: bool) -> Trace:
    return Trace._of(load(), summary, clock, paired)


def block_of_trace(trace: Trace) -> tuple[Arrays, Contents]:
    times = {
        name: to_numpy(trace.table[name])
        for name in TIME_COLUMNS
        if name in trace.table.column_names
    }
    return block_of_jobs(times, {name: trace.table[name] for name in trace.labels})


def block_makers(trace: Trace, rows: int = 0) -> Iterator[BlockMaker[Contents]]:
    """The makers that store a trace; one in memory is cut into blocks of `rows` jobs."""
    traces = (
        trace.store.run(trace.block_loaders())
        if isinstance(trace, StoredTrace)
        else _split(trace, rows)
    )
    return (partial(block_of_trace, one) for one in traces)


def _split(trace: Trace, rows: int) -> Iterator[Trace]:
    rows = rows or sizes.BLOCK_ROWS
    for at in range(0, len(trace), rows):
        own = trace.table.slice(at, rows)
        # Copied, or each block would hold on to the whole table.
        table = pa.table({name: pa.concat_arrays(own[name].chunks) for name in own.column_names})
        yield Trace._of(table, trace.input, trace.clock, trace.paired)


def store_trace(trace: Trace, store: Store) -> StoredTrace:
    blocks = [JobBlock(store, *pair) for pair in store.put(block_makers(trace))]
    return StoredTrace.of(blocks, trace.input, trace.clock, trace.paired)


def merge_blocks(blocks: Sequence[JobBlock], starts: bool) -> tuple[list[Series], Series]:
    """The arrival, completion and perhaps start of each job by arrival; and sorted completions."""
    names = ("arrival", "completion", "start")[: 2 + starts]
    jobs = [
        SortedBlock([c.column(name) for name in names], c.contents.arrival_quantiles)
        for c in blocks
    ]
    completions = [
        SortedBlock([c.column("completions")], c.contents.completion_quantiles) for c in blocks
    ]
    steps = partial(merged, jobs), partial(merged, completions)
    columns, [sorted_completions] = blocks[0].store.together(steps)
    return columns, sorted_completions
