"""`optrace analyze` on a Dask scheduler with two one-thread workers, against the local run.

python benchmarks/cluster.py [--runs 3] [--reuse-memory] [--keep FOLDER] [LOG...]

The logs are named as in logs.py. It needs the `dask` extra, and about 5 GB of disk for the default
logs. The cluster listens on loopback only, and is already running when a command is timed.
"""

import argparse
import json
import math
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from distributed import Client, SchedulerPlugin
from logs import folder_of_logs
from timing import OPTRACE, run

LOGS = ("100000000c4.parquet", "100000000c4.csv", "30000000c4s.parquet")
WORKERS = 2
REUSE_MEMORY = {"MALLOC_MMAP_THRESHOLD_": "33554432", "MALLOC_TOP_PAD_": "67108864"}


class Figures(NamedTuple):
    """Of one local run and one on the cluster. All but `tasks` are seconds."""

    local: float
    local_cpu: float
    dask: float
    tasks: int
    command_cpu: float
    scheduler_cpu: float
    workers_cpu: float


@contextmanager
def running_cluster(environment: dict[str, str]) -> Iterator[Client]:
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        file = f"{folder}/scheduler.json"
        private = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        worker = ("worker", "--nthreads", "1", "--local-directory", folder)
        for arguments in (("scheduler", "--port", "0"), *[worker] * WORKERS):
            command = [sys.executable, "-m", "dask", *arguments, *private, "--scheduler-file", file]
            process = subprocess.Popen(
                command, cwd=folder, stderr=subprocess.DEVNULL, env=os.environ | environment
            )
            stack.callback(process.wait)
            stack.callback(process.terminate)
        client = stack.enter_context(Client(scheduler_file=file, timeout=60, set_as_default=False))
        client.wait_for_workers(WORKERS, timeout=60)
        client.register_plugin(TaskCounter())
        yield client


class TaskCounter(SchedulerPlugin):
    """Counts every task that the scheduler is given."""

    name, tasks = "task-counter", 0

    def update_graph(self, scheduler, *, tasks, **_) -> None:
        self.tasks += sum(scheduler.tasks[key].state == "released" for key in tasks)


def totals(client: Client) -> list[float]:
    """So far: the tasks, and the processor time of the commands, the scheduler and the workers."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return [
        client.run_on_scheduler(
            lambda dask_scheduler: dask_scheduler.plugins["task-counter"].tasks
        ),
        children.ru_utime + children.ru_stime,
        client.run_on_scheduler(time.process_time),
        sum(client.run(time.process_time).values()),
    ]


def agree(found: object, expected: object) -> bool:
    if isinstance(expected, dict):
        return list(found) == list(expected) and all(
            agree(found[k], v) for k, v in expected.items()
        )
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(agree, found, expected))
    if isinstance(expected, float):
        return math.isclose(found, expected, rel_tol=1e-9, abs_tol=1e-9)
    return found == expected


def both_ways(client: Client, folder: Path, log: str) -> Figures:
    command, opening = [*OPTRACE, log, "--json"], totals(client)
    local, before = run(command, folder), totals(client)
    dask = run([*command, "--scheduler", client.scheduler.address], folder)
    spent = (now - then for now, then in zip(totals(client), before, strict=True))
    if not agree(json.loads(dask.output), json.loads(local.output)):
        sys.exit(f"{log}: the report from the cluster differs from the local one.")
    return Figures(local.seconds, before[1] - opening[1], dask.seconds, *spent)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("logs", nargs="*", default=LOGS)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="keep the generated logs in this folder")
    parser.add_argument("--reuse-memory", action="store_true", help="on the workers")
    arguments = parser.parse_args()
    cluster = running_cluster(REUSE_MEMORY if arguments.reuse_memory else {})
    with folder_of_logs(arguments.logs, arguments.keep) as folder, cluster as client:
        print(
            "| Log | Local | Dask | Dask ÷ local | First run | Tasks "
            "| Processor: local | command | scheduler | workers |"
        )
        for log in arguments.logs:
            first, *rest = (both_ways(client, folder, log) for _ in range(arguments.runs + 1))
            usual = Figures(*map(statistics.median, zip(*rest, strict=True)))
            cpu = usual.local_cpu, usual.command_cpu, usual.scheduler_cpu, usual.workers_cpu
            print(
                f"| {log} | {usual.local:.1f} s | {usual.dask:.1f} s "
                f"| {usual.dask / usual.local:.2f} | {first.dask:.1f} s "
                f"| {max(one.tasks for one in (first, *rest))} "
                f"| {' | '.join(f'{seconds:.1f} s' for seconds in cpu)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
