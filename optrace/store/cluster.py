"""A Store on the workers of a Dask scheduler. Blocks stay there; only summaries come back.

Nothing is sent that Dask could not work out again, so a worker that dies costs only time.
"""

import io
import pickle
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from itertools import islice
from typing import Any

import cloudpickle
from distributed import KilledWorker
from numpy.typing import NDArray

from optrace.errors import InputError, ReadOtherwiseError
from optrace.runtime.threads import use_one_thread
from optrace.store.blocks import Arrays, Block, MemoryBlock
from optrace.store.local import IN_MEMORY, BlockMaker, Result, Store

_SMALL_TASKS_SENT_TOGETHER = 8
_TASKS_AHEAD = 4  # for each thread of the cluster
_COPY_FROM_BLOCKS = 5  # blocks that one task would read
_PATIENCE_SECONDS = 30  # with a silent scheduler, or no worker left


class _RemoteBlock:
    """One of the blocks that a task made. Only a task can read it."""

    def __init__(self, cluster: "Cluster", future: Any, index: int) -> None:
        self._cluster, self.future, self.index = cluster, future, index

    def __reduce__(self) -> tuple[type[MemoryBlock], tuple[Arrays]]:
        """Fetch the arrays for a user's pickle. A task gets a reference from _TaskPickler."""
        return MemoryBlock, (self._cluster.call(partial(getattr, self, "arrays")),)

    def read(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        raise TypeError("This block lies on a worker. Read it inside Store.run or Store.call.")


class _TaskPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles a task with references to its blocks, and collects the futures that hold them."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.futures: dict[Any, int] = {}

    def persistent_id(self, value: object) -> tuple[int, ...] | None:
        if isinstance(value, _RemoteBlock):
            return self.futures.setdefault(value.future, len(self.futures)), value.index
        return () if isinstance(value, Store) else None


class _TaskUnpickler(pickle.Unpickler):
    def __init__(self, payload: bytes, made: Sequence[tuple[list[Arrays], Any]]) -> None:
        super().__init__(io.BytesIO(payload))
        self._made = made

    def persistent_load(self, place: tuple[int, ...]) -> Block | Store:
        return MemoryBlock(self._made[place[0]][0][place[1]]) if place else IN_MEMORY


def _run_on_worker(payload: bytes, *made: tuple[list[Arrays], Any]) -> Any:
    """Run a task, given the results of the futures that it reads. It returns (blocks, result).

    A fault of the input comes back as a result, which keeps it out of the workers' logs.
    """
    use_one_thread()
    try:
        return _TaskUnpickler(payload, made).load()()
    except (InputError, ReadOtherwiseError) as fault:
        return None, fault


def _run_each(tasks: list[Callable[[], Result]]) -> tuple[None, list[Result]]:
    return None, [task() for task in tasks]


def _make_blocks(
    task: Callable[[], Iterable[BlockMaker[Result]]],
) -> tuple[list[Arrays], list[Result]]:
    made = [maker() for maker in task()]
    return [arrays for arrays, _ in made], [info for _, info in made]


def _one_block(task: Callable[[], Arrays]) -> tuple[list[Arrays], None]:
    return [task()], None


def _descriptions(made: tuple[Any, Any]) -> tuple[None, Any]:
    return None, made[1]


class Cluster(Store):
    remote = True

    def __init__(self, client: Any, workers: dict[str, int]) -> None:
        """`workers` gives the threads at each address."""
        super().__init__()
        self._client, self.threads = client, sum(workers.values())
        self._last_seen: list[float] = []  # when each worker last reported
        self._slots = [address for address, threads in workers.items() for _ in range(threads)]

    def run(
        self, tasks: Iterable[Callable[[], Result]], *, small: bool = False
    ) -> Iterator[Result]:
        source, size = iter(tasks), _SMALL_TASKS_SENT_TOGETHER if small else 1
        together = iter(lambda: list(islice(source, size)), [])
        futures = (self._submit(partial(_run_each, some), "measure") for some in together)
        for future in self._ahead(futures, _TASKS_AHEAD * self.threads):
            yield from self._result(future)

    def run_in_processes(self, tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        return self.run(tasks)

    def look_up(self, tasks: Sequence[Callable[[], Result]], keys: int) -> Iterator[Result]:
        return self.run(tasks, small=True)

    def call(self, task: Callable[[], Result]) -> Result:
        return next(self.run([task]))

    def put_by_task(
        self, tasks: Iterable[Callable[[], Iterable[BlockMaker[Result]]]], expected: int = 0
    ) -> Iterator[tuple[Block, Result]]:
        def submit(index: int, task: Callable[[], Iterable[BlockMaker[Result]]]) -> tuple[Any, Any]:
            # Neighbours in time are walked together, so they are best kept by one worker.
            slot = index * len(self._slots) // expected % len(self._slots) if expected else None
            place = (
                {} if slot is None else {"workers": self._slots[slot], "allow_other_workers": True}
            )
            made = self._submit(
                partial(_make_blocks, task), "read" if expected else "store", **place
            )
            return made, self._client.submit(_descriptions, made, key=_key("describe"))

        submitted = (submit(*numbered) for numbered in enumerate(tasks))
        for made, descriptions in self._ahead(
            submitted, max(2 * expected, _TASKS_AHEAD * self.threads)
        ):
            for index, info in enumerate(self._result(descriptions)):
                yield _RemoteBlock(self, made, index), info

    def copy_to_own_blocks(self, tasks: Sequence[Callable[[], Arrays]]) -> list[Block] | None:
        if len(tasks) < _COPY_FROM_BLOCKS:
            return None
        futures = [self._submit(partial(_one_block, task), "copy") for task in tasks]
        return [_RemoteBlock(self, future, 0) for future in futures]

    def _submit(self, task: Callable[[], Any], name: str, **placing: Any) -> Any:
        payload = io.BytesIO()
        pickler = _TaskPickler(payload)
        pickler.dump(task)
        if self._client.status != "running":
            raise self._lost("the connection to it is closed")
        with warnings.catch_warnings():  # a table in memory has no other way to the workers
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(
                _run_on_worker, payload.getvalue(), *pickler.futures, key=_key(name), **placing
            )

    @staticmethod
    def _ahead(tasks: Iterable[Result], count: int) -> Iterator[Result]:
        """Yield the items late, so that `count` more are already submitted."""
        pending: deque[Result] = deque()
        for task in tasks:
            pending.append(task)
            if len(pending) > count:
                yield pending.popleft()
        while pending:
            yield pending.popleft()

    def _result(self, future: Any) -> Any:
        alive, silence = time.monotonic(), None
        while time.monotonic() - alive < _PATIENCE_SECONDS:
            try:
                _, result = future.result(timeout=1)
            except TimeoutError:
                silence = self._silence()
                alive = alive if silence else time.monotonic()
                continue
            except KilledWorker:
                raise InputError(
                    "--scheduler: one worker after another died on the same chunk of the log, "
                    "most likely for want of memory.\nGive `dask worker` a higher --memory-limit, "
                    "or add workers."
                ) from None
            except CancelledError:
                raise self._lost("the scheduler is gone, or dropped the work") from None
            except (OSError, MemoryError) as fault:
                raise InputError(f"--scheduler: a worker failed ({fault}). See its log.") from None
            if isinstance(result, Exception):
                raise result
            return result
        raise self._lost(f"{silence} for {_PATIENCE_SECONDS} s")

    def _silence(self) -> str | None:
        """Who has not answered since the last call, in words; None if the cluster is alive."""
        try:
            about = self._client.sync(self._client.scheduler.identity, callback_timeout=2)
        except Exception:  # whatever keeps it from answering
            return "the scheduler did not answer"
        # By the scheduler's clock, so only a change counts.
        before, self._last_seen = (
            self._last_seen,
            [w["last_seen"] for w in about["workers"].values()],
        )
        return None if self._last_seen and self._last_seen != before else "no worker answered"

    def _lost(self, cause: str) -> InputError:
        return InputError(
            f"--scheduler: the cluster was lost ({cause}).\n"
            "Check that `dask scheduler` and its workers are running, and run this again."
        )


def _key(name: str) -> str:
    return f"optrace-{name}-{uuid.uuid4().hex}"
