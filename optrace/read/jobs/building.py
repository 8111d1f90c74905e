"""Rows → jobs. Every row that does not become one goes into the ledger."""

from dataclasses import dataclass, field

import numpy as np

from optrace.arrays import ABSENT, Column, Ints, Mask
from optrace.errors import OptionError, ReadError
from optrace.options import STAMP_ROLES, Options
from optrace.read.columns.event_words import OTHER, START, event_kinds
from optrace.read.columns.recipes import Recipe, plan, roles_used
from optrace.read.columns.spec import Format
from optrace.read.columns.values import Reading, read_roles
from optrace.read.jobs import dither
from optrace.read.jobs.events import at_rows, pair_events, repeated_stages
from optrace.read.ledger import Tally
from optrace.read.patterns import matches
from optrace.read.rows import Rows
from optrace.runtime.arrow import as_text, from_numpy
from optrace.trace import Clock, CoarseClock
from optrace.units import DAY, SECOND, TIME_LIMIT, UNITS
from optrace.wording import count, quoted

BACKWARDS = "completion before arrival"

TICK = "tick"
"""The question of whether stamps are coarse. The answer is their tick, or 0."""

_HAND_WRITTEN_ROWS = 50
_TICKS = (DAY, UNITS["min"], UNITS["s"], UNITS["ms"])


@dataclass
class Jobs:
    times: dict[str, Ints]  # arrival, perhaps start, completion
    labels: dict[str, Column]
    clock: Clock
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    paired: bool = True
    coarse: CoarseClock | None = None
    ticks: dither.TickCounts | None = None  # of a piece with coarse stamps
    numbers: frozenset[str] = frozenset()  # the columns that are used only as plain numbers

    @property
    def named_labels(self) -> dict[str, Column]:
        return {label_name(name): column for name, column in self.labels.items()}


def label_name(name: str) -> str:
    return f"{name}_label" if name in STAMP_ROLES else name


