"""Times whole processes. It imports nothing large, as a child's peak memory starts from ours."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import NamedTuple

OPTRACE = [sys.executable, "-m", "optrace", "analyze"]
# A checkout then gets the bytecode that pip gives every installed package.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


class Timing(NamedTuple):
    first: float  # seconds of a first run, which the medians leave out
    seconds: float
    peak: float  # MiB
    output: bytes


def run(command: list[str], folder: Path) -> Timing:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, cwd=folder)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        output.seek(0)
        errors.seek(0)
        if status:
            sys.exit(f"failed: {' '.join(command)}\n{errors.read().decode()}")
        peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Timing(seconds, seconds, peak, output.read())


def in_turn(commands: Mapping[Hashable, list[str]], folder: Path, runs: int) -> dict:
    """Round by round, so that a slow spell of the machine falls on all of them."""
    rounds = [{name: run(c, folder) for name, c in commands.items()} for _ in range(runs + 1)]
    timings = {}
    for name in commands:
        first, *rest = (results[name] for results in rounds)
        seconds, peak = (statistics.median(values) for values in list(zip(*rest, strict=True))[1:3])
        timings[name] = Timing(first.seconds, seconds, peak, first.output)
    return timings
