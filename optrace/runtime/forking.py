"""Work that is mostly Python gains nothing from threads, so the command shares it by forking."""

import fcntl
import os
import pickle
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import IO, NoReturn, TypeVar

from optrace.runtime.threads import work_alone

Result = TypeVar("Result")


def in_processes(
    calls: Sequence[Callable[[], Result]], processes: int, prepare: Callable[[], None]
) -> Iterator[Result]:
    """The results in order. No other thread may be at work. Each copy first calls `prepare`.

    What a copy fails to deliver is worked out here, and so raises its error here.
    """
    with ExitStack() as stack:
        pipes: dict[int, IO[bytes]] = {}
        for turn in range(1, processes):
            with suppress(OSError), warnings.catch_warnings():  # of the progress bar's thread
                warnings.simplefilter("ignore", DeprecationWarning)
                pipes[turn] = _started(calls[turn::processes], prepare, stack)
        for index, call in enumerate(calls):
            try:
                result = pickle.load(pipes[index % processes])
            except (KeyError, EOFError, pickle.UnpicklingError):
                result = call()
            yield result


def _started(
    calls: Sequence[Callable[[], Result]], prepare: Callable[[], None], stack: ExitStack
) -> IO[bytes]:
    source, sink = map(os.fdopen, os.pipe(), ("rb", "wb"))
    stack.enter_context(source)
    with suppress(OSError):  # so that a copy can work ahead
        fcntl.fcntl(sink, fcntl.F_SETPIPE_SZ, 1 << 20)
    with sink:
        if not (child := os.fork()):
            source.close()  # so that it ends with a broken pipe if the command is killed
            _serve(calls, prepare, sink)
    stack.callback(_end, child)
    return source


def _serve(
    calls: Sequence[Callable[[], Result]], prepare: Callable[[], None], sink: IO[bytes]
) -> NoReturn:
    try:
        work_alone()
        prepare()
        for call in calls:
            sink.write(pickle.dumps(call(), pickle.HIGHEST_PROTOCOL))
            sink.flush()
    finally:
        os._exit(0)


def _end(child: int) -> None:
    with suppress(OSError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
