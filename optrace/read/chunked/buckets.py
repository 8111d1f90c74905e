"""Brings together rows that lie far apart in a large log, a bounded number of them at a time.

Each block of rows is sorted by a key as it is stored. A *bucket* is the rows of all blocks within
one range of keys. Where the ranges begin changes no result.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from optrace.arrays import Ints, is_sorted
from optrace.read.keys import PLACE
from optrace.runtime import progress
from optrace.runtime.arrow import concat_tables, from_numpy, to_numpy
from optrace.store import sizes
from optrace.store.blocks import Arrays, Block
from optrace.store.local import BlockMaker, Store

Found = TypeVar("Found")

Loader: TypeAlias = Callable[[], pa.Table]

Step: TypeAlias = Callable[[pa.Table, bool], tuple[Arrays, Found, pa.Table]]
"""Takes some rows and whether they are the last. Returns a block, what it found, and the carry."""

_SAMPLED_KEYS = 1024  # of every BLOCK_ROWS
_CHUNKS_IN_A_BUCKET = 3  # by their bytes, which bounds a bucket of long rows
_MAPPED_AT_ONCE = 16  # blocks; the pages around the rows that are read count as memory


@dataclass(frozen=True)
class KeyedContents:
    """What a block of keyed rows holds, known without reading it."""

    rows: int
    size: int  # in bytes
    sampled_keys: NDArray[Any]


class KeyedBlock(NamedTuple):
    block: Block
    contents: KeyedContents
    shift: int = 0  # to add to its places: a chunk does not know its file's index or its first line


class BlockRows(NamedTuple):
    """Consecutive rows of a keyed block."""

    block: Block
    shift: int
    start: int
    stop: int

    def table(self, names: Sequence[str] = ()) -> pa.Table:
        table = pa.ipc.open_stream(pa.py_buffer(self.block.read("rows"))).read_all()
        table = table.slice(self.start, self.stop - self.start)
        if self.shift and PLACE in table.schema.names:
            places = from_numpy(to_numpy(table[PLACE]) + self.shift)
            table = table.set_column(table.schema.get_field_index(PLACE), PLACE, places)
        return table.select([n for n in names if n in table.schema.names]) if names else table


@dataclass(frozen=True)
class Bucket:
    """Of each block, the rows from its start to its stop. Equal keys are in the log's order."""

    blocks: Sequence[KeyedBlock]
    starts: Ints
    stops: Ints

    def __len__(self) -> int:
        return int((self.stops - self.starts).sum())

    def __reduce__(self) -> tuple[Callable[..., "Bucket"], tuple[Any, ...]]:
        """A task takes along only the blocks that it reads."""
        used = np.flatnonzero(self.stops > self.starts)
        blocks = [self.blocks[index]._replace(contents=_NO_CONTENTS) for index in used.tolist()]
        return Bucket, (blocks, self.starts[used], self.stops[used])

    def load(self, names: Sequence[str] = ()) -> pa.Table:
        """The rows, with all their columns or with those of `names` that they have."""
        used = np.flatnonzero(self.stops > self.starts).tolist()
        views = [
            BlockRows(self.blocks[i].block, self.blocks[i].shift, self.starts[i], self.stops[i])
            for i in used
        ]
        groups = (views[at : at + _MAPPED_AT_ONCE] for at in range(0, len(views), _MAPPED_AT_ONCE))
        return concat_tables([concat_tables([v.table(names) for v in some]) for some in groups])


_NO_CONTENTS = KeyedContents(0, 0, np.zeros(0, np.int64))


def keyed_block(table: pa.Table, keys: NDArray[Any]) -> tuple[Arrays, KeyedContents]:
    """Sort some rows by their keys into the arrays of one block."""
    if not is_sorted(keys):
        order = np.argsort(keys, kind="stable")
        table, keys = table.take(from_numpy(order)), keys[order]
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    rows = np.frombuffer(sink.getvalue().to_pybytes(), np.uint8)
    # Blocks of hashes are much alike, so each is sampled from another row on.
    sampled = keys[zlib.crc32(rows[-4096:].data) % _sampling_step() :: _sampling_step()].astype(
        np.int64
    )
    return {"rows": rows, "keys": keys.copy()}, KeyedContents(len(keys), len(rows), sampled)


