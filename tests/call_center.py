"""A plain simulator of a call center with shifts, which shares no code with the package."""

import bisect
import heapq
import math
from dataclasses import dataclass

import numpy as np

HOUR, DAY = 3600.0, 86_400.0


@dataclass(frozen=True)
class Center:
    """Open for `hours` from time 0 of each day, with one peak before noon and one after."""

    erlangs: float = 30.0  # on average
    talk: float = 240.0
    talk_cv: float = 1.0
    patience: float | None = None
    hours: float = 12.0
    swell: float = 0.4

    def load(self, time):
        """The agents that the calls at this time of day keep busy."""
        phase = np.asarray(time) / (self.hours * HOUR)
        shape = 0.6 * np.cos(2 * math.pi * phase) + 0.6 * np.cos(4 * math.pi * phase + 0.5)
        return self.erlangs * (1 - self.swell * shape)

    def calls(self, seed, days=1):
        """Arrivals, talk times and patience."""
        rng, peak, arrivals = np.random.default_rng(seed), self.erlangs * (1 + 1.2 * self.swell), []
        for day in range(days):
            length = self.hours * HOUR
            times = np.sort(rng.random(rng.poisson(peak / self.talk * length))) * length
            arrivals.append(day * DAY + times[rng.random(len(times)) * peak < self.load(times)])
        arrival, variance = np.concatenate(arrivals), math.log(1 + self.talk_cv**2)
        talk = self.talk * rng.lognormal(-variance / 2, math.sqrt(variance), len(arrival))
        return arrival, talk, rng.exponential(1, len(arrival)) * (self.patience or math.inf)

    def roster(self, margin, every=2 * HOUR, days=1):
        """When each shift begins, and its agents: the load plus `margin` times its square root."""
        opens = np.arange(0, self.hours * HOUR, every)
        loads = np.array([self.load(np.linspace(at, at + every, 20)).mean() for at in opens])
        agents = np.ceil(loads + margin * np.sqrt(loads)).astype(int).tolist()
        return [day * DAY + at for day in range(days) for at in opens.tolist()], agents * days


def answered(calls, opens, agents):
    """The log, first come first served. An agent whose shift ends finishes the call in hand."""
    talking, now, starts = [], -math.inf, []
    for arrival, talk, patience in zip(*(column.tolist() for column in calls), strict=True):
        now = max(now, arrival)
        while now <= arrival + patience and now < math.inf:
            while talking and talking[0] <= now:
                heapq.heappop(talking)
            shift = max(bisect.bisect_right(opens, now) - 1, 0)
            if len(talking) < agents[shift]:
                heapq.heappush(talking, now + talk)
                break
            following = opens[shift + 1] if shift + 1 < len(opens) else math.inf
            now = min(talking[0] if talking else math.inf, following)
        starts.append(now if now <= arrival + patience else math.nan)
    arrival, talk, patience = calls
    start = np.array(starts)
    completion = np.where(np.isnan(start), arrival + patience, start + talk)
    return {"arrival": arrival, "start": start, "completion": completion}


def share_on_target(center, plan, wait, seed, days=1):
    """The share of calls answered within `wait` on other days, staffed to the plan."""
    opens, agents = [one.since for one in plan], [one.servers for one in plan]
    log = answered(center.calls(seed, days), opens, agents)
    return float((log["start"] - log["arrival"] <= wait).mean())
