"""Work on several cores. Arrow, NumPy and the compiled loops all release Python's lock."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

_THREADS = min(os.cpu_count() or 1, 8)

In = TypeVar("In")
Out = TypeVar("Out")


def in_parallel(function: Callable[[In], Out], items: Iterable[In]) -> Iterator[Out]:
    """`map` on a few threads, in order, never far ahead of the consumer."""
    source = iter(items)
    first = list(islice(source, 2))
    if len(first) < 2:
        yield from map(function, first)
        return
    pending: deque[Future[Out]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool:
        for item in chain(first, source):
            pending.append(pool.submit(function, item))
            if len(pending) > _THREADS:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
