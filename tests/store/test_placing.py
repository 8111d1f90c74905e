"""Small tasks are gathered into few Dask tasks, each of which reads a bounded amount."""

import pytest

pytest.importorskip("distributed")

from optrace.store.placing import placed, strays
from optrace.store.shipping import Holder, RemoteBlock, Shipment

MIB = 2**20
WORKERS = {"a": 1, "b": 2}


def test_each_dask_task_reads_its_own_holders_and_one_block_of_the_next():
    holders = [Holder(None, "abb"[number % 3], 500 * MIB) for number in range(18)]
    blocks = [RemoteBlock(None, one, ("", i), 20 * MIB) for one in holders for i in range(25)]
    tasks = [Shipment(b"", blocks[at : at + 2]) for at in range(len(blocks))]
    places = list(placed(tasks, WORKERS, 1600 * MIB))
    assert sorted(index for place in places for index in place.tasks) == list(range(len(tasks)))
    assert [place.worker for place in places] == list("aabbbb")
    for place in places:
        own = [tasks[index] for index in place.tasks]
        copied = strays(own)
        read = {block.holder for task in own for block in task.blocks if block not in copied}
        assert [holder.worker for holder in read] == [place.worker] * 3
        assert len(copied) <= 3


def test_tasks_that_read_no_block_go_to_every_thread():
    places = list(placed([Shipment(b"", [])] * 3, WORKERS, MIB))
    assert sorted(place.worker for place in places) == ["a", "b", "b"]
