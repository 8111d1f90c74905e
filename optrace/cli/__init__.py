"""The command line: parse, call the library, print."""

import gc
import io
import os
import sys


def main() -> None:
    # Start-up is most of a small run. No linear algebra is done, and imports leave no garbage.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # shares freed memory with NumPy
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")  # a virtual machine is slow to supply them
    gc.disable()
    from optrace.cli.commands import app
    from optrace.runtime.process import leave_if_slow_to_unload, take_ownership

    take_ownership()
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # under an ASCII locale
    try:
        app(prog_name="optrace")
    except SystemExit as end:
        leave_if_slow_to_unload(end.code)
        raise
    finally:
        gc.freeze()  # spares a last collection of everything at exit
