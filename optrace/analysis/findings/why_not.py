"""Why not the other formulas: they are for another system, or an assumption of theirs fails."""

from collections.abc import Iterator

from optrace.analysis.findings import Finding, Importance
from optrace.analysis.findings.assumptions import ASSUMES, meaning, symptom
from optrace.analysis.findings.reasons import word_reason
from optrace.analysis.queue import Queue
from optrace.analysis.relevance import (
    estimates_that_apply,
    fails_as_a_rule,
    never_idle,
    verdicts_matter,
    violated_in,
)
from optrace.analysis.section import Section
from optrace.measure.stretch import MIN_PERIODS
from optrace.operational.assumptions import ASSUMPTIONS, Status, Verdict
from optrace.operational.premises import Premise
from optrace.wording import count, listing, number, percent

# Each follows "they assume".
_PREMISES = {
    Premise.ONE_SERVER: "a single server",
    Premise.FIXED_SERVERS: "a fixed number of servers",
    Premise.OPEN: "jobs that keep coming however long the queue",
    Premise.PATIENT: "jobs that never give up",
    Premise.NO_CAPACITY: "room for every job",
    Premise.NO_DELAY: "no time spent outside the queue",
}
_IN_PLACE_OF_KIND = {
    "priority": "a queue without priorities",
    "separate": "one queue for all the servers",
    "unlimited": "that jobs wait for a server",
}


def why_not_the_others(section: Section, queue: Queue, shifting: bool) -> list[Finding]:
    """The first is the answer. `shifting` says whether the rate of arrivals changes over time."""
    if section.overloaded or not section.estimators:
        return []
    if verdicts_matter(section):
        found = list(_on_every_assumption(section, queue, shifting))
    elif section.system.trusted or estimates_that_apply(section):
        found = list(_on_premises(section, shifting))
    else:
        found = [Finding(Importance.MAIN, _on_luck(section))]
    return [*(Finding(Importance.ANSWER, first.text) for first in found[:1]), *found[1:]]


def _on_luck(section: Section) -> str:
    unknown = not (section.system.kind or section.servers.count)
    return "Each is made for one kind of system, and on any other it is right only by luck." + (
        " --full scores those for a single server all the same." * unknown
    )


def _on_premises(section: Section, shifting: bool) -> Iterator[Finding]:
    if section.system.kind and not section.system.trusted:
        yield Finding(Importance.MAIN, _on_luck(section))
        return
    in_turn = "servers that take one job at a time"
    words = _PREMISES | {Premise.KIND: _IN_PLACE_OF_KIND.get(section.system.kind or "", in_turn)}
    unmet = {found.unmet_premise for found in section.estimators.values()}
    applying = estimates_that_apply(section)
    if assumed := [text for premise, text in words.items() if premise in unmet]:
        which = "Most" if len(applying) > 1 else "They"
        text = f"{which} are made for another kind of system: they assume {', or '.join(assumed)}."
        yield Finding(Importance.MAIN, text)
    elif section.obstacles.service:
        reason = word_reason(section.obstacles.service)
        yield Finding(Importance.MAIN, f"Their assumptions cannot be tested: {reason}.")
    elif never_idle(section):
        text = "Most work from the share of time that the server is idle, and it hardly ever was."
        yield Finding(Importance.MAIN, text)
    arrivals = section.assumptions.get("HA")
    if arrivals and arrivals.violated and not arrivals.is_borderline:
        ruled_out = [name for name, found in applying.items() if "HA" in found.needs]
        if ruled_out and not fails_as_a_rule("HA", section):
            yield Finding(
                Importance.MAIN,
                f"{_seen('HA', arrivals, shifting)}. That rules out {listing(ruled_out)}, which "
                f"{'assumes' if len(ruled_out) == 1 else 'assume'} that they do not (HA).",
            )
    variation = section.servers.service_CV2
    also_ran = "Erlang-C" in applying and section.recommended != "Erlang-C"
    if also_ran and variation is not None and not 0.7 < variation < 1.4:
        yield Finding(
            Importance.EVIDENCE,
            f"Service times vary {'less' if variation < 1 else 'more'} than Erlang-C assumes "
            f"(CV2 is {number(variation, 2)}, not 1).",
        )


def _seen(name: str, found: Verdict, shifting: bool) -> str:
    """The departure and its cause, as the start of a sentence."""
    if shifting and name in ("HA", "HAQ") and (found.signed_departure or 0) > 0:
        return f"{symptom(name, found)}, since the load shifts".capitalize()
    return meaning(name, found).capitalize()


