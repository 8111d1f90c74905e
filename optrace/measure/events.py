"""The order of events, and the places in it where a window or a stretch can begin or end."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optrace.arrays import ABSENT, Ints, is_sorted
from optrace.compiled import COMPILE_FROM_JOBS


class Cut(NamedTuple):
    """A place between two events: how many of each kind lie before it, and its time."""

    arrivals: int
    completions: int
    time: int


@dataclass(frozen=True)
class Events:
    """Arrival and completion times, each sorted on its own."""

    arrivals: Ints
    completions: Ints
    initial: int = 0  # jobs present before the first event
    arrivals_first: bool = False  # at equal times
    compiled: bool = False  # whether to walk them with the compiled loop

    @classmethod
    def of(
        cls, arrival: Ints, completion: Ints, *, arrivals_first: bool, jobs_in_all: int = 0
    ) -> "Events":
        """The events of jobs in any order; an absent time is no event.

        For one group among many, `jobs_in_all` is the size of the whole trace.
        """
        arrivals, completions = _sorted_present(arrival), _sorted_present(completion)
        compiled = max(jobs_in_all, len(arrival)) >= COMPILE_FROM_JOBS
        return cls(arrivals, completions, len(arrival) - len(arrivals), arrivals_first, compiled)

    def n_at(self, cut: Cut) -> int:
        return self.initial + cut.arrivals - cut.completions

    @property
    def first(self) -> Cut:
        return Cut(0, 0, min(self.arrivals[:1].tolist() + self.completions[:1].tolist()))

    @property
    def last(self) -> Cut:
        time = max(self.arrivals[-1:].tolist() + self.completions[-1:].tolist())
        return Cut(len(self.arrivals), len(self.completions), time)

    def edge(self, time: int, among: "Events | None" = None) -> Cut:
        """The cut after the completions at `time` that precede every arrival at `time`.

        For a group, those are the arrivals `among` all groups, so that the groups add up.
        """
        arrived = int(self.arrivals.searchsorted(time))
        every = (among or self).arrivals
        if self.arrivals_first and every.searchsorted(time) < every.searchsorted(time, "right"):
            return Cut(arrived, int(self.completions.searchsorted(time)), time)
        completed = int(self.completions.searchsorted(time, "right"))
        return Cut(arrived, min(completed, self.initial + arrived), time)

    def after_completion(self, k: int) -> Cut:
        """The cut just after the k-th completion, counted from 1."""
        return Cut(int(self.arrivals_before(k - 1, k)[0]), k, int(self.completions[k - 1]))

    def arrivals_before(self, first: int, stop: int) -> Ints:
        """How many arrivals are placed before each of `completions[first:stop]`."""
        times = self.completions[first:stop]
        earlier = self.arrivals.searchsorted(times, "right" if self.arrivals_first else "left")
        # A job of length zero that finds the system empty still arrives before it completes.
        return np.maximum(earlier, np.arange(first + 1, stop + 1) - self.initial)

    def sequence(self, start: Cut, end: Cut) -> tuple[Ints, Ints]:
        """The time of every event between two cuts, in order, and its step in n (+1 or −1)."""
        placed = self.arrivals_before(start.completions, end.completions) - start.arrivals
        steps = np.ones(end.arrivals - start.arrivals + len(placed), np.int64)
        steps[placed + np.arange(len(placed))] = -1
        times = np.empty(len(steps), np.int64)
        times[steps > 0] = self.arrivals[start.arrivals : end.arrivals]
        times[steps < 0] = self.completions[start.completions : end.completions]
        return times, steps


def tied_share(times: Ints) -> float:
    """The share of some consecutive times that equal another."""
    sample = np.sort(
        times[len(times) // 2 - min(len(times) // 2, 10_000) :][:20_000], kind="stable"
    )
    return float((sample[1:] == sample[:-1]).mean()) if len(sample) > 1 else 0


def _sorted_present(times: Ints) -> Ints:
    # A log's times are nearly in order, which the stable sort makes use of.
    ordered = times if is_sorted(times) else np.sort(times, kind="stable")
    return np.ascontiguousarray(ordered[ordered.searchsorted(ABSENT, "right") :])
