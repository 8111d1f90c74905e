"""What the filters, slices and groups show, and how much room the queue needs."""

import re
from collections.abc import Iterator

from optrace.analysis.relevance import never_idle, several_servers
from optrace.analysis.section import Section
from optrace.analysis.selection import filters_of
from optrace.analysis.slices import Standing, worst_first
from optrace.analysis.subsections import MANY_SECTIONS, load_on
from optrace.measure.stretch import MIN_PERIODS
from optrace.models.distribution import Room
from optrace.options import Options
from optrace.trace import Clock, Input
from optrace.wording import count, duration, listing, number, percent, quoted

_OWN_QUEUE = re.compile(
    "backend|server|upstream|target|device|disk|partition|queue|host|node", re.I
)


def on_filters(read: Input, options: Options) -> Iterator[str]:
    if filters := filters_of(options):
        conditions = listing(quoted("".join(one)) for one in filters)
        yield (
            f"Kept {read.jobs:,} of {count(read.jobs + read.filtered, 'job')}, with {conditions}. "
            "n(t) now counts only those. If they share a queue with the rest, their times hold "
            "the wait behind it, and the utilization and the formulas describe no real server."
        )


def on_slices(
    whole: Section, slices: tuple[Section, ...], standings: dict[str, Standing], clock: Clock
) -> Iterator[str]:
    if not whole.quantities.T:
        return
    worst = slices[worst_first(slices)[0]]
    since = clock.show_seconds(worst.window.since, slices[0].quantities.T)
    p95 = f", and a p95 of {duration(worst.response.p95)}" if worst.response else ""
    yield (
        f"Of {count(len(slices), 'slice')}, the worst is the {duration(worst.quantities.T)} from "
        f"{since}: {number(worst.quantities.n_mean)} jobs on average, against "
        f"{number(whole.quantities.n_mean)} overall{p95}."
    )
    steady = [name for name, standing in standings.items() if 2 * standing.slices >= len(slices)]
    if steady:
        best = standings[steady[0]]
        yield (
            f"Slice by slice {steady[0]} ranks best, with a median error of "
            f"{percent(best.median_error)}; it came first in {best.rank_counts[0]:,}."
        )
    yield from _on_short_sections(slices, "slices")


def on_groups(groups: dict[str, Section], label: str) -> Iterator[str]:
    name, first = next(iter(groups.items()))
    if not first.quantities.T:
        return
    servers = first.servers.count or 1
    busy = f"its {servers} servers were each busy" if servers > 1 else "it was busy"
    yield (
        f"Of {count(len(groups), 'value')} of {quoted(label)}, {quoted(name)} is the most loaded: "
        f"{busy} {percent(load_on(first))} of the time, with {number(first.quantities.n_mean)} "
        "jobs present on average."
    )
    if _OWN_QUEUE.search(label):
        yield "Each is taken as a queue of its own, which is right unless they share their servers."
    else:
        yield (
            "Each is taken as a queue of its own. If they are kinds of job in one shared queue, "
            "n(t) then counts only one kind: its mean and the response times are right, but the "
            "busy share and the formulas describe no real server."
        )
    yield from _on_short_sections(tuple(groups.values()), "groups")


def _on_short_sections(sections: tuple[Section, ...], noun: str) -> Iterator[str]:
    small = sum(section.quantities.C < MIN_PERIODS for section in sections)
    if len(sections) > MANY_SECTIONS and small:
        yield (
            f"With so many {noun}, the {small:,} that have under {MIN_PERIODS} completions get "
            "the observed figures only."
        )


def on_room(room: Room | None, section: Section) -> Iterator[str]:
    if room is None or section.quantities.N < 2 or section.overloaded:
        return
    predicted = ""
    if room.myers_vernon is not None and not (several_servers(section) or never_idle(section)):
        predicted = (
            f" For one server with random arrivals, Myers and Vernon's formula predicts "
            f"{room.myers_vernon:,} and the geometric one {room.geometric:,}."
        )
    rare = room.observed == section.quantities.N and room.overflow * section.quantities.C < 10
    caution = ", though the log is too short to show so rare an event" if rare else ""
    yield (
        f"Room for {count(room.observed, 'job')} would have overflowed less than "
        f"{100 * room.overflow:.3g}% of the time{caution}."
        f"{predicted}"
    )
