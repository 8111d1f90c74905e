"""Runs a loop as plain Python on small traces and compiled on large ones, from one source."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from optrace.runtime.threads import start_in_thread

COMPILE_FROM_JOBS = 100_000
"""About where loading numba starts to cost less than it saves."""

_FROM_ROWS_ONCE_LOADED = 10_000

_loading = threading.Lock()


class Loop:
    """A function of numbers and one-dimensional arrays, written in the subset that numba compiles.

    `signature` names the type of each argument, as in "ints int out_ints". It is fixed, so the
    loop compiles once and `load` can run ahead of the data.
    """

    in_use = False  # whether any loop has been compiled, so that another costs only milliseconds

    def __init__(
        self,
        function: Callable[..., Any],
        signature: str,
        outputs: int,
        *,
        sums_in_any_order: bool = False,
    ) -> None:
        self._function = function
        self._signature = signature
        self._outputs = outputs  # how many trailing arguments the loop fills
        self._fastmath = {"reassoc"} if sums_in_any_order else False  # which allows SIMD
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any, compiled: bool | None = None) -> Any:
        """Run the loop; by default compiled if numba is loaded or the first array is long."""
        if compiled is None:
            compiled = Loop.in_use or len(arguments[0]) >= COMPILE_FROM_JOBS
        if compiled:
            return self.load()(*arguments)
        # Python indexes lists several times faster than arrays.
        lists = [a.tolist() if isinstance(a, np.ndarray) else a for a in arguments]
        result = self._function(*lists)
        for index in range(len(arguments) - self._outputs, len(arguments)):
            arguments[index][:] = lists[index]
        return result

    def load(self) -> Callable[..., Any]:
        """The compiled function, from the disk cache where it can be."""
        if self._compiled is None:
            with _loading:
                self._compiled = self._compiled or self._compile()
                Loop.in_use = True
        return self._compiled

    @property
    def loaded(self) -> bool:
        return self._compiled is not None

    def _compile(self) -> Any:
        import numba

        kinds = {
            "int": numba.int64,
            "ints": numba.types.Array(numba.int64, 1, "C", readonly=True),
            "bytes": numba.types.Array(numba.uint8, 1, "C", readonly=True),
            "floats": numba.types.Array(numba.float64, 1, "C", readonly=True),
            "rows": numba.types.Array(numba.int32, 1, "C", readonly=True),
            "indexes": numba.types.Array(numba.uint32, 1, "C", readonly=True),
            "out_bytes": numba.uint8[::1],
            "out_rows": numba.int32[::1],
            "out_ints": numba.int64[::1],
            "out_floats": numba.float64[::1],
        }
        signature = tuple(kinds[name] for name in self._signature.split())
        jit = partial(numba.njit, nogil=True, error_model="numpy", fastmath=self._fastmath)
        function: Any
        try:
            function = jit(cache=True)(self._function)
            try:
                function.compile(signature)
            except Exception:  # unpickling a damaged cache can raise anything
                function.recompile()  # which empties the cache
                function.compile(signature)
        except (RuntimeError, OSError):  # nowhere to write the cache
            function = jit()(self._function)
            function.compile(signature)
        function.disable_compile()
        return function


def repays_loop(rows: int) -> bool:
    """Whether a compiled loop beats NumPy on so many rows, counting the wait for numba."""
    return rows >= (_FROM_ROWS_ONCE_LOADED if Loop.in_use else COMPILE_FROM_JOBS)


def load_in_background(*loops: Loop) -> None:
    """Load the loops while the log is being read. One that fails here fails again when called."""
    if waiting := [loop for loop in loops if not loop.loaded]:
        start_in_thread(lambda: [loop.load() for loop in waiting])
