"""Keeps a compressed copy of what comes through a pipe, so that it can be read twice."""

import io
from collections.abc import Iterator
from itertools import count
from typing import Protocol

import numpy as np
import pyarrow as pa

from optrace.errors import ReadError
from optrace.store.blocks import Block
from optrace.store.local import Store

_FRAME_BYTES = 1 << 22


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Recording:
    def __init__(self, source: Readable, store: Store) -> None:
        self._source, self._store = source, store
        self._frames: list[tuple[Block, int]] = []
        self._fault: ReadError | None = None

    def replay(self) -> Readable:
        """A reader that starts at the first byte."""
        return _Rereader(map(self._frame, count()))

    def _frame(self, index: int) -> bytes:
        if index < len(self._frames):
            block, size = self._frames[index]
            data: bytes = pa.decompress(
                pa.py_buffer(block.read("compressed")), size, "lz4", asbytes=True
            )
            return data
        if self._fault:  # or a second reader would take the break for the end
            raise self._fault
        try:
            data = self._source.read(_FRAME_BYTES)
        except ReadError as fault:
            self._fault = fault
            raise
        compressed = np.frombuffer(pa.compress(data, "lz4", asbytes=True), np.uint8)
        self._frames.append((self._store.put_arrays({"compressed": compressed}), len(data)))
        return data


class _Rereader:
    def __init__(self, frames: Iterator[bytes]) -> None:
        self._frames, self._frame = iter(frames.__next__, b""), io.BytesIO()

    def read(self, size: int, /) -> bytes:
        data = [self._frame.read(size)]
        while (size := size - len(data[-1])) and (frame := next(self._frames, b"")):
            self._frame = io.BytesIO(frame)
            data.append(self._frame.read(size))
        return b"".join(data)
