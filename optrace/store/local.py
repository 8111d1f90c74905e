"""The Store holds blocks, and runs work where they are. This one is the machine that we run on."""

import functools
import math
import os
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import TypeAlias, TypeVar

from optrace.runtime.processes import in_processes
from optrace.runtime.threads import THREADS, in_parallel
from optrace.store.blocks import Arrays, Block, MemoryBlock, SpilledBlock, SpillFile

Result = TypeVar("Result")

BlockMaker: TypeAlias = Callable[[], tuple[Arrays, Result]]
"""Makes a block's arrays, and a small account of them."""

_MIB = 2**20
_LIBRARIES = 300 * _MIB  # Python with NumPy, Arrow and numba
_PER_THREAD = 128 * _MIB  # the piece of a log that it works on
_FORKED_FROM_CALLS = 4
_SHARED_FROM_KEYS = 10_000
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class Store:
    remote = False

    def __init__(self, limit: float = math.inf) -> None:
        """`limit` is in bytes, for the whole process."""
        self.threads = int(min(THREADS, max(2, limit / (2 * _PER_THREAD))))
        self.memory_budget = max(limit - _LIBRARIES - self.threads * _PER_THREAD, limit / 4)
        self._used, self._lock = 0, threading.RLock()
        self._file: Callable[[], SpillFile | None] = lambda: None

    def run(
        self, calls: Iterable[Callable[[], Result]], *, small: bool = False
    ) -> Iterator[Result]:
        """The results, in order. Calls that are `small` take milliseconds."""
        return in_parallel(lambda call: call(), calls, self.threads)

    def run_in_processes(self, calls: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        """The same for calls that mostly hold Python's lock. They must be cheap to list."""
        calls = list(calls)
        return in_processes(calls, self.threads if len(calls) >= _FORKED_FROM_CALLS else 1)

    def look_up(self, calls: Sequence[Callable[[], Result]], keys: int) -> Iterator[Result]:
        """Calls that between them seek so many keys. Handing each to a thread would take longer."""
        size = -(-len(calls) // (self.threads if keys >= _SHARED_FROM_KEYS else 1)) or 1
        bundles = (calls[at : at + size] for at in range(0, len(calls), size))
        return chain.from_iterable(in_parallel(lambda bundle: [c() for c in bundle], bundles))

    def call(self, call: Callable[[], Result]) -> Result:
        return call()

    def put(self, makers: Iterable[BlockMaker[Result]]) -> Iterator[tuple[Block, Result]]:
        """Each maker's block, and its account."""
        return self.put_by_task(functools.partial(list, [maker]) for maker in makers)

    def put_by_task(
        self, shares: Iterable[Callable[[], Iterable[BlockMaker[Result]]]], expected: int = 0
    ) -> Iterator[tuple[Block, Result]]:
        """The same for makers that come in shares, each of which one machine must list.

        About `expected` shares follow each other in time.
        """

        def make(maker: BlockMaker[Result]) -> tuple[Block, Result]:
            arrays, account = maker()
            return self.put_arrays(arrays), account

        return in_parallel(make, chain.from_iterable(share() for share in shares), self.threads)

    def set_apart(self, calls: Sequence[Callable[[], Arrays]]) -> list[Block] | None:
        """Small blocks, if that spares moving the large ones that they are cut from."""
        return None

    def put_arrays(self, arrays: Arrays) -> Block:
        size = sum(array.nbytes for array in arrays.values())
        with self._lock:
            if not size or self._used + size <= self.memory_budget:
                self._count(size)
                block = MemoryBlock(arrays)
                weakref.finalize(block, self._count, -size)
                return block
            file = self._file()
            if file is None or file.writer != os.getpid():
                file = SpillFile()
            self._file = weakref.ref(file)
        return SpilledBlock(arrays, file)

    def _count(self, size: int) -> None:
        with self._lock:
            self._used += size


IN_MEMORY = Store()


def default_limit() -> int:
    """Half of what this machine, or this container, has."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _GROUP_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes, default=8192 * _MIB) // 2
