"""Divides the reading of a log among Dask tasks: a few large ones, of about equal size."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from optrace.read.chunked.tasks import ChunkReport, ReadTask
from optrace.read.jobs.logs import likely_size
from optrace.read.sources.files import LogFile
from optrace.read.sources.ranges import FileRange
from optrace.store.local import BlockMaker, Store


class Division:
    """It is given each file in turn, and says which Dask task is to read each range of it."""

    def __init__(self, files: Sequence[LogFile], store: Store) -> None:
        self._sizes = {file: likely_size(file) for file in files}
        total = sum(self._sizes.values()) + 1
        self._task_size, self._before = total / store.task_count(total), 0.0
        self._dask_tasks: list[int] = []  # by the number of the ReadTask

    def divided(self, file: LogFile, ranges: Sequence[FileRange]) -> Iterator[list[FileRange]]:
        """The ranges of each ReadTask of this file."""
        weights = [one.size + 1 for one in ranges] or [1]
        scale, numbers = self._sizes[file] / sum(weights), []
        for weight in weights:
            numbers.append(int((self._before + scale * weight / 2) / self._task_size))
            self._before += scale * weight
        for number, own in groupby(range(len(numbers)), numbers.__getitem__):
            self._dask_tasks.append(number)
            yield [ranges[index] for index in own if ranges]

    def gathered(
        self, tasks: Iterable[ReadTask]
    ) -> Iterator[Callable[[], Iterator[BlockMaker[ChunkReport]]]]:
        """The Dask tasks, each of which may read many short files."""
        for _, own in groupby(tasks, lambda task: self._dask_tasks[task.number]):
            yield partial(_makers_of, [replace(task, already_open=None) for task in own])


def _makers_of(tasks: Sequence[ReadTask]) -> Iterator[BlockMaker[ChunkReport]]:
    for task in tasks:
        yield from task.makers()
