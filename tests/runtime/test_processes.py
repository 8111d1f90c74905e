"""The pool of child processes: what it shares with them, and how it ends."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

START = """
import os, signal, time
from functools import partial
from optrace.runtime.processes import allow_forking, in_processes
allow_forking()
"""


def run(program):
    """It returns only once every child has ended, since they hold the same pipes."""
    command = [sys.executable, "-c", START + program]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_a_child_that_dies_is_an_error():
    done = run("list(in_processes([int, partial(signal.raise_signal, signal.SIGKILL), int], 2))")
    assert "InputError: a child process died" in done.stderr.splitlines()[-2]


def test_an_exception_in_a_child_reaches_the_parent():
    done = run("list(in_processes([int, lambda: 1 / 0], 2))")
    assert done.stderr.splitlines()[-1].startswith("ZeroDivisionError")


def test_the_children_end_when_the_parent_is_killed():
    done = run("""
for _ in in_processes([int, *[partial(time.sleep, 600)] * 3], 2):
    signal.raise_signal(signal.SIGKILL)
""")
    assert (done.returncode, done.stderr) == (-9, "")


def test_where_no_child_can_be_forked_the_parent_does_the_work():
    done = run("""
def refuse():
    raise BlockingIOError
os.fork = refuse
print(list(in_processes([os.getpid] * 3, 2)) == [os.getpid()] * 3)
""")
    assert done.stdout == "True\n"


def test_a_child_does_not_write_to_the_spill_file_of_its_parent():
    done = run("""
import numpy as np
from optrace.store.local import Store
store = Store(limit=1024)
block = store.put_arrays({"a": np.arange(1000)})
def doubled():
    return int(store.put_arrays({"a": 2 * block.read("a")}).read("a").sum())
print(*in_processes([doubled] * 4, 2), os.fstat(block._file._file.fileno()).st_size)
""")
    assert done.stdout.split() == ["999000"] * 4 + ["8000"]
