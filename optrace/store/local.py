"""The Store holds blocks and runs tasks on them. This one uses memory and a temporary file."""

import functools
import math
import os
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from optrace.arrays import Ints
from optrace.runtime.memory import Trimmer
from optrace.runtime.processes import in_processes
from optrace.runtime.threads import THREADS, in_parallel
from optrace.store.blocks import Arrays, Block, MemoryBlock, SpilledBlock, SpillFile

Result = TypeVar("Result")

BlockMaker: TypeAlias = Callable[[], tuple[Arrays, Result]]
"""A function that returns a block's arrays, and a small description of them for the caller."""


class Source(NamedTuple):
    """A block whose rows are to be dealt out by keys, such as ranges of time."""

    reach: range  # the indices of the keys for which it may have rows
    cut: Callable[[Any], list[Ints]]  # the columns of its rows for one key


_MIB = 2**20
PROGRAM_BYTES = 300 * _MIB  # Python with NumPy, Arrow and numba
_PER_THREAD = 224 * _MIB  # a chunk of a log, or the sample of a replay or a network
_FORKED_FROM_TASKS = 4
_THREADED_FROM_KEYS = 10_000
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class Store:
    """A task is a function of no arguments. For a Cluster it must be one that can be pickled."""

    remote = False

    def __init__(self, limit: float = math.inf) -> None:
        """`limit` is the memory that the whole process may take, in bytes."""
        self.threads = int(min(THREADS, max(2, limit / (2 * _PER_THREAD))))
        working = self.threads * _PER_THREAD
        self.memory_budget = max(limit - PROGRAM_BYTES - working, limit / 4)
        self.replays_at_once = min(THREADS, 2) if limit >= PROGRAM_BYTES + 2 * _PER_THREAD else 1
        self._trimmer = Trimmer(limit)
        self._used, self._lock = 0, threading.RLock()
        self._file: Callable[[], SpillFile | None] = lambda: None

    def __reduce__(self) -> tuple[type["Store"], tuple[()]]:
        """Blocks are unpickled into memory, so every store comes back as a local one."""
        return Store, ()

    def run(
        self, tasks: Iterable[Callable[[], Result]], *, small: bool = False
    ) -> Iterator[Result]:
        """Run tasks on threads, and yield the results in order.

        `small` ones have small results, so a Cluster runs thousands before it yields the first.
        """
        return in_parallel(self._run_one, tasks, self.threads)

    def run_in_processes(self, tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        """`run` for tasks that mostly hold the GIL. They are all listed before the first starts."""
        tasks = list(tasks)
        return in_processes(tasks, self.threads if len(tasks) >= _FORKED_FROM_TASKS else 1)

    def look_up(self, tasks: Sequence[Callable[[], Result]], keys: int) -> Iterator[Result]:
        """`run` for tiny tasks that seek `keys` values in all. Each thread takes many at once."""
        size = -(-len(tasks) // (self.threads if keys >= _THREADED_FROM_KEYS else 1)) or 1
        per_thread = (tasks[at : at + size] for at in range(0, len(tasks), size))
        return chain.from_iterable(in_parallel(lambda own: [task() for task in own], per_thread))

    def call(self, task: Callable[[], Result]) -> Result:
        """Run one task where the blocks are."""
        return task()

    def put(self, makers: Iterable[BlockMaker[Result]]) -> Iterator[tuple[Block, Result]]:
        """Store what each maker makes, and yield the block with its description."""
        return self.put_by_task(functools.partial(list, [maker]) for maker in makers)

    def put_by_task(
        self, tasks: Iterable[Callable[[], Iterable[BlockMaker[Result]]]]
    ) -> Iterator[tuple[Block, Result]]:
        """`put` for makers that a task must first list, as by reading through a file."""

        def make(maker: BlockMaker[Result]) -> tuple[Block, Result]:
            arrays, info = self._run_one(maker)
            return self.put_arrays(arrays), info

        return in_parallel(make, chain.from_iterable(task() for task in tasks), self.threads)

    def put_gathered(
        self,
        sources: Sequence[Source],
        keys: Sequence[Any],
        make: Callable[[list[Ints]], tuple[Arrays, Result]],
        size: int,
    ) -> Iterator[tuple[Block, Result]]:
        """For each key, store what `make` makes of its rows in all sources: `size` bytes in all."""

        def gathered(index: int) -> tuple[Arrays, Result]:
            return make(joined([cut(keys[index]) for reach, cut in sources if index in reach]))

        return self.put(functools.partial(gathered, index) for index in range(len(keys)))

    def task_count(self, size: float) -> int:
        """Among how many tasks to divide the making of blocks of so many bytes in all."""
        return 1

    def together(self, steps: Sequence[Callable[[], Result]]) -> list[Result]:
        """The results of steps that do not depend on each other. Here they are taken in turn."""
        return [step() for step in steps]

    def put_arrays(self, arrays: Arrays) -> Block:
        """Store arrays of this process: in memory within the budget, and on disk past it."""
        size = sum(array.nbytes for array in arrays.values())
        with self._lock:
            if not size or self._used + size <= self.memory_budget:
                self._add_used(size)
                block = MemoryBlock(arrays)
                weakref.finalize(block, self._add_used, -size)
                return block
            file = self._file()
            if file is None or file.writer != os.getpid():
                file = SpillFile()
            self._file = weakref.ref(file)
        return SpilledBlock(arrays, file)

    def _run_one(self, task: Callable[[], Result]) -> Result:
        result = task()
        self._trimmer.trim()
        return result

    def _add_used(self, size: int) -> None:
        with self._lock:
            self._used += size


IN_MEMORY = Store()


def joined(cuts: Iterable[list[Ints]]) -> list[Ints]:
    """The rows of several cuts of the same columns, one after another."""
    return [np.concatenate(column) for column in zip(*cuts, strict=True)]


def default_limit() -> int:
    """Half of the memory of this machine or container, in bytes."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes, default=8192 * _MIB) // 2
