"""What the filters, slices and groups show, and how much room the queue needs."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from optrace.analysis.findings import Finding, Importance
from optrace.analysis.findings.kinds import abbreviate
from optrace.analysis.relevance import estimates_that_apply, tails_apply
from optrace.analysis.section import Section
from optrace.analysis.selection import filters_of
from optrace.analysis.slices import Standing, worst_first
from optrace.analysis.subsections import MANY_SECTIONS, load_on
from optrace.arrays import Ints
from optrace.measure.stretch import MIN_PERIODS
from optrace.models.distribution import Room
from optrace.options import Options
from optrace.trace import Clock, Input
from optrace.wording import count, duration, listing, number, percent, quoted

if TYPE_CHECKING:
    from optrace.analysis.groups import Groups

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
) -> Iterator[Finding]:
    if not whole.quantities.T:
        return
    worst = slices[worst_first(slices)[0]]
    since = clock.show_seconds(worst.window.since, slices[0].quantities.T)
    p95 = f", and a p95 of {duration(worst.response.p95)}" if worst.response else ""
    yield Finding(
        Importance.ANSWER,
        f"Of {count(len(slices), 'slice')}, the worst is the {duration(worst.quantities.T)} from "
        f"{since}: {number(worst.quantities.n_mean)} jobs on average, against "
        f"{number(whole.quantities.n_mean)} overall{p95}.",
    )
    yield from _on_their_systems(slices, "slice")
    applying = estimates_that_apply(whole) if whole.recommended else {}
    steady = [n for n, its in standings.items() if n in applying and 2 * its.slices >= len(slices)]
    if steady:
        best = standings[steady[0]]
        yield Finding(
            Importance.DETAIL,
            f"Slice by slice {steady[0]} ranks best, with a median error of "
            f"{percent(best.median_error)}; it came first in {best.rank_counts[0]:,}.",
        )
    yield from _on_short_sections(np.array([one.quantities.C for one in slices]), "slices")


def on_groups(groups: "Groups", label: str) -> Iterator[Finding]:
    [(name, first)] = groups.first(1).items()
    if not first.quantities.T:
        return
    servers = first.servers.count or 1
    busy = f"its {servers} servers were each busy" if servers > 1 else "it was busy"
    if first.system.kind and not first.system.trusted and first.servers.utilization:
        busy = f"by a poor fit, {busy}"
    yield Finding(
        Importance.ANSWER,
        f"Of {count(len(groups), 'value')} of {quoted(label)}, {quoted(name)} is the most loaded: "
        f"{busy} {percent(load_on(first))} of the time, with {number(first.quantities.n_mean)} "
        "jobs present on average.",
    )
    if _OWN_QUEUE.search(label):
        text = "Each is taken as a queue of its own, which is right unless they share servers."
        yield Finding(Importance.MAIN, text)
    else:
        yield Finding(
            Importance.WARNING,
            "Each is taken as a queue of its own. If they are kinds of job in one shared queue, "
            "their numbers and times are right, but their busy shares, systems and formulas "
            "describe no real server.",
        )
    yield from _on_their_systems(groups.with_systems(), "group")
    yield from _on_short_sections(groups.completions, "groups")


def _on_their_systems(sections: Sequence[Section], noun: str) -> Iterator[Finding]:
    systems = [section.system for section in sections if section.system.kind]
    if not systems:
        return
    tally = Counter(abbreviate(system) for system in systems if system.trusted).most_common()
    facts = [f"{name} ({count(times, noun)})" for name, times in tally]
    if untrusted := sum(not system.trusted for system in systems):
        facts.append(f"no kind that fits ({count(untrusted, noun)})")
    yield Finding(Importance.DETAIL, f"Their own systems: {listing(facts, most=4)}.")


def _on_short_sections(completions: Ints, noun: str) -> Iterator[Finding]:
    small = int((completions < MIN_PERIODS).sum())
    if len(completions) > MANY_SECTIONS and small:
        yield Finding(
            Importance.DETAIL,
            f"With so many {noun}, the {small:,} that have under {MIN_PERIODS} completions get "
            "the observed figures only.",
        )


def on_room(room: Room | None, section: Section) -> Iterator[str]:
    if room is None or not room.observed or section.quantities.N < 2 or section.overloaded:
        return
    rare = room.observed == section.quantities.N and room.overflow * section.quantities.C < 10
    predicted = ""
    if room.myers_vernon is not None and tails_apply(section) and not rare:
        predicted = (
            f" For one server with random arrivals, Myers and Vernon's formula predicts "
            f"{room.myers_vernon:,} and the geometric one {room.geometric:,}."
        )
    caution = ", though the log is too short to show so rare an event" if rare else ""
    yield (
        f"Room for {count(room.observed, 'job')} would have overflowed less than "
        f"{100 * room.overflow:.3g}% of the time{caution}."
        f"{predicted}"
    )
