"""Watches the memory of the process, and returns what is freed when that nears its limit.

Each thread's allocator keeps what it freed between arrays that live on. Over a long log that can
come to as much as the jobs themselves.
"""

import mmap
from pathlib import Path

import pyarrow as pa

_NEAR = 0.5  # of the limit
_GROWTH = 64 * 2**20  # from one release to the next, since memory that is taken anew costs time


class Trimmer:
    def __init__(self, limit: float) -> None:
        self._near = self._next = _NEAR * limit

    def trim(self) -> None:
        """Cheap enough to call after every task."""
        if (resident := _resident()) > self._next:
            pa.default_memory_pool().release_unused()
            pa.system_memory_pool().release_unused()  # which NumPy uses too
            self._next = max(self._near, _resident() + _GROWTH)
        else:
            self._next = max(self._near, min(self._next, resident + _GROWTH))


def peak() -> int:
    """The most bytes that this process has had in memory. 0 except on Linux."""
    try:  # getrusage would count what the parent had when it started this process
        return 1024 * int(Path("/proc/self/status").read_bytes().split(b"VmHWM:")[1].split()[0])
    except (OSError, IndexError):
        return 0


def _resident() -> int:
    """The bytes that this process has in memory, less mapped files. 0 except on Linux."""
    try:
        _, resident, mapped, *_ = Path("/proc/self/statm").read_bytes().split()
    except OSError:
        return 0
    return (int(resident) - int(mapped)) * mmap.PAGESIZE
