"""Brings together rows that lie far apart in a large log, a bounded number of them at a time.

Each block of rows is sorted by a key as it is stored. A *bucket* is the rows of all blocks within
one range of keys. Where the ranges begin changes no result.
"""

import zlib
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from optrace.arrays import Ints, is_sorted
from optrace.read.keys import PLACE
from optrace.runtime.arrow import concat_tables, from_numpy, to_numpy, with_columns
from optrace.store import sizes
from optrace.store.blocks import Arrays, Block
from optrace.store.local import Source, Store

Loader: TypeAlias = Callable[[], pa.Table]

_SAMPLED_KEYS = 1024  # of every BLOCK_ROWS
_CHUNKS_IN_A_BUCKET = 1.5  # by their bytes, which bounds a bucket of long rows
_MAPPED_AT_ONCE = 3  # blocks; the pages around the rows that are read count as memory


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


class Bucket(NamedTuple):
    """Of each block, the rows from a start to a stop. Equal keys are in the log's order."""

    blocks: Sequence[Block]
    shifts: Ints
    starts: Ints
    stops: Ints

    @classmethod
    def of(cls, blocks: Sequence[KeyedBlock], starts: Ints, stops: Ints) -> "Bucket":
        used = np.flatnonzero(stops > starts)
        own = [blocks[index] for index in used.tolist()]
        shifts = np.array([one.shift for one in own], np.int64)
        return cls([one.block for one in own], shifts, starts[used], stops[used])

    @property
    def rows(self) -> int:
        return int((self.stops - self.starts).sum())

    def of_blocks(self, first: int, stop: int) -> "Bucket":
        return Bucket(self.blocks[first:stop], *(values[first:stop] for values in self[1:]))

    def load(self, names: Collection[str] = ()) -> pa.Table:
        """The rows, with all their columns or with those of `names` that they have."""

        def mapped(index: int) -> pa.Table:
            table = _table_of(self.blocks[index].read("rows"))[
                self.starts[index] : self.stops[index]
            ]
            return table.select([n for n in table.schema.names if n in names]) if names else table

        each = range(len(self.blocks))
        groups = (each[at : at + _MAPPED_AT_ONCE] for at in each[::_MAPPED_AT_ONCE])
        table = concat_tables([concat_tables(list(map(mapped, some))) for some in groups])
        if PLACE not in table.schema.names or not self.shifts.any():
            return table
        places = to_numpy(table[PLACE]) + np.repeat(self.shifts, self.stops - self.starts)
        return with_columns(table, {PLACE: from_numpy(places)})


def _bytes_of(table: pa.Table) -> NDArray[np.uint8]:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue().to_pybytes(), np.uint8)


def _table_of(data: NDArray[np.uint8]) -> pa.Table:
    return pa.ipc.open_stream(pa.py_buffer(data)).read_all()


def keyed_block(table: pa.Table, keys: NDArray[Any]) -> tuple[Arrays, KeyedContents]:
    """Sort some rows by their keys into the arrays of one block."""
    if not is_sorted(keys):
        order = np.argsort(keys, kind="stable")
        table, keys = table.take(from_numpy(order)), keys[order]
    rows = _bytes_of(table)
    # Blocks of hashes are much alike, so each is sampled from another row on.
    sampled = keys[zlib.crc32(rows[-4096:].data) % _sampling_step() :: _sampling_step()].astype(
        np.int64
    )
    return {"rows": rows, "keys": keys.copy()}, KeyedContents(len(keys), len(rows), sampled)


