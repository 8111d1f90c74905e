"""Every parallel path really runs in parallel, and gives the answer of one core."""

import json
import os
import subprocess
import sys
from functools import cache
from itertools import combinations
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest
from support import assert_same, simulated

import optrace
from optrace.store import sizes

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

SIZES = {"WHOLE_UP_TO_BYTES": 0, "CHUNK_BYTES": 2**20, "BLOCK_ROWS": 30_000, "TASK_ROWS": 30_000}
CASES = {"slices": ("log.parquet", "every", "25000jobs"), "groups": ("log.csv", "by", "hour")}

# The command, on so many cores, with sizes that make a modest log a large one. It notes where and
# when each step runs. The pause after a step lets any other that shares its memory spoil it.
COMMAND = f"""
import json, os, sys, threading, time
from optrace.runtime import threads
threads.THREADS = int(sys.argv.pop(1))
from optrace.measure import summary
from optrace.store import blocks, sizes, traces
vars(sizes).update({SIZES})

def noted(kind, function):
    def step(*arguments, **more):
        began = time.monotonic()
        result = function(*arguments, **more)
        time.sleep(0 if kind == "spill" else 0.01)
        note = [kind, os.getpid(), threading.get_ident(), began, time.monotonic()]
        os.write(2, f"step {{json.dumps(note)}}\\n".encode())
        return result
    return step

traces.by_arrival = noted("read", traces.by_arrival)
blocks.SpillFile.append = noted("spill", blocks.SpillFile.append)
summary.walk = noted("walk", summary.walk)
from optrace.cli import main
main()
"""


class Step(NamedTuple):
    kind: str
    process: int
    thread: int
    began: float
    ended: float


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    jobs = simulated(1, 400_000, load=0.8).table.to_pandas() / 1e9
    jobs["hour"] = np.arange(len(jobs)) // 25_000
    folder = tmp_path_factory.mktemp("parallel")
    jobs.to_parquet(folder / "log.parquet", row_group_size=30_000)
    jobs.to_csv(folder / "log.csv", index=False)
    return folder


@cache
def analyzed(folder, case, cores, *more):
    """The JSON, and the steps that made it."""
    name, option, value = CASES[case]
    arguments = ["analyze", os.fspath(folder / name), f"--{option}", value, "--json", *more]
    command = [sys.executable, "-c", COMMAND, str(cores), *arguments]
    run = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    notes = [line[5:] for line in run.stderr.splitlines() if line.startswith("step ")]
    return json.loads(run.stdout), [Step(*json.loads(note)) for note in notes]


def at_once(steps, kind):
    """Who ran steps of this kind at the same time: "threads", "processes", both or neither."""
    pairs = combinations([step for step in steps if step.kind == kind], 2)
    return {
        "threads" if a.process == b.process else "processes"
        for a, b in pairs
        if a.began < b.ended and b.began < a.ended
    }


@pytest.mark.parametrize("limit", ["8GiB", "1KiB"], ids=["in memory", "spilled"])
@pytest.mark.parametrize("case", CASES)
def test_threads_and_processes_give_the_answer_of_one_core(folder, case, limit):
    expected, steps = analyzed(folder, case, 1)
    assert at_once(steps, "read") == at_once(steps, "walk") == set()
    found, steps = analyzed(folder, case, 4, "--memory-limit", limit)
    assert at_once(steps, "read") == {"threads"}
    assert at_once(steps, "walk") == {"threads", "processes"}
    assert any(step.kind == "spill" for step in steps) == (limit == "1KiB")
    assert len(found[case]) == 16
    assert_same(found, expected)


@pytest.mark.parametrize("case", CASES)
def test_dask_gives_the_answer_of_one_core(folder, case, client):
    from distributed import get_task_stream

    name, option, value = CASES[case]
    with mock.patch.multiple(sizes, **SIZES), get_task_stream(client) as tasks:
        found = optrace.analyze(folder / name, scheduler=client, **{option: value})
    for stage in ("optrace-read", "optrace-measure"):
        assert len({task["worker"] for task in tasks.data if stage in str(task["key"])}) == 2
    assert_same(found.to_dict(), analyzed(folder, case, 1)[0])
