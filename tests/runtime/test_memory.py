"""Freed memory is released near the limit, and not again until the process has grown."""

import subprocess
import sys
from unittest import mock

import pytest

from optrace.runtime import memory


def test_when_memory_is_released():
    trimmer, released = memory.Trimmer(1000 * 2**20), []
    for resident in (100, 490, 510, 560, 580, 300, 520):
        with (
            mock.patch.object(memory, "_resident", return_value=resident * 2**20),
            mock.patch.object(memory.pa, "system_memory_pool") as pool,
        ):
            trimmer.trim()
        released += [resident] * pool.return_value.release_unused.call_count
    assert released == [510, 580, 520]


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_the_peak_counts_memory_that_was_freed():
    code = f"from {memory.__name__} import peak; a = peak(); b'x' * 2**27; print(peak() - a)"
    assert int(subprocess.check_output([sys.executable, "-c", code])) == pytest.approx(2**27, 0.1)
