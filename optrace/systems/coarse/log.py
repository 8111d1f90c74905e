"""What a coarse clock leaves of a log: exact durations in line order, and arrivals by the tick."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from optrace.arrays import Floats, is_sorted
from optrace.simulation.kernels import ABANDONED, REFUSED
from optrace.systems.sample import JobExcerpt
from optrace.units import SECOND

_MOST_LATE_LINES = 0.05


class LineOrder(Enum):
    COMPLETION = auto()
    ARRIVAL = auto()
    TICK = auto()  # in none within a tick


@dataclass(frozen=True)
class CoarseLog:
    """Times are seconds. Excerpts lie end to end, with a pause between them."""

    ticks: Floats  # the start of the tick in which each job arrived, in order
    durations: Floats  # in line order
    order: LineOrder
    tick: float
    step: float  # that the durations are rounded to
    span: float
    abandoned: float  # the share of these jobs that gave up
    refused: float  # the share of all that were turned away, which are not among them
    edges: Floats  # a row for each excerpt: where it opens and closes
    origins: tuple[int, ...]  # where each opens on the log's clock, in nanoseconds

    @classmethod
    def of(cls, excerpts: Sequence[JobExcerpt], tick: float) -> "CoarseLog":
        """The jobs of each excerpt come in line order, with their stamps spread."""
        step = round(tick * SECOND)
        order = _line_order(excerpts[0], step)
        ticks, durations, outcomes, edges, origins, offset = [], [], [], [], [], 0.0
        for part in excerpts:
            whole = (part.arrival >= part.since) & (part.completion >= part.arrival)
            outcome = (0 * part.arrival if part.outcome is None else part.outcome)[whole]
            arrival, completion = (
                t[whole][outcome != REFUSED] for t in (part.arrival, part.completion)
            )
            if order is LineOrder.TICK:
                by_completion = np.argsort(completion, kind="stable")
                arrival, completion = arrival[by_completion], completion[by_completion]
            origin = part.since // step * step
            length = ((part.until - origin) // step + 1) * tick
            ticks.append(np.sort((arrival - origin) // step) * tick + offset)
            durations.append(completion - arrival)
            outcomes.append(outcome)
            edges.append((offset, offset + length))
            origins.append(origin)
            offset += 2 * length
        exact = np.concatenate(durations)
        rounding = float(np.gcd.reduce(exact)) / SECOND
        counts = np.bincount(np.concatenate(outcomes), minlength=3)
        return cls(
            ticks=np.concatenate(ticks),
            durations=unrounded(
                exact / SECOND, rounding, np.random.default_rng(0).random(len(exact))
            ),
            step=rounding,
            order=order,
            tick=tick,
            span=offset / 2,
            abandoned=float(counts[ABANDONED] / max(counts.sum() - counts[REFUSED], 1)),
            refused=float(counts[REFUSED] / max(counts.sum(), 1)),
            edges=np.array(edges),
            origins=tuple(origins),
        )

    def __len__(self) -> int:
        return len(self.durations)

    @property
    def is_paced(self) -> bool:
        """Whether the arrivals are more even than random ones, as by a timer or a closed loop."""
        for ticks in (1, 4, 16):
            windows = (
                np.bincount(
                    (
                        (self.ticks[(self.ticks >= a) & (self.ticks < b)] - a) / self.tick + 0.5
                    ).astype(int)
                    // ticks
                )[1:-1]
                for a, b in self.edges.tolist()
            )
            steps = np.concatenate([np.diff(counts) for counts in windows])
            expected = 2 * ticks * self.tick * len(self) / self.span
            if len(steps) >= 20 and np.mean(steps**2) < expected * math.exp(
                -0.1 - 3 * math.sqrt(3 / len(steps))
            ):
                return True
        return False

    @property
    def n_mean(self) -> float:
        return float(self.durations.sum()) / self.span


def _line_order(part: JobExcerpt, step: int) -> LineOrder:
    if is_sorted(part.completion):
        return LineOrder.COMPLETION
    if is_sorted(part.arrival):
        return LineOrder.ARRIVAL
    late = np.maximum.accumulate(part.completion) - part.completion >= step
    return LineOrder.COMPLETION if late.mean() <= _MOST_LATE_LINES else LineOrder.TICK


def unrounded(durations: Floats, step: float, uniform: Floats) -> Floats:
    """Each spread across the step that it was rounded to, so that none tie."""
    spread: Floats = np.abs(durations + (uniform - 0.5) * step)
    return spread
