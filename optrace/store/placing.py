"""Gathers many small tasks into a few Dask tasks, each on the worker that has its blocks."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from optrace.store import sizes
from optrace.store.shipping import Holder, RemoteBlock, Shipment


class Placement(NamedTuple):
    """The tasks, by index, that one Dask task runs."""

    worker: str | None
    tasks: list[int]


def is_small(size: float) -> bool:
    """Whether so many bytes may move between workers as they are: about one block."""
    return size <= 64 * sizes.BLOCK_ROWS


def even_count(size: float, most: float, threads: int) -> int:
    """Into how many tasks to divide `size`: as many for each thread, and none over `most`."""
    return threads * max(-int(-size // (most * threads)), 1)


def slots_of(workers: Mapping[str, int]) -> list[str]:
    """A worker for each thread of the cluster, taken in turn."""
    turns = range(max(workers.values()))
    return [worker for turn in turns for worker, threads in workers.items() if turn < threads]


def home_of(shipment: Shipment) -> Holder | None:
    """The holder that a task runs beside: the first large one that it reads, or else any."""
    holders = (block.holder for block in shipment.blocks)
    return min(holders, key=lambda holder: (is_small(holder.size), holder.number), default=None)


def placed(
    shipments: Sequence[Shipment], workers: Mapping[str, int], most_bytes: int
) -> Iterator[Placement]:
    """A Dask task for each thread, or more where its holders would exceed `most_bytes`."""
    tasks_at: dict[Holder | None, list[int]] = defaultdict(list)
    for index, shipment in enumerate(shipments):
        tasks_at[home_of(shipment)].append(index)
    homeless, slots = tasks_at.pop(None, []), slots_of(workers)
    step = -(-len(homeless) // len(slots)) or 1
    for worker, at in zip(slots, range(0, len(homeless), step), strict=False):
        yield Placement(worker, homeless[at : at + step])
    homes_on: dict[str | None, list[Holder]] = defaultdict(list)
    for home in sorted(filter(None, tasks_at), key=lambda holder: holder.number):
        homes_on[home.worker].append(home)
    for address, homes in homes_on.items():
        total, before = sum(home.size for home in homes) + 1, 0
        count = even_count(total, most_bytes, workers.get(address or "", 1))
        gathered: dict[int, list[int]] = defaultdict(list)
        for home in homes:
            gathered[(before + home.size // 2) * count // total] += tasks_at[home]
            before += home.size
        yield from (Placement(address, tasks) for tasks in gathered.values())


def strays(shipments: Sequence[Shipment]) -> set[RemoteBlock]:
    """The blocks for whose sake one Dask task would load a large holder, and use little of it."""
    homes = set(map(home_of, shipments))
    blocks = {block for one in shipments for block in one.blocks if block.holder not in homes}
    used: Counter[Holder] = Counter()
    for block in blocks:
        used[block.holder] += block.size
    return {b for b in blocks if not is_small(b.holder.size) and used[b.holder] < b.holder.size / 2}
