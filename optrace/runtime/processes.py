"""Tasks that hold the GIL gain nothing from threads, so the command runs them in child processes.

The children are forked. They read the parent's jobs without a copy, and only results are pickled.
"""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from typing import Any, TypeVar

from optrace.errors import InputError
from optrace.runtime import progress
from optrace.runtime.threads import in_order, use_one_thread

Result = TypeVar("Result")

_forking_allowed = False
_inherited_tasks: list[Callable[[], Any]] = []  # filled only in a child process


def allow_forking() -> None:
    """Only the command calls this. A program that uses the library may not survive a fork."""
    global _forking_allowed
    _forking_allowed = sys.platform == "linux"


def in_processes(tasks: Sequence[Callable[[], Result]], processes: int) -> Iterator[Result]:
    """The result of each task, in order. Where no child can be forked, they run in this process."""
    may_fork = processes > 1 and _forking_allowed and _other_threads_have_ended()
    try:
        pool = _forked_pool(tasks, min(processes, len(tasks))) if may_fork else None
        if pool is None:
            yield from (task() for task in tasks)
        else:
            yield from in_order(pool, _run_task, range(len(tasks)), ahead=2 * processes)
    except BrokenExecutor:
        raise InputError(
            "a child process died while it measured slices or groups, most likely for want of "
            "memory.\nGive a lower --memory-limit, or make fewer slices or groups."
        ) from None


def _other_threads_have_ended() -> bool:
    """A lock that another thread holds during a fork would stay locked in the child."""
    this = threading.current_thread()
    others = [thread for thread in threading.enumerate() if not (thread.daemon or thread is this)]
    for thread in others:
        thread.join(1)
    return not any(thread.is_alive() for thread in others)


def _forked_pool(tasks: Sequence[Callable[[], Any]], processes: int) -> Executor | None:
    """A pool whose children are running, or None if the system refuses them."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    try:
        pool = ProcessPoolExecutor(
            processes, multiprocessing.get_context("fork"), _start_child, (tasks,)
        )
        with progress.drawing_lock:
            pool.submit(int)  # the first task forks every child
    except (OSError, NotImplementedError):  # a limit on processes, or no semaphores
        for child in multiprocessing.active_children():
            child.kill()
        return None
    return pool


def _start_child(tasks: Sequence[Callable[[], Any]]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C, the parent shuts the pool down
    for number in (signal.SIGTERM, signal.SIGHUP):
        if callable(signal.getsignal(number)):  # the parent's handlers clean up the parent's files
            signal.signal(number, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    use_one_thread()
    _inherited_tasks[:] = tasks


def _end_with_parent() -> None:
    """The children of a pool would wait for ever if their parent were killed."""
    import multiprocessing

    if parent := multiprocessing.parent_process():
        parent.join()
        signal.raise_signal(signal.SIGKILL)


def _run_task(index: int) -> Any:
    return _inherited_tasks[index]()