def _on_every_assumption(section: Section, queue: Queue, shifting: bool) -> Iterator[Finding]:
    main = {name: v for name, v in section.assumptions.items() if not ASSUMPTIONS[name].paced}
    by_cost = sorted(main, key=lambda name: -abs(main[name].effect or 0))
    violated = [name for name in by_cost if main[name].violated]
    natural = [name for name in violated if fails_as_a_rule(name, section)]
    borderline = {n: main[n] for n in violated if main[n].is_borderline and n not in natural}
    undecided = {name: v for name, v in main.items() if v.verdict is Status.UNDECIDED}
    periods = section.service.C if section.service else 0
    if natural:
        why = "users wait for their replies" if section.system.users else "a full system stops them"
        yield Finding(
            Importance.MAIN,
            f"Most assume that arrivals ignore the queue, but here {why}. That is enough to "
            f"break {listing(name for name in main if name in natural)}.",
        )
    for name in violated:
        if name not in natural and name not in borderline:
            yield Finding(Importance.EVIDENCE, _violation(name, main[name], shifting))
    if borderline:
        yield Finding(Importance.EVIDENCE, _near_misses(borderline))
    if undecided and periods < MIN_PERIODS:
        yield Finding(
            Importance.EVIDENCE,
            f"With {count(periods, 'completion')} there is no telling chance from a real departure "
            f"in {len(undecided)} of their assumptions ({listing(undecided)}); that takes "
            f"{MIN_PERIODS} or more.",
        )
    elif not violated:
        exactly = all(found.exact for found in main.values())
        text = (
            "all five main assumptions hold exactly"
            if exactly
            else "no main assumption fails its test"
        )
        yield Finding(Importance.MAIN, f"Few are ruled out: {text}.")
    if undecided and periods >= MIN_PERIODS:
        yield from _undecided(undecided, section, periods, queue.tolerance)
    paced = [name for name in ("LA", "MLA") if name in violated_in(section)]
    if paced:
        yield Finding(
            Importance.DETAIL,
            f"Random traffic is never evenly paced ({', '.join(paced)}). That rules out "
            f"{listing(ASSUMPTIONS[name].costed_by for name in paced)}, and is no fault.",
        )


def _near_misses(borderline: dict[str, Verdict]) -> str:
    name, found = min(borderline.items(), key=lambda item: item[1].p_value or 0)
    fails = "fails its" if len(borderline) == 1 else "fail their"
    return (
        f"{symptom(name, found).capitalize()}, but so faintly (p = {number(found.p_value, 1)}) "
        f"that it may be chance. So {listing(borderline)} narrowly {fails} test, which is no sign "
        "of trouble."
    )


def _violation(name: str, found: Verdict, shifting: bool) -> str:
    seen, effect = _seen(name, found, shifting), found.effect
    if effect is None:
        return f"{seen}. Formulas that assume otherwise ({name}) are unsafe."
    off = f"about {percent(abs(effect))} too {'high' if effect > 0 else 'low'}"
    return (
        f"{seen}. That puts formulas that assume otherwise ({name}) "
        f"{off if abs(effect) < 0.9 else 'far off'}."
    )


def _undecided(
    found: dict[str, Verdict], section: Section, periods: int, tolerance: float
) -> Iterator[Finding]:
    for name, verdict in found.items():
        if verdict.significant and not fails_as_a_rule(name, section):
            cost = _worst([verdict]) if verdict.effect_interval else "an unknown amount"
            yield Finding(
                Importance.DETAIL,
                f"It is not quite true that {ASSUMES[name]} ({name}). That could cost {cost}.",
            )
    quiet = {name: v for name, v in found.items() if v.effect_interval and not v.significant}
    if intervals := [v.effect_interval for v in quiet.values() if v.effect_interval]:
        # Noise shrinks with the root of the jobs; a verdict needs it well inside the tolerance.
        widest = max(high - low for low, high in intervals)
        needed = max(periods * (widest / tolerance) ** 2, 2 * periods)
        advice = f"; about {float(f'{needed:.1g}'):,.0f} jobs would settle that"
        yield Finding(
            Importance.DETAIL,
            f"A log this short could hide a departure that costs {_worst(list(quiet.values()))} "
            f"(in {listing(quiet, 'or')}){advice if needed < 1e8 else ''}.",
        )


def _worst(verdicts: list[Verdict]) -> str:
    cost = max(abs(bound) for verdict in verdicts for bound in verdict.effect_interval or ())
    return f"up to {percent(cost)}" if cost < 1 else "a great deal"
