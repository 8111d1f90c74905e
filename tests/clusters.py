"""A real Dask scheduler and its worker processes, on loopback."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest


def start(stack, folder, *arguments):
    process = subprocess.Popen(
        [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"],
        cwd=folder,
        stderr=subprocess.DEVNULL,
    )
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


@contextmanager
def running_cluster(folder, workers=2):
    """A client, and the processes: the workers', then the scheduler's."""
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:
        file = ("--scheduler-file", str(folder / "scheduler.json"))
        web = ("--dashboard-address", "127.0.0.1:0")
        scheduler = start(stack, folder, "scheduler", "--port", "0", *web, *file)
        alone = ("--nthreads", "1", "--no-nanny", "--local-directory", str(folder))
        processes = [start(stack, folder, "worker", *web, *file, *alone) for _ in range(workers)]
        client = distributed.Client(scheduler_file=file[1], timeout=60, set_as_default=False)
        stack.callback(client.close)
        if workers:
            client.wait_for_workers(workers, timeout=60)
        yield client, [*processes, scheduler]
