"""A closed loop: a fixed number of users, each of whom thinks between a reply and a request."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from optrace.arrays import ABSENT, Floats, Ints
from optrace.inference.search import best_whole_number, geometric_grid
from optrace.simulation.stream import JobStream
from optrace.systems.contract import Trait
from optrace.systems.sample import Label, Sample
from optrace.units import SECOND

_SIGMAS = 4
_MOST_USERS_PER_JOB_PRESENT = 100
_STRAY = 0.01  # of the mean rate: the arrivals that rounding puts where there can be none


@dataclass(frozen=True)
class ClosedLoop(Trait):
    users: int
    think_mean: float
    interval: tuple[int, int] | None = None  # 90%, where the users were only inferred
    label: str | None = None
    thinks: Floats | None = field(default=None, compare=False, repr=False)  # after each job

    @classmethod
    def find(cls, sample: Sample, users: int | None = None) -> Self | None:
        """From a label whose jobs never overlap, else from a rate that falls as jobs pile up."""
        for name, label in sample.labels.items():
            found = cls._from_label(sample, name, label)
            if found and users in (None, found.users):
                return found
        rates = ArrivalRates(sample)
        if users is not None:
            return cls(users, rates.think_mean(users))
        if not _arrivals_react(sample):
            return None
        users = rates.likeliest_users()
        best = rates.closed_fit(users)
        walled = (
            not sample.is_steady_crowd and best < rates.walled_fit(rates.likeliest_wall()) - _SIGMAS
        )
        if walled or best < rates.open_fit() + _SIGMAS**2 / 2:
            return None
        near = np.arange(max(users // 3, 1), 3 * users + 1, 1 + users // 200).tolist()
        likely = [users, *(count for count in near if rates.closed_fit(count) > best - 1.35)]
        return cls(users, rates.think_mean(users), (min(likely), max(likely)))

    @staticmethod
    def could_have(sample: Sample, users: int) -> bool:
        """Whether so many users explain the arrivals about as well as any other number."""
        rates = ArrivalRates(sample)
        best = max(rates.closed_fit(rates.likeliest_users()), rates.open_fit())
        return rates.closed_fit(users) > best - _SIGMAS**2 / 2 - 0.002 * len(sample)

    @classmethod
    def _from_label(cls, sample: Sample, name: str, label: Label) -> Self | None:
        counts = np.bincount(label.codes)
        regular = counts >= max(0.1 * np.median(counts[label.codes]), 3)
        if len(counts) < 2 or counts[regular].sum() < 0.95 * len(sample):
            return None
        order = np.argsort(label.codes, kind="stable")
        job, following = order[:-1], order[1:]
        excerpt = sample.edges[:, 0].searchsorted(sample.arrival, "right")
        same = (label.codes[job] == label.codes[following]) & (excerpt[job] == excerpt[following])
        job, following = job[same], following[same]
        pauses = sample.arrival[following] - sample.completion[job]
        # So many would overlap if the label fell on the jobs at random.
        by_chance = -np.expm1(-sample.found / regular.sum()).sum()
        if by_chance < 30 or (pauses < -2 * sample.jitter).sum() > 0.03 * by_chance:
            return None
        # Visitors who come and go are an open system, however well they wait for their replies.
        engaged = float(pauses.sum() + sample.response.sum()) / sample.span
        if engaged < 0.5 * regular.sum():
            return None
        # Nor are values that are dealt out in turn, however long each job takes.
        turn, ends = int(regular.sum()), sample.completion
        if (label.codes[turn:] == label.codes[:-turn]).mean() > 0.9 and (
            ends[1:] < ends[:-1]
        ).mean() > 0.1:
            return None
        thinks = np.full(len(sample), np.nan)
        thinks[job] = pauses.clip(0)
        return cls(int(regular.sum()), float(np.nanmean(thinks)), None, name, thinks)

    def applied_to(self, jobs: JobStream, random: Generator) -> JobStream:
        if self.thinks is None:
            think = random.exponential(1, len(jobs))
            think *= self.think_mean / think.mean()
        else:
            known = self.thinks[~np.isnan(self.thinks)]
            think = random.choice(known, len(jobs))
            if len(jobs) == len(self.thinks):
                think = np.where(np.isnan(self.thinks), think, self.thinks)
        # At any moment, a user is likelier to be in a long pause than in a short one.
        weights = think + 1e-12
        pauses = random.choice(think, self.users, p=weights / weights.sum())
        first = np.sort(pauses * random.random(self.users))
        return replace(jobs, arrival=first, think=think)


class ArrivalRates:
    """The arrivals and the time at each n, and how well each shape of Y(n) fits them."""

    def __init__(self, sample: Sample) -> None:
        # Ties fall at random, unless users ask again at once and would seem to ask twice.
        blur = 0 if sample.is_steady_crowd else round(sample.tick * SECOND)
        random = np.random.default_rng(0)
        found, states, lengths = [], [], []
        for part in sample.excerpts:
            arrival = part.arrival.clip(part.since) - part.since
            ends = np.where(
                part.completion == ABSENT, part.until, part.completion.clip(None, part.until)
            )
            arrival += random.integers(blur + 1, size=len(arrival)) * (arrival > 0)
            ends = ends + random.integers(blur + 1, size=len(ends))
            times = np.concatenate((np.maximum(ends - part.since, arrival + 2), arrival + 1))
            order = np.argsort(times, kind="stable")
            arrives = order >= len(arrival)
            n = np.cumsum(np.where(arrives, 1, -1))
            found.append(n[arrives & (times[order] > 1)] - 1)
            states.append(n[:-1])
            # Nobody asks while the last jobs of a run drain.
            lengths.append(np.diff(times[order].clip(None, arrival.max() + 1)) / SECOND)
        self.T: Floats = np.bincount(np.concatenate(states), np.concatenate(lengths)).astype(float)
        self.A: Ints = np.bincount(np.concatenate(found), minlength=len(self.T))
        self.T += self.A * sample.tick / 100
        self.n = np.arange(len(self.T))

    def think_mean(self, users: int) -> float:
        return float(np.maximum(users - self.n, 0) @ self.T) / max(int(self.A.sum()), 1)

    def likeliest_users(self) -> int:
        peak = max(int(np.cumsum(self.A).searchsorted(0.98 * self.A.sum())), 1)
        grid = [peak - 1 + extra for extra in geometric_grid(_MOST_USERS_PER_JOB_PRESENT * peak)]
        return best_whole_number(self.closed_fit, grid)

    def closed_fit(self, users: int) -> float:
        return self._fit(np.maximum(users - self.n, 0.0))

    def open_fit(self) -> float:
        return self._fit(np.ones(len(self.n)))

    def walled_fit(self, wall: int) -> float:
        """Steady arrivals, of which those that find `wall` jobs are missing from the log."""
        return self._fit(np.where(self.n < wall, 1.0, 0))

    def likeliest_wall(self) -> int:
        """Rounded stamps put a few jobs beyond it."""
        return max(self.n[1:][-4:].tolist(), key=self.walled_fit, default=1)

    def _fit(self, shape: Floats) -> float:
        """The log-likelihood of Poisson arrivals at a rate in proportion to `shape`."""
        expected = shape * self.A.sum() / (shape @ self.T + 1e-300)
        stray = _STRAY * self.A.sum() / (self.T.sum() + 1e-300)
        return float(self.A @ np.log(np.where(shape > 0, expected, stray) + 1e-300))


def _arrivals_react(sample: Sample) -> bool:
    """Whether the next arrival takes longer when more jobs are present.

    Paced arrivals have a falling Y(n) too, but each of their gaps is blind to the queue.
    """
    inside = sample.whole[:-1] & sample.whole[1:]
    gaps, found = np.diff(sample.arrival)[inside], sample.found[:-1][inside]
    if len(gaps) < 100 or not gaps.std():
        return False
    if sample.is_steady_crowd:  # a loop with no think time, if each arrival follows a completion
        completions = np.sort(sample.completion)
        nearest = completions[completions.searchsorted(sample.arrival + sample.tick).clip(1) - 1]
        lag = np.abs(sample.arrival - nearest)
        return bool(
            np.median(lag) < max(0.2 * gaps.mean(), sample.tick) and gaps.std() > 0.1 * gaps.mean()
        )
    # On a timetable, jitter moves a job and its gap together.
    if gaps.std() < 0.3 * gaps.mean() or not found.std():
        return False
    return bool(np.corrcoef(gaps, found)[0, 1] * math.sqrt(len(gaps)) > _SIGMAS - 0.5)
