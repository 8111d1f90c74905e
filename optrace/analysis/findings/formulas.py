"""Which formula can be trusted, and why the others cannot."""

from collections.abc import Iterator

from optrace.analysis.queue import SPREAD_STAMPS, Queue
from optrace.analysis.section import Section
from optrace.measure.stretch import MIN_PERIODS
from optrace.operational.assumptions import ASSUMPTIONS, Verdict
from optrace.operational.estimators import (
    ESTIMATORS,
    OPERATIONAL,
    RECOMMEND_WITHIN,
    WAITING,
    Estimate,
    recommend,
)
from optrace.wording import count, duration, listing, number, percent

_NEVER_IDLE_FROM = 0.999


def never_idle(section: Section) -> bool:
    return bool(section.aligned and (section.aligned.quantities.U or 0) >= _NEVER_IDLE_FROM)


def several_servers(section: Section) -> bool:
    return (section.servers.count or 1) > 1


def single_server_void(section: Section) -> bool:
    """Whether the operational formulas say nothing here, so that their details are noise."""
    long_enough = section.quantities.C >= MIN_PERIODS
    void = never_idle(section) or section.overloaded
    return void and long_enough and section.recommended not in OPERATIONAL


def which_formula(section: Section, queue: Queue) -> Iterator[str]:
    ranked = [name for name, found in estimates_worth_showing(section).items() if found.rank]
    best = next((name for name in ranked if not several_servers(section) or name in WAITING), None)
    if section.overloaded:
        yield "None. They all describe a queue in balance, and this one never was."
    elif section.aligned is None:
        yield (
            "The operational formulas need a stretch that ends with as many jobs as it began with, "
            f"and there is none: {section.unavailable['aligned']}. Try a longer window."
        )
    elif queue.crowded:
        yield (
            f"This log cannot say: {SPREAD_STAMPS}, on which every test and budget depends. "
            "The estimates below are rough. Finer stamps would give the full answer."
        )
    elif best is None and several_servers(section):
        reasons = (found.caveat for name, found in section.estimators.items() if name in WAITING)
        reason = next(filter(None, reasons), "they need each job's own service time")
        yield f"None. Those for {section.servers.count} servers do not apply: {reason}."
    elif never_idle(section) and not section.recommended and not several_servers(section):
        yield (
            "No single-server formula applies. The system was practically never idle, and they all "
            "work from the share of time that it is."
            f"{'' if section.servers.count else ' With --servers, those for several are scored.'}"
        )
    elif best is None:
        nobody = section.aligned.quantities.nC_mean == 0
        yield f"None can be scored here{': no job ever waited' if nobody else ''}."
    if section.recommended:
        yield from _recommendation(section, queue.tolerance)
    elif best and not section.overloaded and (several_servers(section) or not never_idle(section)):
        yield _none_trusted(section, best)
    if section.aligned and section.aligned.coverage < 0.9 and best in OPERATIONAL:
        yield (
            f"The operational formulas were scored on {percent(section.aligned.coverage)} of the "
            "window: its longest stretch that ends with as many jobs as it began with."
        )


def _comparison(found: Estimate) -> str:
    what = "jobs" if found.target == "n_mean" else "jobs left behind by each completion,"
    return (
        f"gives {number(found.estimate)} {what} where {number(found.observed)} were observed "
        f"({percent(found.relative_error, signed=True)})"
    )


def _recommendation(section: Section, tolerance: float) -> Iterator[str]:
    name = section.recommended or ""
    found, violated = section.estimators[name], _violated(section)
    close = [
        other
        for other, estimate in section.estimators.items()
        if estimate.rank and abs(estimate.relative_error or 0) <= RECOMMEND_WITHIN and other != name
    ]
    if several_servers(section):
        close = [other for other in close if other not in OPERATIONAL]
    sound = [other for other in close if violated.isdisjoint(section.estimators[other].needs)]
    runner_up = f" Next best: {listing(sound[:3])}." if sound else ""
    untested = section.quantities.C < MIN_PERIODS and not all(
        need in section.assumptions and section.assumptions[need].exact for need in found.needs
    )
    luck = " With so few jobs, that may be luck." if untested else ""
    yield f"{name}, {ESTIMATORS[name].about}. It {_comparison(found)}.{luck}{runner_up}"
    lucky = [other for other in close if (section.estimators[other].rank or 0) < (found.rank or 0)]
    if lucky:
        yield f"{listing(lucky, most=3)} came closer, but on assumptions that fail their test."
    for shown in (name,) if several_servers(section) else (name, "OP-PK"):
        if shown in section.estimators and (
            budget := _budget(shown, section.estimators[shown], tolerance)
        ):
            yield budget
            break


def _budget(name: str, found: Estimate, tolerance: float) -> str | None:
    if not (found.budget and found.observed and found.rank):
        return None
    shares = {key: term / found.observed for key, term in found.budget.items()}
    terms = sorted(shares.items(), key=lambda item: -abs(item[1]))
    if abs(terms[0][1]) < 1e-9:
        return f"{name} is exact here: none of its assumptions costs anything."
    parts = listing(f"{percent(share, signed=True)} from {key}" for key, share in terms)
    error = found.relative_error or 0
    cancel = abs(terms[0][1]) > tolerance and sum(map(abs, shares.values())) > 2 * abs(error)
    return (
        f"The error of {name} ({percent(error, signed=True)}) is exactly {parts}."
        f"{' These partly cancel, so the total understates them.' if cancel else ''}"
    )


