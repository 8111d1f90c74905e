"""Moves rows from the workers that have them to those that sort them, by Dask's P2P shuffle.

Each sender makes one row of a matrix of parcels, with a column for each receiver. Rechunking the
matrix from rows to columns delivers them, with a few tasks for each sender and each receiver.
"""

import pickle
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from dask.sizeof import sizeof
from numpy.typing import NDArray

from optrace.arrays import Ints
from optrace.store.local import joined
from optrace.store.shipping import Outcome, kept, unpacked


class _RowsOfKey(NamedTuple):
    """What one source has for one key. A parcel is a list of these."""

    key: int
    source: int
    columns: list[Ints]


class _Parcels(np.ndarray[Any, np.dtype[Any]]):
    """Some of the matrix. It has a type of its own, so that Dask can be told its true size."""


def _size_of(parcels: _Parcels) -> int:
    """Dask bounds its buffers by this, and would otherwise count only a pointer for each parcel."""
    return sum(c.nbytes for parcel in parcels.flat for rows in parcel for c in rows.columns)


sizeof.register(_Parcels, _size_of)


def cut_on_worker(plan: bytes, payloads: bytes, *inputs: Outcome) -> _Parcels:
    """One row of the matrix. The plan has the keys, and where each receiver's begin."""
    (keys, edges), sources = pickle.loads(plan), list(unpacked(payloads, inputs))
    parcels = _Parcels((1, len(edges) - 1), object)
    for receiver, (first, stop) in enumerate(pairwise(edges)):
        parcels[0, receiver] = [
            _RowsOfKey(key, number, cut(keys[key]))
            for number, reach, cut in sources
            for key in range(max(first, reach.start), min(stop, reach.stop))
        ]
    return parcels


def delivered(client: Any, name: str, rows: Sequence[Any], receivers: int) -> list[list[Any]]:
    """For each receiver, the futures of its parcels. Those of `rows` have the keys (name, i, 0)."""
    if receivers == 1:
        return [list(rows)]
    from dask.array import Array

    chunks = (1,) * len(rows), (receivers,)
    matrix = Array({row.key: row for row in rows}, name, chunks, meta=np.empty((0, 0), object))
    columns = matrix.rechunk((-1, 1), method="p2p")
    return [[future] for future in client.compute(list(columns.to_delayed().flat))]


def gather_on_worker(key: str, plan: bytes, *received: NDArray[Any]) -> Outcome:
    """Make a block for each of a receiver's keys, of its rows in the order of their sources."""
    make, own = pickle.loads(plan)
    by_key = defaultdict(list)
    for rows in sorted(rows for parcels in received for parcel in parcels.flat for rows in parcel):
        by_key[rows.key].append(rows.columns)
    return kept(key, (partial(make, joined(by_key[index])) for index in own))