class _Sieve:
    """Marks rows as skipped, each for the first reason that applies."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.kept = rows, np.ones(len(rows), bool)

    def skip(self, mask: Mask, reason: str, *shown: Reading) -> None:
        mask = mask & self.kept
        if mask.any():
            texts = [reading.cells[0].text(int(mask.argmax())) for reading in shown]
            self.rows.ledger.skip(reason, self.rows.places[mask], ", ".join(texts) or None)
            self.kept &= ~mask

    def require(self, role: str, reading: Reading, *, may_be_blank: bool = False) -> None:
        absent = reading.times.values == ABSENT
        noun = role if role == "time" else f"{role} time"
        if absent.any():
            blank = reading.blank()
            self.skip(absent & ~blank, f"unreadable {noun}", reading)
            if not may_be_blank:
                self.skip(absent, f"no {noun}")
        if role not in (*STAMP_ROLES, "time"):
            self.skip((reading.times.values < 0) & ~absent, f"negative {noun}", reading)


def jobs_of(form: Format, rows: Rows, options: Options) -> Jobs:
    if "event" in form.times:
        return _from_events(form, rows, options)
    if options.initial is not None:
        raise OptionError(
            "--initial is for logs with one row per event. Here a row is a job, so the jobs "
            "present at --since are counted from the log itself."
        )
    recipes = plan(form.times) or {}
    needed = roles_used(recipes, form.times, "arrival", "completion")
    # With a start and a completion, a response time may only repeat what they say.
    doubtful = form.generic and {"start", "completion", "response"} == form.times.keys()
    optional = [r for r in form.times if r not in needed or (doubtful and r == "response")]
    readings, clock = read_roles(form, rows, options, optional)
    numbers = _plain_numbers(form, readings)
    if doubtful and options.response is None and not _response_adds_a_wait(readings, rows):
        readings.pop("response", None)
    recipes = plan(readings) or {}
    if recipes["arrival"] == {"start": 1}:
        rows.ledger.note("With no arrival column, the start was taken as the arrival.")

    values = {role: reading.times.values for role, reading in readings.items()}
    for target, recipe in recipes.items():
        values[target] = _follow(recipe, values)
    sieve = _Sieve(rows)
    _sift(sieve, recipes, readings, values["arrival"], values["completion"], form)
    if "start" in recipes:
        values["start"] = _checked_starts(values, readings, sieve, options)

    everything = sieve.kept.all()
    times = {
        t: values[t] if everything else values[t][sieve.kept] for t in STAMP_ROLES if t in recipes
    }
    kept = rows.keep(sieve.kept)
    jobs = Jobs(times, _labels(form, kept), clock, numbers=numbers)
    _describe(jobs, {role: readings[role] for role in roles_used(recipes, readings)})
    stamps = [role for role in readings if role in STAMP_ROLES]
    if len(stamps) == 1 and len(kept):
        stamp = stamps[0] if stamps[0] in times else "arrival"
        _spread(jobs, stamp, readings[stamps[0]].times.tick, form, kept, options)
    return jobs


def _sift(
    sieve: _Sieve,
    recipes: dict[str, Recipe],
    readings: dict[str, Reading],
    arrival: Ints,
    completion: Ints,
    form: Format,
) -> None:
    roles = roles_used(recipes, readings, "arrival", "completion")
    ordinary = len(roles) == 2 and (arrival <= completion).all() and arrival.min() > -TIME_LIMIT
    if ordinary and ("completion" in roles or completion.max() < TIME_LIMIT):
        return
    for role in roles_used(recipes, readings, "arrival"):
        sieve.require(role, readings[role])
    for role in roles_used(recipes, readings, "completion"):
        sieve.require(role, readings[role], may_be_blank=form.generic or role == "completion")
    ends = [readings[role] for role in roles]
    sieve.skip((completion < arrival) & (completion != ABSENT), BACKWARDS, *ends)
    sieve.skip((arrival <= -TIME_LIMIT) | (completion >= TIME_LIMIT), "time out of range", *ends)


def _plain_numbers(form: Format, readings: dict[str, Reading]) -> frozenset[str]:
    plain = [role for role, reading in readings.items() if reading.plain]
    others = [field for role, field in form.times.items() if role not in plain]
    others += [*form.labels.values(), *(rule.column for rule in form.not_jobs)]
    textual = {name for field in others for name in (*field.names, field.date)} | set(form.uses)
    return frozenset(form.times[role].names[0] for role in plain) - textual


def _response_adds_a_wait(readings: dict[str, Reading], rows: Rows) -> bool:
    if "response" not in readings:
        return False
    start, end, response = (readings[r].times for r in ("start", "completion", "response"))
    known = (start.values != ABSENT) & (end.values != ABSENT) & (response.values != ABSENT)
    waits = response.values[known] - (end.values[known] - start.values[known])
    if len(waits):
        rows.tell(np.flatnonzero(known)[[waits.argmin(), waits.argmax()]])
    rounding = 2 * max(start.tick, end.tick, response.tick, UNITS["us"])
    adds = bool(len(waits) and waits.min() >= -rounding and waits.max() > rounding / 2)
    return rows.settle("response", lambda: adds)


def _follow(recipe: Recipe, values: dict[str, Ints]) -> Ints:
    if len(recipe) == 1:
        return values[next(iter(recipe))]
    total = sum(values[role] if sign > 0 else -values[role] for role, sign in recipe.items())
    absent = np.logical_or.reduce([values[role] == ABSENT for role in recipe])
    return np.where(absent, ABSENT, total)


def _checked_starts(
    values: dict[str, Ints], readings: dict[str, Reading], sieve: _Sieve, options: Options
) -> Ints:
    """A job with an impossible start is still a job; it loses only its split."""
    arrival, start, completion = (values[role] for role in STAMP_ROLES)
    wrong = (start != ABSENT) & (
        (start < arrival) | ((start > completion) & (completion != ABSENT))
    )
    source = next(readings[role] for role in ("start", "wait", "service") if role in readings)
    if (absent := source.times.values == ABSENT).any():
        wrong |= absent & ~source.blank()
    wrong &= sieve.kept
    if not wrong.any():
        return start
    fault = "a start of service that is unreadable, or not between arrival and completion"
    if options.strict:
        where = sieve.rows.where(int(wrong.argmax()))
        raise ReadError(f"{where}: {fault}.\nCorrect the row, or leave out --strict.")
    note = (
        f"{{count}} had {fault} (first: {{where}}). "
        "Such a job counts in full, but not in the split of waiting from service."
    )
    sieve.rows.ledger.tally(Tally("job", note), sieve.rows.places[wrong])
    return np.where(wrong, ABSENT, start)


def _spread(
    jobs: Jobs, stamp: str, written: int, form: Format, rows: Rows, options: Options
) -> None:
    stamps, completion = jobs.times[stamp], jobs.times["completion"]
    if rows.settled and not written and jobs.clock.dated:
        rows.tell(np.array([_first_between_ticks(stamps, tick) or 0 for tick in _TICKS]))
    tick = rows.settle(TICK, lambda: _coarse_tick(jobs, stamps, written, form))
    if not tick:
        return
    clock = CoarseClock(tick / SECOND, 0, not options.no_dither, False, form.finer_stamps)
    if rows.settled:  # how many share a tick is known only when all pieces are read
        jobs.coarse, jobs.ticks = clock, dither.TickCounts.of(stamps)
    else:
        jobs.coarse = dither.with_jobs_per_tick(clock, dither.jobs_per_tick(stamps))
    if jobs.coarse and clock.spread:
        to_completion = np.where(completion != ABSENT, completion - stamps, 0)
        position = rows.settled.position if rows.settled else ()
        shift = dither.shifts(stamps, to_completion, rows.files, tick, position)
        jobs.times = {t: np.where(v == ABSENT, ABSENT, v + shift) for t, v in jobs.times.items()}


def _coarse_tick(jobs: Jobs, stamps: Ints, tick: int, form: Format) -> int:
    clock, few = jobs.clock, len(stamps) < _HAND_WRITTEN_ROWS
    if form.generic and few and not (clock.dated or clock.time_of_day):
        return 0  # in a textbook example, 3 means exactly 3
    if not tick and clock.dated and not few:
        tick = _tick_of_values(stamps)
    return tick if dither.is_coarse(tick, jobs.times["arrival"], jobs.times["completion"]) else 0


def _tick_of_values(stamps: Ints) -> int:
    """For typed columns, which have no written digits."""
    return next((tick for tick in _TICKS if _first_between_ticks(stamps, tick) is None), 0)


def _first_between_ticks(stamps: Ints, tick: int) -> int | None:
    rests = (part % tick != 0 for part in (stamps[:1000], stamps))
    return next((int(rest.argmax()) for rest in rests if rest.any()), None)


def _labels(form: Format, rows: Rows) -> dict[str, Column]:
    return {name: label.cells(rows.columns)[0] for name, label in form.labels.items()}


def _describe(jobs: Jobs, readings: dict[str, Reading]) -> None:
    for role, reading in readings.items():
        date = reading.field.date
        jobs.columns[role] = f"{date} + {reading.field.shown}" if date else reading.field.shown
        jobs.units[role] = reading.times.how


def _from_events(form: Format, rows: Rows, options: Options) -> Jobs:
    rows.require_all("it has a row for each event")
    readings, clock = read_roles(form, rows, options, [])
    sieve = _Sieve(rows)
    words = form.times["event"].cells(rows.columns)[0]
    kinds = event_kinds(words)
    if (unknown := kinds == OTHER).any():
        example = as_text(words.slice(int(unknown.argmax()), 1))[0].as_py()
        rows.ledger.skip("neither an arrival nor a completion", rows.places[unknown], example)
        sieve.kept &= ~unknown
    sieve.require("time", readings["time"])
    ids = form.times["id"].cells(rows.columns)[0] if "id" in form.times else None
    if ids is None:
        starts = sieve.kept & (kinds == START)
        rows.ledger.ignore("starts of service with no job id", rows.places[starts])
        sieve.kept &= ~starts
    else:
        sieve.skip(~matches(as_text(ids), r"\S"), "no job id")
        usable = np.where(sieve.kept, kinds, OTHER)
        again = repeated_stages(words, usable, readings["time"].times.values, ids)
        rows.ledger.ignore("further stages of a job's arrival or completion", rows.places[again])
        sieve.kept &= ~again
        ids = ids.filter(from_numpy(sieve.kept))
    times, rows = readings["time"].times.values[sieve.kept], rows.keep(sieve.kept)
    jobs = Jobs({"arrival": times, "completion": times}, {}, clock, paired=ids is not None)
    _describe(jobs, readings)
    jobs.columns |= {role: form.times[role].shown for role in ("event", "id") if role in form.times}
    if not len(rows):
        return jobs
    paired = pair_events(times, kinds[sieve.kept], ids, options.initial)
    jobs.times = {role: at_rows(times, getattr(paired, role)) for role in STAMP_ROLES}
    if (paired.start < 0).all():
        del jobs.times["start"]
    if ids is not None:
        source = np.where(paired.arrival < 0, paired.completion, paired.arrival)
        labels = _labels(form, rows) | {form.times["id"].shown: ids}
        jobs.labels = {n: c.take(from_numpy(source, source >= 0)) for n, c in labels.items()}
    if paired.needed and options.initial is None:
        why = (
            "the fewest that keep n from going below zero"
            if ids is None
            else f"those whose {quoted(form.times['id'].shown)} completes without having arrived"
        )
        rows.ledger.note(
            f"The log starts mid-queue. It was taken to open with {count(paired.needed, 'job')} "
            f"present, {why}. If there were more, set the number with --initial."
        )
    return jobs
