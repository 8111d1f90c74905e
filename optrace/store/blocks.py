"""A block is a few named arrays. Past the memory limit it lies in a temporary file."""

import mmap
import os
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from optrace.errors import InputError
from optrace.wording import printable

Arrays: TypeAlias = dict[str, NDArray[Any]]


class Block(Protocol):
    """Wherever a block lies, it is pickled with its arrays and unpickled as a MemoryBlock."""

    def read(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]: ...


class MemoryBlock:
    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays

    def read(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        return self.arrays[name][start:stop]


class SpillFile:
    """A temporary file of arrays. It has no name, so it is gone however the process ends."""

    def __init__(self) -> None:
        with _as_input_error():
            self._file = tempfile.TemporaryFile(prefix="optrace-", buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self.writer = os.getpid()  # a forked child shares the file's offset, so it may only read

    def append(self, array: NDArray[Any]) -> int:
        """Write an array, and return the position of its first byte."""
        rest = np.ascontiguousarray(array).view(np.uint8).data
        with self._lock, _as_input_error():
            end = self._file.seek(0, os.SEEK_END)
            position = self._file.seek(end + -end % 8)
            while rest:
                rest = rest[self._file.write(rest) :]
        return position

    def mapped(self, position: int, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
        """An array mapped from the file. Only the pages that are touched take memory."""
        if not count:
            return np.zeros(0, dtype)
        lead = position % mmap.ALLOCATIONGRANULARITY
        size = lead + count * dtype.itemsize
        pages = mmap.mmap(
            self._file.fileno(), size, access=mmap.ACCESS_READ, offset=position - lead
        )
        return np.frombuffer(pages, dtype, count, lead)


class SpilledBlock:
    def __init__(self, arrays: Arrays, file: SpillFile) -> None:
        self._file = file
        self._places = {name: (file.append(a), a.dtype, len(a)) for name, a in arrays.items()}

    def read(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        position, dtype, size = self._places[name]
        count = (size if stop is None else stop) - start
        return self._file.mapped(position + start * dtype.itemsize, dtype, count)

    def __reduce__(self) -> tuple[type[MemoryBlock], tuple[Arrays]]:
        return MemoryBlock, ({name: self.read(name) for name in self._places},)


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except OSError as fault:
        folder = tempfile.tempdir or os.environ.get("TMPDIR", "the temporary folder")
        raise InputError(
            f"{printable(folder)}: the jobs that do not fit in --memory-limit cannot be written "
            f"there ({fault.strerror or fault}).\n"
            "Free some disk space (up to 60 bytes a job), set TMPDIR to a folder on a larger disk, "
            "or raise --memory-limit."
        ) from None
