"""Settings of the whole process that speed up a large log. Most are only for the command line."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_M_ARENA_MAX = -8

_owned = False


def take_ownership() -> None:
    """Says that nothing but optrace runs in this process."""
    global _owned
    _owned = True


def reuse_freed_memory() -> None:
    """Fresh memory costs more than most of the work that is done in it."""
    import ctypes

    import numpy as np

    np.empty(30 << 20, np.uint8)  # having freed this, glibc keeps smaller blocks for reuse
    if _owned and sys.platform == "linux":
        with suppress(AttributeError, OSError):  # so that any thread reuses what another freed
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


@contextmanager
def numba_starting() -> Iterator[None]:
    if not _owned:
        yield
        return
    # numba imports scipy.linalg only to see that it is there, and no loop here needs it.
    blas, interval = "scipy.linalg.cython_blas", sys.getswitchinterval()
    hidden = sys.modules.setdefault(blas, None) is None  # type: ignore[arg-type]
    sys.setswitchinterval(2e-4)  # or the threads that read wait for Python's lock
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        if hidden:
            del sys.modules[blas]
