"""A plain simulator of every kind of system, which shares no code with the package."""

import heapq
import math
import time
from collections import deque
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Truth:
    """A system and its load. `load` is the share of its capacity; times are seconds."""

    kind: str = "pool"
    servers: int = 1
    order: str = "fcfs"
    work: float = 0.05
    cv: float = 1.0
    load: float = 0.8
    swell: float = 0.0  # the rate rises and falls by this share, twice over the log
    sigma: float = 0.0
    kappa: float = 0.0
    users: int | None = None
    think: float = 0.0
    patience: float | None = None
    capacity: int | None = None
    shifts: tuple[int, ...] = ()  # counts, each for an equal part of the log
    delay: float = 0.0
    named: bool = False  # whether the log names the user, or the queue
    rate: float | None = None  # in place of `load`
    search: float = 1.0  # a factor on the work of the path /search

    @property
    def arrival_rate(self):
        return self.rate or self.load * self.servers / self.work

    def changed(self, servers=0, load=1.0):
        """With more servers or more load, all else the same."""
        users = self.users and round(self.users * load)
        shifts = tuple(count + servers for count in self.shifts)
        rate = self.arrival_rate * load
        return replace(self, servers=self.servers + servers, shifts=shifts, users=users, rate=rate)


def draw_work(rng, size, cv):
    """Mean 1: exponential, or else gamma or lognormal by the toss of a coin."""
    if cv == 0:
        return np.ones(size)
    if cv == 1:
        return rng.exponential(1, size)
    if cv < 1 and rng.random() < 0.5:
        return rng.gamma(1 / cv**2, cv**2, size)
    variance = math.log(1 + cv**2)
    return rng.lognormal(-variance / 2, math.sqrt(variance), size)


def draw_arrivals(rng, size, rate, swell):
    even = np.cumsum(rng.exponential(1 / rate, size))
    period = size / rate / 2
    grid = np.linspace(0, 1.2 * even[-1], 5000)
    expected = grid + swell * period / (2 * math.pi) * (1 - np.cos(2 * math.pi * grid / period))
    return np.interp(even, expected, grid)


def run(truth, jobs=20_000, seed=0, law=0):
    """A dict of columns. One seed gives the same jobs to every system; `law` picks their law."""
    rng = np.random.default_rng(seed)
    arrivals = draw_arrivals(rng, jobs, truth.arrival_rate, truth.swell).tolist()
    slow = rng.random(jobs) < 0.3
    lognormal = truth.cv > 1 or (truth.cv not in (0, 1) and law % 2)
    variance = math.log(1 + truth.cv**2)
    if lognormal:
        work = rng.lognormal(-variance / 2, math.sqrt(variance), jobs)
    else:
        work = rng.gamma(1 / truth.cv**2, truth.cv**2, jobs) if truth.cv else np.ones(jobs)
    work *= np.where(slow, truth.search, 1)
    work = (work * truth.work * (np.where(slow, 1.7, 0.7) if law % 3 else 1)).tolist()
    think = rng.exponential(truth.think or 1, jobs + (truth.users or 0)) * bool(truth.think)
    patience = rng.exponential(truth.patience or 1, jobs).tolist()
    state = _Run(truth, arrivals, work, slow.tolist(), think.tolist(), patience, rng)
    state.finish()
    served = np.array(state.status) == 200
    columns = {
        "arrival": np.array(state.arrival),
        "start": np.where(served, np.array(state.start, float), np.nan),
        "completion": np.array(state.completion) + truth.delay * served,
        "path": np.where(slow, "/search", "/item"),
        "status": np.array(state.status),
    }
    if truth.named:
        columns["user" if truth.users else "upstream"] = np.array([f"n{k}" for k in state.name])
    return columns


