"""Long work says how far it is. The command line listens, and draws a bar."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Listener = Callable[[str | None, int, int], None]
"""Called with the stage, the amount done, and the amount in all, which is 0 if unknown.

The stage is None when one has ended.
"""

Item = TypeVar("Item")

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
    """The items, as one stage. The stages of the work that makes each item are not shown."""
    source = iter(items)
    for done in range(total):
        report(stage, done, total)
        with listening(None):
            item = next(source)
        yield item
    yield from source
    report(None)
