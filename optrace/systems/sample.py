"""The jobs that a system is identified from: a few stretches of consecutive ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optrace.arrays import ABSENT, Floats, Ints, Mask
from optrace.inference.entropy import best_classes
from optrace.simulation.kernels import REFUSED, SERVED
from optrace.units import SECOND

_TICKS = (*(minutes * 60 * SECOND for minutes in (1440, 60, 15, 5, 1)), *10 ** np.arange(9, 2, -1))
_FINEST_TICK = 100  # nanoseconds


class Label(NamedTuple):
    """A label of each job, as an index among its values. The commonest value comes first."""

    codes: Ints
    values: tuple[str, ...]


@dataclass(frozen=True)
class JobExcerpt:
    """The jobs present at some time from `since` to `until`, in order of arrival.

    Times are nanoseconds on the log's clock, and ABSENT where the log has none.
    """

    since: int
    until: int
    arrival: Ints
    completion: Ints
    start: Ints | None = None
    outcome: Ints | None = None


class SpreadJobs(NamedTuple):
    """Some of a sample's jobs in order of arrival, with one choice of times within their ticks."""

    rows: Ints
    arrival: Floats
    completion: Floats
    departures: Floats  # the completions in order


class Timeline(NamedTuple):
    """The events of a sample in order."""

    n: Ints  # after each event
    lasts: Floats  # until the next one; 0 between excerpts
    arrives: Ints  # for each job, the index of its arrival
    leaves: Ints

    @property
    def found(self) -> Ints:
        """The jobs that each job found present."""
        return self.n[self.arrives] - 1


