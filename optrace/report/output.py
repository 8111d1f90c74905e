"""Output files appear whole or not at all."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

from optrace.errors import OptionError
from optrace.wording import printable


@contextmanager
def replacing(path: str, inputs: Iterable[str] = ()) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only if the block succeeds.

    Enter it before the work, so that a path that cannot be written fails at once.
    """
    target = os.path.realpath(path)
    name, exists = printable(path), os.path.exists(target)
    if exists and any(os.path.exists(log) and os.path.samefile(log, target) for log in inputs):
        raise OptionError(f"{name} is also the log being read. Write to another file.")
    special = os.path.exists(path) and not os.path.isfile(path)  # such as /dev/null or a pipe
    folder, base = os.path.split(target)
    draft = path if special else os.path.join(folder, f".{base[:100]}.{os.urandom(4).hex()}.part")
    try:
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
    finally:
        if not special:
            with suppress(OSError):
                os.unlink(draft)
