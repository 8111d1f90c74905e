"""How tasks travel to Dask workers: pickled, with references in place of the blocks that they read.

The functions whose names end in `_on_worker` are what Dask runs.
"""

import io
import pickle
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any, NamedTuple, NoReturn, TypeAlias

import cloudpickle
from distributed import get_worker
from numpy.typing import NDArray

from optrace.errors import InputError, ReadOtherwiseError
from optrace.runtime.threads import use_one_thread
from optrace.store.blocks import Arrays, MemoryBlock
from optrace.store.local import IN_MEMORY, BlockMaker, Store

BlockName: TypeAlias = tuple[str, int]  # the key of the task that made it, and its index there

Outcome: TypeAlias = tuple[dict[BlockName, Arrays], bytes]
"""What a Dask task returns: the blocks that stay on the worker, and a pickle for the caller."""

FAULTS = InputError, ReadOtherwiseError
"""These come back as results, which keeps them out of the workers' logs."""


@dataclass(eq=False)
class Holder:
    """The future of a Dask task that made blocks. Dask moves, spills and remakes them as one."""

    future: Any
    worker: str | None  # where it was made
    size: int  # in bytes
    number: int = field(default_factory=count().__next__)  # rises in the order of making


@dataclass(eq=False)
class RemoteBlock:
    """A block on a worker. Only a task can read it."""

    store: Store
    holder: Holder
    name: BlockName
    size: int
    copy: Holder | None = None  # a small holder, for tasks that need little else of the large one

    def __reduce__(self) -> tuple[type[MemoryBlock], tuple[Arrays]]:
        """Fetch the arrays for a user's pickle. A task gets a reference from _TaskPickler."""
        return MemoryBlock, (self.store.call(partial(getattr, self, "arrays")),)

    def read(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        raise TypeError("This block lies on a worker. Read it inside Store.run or Store.call.")


class Shipment(NamedTuple):
    """A pickled task, and the blocks that it reads."""

    payload: bytes
    blocks: list[RemoteBlock]


def shipment_of(task: object) -> Shipment:
    payload = io.BytesIO()
    pickler = _TaskPickler(payload)
    pickler.dump(task)
    return Shipment(payload.getvalue(), pickler.blocks)


def _referenced(name: BlockName | None) -> NoReturn:
    """Stands in a pickle for a block, or for the store. _TaskUnpickler replaces it."""
    raise TypeError("Only a Dask task can unpickle this.")


class _TaskPickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.blocks: list[RemoteBlock] = []

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, RemoteBlock):
            self.blocks.append(value)
            return _referenced, (value.name,)
        if isinstance(value, Store):
            return _referenced, (None,)
        return super().reducer_override(value)


class _TaskUnpickler(pickle.Unpickler):
    def __init__(self, payload: bytes, held: Mapping[BlockName, Arrays]) -> None:
        super().__init__(io.BytesIO(payload))
        self._held = held

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _referenced.__name__):
            return partial(_resolved, self._held)
        return super().find_class(module, name)


def _resolved(held: Mapping[BlockName, Arrays], name: BlockName | None) -> MemoryBlock | Store:
    return MemoryBlock(held[name]) if name else IN_MEMORY


def unpacked(payloads: bytes, inputs: Sequence[Outcome]) -> Iterable[Any]:
    """On a worker, each of the tasks that were sent together, with the blocks that it reads."""
    use_one_thread()
    held = ChainMap(*(blocks for blocks, _ in inputs))
    return (_TaskUnpickler(payload, held).load() for payload in pickle.loads(payloads))


def run_on_worker(payloads: bytes, *inputs: Outcome) -> Outcome:
    try:
        return {}, cloudpickle.dumps([task() for task in unpacked(payloads, inputs)])
    except FAULTS as fault:
        return {}, cloudpickle.dumps(fault)


def put_on_worker(key: str, payloads: bytes, *inputs: Outcome) -> Outcome:
    """Each task lists the makers of some blocks."""
    return kept(key, (maker for task in unpacked(payloads, inputs) for maker in task()))


def kept(key: str, makers: Iterable[BlockMaker[Any]]) -> Outcome:
    """The blocks, and for the caller the size and description of each."""
    blocks, described = {}, []
    try:
        for index, maker in enumerate(makers):
            blocks[key, index], info = maker()
            described.append((sum(array.nbytes for array in blocks[key, index].values()), info))
    except FAULTS as fault:
        return {}, cloudpickle.dumps(fault)
    return blocks, cloudpickle.dumps(described)


def describe_on_worker(made: Outcome) -> tuple[str, bytes]:
    """Where some blocks are, and what their makers said of them."""
    return get_worker().address, made[1]


def copy_on_worker(names: bytes, made: Outcome) -> Outcome:
    return {name: made[0][name] for name in pickle.loads(names)}, b""
