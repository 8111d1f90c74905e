"""Work on several cores. Arrow, NumPy and the compiled loops all release Python's lock."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
THREADS = min(_CORES or 1, 8)

In = TypeVar("In")
Out = TypeVar("Out")

_this_thread = threading.local()


def work_alone() -> None:
    """For a thread of a pool: the other cores are taken, so it starts no threads of its own."""
    _this_thread.alone = True


def in_parallel(
    function: Callable[[In], Out], items: Iterable[In], threads: int = THREADS
) -> Iterator[Out]:
    """`map` on a few threads, in order, never far ahead of the consumer."""
    source = iter(items)
    first = list(islice(source, 2))
    if len(first) < 2 or hasattr(_this_thread, "alone"):
        yield from map(function, chain(first, source))
        return
    pending: deque[Future[Out]] = deque()
    pool = ThreadPoolExecutor(threads, initializer=work_alone)
    try:
        for item in chain(first, source):
            pending.append(pool.submit(function, item))
            if len(pending) >= 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def start_in_thread(work: Callable[[], Out]) -> Callable[[], Out]:
    """Starts the work on a thread of its own, and gives the call that waits for its result."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future.result
