"""The progress bar. It appears only on a terminal, and only once the work has taken a while."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from optrace.runtime.progress import listening

_AFTER_SECONDS = 0.5
_EVERY_SECONDS = 0.1


class _Bar(threading.Thread):
    """Draws the latest state, so that the work never waits for the terminal."""

    def __init__(self, otherwise: str) -> None:
        super().__init__(name="optrace-progress", daemon=True)
        self._otherwise, self._state = otherwise, (otherwise, 0, 0)
        self.finished = threading.Event()

    def update(self, stage: str | None, done: int, total: int) -> None:
        self._state = stage or self._otherwise, done, total

    def run(self) -> None:
        if self.finished.wait(_AFTER_SECONDS):
            return
        from rich import progress
        from rich.console import Console

        columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
        with progress.Progress(
            "{task.description:<13}",
            *columns,
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as bar:
            task = bar.add_task(self._otherwise)
            while not self.finished.is_set():
                stage, done, total = self._state
                bar.tasks[0].total = total or None  # which `update` cannot set back to None
                bar.update(
                    task, description=stage, completed=min(done, 0.999 * total), refresh=True
                )
                self.finished.wait(_EVERY_SECONDS)


@contextmanager
def progress_bar(otherwise: str) -> Iterator[None]:
    """`otherwise` is shown between the stages that the work reports."""
    if not sys.stderr.isatty():
        yield
        return
    bar = _Bar(otherwise)
    bar.start()
    try:
        with listening(bar.update):
            yield
    finally:
        bar.finished.set()
        bar.join()
