"""Long work reports its progress to a listener. The command's listener draws a bar."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Listener = Callable[[str | None, int, int], None]
"""Called with the stage, the amount done, and the amount in all, which is 0 if unknown.

The stage is None when one has ended.
"""

Item = TypeVar("Item")

drawing_lock = threading.Lock()
"""A listener's thread holds it while it draws, so that no child is forked in the midst of that."""

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(stage: str | None, done: int = 0, total: int = 0) -> None:
    if listener := _listener.get():
        listener(stage, done, total)


def counted(items: Iterable[Item], stage: str, total: int) -> Iterator[Item]:
    """Yield the items and report them as one stage, hiding any stages within an item."""
    source = iter(items)
    for done in range(total):
        report(stage, done, total)
        with listening(None):
            item = next(source)
        yield item
    yield from source
    report(None)