def _none_trusted(section: Section, best: str) -> str:
    serious = {name for name in _violated(section) if not is_faint(section.assumptions[name])}
    if nearly := recommend(section.estimators, serious, section.servers.count):
        found = section.estimators[nearly]
        return f"{nearly} is the safest. It {_comparison(found)}. Take it as a rough guide."
    found = section.estimators[best]
    against = sorted(_violated(section) & set(found.needs))
    luck = against and abs(found.relative_error or 0) <= RECOMMEND_WITHIN
    return (
        f"None can be trusted; use the observed figures. The closest, {best}, {_comparison(found)}"
        f"{f', but by luck: it rests on {listing(against)}' if luck else ''}."
    )


def _violated(section: Section) -> set[str]:
    return {name for name, found in section.assumptions.items() if found.verdict == "violated"}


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
    marks = [name for name in ("HQS", "HAS", "HR", "HAQ") if name in _violated(section)]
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
    if found.verdict == "violated" and not is_faint(found):
        ruled_out = " That rules out Erlang-C and Lee-Longton." if several_servers(section) else ""
        yield f"HA is violated: {meaning('HA', found)}.{ruled_out}"


def _on_every_assumption(section: Section, queue: Queue) -> Iterator[str]:
    main = {name: v for name, v in section.assumptions.items() if not ASSUMPTIONS[name].paced}
    by_verdict = {
        verdict: [name for name, found in main.items() if found.verdict == verdict]
        for verdict in ("violated", "harmless", "holds", "undecided")
    }
    faint = {name: main[name] for name in by_verdict["violated"] if is_faint(main[name])}
    for name in sorted(by_verdict["violated"], key=lambda name: -abs(main[name].effect or 0)):
        if name not in faint:
            yield _violation(name, main[name])
    if faint:
        yield _near_misses(faint)
    fine = []
    if holds := by_verdict["holds"]:
        exactly = " exactly" if all(main[name].exact for name in holds) else ""
        fine.append(f"{listing(holds)} {'holds' if len(holds) == 1 else 'hold'}{exactly}.")
    if harmless := by_verdict["harmless"]:
        verb = "is" if len(harmless) == 1 else "are"
        fine.append(f"{listing(harmless)} {verb} off by too little to matter.")
    if fine:
        yield " ".join(fine if by_verdict["violated"] else ["None of the main tests fails.", *fine])
    if by_verdict["undecided"]:
        yield from _undecided(
            {name: main[name] for name in by_verdict["undecided"]}, section, queue
        )
    paced = [ASSUMPTIONS[name].costed_by for name in ("LA", "MLA") if name in _violated(section)]
    if paced:
        yield (
            f"{listing(paced)} {'needs' if len(paced) == 1 else 'need'} evenly paced arrivals, "
            "which random traffic never has. That is no fault of the system."
        )


def meaning(name: str, found: Verdict) -> str:
    """Read from the sign of the departure, as that of the effect flips with the load."""
    assumption = ASSUMPTIONS[name]
    return assumption.when_above if (found.signed_departure or 0) > 0 else assumption.when_below


def is_faint(found: Verdict) -> bool:
    """Five tests at the 1% level fail a healthy queue now and then; this is such a failure."""
    return (found.p_value or 0) > 0.001 and abs(found.signed_departure or 0) < 0.1


def _near_misses(faint: dict[str, Verdict]) -> str:
    name, found = min(faint.items(), key=lambda item: item[1].p_value or 0)
    cost = (
        f" Still, it moves {ASSUMPTIONS[name].costed_by} by {percent(found.effect, signed=True)}."
    )
    return (
        f"{listing(faint)} narrowly {'fails its' if len(faint) == 1 else 'fail their'} test: "
        f"{meaning(name, found).split(' (')[0]}, but so faintly (p = {number(found.p_value, 1)}) "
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


def fails_as_a_rule(name: str, section: Section) -> bool:
    """Whether any ordinary system like this one violates the assumption."""
    return ASSUMPTIONS[name].paced or (name != "HA" and several_servers(section))


def estimates_worth_showing(section: Section, *, every: bool = False) -> dict[str, Estimate]:
    hidden = OPERATIONAL if single_server_void(section) and not every else {}
    found = section.estimators.items()
    return {name: e for name, e in found if e.estimate is not None and name not in hidden}


def on_scoring(section: Section, shown: dict[str, Estimate]) -> str:
    if section.aligned is None or OPERATIONAL.keys().isdisjoint(shown):
        return f"Observed: {number(section.quantities.n_mean)} jobs."
    own = section.aligned.quantities
    starred = any(found.target == "nC_mean" for found in shown.values())
    left = f"; * is against the {number(own.nC_mean)} that a completion leaves behind" * starred
    return (
        f"Observed: {number(own.n_mean)} jobs{left}. Scored on an aligned stretch of "
        f"{duration(section.aligned.span)}, {percent(section.aligned.coverage)} of the window."
    )


def on_caveats(section: Section, shown: dict[str, Estimate]) -> Iterator[str]:
    if "service" in section.unavailable:
        return
    caveats: dict[str, list[str]] = {}
    if OPERATIONAL.keys().isdisjoint(shown) and section.aligned:
        yield "The single-server formulas are left out; --full shows them."
    for name, found in section.estimators.items():
        if found.caveat and (name not in OPERATIONAL or not OPERATIONAL.keys().isdisjoint(shown)):
            caveats.setdefault(found.caveat, []).append(name)
    for caveat, names in caveats.items():
        yield f"Not ranked, as {caveat}: {listing(names)}."
