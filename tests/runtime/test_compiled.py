"""Compiled loops, and their cache on disk."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import numpy as np
from optrace.runtime.compiled import Loop

def total(values):
    result = 0
    for value in values:
        result += value
    return result

loop = Loop(total, "ints", outputs=0)
print(loop(np.arange(101), compiled=True), "cached" if loop.load().stats.cache_hits else "compiled")
"""


@pytest.mark.parametrize(("files", "bytes_left"), [("*.nbi", 0), ("*.nbc", 200)])
def test_a_damaged_cache_is_compiled_again_and_repaired(files, bytes_left, write, tmp_path):
    command = [sys.executable, write(PROGRAM, "program.py")]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        return subprocess.check_output(command, env=environment, text=True).split()

    run()
    [file] = (tmp_path / "cache").rglob(files)
    os.truncate(file, bytes_left)
    assert [run(), run()] == [["5050", "compiled"], ["5050", "cached"]]