def _sampling_step() -> int:
    return max(sizes.BLOCK_ROWS // _SAMPLED_KEYS, 1)


def _bucket_rows(blocks: Sequence[KeyedBlock]) -> int:
    rows, size = (sum(getattr(b.contents, name) for b in blocks) for name in ("rows", "size"))
    fitting = int(_CHUNKS_IN_A_BUCKET * sizes.CHUNK_BYTES * rows / (size or 1))
    return max(min(sizes.BLOCK_ROWS, fitting), 1)


def whole_block(block: KeyedBlock) -> Bucket:
    return Bucket.of([block], np.array([0]), np.array([block.contents.rows]))


def buckets_at(store: Store, blocks: Sequence[KeyedBlock], limits: Ints) -> list[Bucket]:
    """The bucket of the keys below the first limit, and the one from each limit on."""
    searches = (partial(_rows_before, block.block, limits) for block in blocks)
    offsets = np.zeros((len(limits) + 2, len(blocks)), np.int64)
    for index, found in enumerate(store.run(searches, small=True)):
        offsets[1:, index] = found
    return [Bucket.of(blocks, starts, stops) for starts, stops in pairwise(offsets)]


def _rows_before(block: Block, limits: Ints) -> Ints:
    keys = block.read("keys")
    return np.append(keys.searchsorted(limits), len(keys))


def _buckets(store: Store, blocks: Sequence[KeyedBlock]) -> list[Bucket]:
    """Buckets of about one block each, in order. A key with more rows has a bucket to itself."""
    sampled = (block.contents.sampled_keys for block in blocks)
    keys = np.sort(np.concatenate([np.zeros(0, np.int64), *sampled]))
    rows = sum(block.contents.rows for block in blocks)
    spaced = keys[:: max(len(keys) * _bucket_rows(blocks) // (rows or 1), 1)]
    limits = np.union1d(spaced[1:], spaced[1:][spaced[1:] == spaced[:-1]] + 1)
    return [bucket for bucket in buckets_at(store, blocks, limits) if bucket.rows]


def _loaders(store: Store, blocks: Sequence[KeyedBlock], buckets: Sequence[Bucket]) -> list[Loader]:
    """On a cluster, the rows of each bucket are first sent to the worker that will load them."""
    if not store.remote:
        return [bucket.load for bucket in buckets]
    by_block: dict[Block, dict[int, Bucket]] = {block.block: {} for block in blocks}
    for index, bucket in enumerate(buckets):
        for at, block in enumerate(bucket.blocks):
            by_block[block][index] = bucket.of_blocks(at, at + 1)
    sources = [
        Source(range(min(own), max(own) + 1), partial(_parcel, own))
        for own in by_block.values()
        if own
    ]
    size = sum(block.contents.size for block in blocks)
    gathered = store.put_gathered(sources, range(len(buckets)), _block_of_parcels, size)
    return [partial(_unpacked, block) for block, _ in gathered]


def _parcel(by_bucket: dict[int, Bucket], index: int) -> list[NDArray[Any]]:
    """One block's rows of a bucket as bytes, and how many bytes those are."""
    if index not in by_bucket:
        return [np.zeros(0, np.uint8), np.zeros(0, np.int64)]
    data = _bytes_of(by_bucket[index].load())
    return [data, np.array([len(data)])]


def _block_of_parcels(parcels: list[NDArray[Any]]) -> tuple[Arrays, None]:
    data, lengths = parcels
    tables = list(map(_table_of, np.split(data, lengths.cumsum()[:-1])))
    return {"rows": _bytes_of(concat_tables(tables))}, None


def _unpacked(block: Block) -> pa.Table:
    return _table_of(block.read("rows"))


def by_key(store: Store, blocks: Sequence[KeyedBlock]) -> list[Loader]:
    """For each bucket of these blocks, in order, a call that loads it."""
    return _loaders(store, blocks, _buckets(store, blocks))


def by_key_and_time(store: Store, blocks: Sequence[KeyedBlock], time: str) -> list[list[Loader]]:
    """As `by_key`, but a bucket whose one key has too many rows comes in slices of time."""
    most = _bucket_rows(blocks)
    batches = []
    for bucket in _buckets(store, blocks):
        batch = (bucket.stops - bucket.starts).cumsum() // most * (bucket.rows > 2 * most)
        edges = [0, *(np.flatnonzero(np.diff(batch)) + 1).tolist(), len(batch)]
        batches.append([bucket.of_blocks(*ends) for ends in pairwise(edges)])
    loaders = iter(_loaders(store, blocks, list(chain.from_iterable(batches))))
    by_bucket = [list(islice(loaders, len(own))) for own in batches]
    return [sorted_by(store, own, time) if len(own) > 1 else own for own in by_bucket]


def sorted_by(store: Store, loaders: Iterable[Loader], column: str) -> list[Loader]:
    """The rows of all the loaders, as buckets in the order of one column."""
    makers = (partial(_block_keyed_by, column, load) for load in loaders)
    return by_key(store, [KeyedBlock(*made) for made in store.put(makers)])


def _block_keyed_by(column: str, load: Loader) -> tuple[Arrays, KeyedContents]:
    table = load()
    return keyed_block(table, to_numpy(table[column]))
