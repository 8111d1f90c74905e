"""Output files appear whole or not at all."""

import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import IO

from optrace.errors import OptionError
from optrace.wording import printable

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def replacing(path: str, inputs: Iterable[os.stat_result] = ()) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only if the `with` statement succeeds.

    Enter it before the work, so that a path that cannot be written fails at once.
    """
    target = os.path.realpath(path)
    name, exists = printable(path), os.path.exists(target)
    special = os.path.exists(path) and not os.path.isfile(path)  # such as /dev/null or a pipe
    if exists and not special and any(os.path.samestat(log, os.stat(target)) for log in inputs):
        raise OptionError(f"{name} is also the log being read. Write to another file.")
    folder, base = os.path.split(target)
    draft = path if special else os.path.join(folder, f".{base[:100]}.{os.urandom(4).hex()}.part")
    try:
        with nullcontext() if special else _removed_afterwards(draft):
            with open(draft, "wb") as file:
                yield file
            if not special:
                if exists:
                    shutil.copymode(target, draft)
                os.replace(draft, target)
    except BrokenPipeError:
        raise
    except OSError as fault:
        raise OptionError(
            f"{name}: cannot be written ({fault.strerror or fault}). "
            "Check that the folder exists, is writable and has room."
        ) from None


@contextmanager
def _removed_afterwards(draft: str) -> Iterator[None]:
    """Remove the file at the end, also where a signal ends the process without an exception."""

    def remove() -> None:
        with suppress(OSError):
            os.unlink(draft)

    def remove_and_end(number: int, _: object) -> None:
        remove()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    may_handle = threading.current_thread() is threading.main_thread()
    handled = [n for n in _ENDING_SIGNALS if may_handle and signal.getsignal(n) == signal.SIG_DFL]
    for number in handled:
        signal.signal(number, remove_and_end)
    try:
        yield
    finally:
        remove()
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