@dataclass(frozen=True)
class Sample:
    """Jobs in order of arrival, in seconds, with each stamp spread at random within its tick.

    Excerpts lie end to end, with a pause between them. A job that reaches over the edge of one is
    cut off there and is not `whole`: it is context for the others.
    """

    arrival: Floats
    completion: Floats
    start: Floats | None  # as logged; NaN for a job that has none
    mirrored: Floats  # the arrivals and the completions, with the order in each tick reversed
    outcome: Ints
    whole: Mask
    tick: float
    edges: Floats  # a row for each excerpt: where it opens and closes
    excerpts: tuple[JobExcerpt, ...]
    labels: Mapping[str, Label]
    rows: Ints  # of each job, among those of all the excerpts
    classes: Ints  # by the label that best predicts the response; all 0 if none does

    @classmethod
    def of(
        cls, excerpts: Sequence[JobExcerpt], labels: Mapping[str, Label] | None = None
    ) -> "Sample":
        """`labels` run over the jobs of all the excerpts."""
        tick = _tick_of(excerpts)
        lengths = np.array([(part.until - part.since) / SECOND + tick for part in excerpts])
        opens = 2 * (np.cumsum(lengths) - lengths)
        tick = max(tick, float(opens[-1] + lengths[-1]) * 1e-13)  # what a float can hold
        random = np.random.default_rng(0)

        def spread(name: str) -> Floats:
            """A row of stamps, and a row of their mirror images within their ticks."""
            parts = []
            for part, offset in zip(excerpts, opens.tolist(), strict=True):
                times = getattr(part, name)
                times = times if name == "arrival" else np.where(times == ABSENT, part.until, times)
                parts.append((times.clip(part.since, part.until) - part.since) / SECOND + offset)
            within = random.random(sum(map(len, parts)))
            stamps: Floats = np.concatenate(parts) + np.array([within, 1 - within]) * tick
            return stamps

        arrivals, completions = spread("arrival"), spread("completion")
        arrivals, completions = np.minimum(arrivals, completions), np.maximum(arrivals, completions)
        arrival, completion = arrivals[0], completions[0]
        early = np.concatenate([part.arrival < part.since for part in excerpts])
        late = np.concatenate(
            [(part.completion > part.until) | (part.completion == ABSENT) for part in excerpts]
        )
        # Jobs that were there already keep their order.
        arrivals[:, early] = np.repeat(opens, [len(part.arrival) for part in excerpts])[early]
        outcome = np.concatenate(
            [0 * part.arrival if part.outcome is None else part.outcome for part in excerpts]
        )
        completion = np.where(outcome == REFUSED, arrival, completion)
        start = None
        if excerpts[0].start is not None:
            logged = np.concatenate([part.start != ABSENT for part in excerpts])
            prompt = np.concatenate([part.start == part.arrival for part in excerpts])
            start = np.where(prompt, arrival, spread("start")[0].clip(arrival, completion))
            start[~logged] = np.nan
        order = np.argsort(arrival, kind="stable")
        ordered = {name: Label(c[order], values) for name, (c, values) in (labels or {}).items()}
        scored = (~(early | late) & (outcome == SERVED))[order]
        responses = np.log((completion - arrival)[order] + 2 * tick)
        return cls(
            arrival=arrival[order],
            completion=completion[order],
            start=None if start is None else start[order],
            mirrored=np.array([arrivals[1, order], completions[1, order]]),
            outcome=outcome[order],
            whole=~(early | late)[order],
            tick=tick,
            edges=np.column_stack((opens, opens + lengths)),
            excerpts=tuple(excerpts),
            labels=ordered,
            rows=order,
            classes=best_classes(responses, scored, [label.codes for label in ordered.values()]),
        )

    def __len__(self) -> int:
        return len(self.arrival)

    @cached_property
    def response(self) -> Floats:
        return self.completion - self.arrival

    @cached_property
    def served(self) -> Mask:
        served: Mask = self.outcome == SERVED
        return served

    @cached_property
    def scored(self) -> Mask:
        """The jobs whose work can be recovered."""
        return self.whole & self.served

    @cached_property
    def scored_by_class(self) -> list[Ints]:
        classes = range(int(self.classes.max()) + 1)
        return [np.flatnonzero(self.scored & (self.classes == value)) for value in classes]

    @cached_property
    def spread_jobs(self) -> tuple[SpreadJobs, SpreadJobs]:
        """The jobs that were served, as spread and as mirrored."""
        rows = np.flatnonzero(self.served)
        other = rows[np.argsort(self.mirrored[0, rows], kind="stable")]
        arrival, completion = self.mirrored[:, other]
        own = SpreadJobs(
            rows, self.arrival[rows], self.completion[rows], np.sort(self.completion[rows])
        )
        return own, SpreadJobs(other, arrival, completion, np.sort(completion))

    @cached_property
    def jitter(self) -> float:
        """About how far apart two arrivals may be and still reach the queue the other way round."""
        calm = self.response[self.found <= self.found.mean()]
        return max(self.tick, 0.02 * float(calm.mean()) / (1 + self.found.mean()) ** 0.5)

    @cached_property
    def is_steady_crowd(self) -> bool:
        """Whether the number of jobs present hardly varies, as under a tool that never pauses."""
        n, lasts = self.timeline.n, self.timeline.lasts
        shares = np.bincount(n, lasts) / lasts.sum()
        mean = float(shares @ np.arange(len(shares)))
        # Random arrivals alone give a variance as large as the mean.
        return bool(mean > 0.9 and shares @ (np.arange(len(shares)) - mean) ** 2 < 0.05 * mean)

    @cached_property
    def has_tied_arrivals(self) -> bool:
        """Whether many jobs arrive together, so that the log hides who came first."""
        gaps = np.diff(self.arrival[self.whole])
        return bool(len(gaps) and (gaps < self.tick).mean() > 0.3 + 2 * self.tick / gaps.mean())

    @cached_property
    def open_share(self) -> float:
        """The share of the time that is not spent empty for improbably long, as when closed."""
        empty = self.timeline.lasts[self.timeline.n == 0]
        usual = float(np.quantile(np.diff(self.arrival), 0.9)) if len(self) > 1 else np.inf
        return 1 - float(empty[empty > max(12 * usual, 900)].sum()) / self.span

    @property
    def span(self) -> float:
        return float(np.diff(self.edges).sum())

    @cached_property
    def timeline(self) -> Timeline:
        times = np.concatenate((self.arrival, self.completion))
        order = np.argsort(times, kind="stable")
        place = np.empty(len(times), np.int64)
        place[order] = np.arange(len(times))
        times = times[order]
        lasts = np.diff(times, append=times[-1])
        lasts[times.searchsorted(self.edges[1:, 0]) - 1] = 0
        n = np.cumsum(np.where(order < len(self), 1, -1))
        return Timeline(n, lasts, place[: len(self)], place[len(self) :])

    @cached_property
    def found(self) -> Ints:
        """The jobs that each job found present."""
        return self.timeline.found

    def fits(self, work: Floats) -> Mask:
        """False for a misfit, whose work is further below zero than rounding can put it."""
        return work >= -1.5 * self.tick

    def on_log_clock(self, time: float) -> int:
        """A time of the sample as nanoseconds on the log's clock."""
        index = max(int(self.edges[:, 0].searchsorted(time, "right")) - 1, 0)
        opens, closes = map(float, self.edges[index])
        return self.excerpts[index].since + round((min(time, closes - self.tick) - opens) * SECOND)

    def from_log_clock(self, times: Ints) -> Floats:
        """Nanoseconds on the log's clock as times of the sample; at an edge if between excerpts."""
        since = np.array([excerpt.since for excerpt in self.excerpts])
        index = np.maximum(since.searchsorted(times, "right") - 1, 0)
        opens, closes = self.edges[index].T
        moved: Floats = (opens + (times - since[index]) / SECOND).clip(opens, closes)
        return moved

    def without_delay(self, delay: float) -> "Sample":
        """The same jobs, if each that was served had left so much sooner."""
        if not delay:
            return self
        sooner = np.maximum(self.completion - delay, self.arrival)
        completion = np.where(self.served, sooner, self.completion)
        mirrored = np.array([self.mirrored[0], self.mirrored[1] + completion - self.completion])
        return replace(self, completion=completion, mirrored=mirrored)


def _tick_of(excerpts: Sequence[JobExcerpt]) -> float:
    """The step of the clock, in seconds."""
    whole = [(p.arrival != ABSENT) & (p.completion != ABSENT) for p in excerpts]
    arrival, completion = (
        np.concatenate([getattr(p, name)[own] for p, own in zip(excerpts, whole, strict=True)])[
            :2000
        ]
        for name in ("arrival", "completion")
    )
    if not len(arrival):
        return _FINEST_TICK / SECOND
    fine, coarse = sorted((_step_of(arrival), _step_of(completion)))
    # A stamp may be coarser than its duration. Where it is much so, the jobs keep a timetable.
    return (coarse if coarse < 0.1 * np.median(completion - arrival) else fine) / SECOND


def _step_of(times: Ints) -> int:
    """The coarsest usual step that nearly all of the times fall on."""
    for tick in map(int, _TICKS):
        # Spreadsheets and floats leave a stamp a hair off its step.
        off = np.abs((times - times[0] + tick // 2) % tick - tick // 2)
        if times.max() - times.min() >= tick and (off <= tick // 400).mean() > 0.9:
            return tick
    return _FINEST_TICK