def _sampling_step() -> int:
    return max(sizes.BLOCK_ROWS // _SAMPLED_KEYS, 1)


def _bucket_rows(blocks: Sequence[KeyedBlock]) -> int:
    rows, size = (sum(getattr(b.contents, name) for b in blocks) for name in ("rows", "size"))
    return max(
        min(sizes.BLOCK_ROWS, _CHUNKS_IN_A_BUCKET * sizes.CHUNK_BYTES * rows // (size or 1)), 1
    )


def whole_block(block: KeyedBlock) -> Bucket:
    return Bucket([block], np.array([0]), np.array([block.contents.rows]))


def buckets_at(store: Store, blocks: Sequence[KeyedBlock], limits: Ints) -> list[Bucket]:
    """The bucket of the keys below the first limit, and the one from each limit on."""
    searches = (partial(_rows_before, block.block, limits) for block in blocks)
    offsets = np.zeros((len(limits) + 2, len(blocks)), np.int64)
    for index, found in enumerate(store.run(searches, small=True)):
        offsets[1:, index] = found
    return [Bucket(blocks, starts, stops) for starts, stops in pairwise(offsets)]


def _rows_before(block: Block, limits: Ints) -> Ints:
    keys = block.read("keys")
    return np.append(keys.searchsorted(limits), len(keys))


def buckets_of(store: Store, blocks: Sequence[KeyedBlock]) -> list[Bucket]:
    """Buckets of about one block each, in order. A key with more rows has a bucket to itself."""
    keys = np.sort(np.concatenate([_NO_CONTENTS.sampled_keys, *map(_sampled, blocks)]))
    rows = sum(block.contents.rows for block in blocks)
    step = max(len(keys) * _bucket_rows(blocks) // (rows or 1), 1)
    spaced = keys[::step]
    limits = np.union1d(spaced[1:], spaced[1:][spaced[1:] == spaced[:-1]] + 1)
    return [bucket for bucket in buckets_at(store, blocks, limits) if len(bucket)]


def _sampled(block: KeyedBlock) -> Ints:
    return block.contents.sampled_keys


def sorted_by(store: Store, loaders: Iterable[Loader], column: str) -> list[Bucket]:
    """The rows of all the loaders, as buckets in the order of one column."""
    return buckets_made_by(store, (partial(_block_keyed_by, column, load) for load in loaders))


def buckets_made_by(store: Store, makers: Iterable[BlockMaker[KeyedContents]]) -> list[Bucket]:
    return buckets_of(store, [KeyedBlock(*made) for made in store.put(makers)])


def _block_keyed_by(column: str, load: Loader) -> tuple[Arrays, KeyedContents]:
    table = load()
    return keyed_block(table, to_numpy(table[column]))


def time_slices(store: Store, bucket: Bucket, time: str) -> list[Loader]:
    """The bucket itself or, if one key has too many rows for that, its slices of time."""
    most = _bucket_rows(bucket.blocks)
    if len(bucket) <= 2 * most:
        return [bucket.load]
    lengths = bucket.stops - bucket.starts
    batch = lengths.cumsum() // most
    batches = (
        Bucket(bucket.blocks, bucket.starts, bucket.starts + lengths * (batch == number))
        for number in np.unique(batch[lengths > 0])
    )
    return [one.load for one in sorted_by(store, (some.load for some in batches), time)]


def sweep(
    store: Store,
    stage: str,
    sequences: Sequence[Sequence[Loader]],
    step: Step[Found],
    carried: Sequence[pa.Table | None] = (),
) -> Iterator[tuple[int, Block, Found]]:
    """Take each sequence's rows in turn, behind the rows that its last step carried over.

    The sequences run side by side. This yields the index of one, and what a step of it made.
    """
    carries = list(carried) or [None] * len(sequences)
    done, total = 0, sum(map(len, sequences))
    for turn in range(max(map(len, sequences), default=0)):
        going = [index for index, loaders in enumerate(sequences) if turn < len(loaders)]
        makers = [
            partial(_take_step, step, carries[i], sequences[i][turn], turn + 1 == len(sequences[i]))
            for i in going
        ]
        for index, (block, (found, carry)) in zip(going, store.put(makers), strict=True):
            carries[index] = carry
            progress.report(stage, done := done + 1, total)
            yield index, block, found
    progress.report(None)


def _take_step(
    step: Step[Found], carried: pa.Table | None, load: Loader, last: bool
) -> tuple[Arrays, tuple[Found, pa.Table | None]]:
    rows = load() if carried is None else concat_tables([carried, load()])
    arrays, found, carry = step(rows, last)
    return arrays, (found, None if last else carry)
