"""The progress bar. It appears only on a terminal, and only once the work has taken a while."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from optrace.runtime.progress import drawing_lock, listening

_AFTER_SECONDS = 0.5
_EVERY_SECONDS = 0.1


class _Bar(threading.Thread):
    """Draws the latest state, so that the work never waits for the terminal."""

    def __init__(self, default_stage: str) -> None:
        super().__init__(name="optrace-progress", daemon=True)
        self._default_stage, self._state = default_stage, (default_stage, 0, 0)
        self.finished = threading.Event()

    def update(self, stage: str | None, done: int, total: int) -> None:
        self._state = stage or self._default_stage, done, total

    def run(self) -> None:
        if self.finished.wait(_AFTER_SECONDS):
            return
        with drawing_lock:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

            bar = Progress(
                "{task.description:<13}",
                BarColumn(),
                TaskProgressColumn(),
                TimeElapsedColumn(),
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            task = bar.add_task(self._default_stage)
            bar.start()
        try:
            while not self.finished.is_set():
                stage, done, total = self._state
                bar.tasks[0].total = total or None  # which `update` cannot set back to None
                with drawing_lock:
                    done = min(done, max(total - 1, 0))  # at 100%, rich would stop the clock
                    bar.update(task, description=stage, completed=done, refresh=True)
                self.finished.wait(_EVERY_SECONDS)
        finally:
            bar.stop()


@contextmanager
def progress_bar(default_stage: str) -> Iterator[None]:
    """Show a bar, labelled `default_stage` between the stages that the work reports."""
    if not sys.stderr.isatty():
        yield
        return
    bar = _Bar(default_stage)
    bar.start()
    try:
        with listening(bar.update):
            yield
    finally:
        bar.finished.set()
        bar.join()
