"""The command line: parse, call the library, print."""

import io
import os
import signal
import sys

_INTERRUPTED = 128 + signal.SIGINT


def main() -> None:
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    handles_ctrl_c = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if handles_ctrl_c:
            signal.signal(signal.SIGINT, interrupt)
        _run()
    finally:
        if handles_ctrl_c:  # or one more Ctrl-C, while Python shuts down, prints a traceback
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        if interrupted:  # a library that was being imported may have turned it into another error
            sys.exit(_INTERRUPTED)


def _run() -> None:
    # NumPy and Arrow read these as they are imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no linear algebra is done
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # shares freed memory with NumPy
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")  # a virtual machine is slow to supply them
    from optrace.cli.app import app_for
    from optrace.runtime.processes import allow_forking

    allow_forking()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # under an ASCII locale
    # On Windows, typer would expand the $names of an nginx format. Globs are expanded later.
    app_for(sys.argv[1:])(prog_name="optrace", windows_expand_args=False)
