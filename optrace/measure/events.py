"""The order of events, and the places in it where a window or a stretch can begin or end."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optrace.arrays import Ints
from optrace.runtime.compiled import COMPILE_FROM_JOBS
from optrace.store import sizes
from optrace.store.scans import concatenate, together
from optrace.store.series import Series, Side, in_memory


class Cut(NamedTuple):
    """A place between two events: how many of each kind lie before it, and its time."""

    arrivals: int
    completions: int
    time: int

    def after(self, origin: "Cut") -> "Cut":
        """The same place, counted from another."""
        return Cut(
            self.arrivals - origin.arrivals, self.completions - origin.completions, self.time
        )


@dataclass(frozen=True)
class Events:
    """Arrival and completion times, each sorted on its own."""

    arrivals: Series
    completions: Series
    initial: int = 0  # jobs present before the first event
    arrivals_first: bool = False  # at equal times
    compiled: bool = False  # whether to walk them with the compiled loop

    def n_at(self, cut: Cut) -> int:
        return self.initial + cut.arrivals - cut.completions

    @property
    def first(self) -> Cut:
        return Cut(0, 0, min(self._outermost))

    @property
    def last(self) -> Cut:
        return Cut(len(self.arrivals), len(self.completions), max(self._outermost))

    @cached_property
    def _outermost(self) -> list[int]:
        """The first and last time of each kind."""
        ends = concatenate([end for times in self._both for end in (times[:1], times[-1:])])
        return [int(time) for time in ends[np.arange(len(ends))]]

    @property
    def _both(self) -> tuple[Series, Series]:
        return self.arrivals, self.completions

    def between(self, start: Cut, end: Cut) -> "Events":
        """The events between two cuts, as if there were no others. `Cut.after` converts cuts."""
        arrivals = self.arrivals[start.arrivals : end.arrivals]
        completions = self.completions[start.completions : end.completions]
        return Events(arrivals, completions, self.n_at(start), self.arrivals_first, self.compiled)

    def loaded(self) -> "Events":
        arrivals, completions = map(in_memory, self._both)
        return Events(arrivals, completions, self.initial, self.arrivals_first, self.compiled)

    def counts_before(self, times: Ints, side: Side = "left") -> tuple[Ints, Ints]:
        """The arrivals before each time, and the completions; with "right", also those at it."""
        return together(
            self.arrivals,
            lambda: self.arrivals.searchsorted(times),
            lambda: self.completions.searchsorted(times, side),
        )

    def edge(self, time: int, among: "Events | None" = None) -> Cut:
        return self.edges(np.array([time]), among)[0]

    def edges(self, times: Ints, among: "Events | None" = None) -> list[Cut]:
        """The cuts after the completions at each time that precede every arrival at that time.

        For a group, those are the arrivals `among` all groups, so that the groups add up.
        """
        arrived, completed = self.counts_before(times, "right")
        completed = np.minimum(completed, self.initial + arrived)
        if self.arrivals_first:
            every = (among or self).arrivals
            tied = every.searchsorted(times) < every.searchsorted(times, "right")
            completed = np.where(tied, self.completions.searchsorted(times), completed)
        return list(map(Cut, arrived.tolist(), completed.tolist(), times.tolist()))

    def after_completions(self, numbers: Ints) -> list[Cut]:
        """The cuts just after these completions, counted from 1."""
        times = self.completions[numbers - 1]
        return list(
            map(Cut, self._placed(times, numbers).tolist(), numbers.tolist(), times.tolist())
        )

    def arrivals_before(self, first: int, stop: int) -> Ints:
        """How many arrivals are placed before each of `completions[first:stop]`."""
        return self._placed(in_memory(self.completions[first:stop]), np.arange(first + 1, stop + 1))

    def _placed(self, times: Ints, numbers: Ints) -> Ints:
        earlier = self.arrivals.searchsorted(times, "right" if self.arrivals_first else "left")
        # A job of length zero that finds the system empty still arrives before it completes.
        return np.maximum(earlier, numbers - self.initial)

    def cuts_along(self, start: Cut, end: Cut, also: Ints | None = None) -> list[Cut]:
        """Cuts that split `start` to `end` into tasks, with one after each completion in `also`.

        The cuts lie on one grid, so two ranges that overlap have most of their tasks in common.
        """
        step = sizes.TASK_ROWS
        grid = range(start.completions // step * step + step, end.completions, step)
        numbers = {*grid, *([] if also is None else also.tolist())}
        inner = np.array(sorted(numbers - {start.completions, end.completions}), np.int64)
        return [start, *self.after_completions(inner), end]

    def sequence(self, start: Cut, end: Cut) -> tuple[Ints, Ints]:
        """The time of every event between two cuts, in order, and its step in n (+1 or −1)."""
        own = self.between(start, end).loaded()
        placed = own.arrivals_before(0, len(own.completions))
        steps = np.ones(len(own.arrivals) + len(placed), np.int64)
        steps[placed + np.arange(len(placed))] = -1
        times = np.empty(len(steps), np.int64)
        times[steps > 0], times[steps < 0] = own.arrivals, own.completions
        return times, steps


def is_long(jobs: int) -> bool:
    return jobs >= COMPILE_FROM_JOBS


def tied_share(times: Series) -> float:
    """The share of some consecutive times that equal another."""
    middle = times[len(times) // 2 - min(len(times) // 2, 10_000) :][:20_000]
    sample = np.sort(in_memory(middle), kind="stable")
    return float((sample[1:] == sample[:-1]).mean()) if len(sample) > 1 else 0
