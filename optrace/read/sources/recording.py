"""A pipe can be read only once. What comes through one is kept, packed, so that it can be again."""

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
        """From the first byte."""
        return _Replay(map(self._frame, count()))

    def _frame(self, index: int) -> bytes:
        if index < len(self._frames):
            block, size = self._frames[index]
            data: bytes = pa.decompress(
                pa.py_buffer(block.read("packed")), size, "lz4", asbytes=True
            )
            return data
        if self._fault:  # or a second reader would take the break for the end
            raise self._fault
        try:
            data = self._source.read(_FRAME_BYTES)
        except ReadError as fault:
            self._fault = fault
            raise
        packed = np.frombuffer(pa.compress(data, "lz4", asbytes=True), np.uint8)
        self._frames.append((self._store.put_arrays({"packed": packed}), len(data)))
        return data


class _Replay:
    def __init__(self, frames: Iterator[bytes]) -> None:
        self._frames, self._frame = iter(frames.__next__, b""), io.BytesIO()

    def read(self, size: int, /) -> bytes:
        parts = [self._frame.read(size)]
        while (size := size - len(parts[-1])) and (frame := next(self._frames, b"")):
            self._frame = io.BytesIO(frame)
            parts.append(self._frame.read(size))
        return b"".join(parts)
