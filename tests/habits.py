"""Writes known jobs as people do: each file has a random combination of their habits."""

import csv
import heapq
import io
import random
import re
import shlex
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

import openpyxl

_, *_WORDS = Path(__file__).with_name("languages.txt").read_text(encoding="utf-8").splitlines()
LANGUAGES = [line.split("|") for line in _WORDS]
UNKNOWN_LANGUAGE = LANGUAGES[-1]

CLOCKS = {
    "colon": lambda t: f"{t:%H:%M}",
    "seconds": lambda t: f"{t.hour}:{t:%M:%S}",
    "am and pm": lambda t: f"{t:%I:%M %p}",
    "no pm": lambda t: f"{(t.hour - 1) % 12 + 1}:{t:%M}",
    "half beside": lambda t: f"{(t.hour - 1) % 12 + 1}:{t:%M}",
    "digits": lambda t: t.hour * 100 + t.minute,
    "padded": lambda t: f"{t:%H%M}",
    "dotted": lambda t: round(t.hour + t.minute / 100, 2),
    "french": lambda t: f"{t.hour}h{t:%M}",
    "typed": datetime.time,
}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%y%m%d", "%d %b %Y"]


class Job(NamedTuple):
    arrival: datetime
    start: datetime | None  # None if it gave up
    end: datetime


def minutes(since, until):
    return round((until - since).total_seconds() / 60)


def some_jobs(rng, opening, days, giving_up):
    jobs = []
    for day in range(days):
        now, free = opening + timedelta(days=day), [opening] * 2
        for _ in range(rng.randint(25, 35)):
            now += timedelta(minutes=rng.randint(1, 16))
            if giving_up and rng.random() < 0.15:
                jobs.append(Job(now, None, now + timedelta(minutes=rng.randint(1, 9))))
                continue
            start = max(now, free[0])
            heapq.heapreplace(free, end := start + timedelta(minutes=rng.randint(3, 27)))
            jobs.append(Job(now, start, end))
    return jobs


