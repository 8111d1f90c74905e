"""Work on several cores. Arrow, NumPy and the compiled loops all release the GIL."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
THREADS = min(_CORES or 1, 8)

In = TypeVar("In")
Out = TypeVar("Out")

_this_thread = threading.local()


def use_one_thread() -> None:
    """Make `in_parallel` a plain loop on this thread, since its pool already fills the cores."""
    _this_thread.in_pool = True


def in_parallel(
    function: Callable[[In], Out], items: Iterable[In], threads: int = THREADS
) -> Iterator[Out]:
    """`map` on a few threads, in order, never far ahead of the consumer."""
    source = iter(items)
    first = list(islice(source, 2))
    if len(first) < 2 or threads < 2 or hasattr(_this_thread, "in_pool"):
        yield from map(function, chain(first, source))
    else:
        pool = ThreadPoolExecutor(threads, initializer=use_one_thread)
        yield from in_order(pool, function, chain(first, source), ahead=2 * threads)


def in_order(
    pool: Executor, function: Callable[[In], Out], items: Iterable[In], ahead: int
) -> Iterator[Out]:
    """`pool.map` with at most `ahead` items under way. It shuts the pool down when it ends."""
    pending: deque[Future[Out]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def start_in_thread(work: Callable[[], Out]) -> Callable[[], Out]:
    """Start the work on a thread of its own, and return a function that waits for its result."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future.result
