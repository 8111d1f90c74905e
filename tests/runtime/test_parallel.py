"""Every parallel path really runs, and gives the answer of one core."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from support import assert_same, simulated

# The command, on so many cores, with sizes that make a modest log a large one. It notes the
# process and the thread of each walk.
COMMAND = """
import os, sys, threading
import optrace.runtime.threads
optrace.runtime.threads.THREADS = int(sys.argv.pop(1))
from optrace.store import sizes
sizes.WHOLE_UP_TO_BYTES, sizes.BLOCK_ROWS, sizes.TASK_ROWS = 0, 30_000, 30_000
from optrace.measure import summary
walk = summary.walk
def noted(*arguments, **more):
    os.write(2, f"walk {os.getpid()} {threading.get_ident()}\\n".encode())
    return walk(*arguments, **more)
summary.walk = noted
from optrace.cli import main
main()
"""


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    jobs = simulated(1, 500_000, load=0.8).table.to_pandas() / 1e9
    jobs["hour"] = np.arange(len(jobs)) // 25_000
    path = tmp_path_factory.mktemp("parallel") / "log.parquet"
    jobs.to_parquet(path, row_group_size=30_000)
    return path


def analyzed(cores, *arguments):
    """The JSON, and the processes and threads that walked."""
    command = [sys.executable, "-c", COMMAND, str(cores), "analyze", "--json", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    walks = [line.split()[1:] for line in done.stderr.splitlines() if line.startswith("walk ")]
    return json.loads(done.stdout), {pid for pid, _ in walks}, set(map(tuple, walks))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.parametrize("parts", [("--every", "25000jobs"), ("--by", "hour")], ids=" ".join)
def test_threads_and_processes_give_the_answer_of_one_core(log, parts):
    expected, processes, _ = analyzed(1, os.fspath(log), *parts)
    assert len(processes) == 1
    found, processes, threads = analyzed(4, os.fspath(log), *parts)
    assert len(threads) > len(processes) > 1
    assert_same(found, expected)
