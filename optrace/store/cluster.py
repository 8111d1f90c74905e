"""A Store on the workers of a Dask scheduler. Blocks stay there; only summaries come back.

Dask is sent few, large tasks, and none that it could not run again: a worker that dies costs only
time.
"""

import pickle
import time
import uuid
import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from itertools import chain, cycle, pairwise
from typing import Any

from distributed import KilledWorker

from optrace.arrays import Ints
from optrace.errors import InputError
from optrace.store import shipping, shuffle, sizes
from optrace.store.blocks import Arrays, Block
from optrace.store.local import BlockMaker, Result, Source, Store
from optrace.store.placing import Placement, even_count, home_of, is_small, placed, slots_of, strays
from optrace.store.rounds import Rounds
from optrace.store.shipping import Holder, RemoteBlock, Shipment, shipment_of

_BYTES_PER_HELD_ROW = 1024  # times BLOCK_ROWS, the most that one Dask task makes: 512 MiB
_HOLDERS_IN_MEMORY = 8  # of that size, at least, for each thread of a worker
_HOLDERS_READ = 3  # by one Dask task that makes no blocks
_MOST_TASKS_AT_ONCE, _MOST_BYTES_AT_ONCE = 4096, 2**26  # which bound the memory of the caller
_TASKS_AHEAD = 4  # for each thread of the cluster
_PATIENCE_SECONDS = 30  # with a silent scheduler, or no worker left


