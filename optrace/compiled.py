"""Runs a loop as plain Python on small traces and compiled on large ones, from one source."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

COMPILE_FROM_JOBS = 100_000
"""About where loading numba starts to cost less than it saves."""

_loading = threading.Lock()


class Loop:
    """A function of numbers and one-dimensional arrays, written in the subset that numba compiles.

    The signature is fixed, so the loop compiles once and `load` can run ahead of the data.
    """

    def __init__(self, function: Callable[..., Any], signature: str, outputs: int) -> None:
        self._function = function
        self._signature = signature
        self._outputs = outputs  # how many trailing arguments the loop fills
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any, compiled: bool) -> Any:
        if compiled:
            return self.load()(*arguments)
        # Python indexes lists several times faster than arrays.
        lists = [a.tolist() if isinstance(a, np.ndarray) else a for a in arguments]
        result = self._function(*lists)
        for array, filled in zip(arguments[-self._outputs :], lists[-self._outputs :], strict=True):
            array[:] = filled
        return result

    def load(self) -> Callable[..., Any]:
        """The compiled function, from the disk cache where it can be."""
        if self._compiled is None:
            with _loading:
                self._compiled = self._compiled or self._compile()
        return self._compiled

    @property
    def loaded(self) -> bool:
        return self._compiled is not None

    def _compile(self) -> Callable[..., Any]:
        import numba

        kinds = {
            "int": numba.int64,
            "ints": numba.types.Array(numba.int64, 1, "C", readonly=True),
            "bytes": numba.types.Array(numba.uint8, 1, "C", readonly=True),
            "floats": numba.types.Array(numba.float64, 1, "C", readonly=True),
            "out_rows": numba.int32[::1],
            "out_ints": numba.int64[::1],
            "out_floats": numba.float64[::1],
        }
        signature = tuple(kinds[name] for name in self._signature.split())
        function: Callable[..., Any]
        try:
            function = numba.njit(signature, nogil=True, cache=True)(self._function)
        except (RuntimeError, OSError):  # nowhere to write the cache
            function = numba.njit(signature, nogil=True)(self._function)
        return function


def load_in_background(*loops: Loop) -> None:
    """One after the other, while the log is being read."""
    waiting = [loop for loop in loops if not loop.loaded]
    if waiting:
        threading.Thread(target=_load_all, args=(waiting,), name="optrace-compile").start()


def _load_all(loops: list[Loop]) -> None:
    for loop in loops:
        loop.load()