class _Run:
    def __init__(self, truth, arrivals, work, slow, think, patience, rng):
        self.truth, self.work, self.slow, self.think, self.rng = truth, work, slow, think, rng
        self.patience, self.jobs = patience, len(work)
        self.arrival, self.name, self.status = [], [], [200] * self.jobs
        self.start, self.completion = [None] * self.jobs, [None] * self.jobs
        self.events, self.now, self.present = [], 0.0, 0
        self.count = truth.shifts[0] if truth.shifts else truth.servers
        lanes = truth.servers if truth.kind == "separate" else 1
        self.busy, self.lines = [0] * lanes, [deque() for _ in range(lanes + 1)]
        self.running, self.done = [], 0.0  # where all run at once: finishing marks, and progress
        for index, count in enumerate(truth.shifts[1:], 1):
            self.at(index * self.jobs / truth.arrival_rate / len(truth.shifts), "shift", count)
        if truth.users:
            for user in range(truth.users):
                self.at(think[-1 - user], "arrive", user)
        else:
            self.events += [(moment, "arrive", None) for moment in arrivals]
            heapq.heapify(self.events)

    def at(self, moment, what, who):
        heapq.heappush(self.events, (moment, what, who))

    def speed(self):
        n, truth = max(self.present, 1), self.truth
        if truth.kind == "shared":
            return min(1, truth.servers / n)
        return 1 / (1 + truth.sigma * (n - 1) + truth.kappa * n * (n - 1))

    def finish(self):
        while self.events or self.running:
            upcoming = self.events[0][0] if self.events else math.inf
            if self.running:
                ends = self.now + (self.running[0][0] - self.done) / self.speed()
                self.done += (min(ends, upcoming) - self.now) * self.speed()
                if ends <= upcoming:
                    self.now = ends
                    self.leave(heapq.heappop(self.running)[1])
                    continue
            self.now, what, who = heapq.heappop(self.events)
            getattr(self, what)(who)

    def lane(self, job):
        return job % len(self.busy)

    def arrive(self, user):
        job, truth = len(self.arrival), self.truth
        if job == self.jobs:
            return
        self.arrival.append(self.now)
        self.name.append(self.lane(job) if user is None else user)
        self.present += 1
        if truth.capacity and self.present > truth.capacity:
            self.status[job] = 503
            self.leave(job)
        elif truth.kind in ("shared", "contention", "unlimited"):
            self.start[job] = self.now
            heapq.heappush(self.running, (self.done + self.work[job], job))
        else:
            second = truth.kind == "priority" and self.slow[job]
            self.lines[1 if second else self.lane(job)].append(job)
            self.dispatch(self.lane(job))
            if truth.patience and self.start[job] is None:
                self.at(self.now + self.patience[job], "give_up", job)

    def dispatch(self, lane):
        truth = self.truth
        while self.busy[lane] < (1 if truth.kind == "separate" else self.count):
            line = self.lines[lane] or self.lines[-1]
            if not line:
                return
            if truth.order == "random":
                line.rotate(-int(self.rng.integers(len(line))))
            job = line.pop() if truth.order == "lifo" else line.popleft()
            if self.status[job] == 200:
                self.busy[lane] += 1
                self.start[job] = self.now
                self.at(self.now + self.work[job], "complete", job)

    def complete(self, job):
        self.busy[self.lane(job)] -= 1
        self.leave(job)
        self.dispatch(self.lane(job))

    def give_up(self, job):
        if self.start[job] is None:
            self.status[job] = 499
            self.leave(job)

    def shift(self, count):
        self.count = count
        self.dispatch(0)

    def leave(self, job):
        self.completion[job] = self.now
        self.present -= 1
        if self.truth.users:
            pause = self.think[job] + self.truth.delay * (self.status[job] == 200)
            self.at(self.now + pause, "arrive", self.name[job])


