"""A real Dask scheduler and its worker processes, on loopback."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress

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


@contextmanager
def recorded_tasks(client):
    """A list that, once the block ends, has the key of every task that the scheduler ran."""
    from distributed import SchedulerPlugin

    class Recorder(SchedulerPlugin):  # nested, so that it is sent by value
        name = "recorder"

        def start(self, scheduler):
            self.keys = set()

        def transition(self, key, start, finish, *_, **__):
            if finish == "processing":
                self.keys.add(str(key))

    client.register_plugin(Recorder())
    yield (keys := [])
    keys += client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.plugins["recorder"].keys)
    client.unregister_scheduler_plugin("recorder")


def kill_a_worker_after(client, task, count, marker):
    """The first worker to finish so many tasks with this in their keys dies on the spot."""
    from distributed import WorkerPlugin

    class Killer(WorkerPlugin):
        name, finished = "killer", 0

        def transition(self, key, start, finish, **_):
            if task in str(key) and (start, finish) == ("executing", "memory"):
                self.finished += 1
                if self.finished == count:
                    with suppress(FileExistsError):
                        marker.touch(exist_ok=False)
                        os._exit(1)

    client.register_plugin(Killer())
