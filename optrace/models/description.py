"""A system as the user describes it to `model` and `simulate`: Kendall's notation, and flags."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import NamedTuple

from optrace.errors import OptionError
from optrace.models.figures import JobClass, Serving, SystemFigures
from optrace.models.kendall import KendallQueue, number_between, parse_kendall
from optrace.options import MOST_SERVERS, flag, require_whole, share
from optrace.wording import listing, quoted

Listed = str | Sequence[float | str]
"""Values as a sequence, or as text with commas between them."""

ORDERS = ("fcfs", "lifo", "random")

_ONE_QUEUE = (Serving.POOL, Serving.PRIORITY)
_UNCOUNTED = (Serving.CONTENTION, Serving.UNLIMITED)
_KINDS_THAT_TAKE = {
    "order": (Serving.POOL,),
    "schedule": _ONE_QUEUE,
    "patience_mean": (*_ONE_QUEUE, Serving.SEPARATE),
    "capacity": (*_ONE_QUEUE, Serving.SHARED, *_UNCOUNTED),
    "sigma": (Serving.CONTENTION,),
    "kappa": (Serving.CONTENTION,),
    "class_shares": (Serving.PRIORITY, Serving.SEPARATE),
    "class_means": (Serving.PRIORITY, Serving.SEPARATE),
}


@dataclass(frozen=True, kw_only=True)
class SystemFlags:
    """What Kendall's notation does not say, as it was given."""

    system: str | None = None
    order: str | None = None
    users: int | None = None
    think_mean: float | None = None
    patience_mean: float | None = None
    capacity: int | None = None
    delay: float | None = None
    schedule: Listed | None = None
    sigma: float | None = None
    kappa: float | None = None
    class_shares: Listed | None = None
    class_means: Listed | None = None

    @property
    def given(self) -> list[str]:
        return [entry.name for entry in fields(self) if getattr(self, entry.name) is not None]


class Schedule(NamedTuple):
    """Numbers of servers in turn."""

    counts: tuple[int, ...]
    changes: tuple[float, ...] | None  # when each later count begins; None for equal stretches


@dataclass(frozen=True)
class Description:
    """A system whose flags have been checked. The CV² of `figures` are 1 where none is given."""

    queue: KendallQueue
    figures: SystemFigures
    is_textbook: bool  # Kendall's notation says all of it
    order: str = "fcfs"
    schedule: Schedule | None = None
    round_robin: bool = False

    @property
    def name(self) -> str:
        kind = self.figures.kind
        plain = self.is_textbook or kind in (Serving.POOL, Serving.UNLIMITED)
        return self.queue.notation if plain else f"{self.queue.notation} ({kind})"

    def instability(self) -> str | None:
        """Why the queue grows without end, if it does."""
        system = self.figures
        if self.is_textbook:
            return self.queue.instability()
        if system.users or system.capacity or system.patience_mean or self.schedule:
            return None
        if round(system.arrival_rate / system.max_throughput, 12) < 1:
            return None
        return (
            f"{self.name} is unstable: it keeps up only with an arrival rate under "
            f"{system.max_throughput:.4g}, so the queue grows without end."
        )


def describe(
    kendall: str,
    arrival_rate: float | None,
    service_mean: float | None,
    arrival_cv2: float | None,
    service_cv2: float | None,
    flags: SystemFlags,
) -> Description:
    think_mean = _optional(flags.think_mean, "--think-mean", 0)
    means = [_time(mean, "--class-means") for mean in _listed(flags.class_means)]
    if (arrival_rate is None) == (think_mean is None):
        raise OptionError("Give either --arrival-rate or, with --users, --think-mean.")
    if (service_mean is None) == (not means):
        raise OptionError("Give either --service-mean or, with --class-shares, --class-means.")
    rate = 1 / (think_mean or 1) if arrival_rate is None else arrival_rate
    mean = means[0] if service_mean is None else service_mean
    queue = parse_kendall(kendall, rate, mean, arrival_cv2, service_cv2)
    kind = _kind(queue, flags)
    if kind in _UNCOUNTED:
        queue = replace(queue, notation=_without_count(queue.notation), servers=None)
    users = _count(flags.users, queue.sources, "--users", "sources")
    capacity = _count(flags.capacity, queue.capacity, "--capacity", "room")
    if users and capacity and capacity >= users:
        capacity = None
    _check_traits(kind, queue, users, capacity, think_mean)
    figures = SystemFigures(
        kind=kind,
        arrival_rate=queue.arrival_rate,
        S=queue.service_mean,
        cs2=1 if queue.service_cv2 is None else queue.service_cv2,
        ca2=1 if queue.arrival_cv2 is None else queue.arrival_cv2,
        servers=queue.servers,
        sigma=_optional(flags.sigma, "--sigma", 0, 1e3) or 0,
        kappa=_optional(flags.kappa, "--kappa", 0, 1e3) or 0,
        users=users,
        think_mean=1 / queue.arrival_rate if think_mean is None else think_mean,
        patience_mean=_optional(flags.patience_mean, "--patience-mean", 1e-12),
        capacity=capacity,
        delay=_optional(flags.delay, "--delay", 0) or 0,
    )
    if kind in (Serving.PRIORITY, Serving.SEPARATE):
        figures = _with_classes(figures, flags, means)
    order = _one_of(flags.order or "fcfs", ORDERS, "--order")
    only_a_kind = set(flags.given) <= {"system", "order"} and order == "fcfs"
    return Description(
        queue=queue,
        figures=figures,
        is_textbook=only_a_kind and kind in (Serving.POOL, Serving.UNLIMITED),
        order=order,
        schedule=None if flags.schedule is None else _schedule(flags.schedule, queue),
        round_robin=kind is Serving.SEPARATE and flags.class_shares is None,
    )


