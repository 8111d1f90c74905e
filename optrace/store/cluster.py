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

_SMALL_CALLS_IN_A_TASK = 8
_TASKS_AHEAD = 4  # for each thread of the cluster
_SET_APART_FROM = 5  # blocks that one call would read
_PATIENCE_SECONDS = 30  # with a silent scheduler, or no worker left


class _RemoteBlock:
    """One of the blocks that a task made. Only a task can read it."""

    def __init__(self, future: Any, index: int) -> None:
        self.future, self.index = future, index

    def read(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        raise TypeError("This block lies on a worker. Read it inside Store.run or Store.call.")


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles calls, and collects the futures of the blocks that they read."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.futures: dict[Any, int] = {}

    def persistent_id(self, value: object) -> tuple[int, ...] | None:
        if isinstance(value, _RemoteBlock):
            return self.futures.setdefault(value.future, len(self.futures)), value.index
        return () if isinstance(value, Store) else None


class _Unpacker(pickle.Unpickler):
    def __init__(self, payload: bytes, made: Sequence[tuple[list[Arrays], Any]]) -> None:
        super().__init__(io.BytesIO(payload))
        self._made = made

    def persistent_load(self, place: tuple[int, ...]) -> Block | Store:
        return MemoryBlock(self._made[place[0]][0][place[1]]) if place else IN_MEMORY


def _task(payload: bytes, *made: tuple[list[Arrays], Any]) -> Any:
    """A fault of the input comes back as a result, which keeps it out of the workers' logs."""
    use_one_thread()
    try:
        return _Unpacker(payload, made).load()()
    except (InputError, ReadOtherwiseError) as fault:
        return None, fault


def _each(calls: list[Callable[[], Result]]) -> tuple[None, list[Result]]:
    return None, [call() for call in calls]


def _make(share: Callable[[], Iterable[BlockMaker[Result]]]) -> tuple[list[Arrays], list[Result]]:
    made = [maker() for maker in share()]
    return [arrays for arrays, _ in made], [account for _, account in made]


def _one_block(call: Callable[[], Arrays]) -> tuple[list[Arrays], None]:
    return [call()], None


def _accounts(made: tuple[Any, Any]) -> tuple[None, Any]:
    return None, made[1]


class Cluster(Store):
    remote = True

    def __init__(self, client: Any, workers: dict[str, int]) -> None:
        """`workers` gives the threads at each address."""
        super().__init__()
        self._client, self.threads = client, sum(workers.values())
        self._heard: list[float] = []  # when each worker last reported
        self._slots = [address for address, threads in workers.items() for _ in range(threads)]

    def run(
        self, calls: Iterable[Callable[[], Result]], *, small: bool = False
    ) -> Iterator[Result]:
        source, size = iter(calls), _SMALL_CALLS_IN_A_TASK if small else 1
        bundles = iter(lambda: list(islice(source, size)), [])
        futures = (self._submit(partial(_each, bundle), "measure") for bundle in bundles)
        for future in self._ahead(futures, _TASKS_AHEAD * self.threads):
            yield from self._result(future)

    def run_in_processes(self, calls: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        return self.run(calls)

    def look_up(self, calls: Sequence[Callable[[], Result]], keys: int) -> Iterator[Result]:
        return self.run(calls, small=True)

    def call(self, call: Callable[[], Result]) -> Result:
        return next(self.run([call]))

    def put_by_task(
        self, shares: Iterable[Callable[[], Iterable[BlockMaker[Result]]]], expected: int = 0
    ) -> Iterator[tuple[Block, Result]]:
        def submit(
            index: int, share: Callable[[], Iterable[BlockMaker[Result]]]
        ) -> tuple[Any, Any]:
            # Neighbours in time are walked together, so they are best kept by one worker.
            slot = index * len(self._slots) // expected % len(self._slots) if expected else None
            place = (
                {} if slot is None else {"workers": self._slots[slot], "allow_other_workers": True}
            )
            made = self._submit(partial(_make, share), "read" if expected else "store", **place)
            return made, self._client.submit(_accounts, made, key=_key("account"))

        tasks = (submit(*numbered) for numbered in enumerate(shares))
        for made, accounts in self._ahead(tasks, max(2 * expected, _TASKS_AHEAD * self.threads)):
            for index, account in enumerate(self._result(accounts)):
                yield _RemoteBlock(made, index), account

    def set_apart(self, calls: Sequence[Callable[[], Arrays]]) -> list[Block] | None:
        if len(calls) < _SET_APART_FROM:
            return None
        return [_RemoteBlock(self._submit(partial(_one_block, call), "cut"), 0) for call in calls]

    def _submit(self, call: Callable[[], Any], name: str, **placing: Any) -> Any:
        payload = io.BytesIO()
        packer = _Packer(payload)
        packer.dump(call)
        if self._client.status != "running":
            raise self._lost("the connection to it is closed")
        with warnings.catch_warnings():  # a table in memory has no other way to the workers
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(
                _task, payload.getvalue(), *packer.futures, key=_key(name), **placing
            )

    @staticmethod
    def _ahead(tasks: Iterable[Result], count: int) -> Iterator[Result]:
        pending: deque[Result] = deque()
        for task in tasks:
            pending.append(task)
            if len(pending) > count:
                yield pending.popleft()
        while pending:
            yield pending.popleft()

    def _result(self, future: Any) -> Any:
        alive, trouble = time.monotonic(), None
        while time.monotonic() - alive < _PATIENCE_SECONDS:
            try:
                _, result = future.result(timeout=1)
            except TimeoutError:
                trouble = self._trouble()
                alive = alive if trouble else time.monotonic()
                continue
            except KilledWorker:
                raise InputError(
                    "--scheduler: one worker after another died on the same piece of the log, "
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
        raise self._lost(f"{trouble} for {_PATIENCE_SECONDS} s")

    def _trouble(self) -> str | None:
        try:
            about = self._client.sync(self._client.scheduler.identity, callback_timeout=2)
        except Exception:  # whatever keeps it from answering
            return "the scheduler did not answer"
        # By the scheduler's clock, so only a change counts.
        before, self._heard = self._heard, [w["last_seen"] for w in about["workers"].values()]
        return None if self._heard and self._heard != before else "no worker answered"

    def _lost(self, cause: str) -> InputError:
        return InputError(
            f"--scheduler: the cluster was lost ({cause}).\n"
            "Check that `dask scheduler` and its workers are running, and run this again."
        )


def _key(name: str) -> str:
    return f"optrace-{name}-{uuid.uuid4().hex}"
