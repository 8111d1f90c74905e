"""Lets independent steps of an analysis share their trips to the cluster.

Each step runs on a thread of its own. When all of them wait for tasks, those go out as one round.
"""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from itertools import islice
from typing import Any, TypeVar

from optrace.store.local import Result

Task = TypeVar("Task")

_LINGER_SECONDS = 0.1  # for a step that is busy with work of its own


class Rounds:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._steps = 1  # that may yet ask for tasks
        self._asked: list[tuple[list[Any], Future[list[Any]]]] = []
        self._under_way = False

    def together(self, steps: Sequence[Callable[[], Result]]) -> list[Result]:
        """The result of each step. The first runs on this thread, and so reports its progress."""
        outcomes: list[Future[Result]] = [Future() for _ in steps]
        remaining = len(steps)

        def take(step: Callable[[], Result], outcome: Future[Result]) -> None:
            nonlocal remaining
            try:
                outcome.set_result(step())
            except BaseException as fault:  # the caller raises it
                outcome.set_exception(fault)
            finally:
                with self._changed:
                    remaining -= 1
                    self._steps -= bool(remaining)  # the caller takes the place of the last
                    self._changed.notify_all()

        with self._changed:
            self._steps += len(steps) - 1
        for pair in zip(steps[1:], outcomes[1:], strict=True):
            threading.Thread(target=take, args=pair, daemon=True).start()
        take(steps[0], outcomes[0])
        return [outcome.result() for outcome in outcomes]

    def ask(self, tasks: list[Task], run: Callable[[list[Task]], list[Result]]) -> list[Result]:
        """The results of these tasks. One of the threads that ask calls `run` for them all."""
        answer: Future[list[Result]] = Future()
        with self._changed:
            self._asked.append((tasks, answer))
            lingered = False
            while not answer.done() and (
                self._under_way or not (lingered or len(self._asked) >= self._steps)
            ):
                lingered = not self._changed.wait(None if self._under_way else _LINGER_SECONDS)
            if answer.done():
                return answer.result()
            asked, self._asked, self._under_way = self._asked, [], True
        try:
            results = iter(run([task for own, _ in asked for task in own]))
            for own, outcome in asked:
                outcome.set_result(list(islice(results, len(own))))
        except BaseException as fault:  # also Ctrl-C, which ends the other steps too
            for _, outcome in asked:
                with suppress(InvalidStateError):
                    outcome.set_exception(fault)
        finally:
            with self._changed:
                self._under_way = False
                self._changed.notify_all()
        return answer.result()
