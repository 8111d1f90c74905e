"""Why the other formulas cannot be trusted: the assumptions that fail, and what each costs."""

from collections.abc import Iterator

from optrace.analysis.findings.assumptions import meaning, symptom
from optrace.analysis.queue import Queue
from optrace.analysis.relevance import (
    never_idle,
    several_servers,
    single_server_void,
    violated_in,
)
from optrace.analysis.section import Section
from optrace.measure.stretch import MIN_PERIODS
from optrace.operational.assumptions import ASSUMPTIONS, Status, Verdict
from optrace.wording import count, listing, number, percent


def why_not_the_others(section: Section, queue: Queue) -> Iterator[str]:
    if section.service is None or section.overloaded:
        return
    if several_servers(section):
        yield from _why_not_one_server(section)
    elif single_server_void(section):
        yield from _on_arrivals(section)
    else:
        yield from _on_every_assumption(section, queue)


def _why_not_one_server(section: Section) -> Iterator[str]:
    found, servers = section.estimators["OP-PK"], section.servers
    miss = f" (OP-PK is off by {percent(found.relative_error, signed=True)})" if found.rank else ""
    marks = [name for name in ("HQS", "HAS", "HR", "HAQ") if name in violated_in(section)]
    if never_idle(section):
        yield "The system was practically never idle, which voids every single-server formula."
    else:
        yield (
            f"The single-server formulas do not fit{miss}: they "
            f"see one server busy {percent(section.quantities.U)} of the time, where there are "
            f"{servers.count} at {percent(servers.utilization)} each."
            f"{f' That is enough to break {listing(marks)}; it is no fault.' if marks else ''}"
        )
    yield from _on_arrivals(section)
    if servers.service_CV2 is not None and not 0.7 < servers.service_CV2 < 1.4:
        yield (
            f"Erlang-C takes service times to be exponential, but these vary "
            f"{'less' if servers.service_CV2 < 1 else 'more'} "
            f"(CV2 = {number(servers.service_CV2, 2)})."
        )


def _on_arrivals(section: Section) -> Iterator[str]:
    found = section.assumptions["HA"]
    if found.violated and not found.is_borderline:
        ruled_out = " That rules out Erlang-C and Lee-Longton." if several_servers(section) else ""
        yield f"HA is violated: {meaning('HA', found)}.{ruled_out}"


def _on_every_assumption(section: Section, queue: Queue) -> Iterator[str]:
    main = {name: v for name, v in section.assumptions.items() if not ASSUMPTIONS[name].paced}
    by_verdict = {
        verdict: [name for name, found in main.items() if found.verdict is verdict]
        for verdict in Status
    }
    borderline = {
        name: main[name] for name in by_verdict[Status.VIOLATED] if main[name].is_borderline
    }
    for name in sorted(by_verdict[Status.VIOLATED], key=lambda name: -abs(main[name].effect or 0)):
        if name not in borderline:
            yield _violation(name, main[name])
    if borderline:
        yield _near_misses(borderline)
    fine = []
    if holds := by_verdict[Status.HOLDS]:
        exactly = " exactly" if all(main[name].exact for name in holds) else ""
        fine.append(f"{listing(holds)} {'holds' if len(holds) == 1 else 'hold'}{exactly}.")
    if harmless := by_verdict[Status.HARMLESS]:
        verb = "is" if len(harmless) == 1 else "are"
        fine.append(f"{listing(harmless)} {verb} off by too little to matter.")
    if fine:
        yield " ".join(
            fine if by_verdict[Status.VIOLATED] else ["None of the main tests fails.", *fine]
        )
    if by_verdict[Status.UNDECIDED]:
        yield from _undecided(
            {name: main[name] for name in by_verdict[Status.UNDECIDED]}, section, queue
        )
    paced = [ASSUMPTIONS[name].costed_by for name in ("LA", "MLA") if name in violated_in(section)]
    if paced:
        yield (
            f"{listing(paced)} {'needs' if len(paced) == 1 else 'need'} evenly paced arrivals, "
            "which random traffic never has. That is no fault of the system."
        )


def _near_misses(borderline: dict[str, Verdict]) -> str:
    name, found = min(borderline.items(), key=lambda item: item[1].p_value or 0)
    fails = "fails its" if len(borderline) == 1 else "fail their"
    cost = (
        f" Still, it moves {ASSUMPTIONS[name].costed_by} by {percent(found.effect, signed=True)}."
    )
    return (
        f"{listing(borderline)} narrowly {fails} test: "
        f"{symptom(name, found)}, but so faintly (p = {number(found.p_value, 1)}) "
        f"that it may be chance. It is no sign of trouble.{cost if found.effect else ''}"
    )


def _violation(name: str, found: Verdict) -> str:
    cause = meaning(name, found)
    source = ASSUMPTIONS[name].costed_by
    cost = f" That moves {source} by {percent(found.effect, signed=True)}."
    return f"{name} is violated: {cause}.{'' if found.effect is None else cost}"


def _undecided(found: dict[str, Verdict], section: Section, queue: Queue) -> Iterator[str]:
    periods = section.service.C if section.service else 0
    if periods < MIN_PERIODS:
        yield (
            f"With {count(periods, 'completion')} there is no telling chance from a real departure "
            f"in {listing(found)}; that takes {MIN_PERIODS} or more."
        )
        return
    for name, verdict in found.items():
        if verdict.significant:
            cost = f"up to {percent(_worst([verdict]))}" if verdict.effect_interval else "unknown"
            yield f"{name} is not quite true: {meaning(name, verdict)}. Its cost is {cost}."
    quiet = {name: verdict for name, verdict in found.items() if not verdict.significant}
    intervals = [verdict.effect_interval for verdict in quiet.values() if verdict.effect_interval]
    if intervals:
        # Noise shrinks with the root of the jobs; a verdict needs it well inside the tolerance.
        widest = max(high - low for low, high in intervals)
        needed = max(periods * (widest / queue.tolerance) ** 2, 2 * periods)
        advice = f"; about {float(f'{needed:.1g}'):,.0f} jobs would narrow that"
        yield (
            f"There is no evidence against {listing(quiet, 'or')}, but at this length "
            f"{'it' if len(quiet) == 1 else 'each'} could cost up to "
            f"{percent(_worst(list(quiet.values())))}{advice if needed < 1e8 else ''}."
        )
    elif quiet:
        yield f"There is no evidence against {listing(quiet, 'or')}."


def _worst(verdicts: list[Verdict]) -> float:
    return max(abs(bound) for verdict in verdicts for bound in verdict.effect_interval or ())