class Sheet:
    """One file. `jobs` are the truth, and `habits` say how it was written."""

    def __init__(self, seed):
        rng = self.rng = random.Random(seed)
        self.words = rng.choice(LANGUAGES)
        self.style = rng.choice([*CLOCKS, "stamp", "stamp", "epoch", "elapsed"])
        self.workbook = self.style == "typed" or rng.random() < 0.2
        self.habits = {self.words[2], self.style}
        known, clock = self.words is not UNKNOWN_LANGUAGE, self.style in CLOCKS
        self.dated = self.has("date column", 0.7 * clock) or self.style in ("stamp", "epoch")
        night = self.has("night", 0.25 * (self.style not in ("no pm", "elapsed")))
        days = rng.randint(1, 3) if self.dated else 1
        self.by_lengths = self.has("durations", 0.25 * known)
        opening = datetime(2026, 3, 16, 22 if night else rng.randint(9, 11))
        self.jobs = some_jobs(rng, opening, days, self.has("giving up", 0.25 * known))
        self.date_layout = rng.choice(DATES[:4] if self.style == "stamp" else DATES)
        self.columns = self._columns(known)
        self.rows = [list(row) for row in zip(*self.columns.values(), strict=True)]

    def has(self, habit, chance):
        if self.rng.random() < chance:
            self.habits.add(habit)
        return habit in self.habits

    def _stamp(self, moment):
        if moment is None:
            zero = {"epoch": 0, "stamp": "0000-00-00 00:00:00", "seconds": "0:00:00"}
            return zero.get(self.style) if "zeros" in self.habits else None
        if self.style == "stamp":
            return moment if self.workbook else f"{moment:{self.date_layout} %H:%M}"
        if self.style == "epoch":
            late = "epoch units" in self.habits and moment > self.jobs[len(self.jobs) // 2].end
            return int((moment - datetime(1970, 1, 1)).total_seconds()) * (1000 if late else 1)
        if self.style == "elapsed":
            return minutes(self.jobs[0].arrival, moment)
        return CLOCKS[self.style](moment)

    def _columns(self, known):
        number, day, arrival, start, end, wait, service, stay, birth, unit = self.words[:10]
        jobs, rng = self.jobs, self.rng
        self.has("zeros", 0.5), self.has("epoch units", 0.3)
        groups = []
        if "date column" in self.habits:
            days = [f"{job.arrival:{self.date_layout}}" for job in jobs]
            if self.has("date once", 0.3):
                days = [d if not i or d != days[i - 1] else None for i, d in enumerate(days)]
            groups.append({day: days})
        ends = {arrival: 0} if self.by_lengths else {arrival: 0, start: 1, end: 2}
        for name, index in ends.items():
            named = self.style == "elapsed" and (not known or self.has("unit in names", 0.2))
            groups.append({name + f" ({unit})" * named: [self._stamp(job[index]) for job in jobs]})
            if self.style == "half beside":
                groups[-1][f"AM/PM {index}"] = [job[index] and f"{job[index]:%p}" for job in jobs]
        if self.by_lengths:
            groups.append({f"{wait} ({unit})": [minutes(a, s or e) for a, s, e in jobs]})
            groups.append({f"{service} ({unit})": [s and minutes(s, e) for _, s, e in jobs]})
        elif self.has("stay", 1 if self.style == "elapsed" else 0.4):
            groups.append({f"{stay} ({unit})": [minutes(a, e) for a, _, e in jobs]})
        if "giving up" in self.habits:
            groups.append({self.words[11]: [self.words[12 if job.start else 13] for job in jobs]})
        if self.has("birth", 0.3):
            born = [date(1940, 1, 1) + timedelta(days=rng.randrange(25_000)) for _ in jobs]
            groups.append({birth: [f"{one:%Y-%m-%d}" for one in born]})
        if self.has("exit code", 0.3):
            groups.append({"exit": [rng.choice([0, 0, 0, 1, 137]) for _ in jobs]})
        if self.has("ditto", 0.2 * (not self.workbook)):
            groups.append({"Desk": ["A", *'"' * (len(jobs) - 1)]})
        if self.has("shuffled columns", 0.4):
            rng.shuffle(groups)
        return {number: range(1, len(jobs) + 1)} | {k: v for g in groups for k, v in g.items()}

    def content(self):
        header, rows = list(self.columns), self.rows
        blank = [None] * (len(header) - 1)
        if self.has("unused rows", 0.2):
            zero = {"seconds": "0:00:00", "typed": time(), "colon": "00:00"}.get(self.style)
            form = [zero if name in self.words[2:5] else None for name in header[1:]]
            rows += [[len(self.jobs) + extra, *form] for extra in range(1, 6)]
        if self.has("subtotals", 0.2):
            sums = [900 if "(" in name else None for name in header[1:]]
            rows = [*rows[:9], [self.words[10], *sums], *rows[9:], [self.words[10], *sums]]
        if self.has("second header", 0.15):
            rows.insert(15, header)
        title = [["Report", "Start date", "End date"], ["Visits", "2026-03-01", "2026-03-31"], []]
        rows = [*title * self.has("title", 0.2), header, *rows]
        rows = [[*row, *blank][: len(header)] if row and self.workbook else row for row in rows]
        if self.workbook:
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(saved := io.BytesIO())
            return saved.getvalue()
        delimiter = self.rng.choice(",;\t")
        if delimiter == ";":
            rows = [
                [str(c).replace(".", ",") if isinstance(c, float) else c for c in r] for r in rows
            ]
        csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
        return text.getvalue().replace('""""', '"').encode(self.rng.choice(["utf-8", "utf-16"]))


def first_command(message):
    """The options of the first command that a refusal offers."""
    words = shlex.split(re.search(r"^  optrace analyze (.*)$", message, re.MULTILINE)[1])[1:]
    return {
        word[2:].replace("-", "_"): following.startswith("--") or following
        for word, following in zip(words, [*words[1:], "--"], strict=True)
        if word.startswith("--")
    }
