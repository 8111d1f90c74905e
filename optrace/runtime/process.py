"""Settings of the whole process that speed up a large log. Most are only for the command line."""

import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_MALLOC_SETTINGS = {
    -8: 1,  # M_ARENA_MAX, so that any thread reuses what another freed
    -3: 32_000_000,  # M_MMAP_THRESHOLD
    -2: 16 << 20,  # M_TOP_PAD
    -1: 128 << 20,  # M_TRIM_THRESHOLD
}

_owned = False


def take_ownership() -> None:
    """Says that nothing but optrace runs in this process."""
    global _owned
    _owned = True


def may_fork() -> bool:
    """Waits for the threads that are still at work, as a copy would inherit their locks."""
    if not _owned or sys.platform != "linux":
        return False
    others = [
        t for t in threading.enumerate() if not t.daemon and t is not threading.current_thread()
    ]
    for thread in others:
        thread.join(1)
    return not any(thread.is_alive() for thread in others)


def reuse_freed_memory() -> None:
    """Fresh memory costs more than most of the work that is done in it."""
    import ctypes

    import numpy as np

    np.empty(30 << 20, np.uint8)  # having freed this, glibc keeps smaller blocks for reuse
    if _owned and sys.platform == "linux":
        with suppress(AttributeError, OSError):
            for setting in _MALLOC_SETTINGS.items():
                ctypes.CDLL(None).mallopt(*setting)


@contextmanager
def numba_starting() -> Iterator[None]:
    if not _owned:
        yield
        return
    # numba imports scipy.linalg only to see that it is there, and no loop here needs it.
    blas, interval = "scipy.linalg.cython_blas", sys.getswitchinterval()
    hidden = sys.modules.setdefault(blas, None) is None  # type: ignore[arg-type]
    sys.setswitchinterval(2e-4)  # or the threads that read wait for Python's lock
    gc.disable()  # imports leave no garbage
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        sys.setswitchinterval(interval)
        if hidden:
            del sys.modules[blas]


def leave_if_slow_to_unload(code: object) -> None:
    """Ends the process at once if numba is loaded. A cluster is owed an orderly goodbye."""
    if isinstance(code, int) and "numba" in sys.modules and "distributed" not in sys.modules:
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(code)