class Cluster(Store):
    remote = True

    def __init__(self, client: Any, workers: dict[str, int], memory: float) -> None:
        """`workers` gives the threads at each address, and `memory` the bytes of each thread."""
        super().__init__()
        self._client, self._workers, self.threads = client, workers, sum(workers.values())
        self._holder_bytes = int(
            min(_BYTES_PER_HELD_ROW * sizes.BLOCK_ROWS, memory / _HOLDERS_IN_MEMORY)
        )
        self._rounds = Rounds()
        self._last_seen: list[float] = []  # when each worker last reported

    def run(
        self, tasks: Iterable[Callable[[], Result]], *, small: bool = False
    ) -> Iterator[Result]:
        if small:
            return chain.from_iterable(self._rounds.ask(s, self._run_all) for s in _batches(tasks))
        futures = (self._submit_alone(shipment_of(task)) for task in tasks)
        return (self._result(future)[1][0] for future in self._ahead(futures))

    def run_in_processes(self, tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        return self.run(tasks)

    def look_up(self, tasks: Sequence[Callable[[], Result]], keys: int) -> Iterator[Result]:
        return self.run(tasks, small=True)

    def call(self, task: Callable[[], Result]) -> Result:
        return next(self.run([task], small=True))

    def together(self, steps: Sequence[Callable[[], Result]]) -> list[Result]:
        return self._rounds.together(steps)

    def task_count(self, size: float) -> int:
        return even_count(size, self._holder_bytes, self.threads)

    def put(self, makers: Iterable[BlockMaker[Result]]) -> Iterator[tuple[Block, Result]]:
        for shipments in _batches(partial(list, [maker]) for maker in makers):
            places = list(placed(shipments, self._workers, self._holder_bytes))
            inputs = self._inputs(shipments, places)
            made = [
                self._submit_put("store", shipping.put_on_worker, own, place.worker)
                for place, own in zip(places, inputs, strict=True)
            ]
            yield from _in_order(places, (self._blocks(*futures) for futures in made))

    def put_by_task(
        self, tasks: Iterable[Callable[[], Iterable[BlockMaker[Result]]]]
    ) -> Iterator[tuple[Block, Result]]:
        def submit(task: object, worker: str) -> tuple[Any, Any]:
            [own] = self._inputs([shipment_of(task)], [Placement(worker, [0])])
            return self._submit_put("read", shipping.put_on_worker, own, worker)

        for futures in self._ahead(map(submit, tasks, cycle(slots_of(self._workers)))):
            yield from self._blocks(*futures)

    def put_gathered(
        self,
        sources: Sequence[Source],
        keys: Sequence[Any],
        make: Callable[[list[Ints]], tuple[Arrays, Result]],
        size: int,
    ) -> Iterator[tuple[Block, Result]]:
        """The rows are cut where they are. Unless they are few, Dask's shuffle then moves them."""
        if not keys:
            return
        count = 1 if is_small(size) else min(self.task_count(size), len(keys))
        edges = [len(keys) * index // count for index in range(count + 1)]
        shipments = [shipment_of((number, *source)) for number, source in enumerate(sources)]
        most = self._holder_bytes * (_HOLDERS_READ if count == 1 else 1)
        places, name = list(placed(shipments, self._workers, most)), _key("cut")
        cut = partial(shuffle.cut_on_worker, pickle.dumps((keys, edges)))
        parcels = [
            self._submit((name, index, 0), cut, own, places[index].worker)
            for index, own in enumerate(self._inputs(shipments, places))
        ]
        delivered = shuffle.delivered(self._client, name, parcels, count)
        made = [
            self._submit_put("gather", shuffle.gather_on_worker, [pickle.dumps((make, own)), *sent])
            for own, sent in zip((range(*ends) for ends in pairwise(edges)), delivered, strict=True)
        ]
        del parcels, delivered  # so that Dask frees each as soon as it is used
        for futures in made:
            yield from self._blocks(*futures)

    def _run_all(self, shipments: list[Shipment]) -> list[Any]:
        places = list(placed(shipments, self._workers, _HOLDERS_READ * self._holder_bytes))
        futures = [
            self._submit(_key("measure"), shipping.run_on_worker, own, place.worker)
            for place, own in zip(places, self._inputs(shipments, places), strict=True)
        ]
        return _in_order(places, (self._result(future)[1] for future in futures))

    def _submit_alone(self, shipment: Shipment) -> Any:
        home = home_of(shipment)
        place = Placement(home.worker if home else None, [0])
        [own] = self._inputs([shipment], [place])
        return self._submit(_key("measure"), shipping.run_on_worker, own, place.worker)

    def _inputs(self, shipments: Sequence[Shipment], places: list[Placement]) -> list[list[Any]]:
        """For each Dask task, its payloads and then the futures that hold the blocks they read."""
        by_place = [[shipments[index] for index in place.tasks] for place in places]
        far = list(map(strays, by_place))
        self._copy({block for blocks in far for block in blocks if not block.copy})
        inputs = []
        for own, copied in zip(by_place, far, strict=True):
            holders = {(b in copied and b.copy) or b.holder for one in own for b in one.blocks}
            payloads = pickle.dumps([one.payload for one in own])
            inputs.append([payloads, *(holder.future for holder in holders)])
        return inputs

    def _copy(self, blocks: Iterable[RemoteBlock]) -> None:
        """Give these blocks small holders, so that the large ones need never move."""
        by_holder = defaultdict(list)
        for block in blocks:
            by_holder[block.holder].append(block)
        for holder, own in by_holder.items():
            inputs = [pickle.dumps([block.name for block in own]), holder.future]
            future = self._submit(_key("copy"), shipping.copy_on_worker, inputs, holder.worker)
            copy = Holder(future, holder.worker, sum(block.size for block in own))
            for block in own:
                block.copy = copy

    def _submit_put(
        self, name: str, function: Callable[..., Any], inputs: list[Any], worker: str | None = None
    ) -> tuple[Any, Any]:
        """The futures of some blocks, and of their descriptions."""
        key = _key(name)
        made = self._submit(key, partial(function, key), inputs, worker)
        return made, self._submit(_key(f"describe-{name}"), shipping.describe_on_worker, [made])

    def _blocks(self, made: Any, descriptions: Any) -> list[tuple[Block, Any]]:
        worker, described = self._result(descriptions)
        holder = Holder(made, worker, sum(size for size, _ in described))
        return [
            (RemoteBlock(self, holder, (made.key, index), size), info)
            for index, (size, info) in enumerate(described)
        ]

    def _submit(
        self,
        key: object,
        function: Callable[..., Any],
        inputs: list[Any],
        worker: str | None = None,
    ) -> Any:
        if self._client.status != "running":
            raise self._lost("the connection to it is closed")
        placing = {"workers": worker, "allow_other_workers": True} if worker else {}
        with warnings.catch_warnings():  # a table in memory has no other way to the workers
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *inputs, key=key, **placing)

    def _ahead(self, tasks: Iterable[Result]) -> Iterator[Result]:
        """Yield the items late, so that enough more are already submitted."""
        pending: deque[Result] = deque()
        for task in tasks:
            pending.append(task)
            if len(pending) > _TASKS_AHEAD * self.threads:
                yield pending.popleft()
        while pending:
            yield pending.popleft()

    def _result(self, future: Any) -> tuple[Any, Any]:
        """Wait for a Dask task. Returns the first of its two results, and the second unpickled."""
        alive, silence = time.monotonic(), None
        while time.monotonic() - alive < _PATIENCE_SECONDS:
            try:
                first, pickled = future.result(timeout=1)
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
            if isinstance(result := pickle.loads(pickled), Exception):
                raise result
            return first, result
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


def _batches(tasks: Iterable[object]) -> Iterator[list[Shipment]]:
    """Pickle the tasks, and yield as many at once as may be under way."""
    batch: list[Shipment] = []
    size = 0
    for task in tasks:
        batch.append(shipment_of(task))
        size += len(batch[-1].payload)
        if len(batch) >= _MOST_TASKS_AT_ONCE or size >= _MOST_BYTES_AT_ONCE:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _in_order(places: Sequence[Placement], results: Iterable[list[Result]]) -> list[Result]:
    """From the results of each Dask task, those of the tasks in their own order."""
    found: dict[int, Result] = {}
    for place, own in zip(places, results, strict=True):
        found.update(zip(place.tasks, own, strict=True))
    return [found[index] for index in range(len(found))]