def _kind(queue: KendallQueue, flags: SystemFlags) -> Serving:
    """As given, or else the first that takes all the flags."""
    takes = {name: kinds for name, kinds in _KINDS_THAT_TAKE.items() if name in flags.given}
    usual = Serving.POOL if queue.servers else Serving.UNLIMITED
    suited = (kind for kind in (usual, *Serving) if all(kind in some for some in takes.values()))
    kind = next(suited, usual)
    if flags.system is not None:
        kind = Serving(_one_of(flags.system, tuple(Serving), "--system"))
    for name, kinds in takes.items():
        if kind not in kinds:
            raise OptionError(f"{flag(name)} is for --system {listing(kinds, 'or')}, not {kind}.")
    if kind is Serving.CONTENTION and not (flags.sigma or flags.kappa):
        raise OptionError("--system contention needs --sigma or --kappa, such as --sigma 0.1.")
    if not queue.servers and kind not in _UNCOUNTED:
        raise OptionError(f"--system {kind} needs a number of servers, as in M/M/4.")
    return kind


def _without_count(notation: str) -> str:
    arrivals, service, _, *rest = notation.split("/")
    return "/".join((arrivals, service, "inf", *rest))


def _check_traits(
    kind: Serving,
    queue: KendallQueue,
    users: int | None,
    capacity: int | None,
    think_mean: float | None,
) -> None:
    if think_mean is not None and not users:
        raise OptionError("--think-mean needs --users, such as --users 20.")
    if capacity and think_mean == 0:
        raise OptionError(
            "With --think-mean 0, a user who is turned away asks again without end. "
            "Raise it, or give room for all the users."
        )
    if capacity and kind is Serving.SEPARATE:
        raise OptionError(f"--system separate takes no limit on its room, as in {queue.notation}.")
    if capacity and capacity < (queue.servers or 0):
        raise OptionError(
            f"--capacity {capacity} counts the jobs in service too, so it cannot be less than the "
            f"{queue.servers} servers."
        )


def _with_classes(system: SystemFigures, flags: SystemFlags, means: list[float]) -> SystemFigures:
    """The classes have equal shares unless others are given. Each has the service law's CV²."""
    queues = system.servers if system.kind is Serving.SEPARATE else None
    shares = [share(value, "--class-shares") for value in _listed(flags.class_shares)]
    number = queues or len(shares) or len(means) or 2
    for name, values in (("--class-shares", shares), ("--class-means", means)):
        if len(values) not in (0, number):
            each = "queues" if queues else "classes"
            raise OptionError(f"{name} needs a value for each of the {number} {each}.")
    if shares and not (min(shares) > 0 and math.isclose(sum(shares), 1, abs_tol=0.011)):
        raise OptionError("--class-shares must be above 0 and add up to 1, as in 0.3,0.7.")
    # A queue gets every c-th job, or else each job by the toss of a coin.
    gaps = [p * system.ca2 + 1 - p for p in shares] or [system.ca2 / number] * number
    shares = [p / sum(shares) for p in shares] or [1 / number] * number
    classes = tuple(
        map(JobClass, shares, means or [system.S] * number, [system.cs2] * number, gaps)
    )
    S = sum(one.share * one.S for one in classes)
    cs2 = (1 + system.cs2) * sum(one.share * (one.S / S) ** 2 for one in classes) - 1
    return replace(system, classes=classes, S=S, cs2=max(cs2, 0))


def _schedule(given: Listed, queue: KendallQueue) -> Schedule:
    entries = [str(entry).rpartition("=") for entry in _listed(given)]
    counts = tuple(
        require_whole(_numeric(count), "The count in --schedule", 1, MOST_SERVERS)
        for _, _, count in entries
    )
    if counts and not any(mark for _, mark, _ in entries):
        return Schedule(counts, None)
    times = [_numeric(time) for time, _, _ in entries]
    changes = tuple(time for time in times if isinstance(time, int | float) and time >= 0)
    if not counts or len(changes) < len(counts) or any(a >= b for a, b in pairwise(changes)):
        raise OptionError(
            "--schedule takes counts for equal stretches, as in 4,8,4, or each count after the "
            "second at which it begins, in order, as in 600=8,1200=4."
        )
    return Schedule((queue.servers or 1, *counts), changes)


def _listed(given: Listed | None) -> list[float | str]:
    if given is None:
        return []
    if isinstance(given, str):
        return [value.strip() for value in given.split(",")]
    return [given] if isinstance(given, int | float) else list(given)


def _numeric(value: float | str) -> float | str:
    """Text that is no number stays as it is, for the error to quote."""
    try:
        return int(value) if str(value).isdecimal() else float(value)
    except ValueError:
        return value


def _time(value: float | str, name: str) -> float:
    return number_between(_numeric(value), name, 1e-12, 1e12)


def _optional(value: float | None, name: str, least: float, most: float = 1e12) -> float | None:
    return None if value is None else number_between(value, name, least, most)


def _count(given: int | None, in_notation: int | None, name: str, part: str) -> int | None:
    if given is None:
        return in_notation
    count = require_whole(given, name, 1, MOST_SERVERS)
    if in_notation not in (None, count):
        raise OptionError(f"{name} {count} contradicts the notation's {part}, {in_notation}.")
    return count


def _one_of(given: str, names: Sequence[str], name: str) -> str:
    if (spelled := str(given).strip().lower()) not in names:
        raise OptionError(f"{name} {quoted(given)} is unknown. Use {listing(names, 'or')}.")
    return spelled