def unlisted(kind, servers, load, cv, jobs=20_000, seed=0, work=0.05):
    """Systems of no listed kind: "batch", "tandem" or "pauses"."""
    rng = np.random.default_rng(seed)
    times, rate = work * draw_work(rng, jobs, cv), load * servers / work
    if kind == "batch":
        size = int(rng.choice([4, 8, 16]))
        arrival = np.cumsum(rng.exponential(1 / (rate * size * 0.7), jobs))
        completion, free, first = np.zeros(jobs), [0.0] * servers, 0
        while first < jobs:
            begin = max(arrival[first], heapq.heappop(free))
            stop = min(first + size, arrival.searchsorted(begin, "right"))
            completion[first:stop] = begin + times[first]
            heapq.heappush(free, begin + times[first])
            first = stop
    elif kind == "tandem":
        arrival = np.cumsum(rng.exponential(1 / rate, jobs))
        middle = _first_come(arrival, times, servers)
        order, completion = np.argsort(middle), np.zeros(jobs)
        second = work * rng.uniform(0.7, 1) * draw_work(rng, jobs, cv)
        completion[order] = _first_come(middle[order], second, servers)
    else:  # everything stops now and then, for a tenth of the time
        arrival = np.cumsum(rng.exponential(1 / (0.9 * rate), jobs))
        pause = work * rng.uniform(4, 15)
        began = np.cumsum(rng.uniform(4.5, 13.5, jobs) * pause + pause)
        wall = np.append(0, np.column_stack((began, began + pause)).ravel())
        running = wall - pause * (np.maximum(np.arange(len(wall)), 0) // 2)
        finished = _first_come(np.interp(arrival, wall, running), times, servers)
        completion = finished + pause * running[1::2].searchsorted(finished)
    path = np.where(rng.random(jobs) < 0.3, "/search", "/item")
    return {"arrival": arrival, "completion": completion, "path": path, "status": [200] * jobs}


def _first_come(arrivals, times, servers):
    free, completions = [0.0] * servers, []
    for arrival, length in zip(arrivals.tolist(), times.tolist(), strict=True):
        completions.append(max(arrival, free[0]) + length)
        heapq.heapreplace(free, completions[-1])
    return np.array(completions)


def as_logged(columns, tick=0.001, starts=False):
    """What a server would write: stamps cut to its tick, in order of completion."""
    order = np.argsort(columns["completion"], kind="stable")
    logged = {name: np.asarray(values)[order] for name, values in columns.items()}
    if not starts:
        logged.pop("start", None)
    for name in {"arrival", "start", "completion"} & set(logged):
        logged[name] = np.round(np.floor(logged[name] / tick) * tick, 9)
    return logged


def access_log(columns, stamp="end"):
    """Whole-second lines: nginx's, stamped at the end, or Apache's, stamped at the start."""
    jobs = as_logged(columns, tick=1e-6)
    seconds = jobs["completion" if stamp == "end" else "arrival"].astype(int).tolist()
    if stamp == "end":
        lengths = np.floor(jobs["completion"] * 1000) - np.floor(jobs["arrival"] * 1000)
        durations = [f"{length / 1000:.3f}" for length in lengths.tolist()]
    else:
        durations = np.rint((jobs["completion"] - jobs["arrival"]) * 1e6).astype(int).tolist()
    dates = {s: time.strftime("%d/%b/%Y:%H:%M:%S", time.gmtime(1.78e9 + s)) for s in set(seconds)}
    return "".join(
        f'10.0.0.1 - - [{dates[second]} +0000] "GET {path} HTTP/1.1" {status} 3 "-" "load" {took}\n'
        for second, path, status, took in zip(
            seconds, jobs["path"], jobs["status"], durations, strict=True
        )
    )


SHAPES = (
    *("fcfs", "lifo", "random", "priority", "round-robin", "upstreams", "shared", "contention"),
    *("unlimited", "closed", "named-users", "impatient", "refusing", "schedule", "delay"),
)


def seeded_system(seed):
    """One of each shape in turn, with 1 to 64 servers, a CV of 0.5 to 2, and perhaps a swell."""
    rng, shape = np.random.default_rng([seed, 1]), SHAPES[seed % len(SHAPES)]
    servers = int(rng.choice([1, 2, 3, 4, 6, 8, 12, 16, 32, 64]))
    work = float(rng.choice([0.02, 0.05, 0.2])) * max(servers / 8, 1)
    # Large systems queue only nearer their limit.
    load = 1 - rng.uniform(0.15, 0.4) / max(servers / 2, 1) ** 0.35
    swell = float(rng.choice([0, 0.2]))
    cv = float(rng.choice([0.5, 1, 1.5, 2]))
    truth = Truth("pool", servers, "fcfs", work, cv, load / (1 + 0.7 * swell), swell)
    if shape in ("lifo", "random"):
        return shape, replace(truth, order=shape)
    if shape in ("round-robin", "upstreams"):
        lanes = {"servers": max(servers, 2), "load": rng.uniform(0.55, 0.75)}
        return shape, replace(truth, kind="separate", named=shape == "upstreams", **lanes)
    if shape == "contention":
        sigma, kappa = rng.uniform(0.05, 0.4), float(rng.choice([0, 0.0005]))
        peak = max(n / (1 + sigma * (n - 1) + kappa * n * (n - 1)) for n in range(1, 60))
        rate = rng.uniform(0.45, 0.6) * peak / work
        return shape, replace(truth, kind=shape, sigma=sigma, kappa=kappa, rate=rate)
    if shape in ("closed", "named-users"):
        users = int(servers * rng.uniform(2, 4)) + int(rng.integers(3, 10))
        think = work * (users / (servers * rng.uniform(0.85, 1.1)) - 1)
        return shape, replace(truth, users=users, think=think, swell=0, named=shape != "closed")
    if shape == "impatient":
        return shape, replace(
            truth, patience=work * rng.uniform(1, 6), load=rng.uniform(0.85, 1.05)
        )
    if shape == "refusing":
        capacity = servers + int(rng.integers(3, 12))
        return shape, replace(truth, capacity=capacity, load=rng.uniform(0.85, 1.05))
    if shape == "schedule":
        more = servers + max(1, servers // 5)
        shifts = (servers, more, servers) if rng.random() < 0.5 else (more, servers)
        return shape, replace(truth, shifts=shifts, load=(1 + load) / 2 / (1 + swell))
    if shape == "delay":
        return shape, replace(truth, delay=work * rng.uniform(0.3, 1.5))
    return shape, truth if shape == "fcfs" else replace(truth, kind=shape)
