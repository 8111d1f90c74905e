"""Which formula can be trusted."""

from collections.abc import Iterator

from optrace.analysis.findings.reasons import word_reason
from optrace.analysis.queue import Queue
from optrace.analysis.recommend import RECOMMEND_WITHIN
from optrace.analysis.relevance import (
    estimates_worth_showing,
    never_idle,
    several_servers,
    violated_in,
)
from optrace.analysis.section import Estimate, Section
from optrace.measure.stretch import MIN_PERIODS
from optrace.operational.estimators import ESTIMATORS, OPERATIONAL, WAITING
from optrace.wording import listing, number, percent


def which_formula(section: Section, queue: Queue, safest: str | None) -> Iterator[str]:
    ranked = [name for name, found in estimates_worth_showing(section).items() if found.rank]
    best = next((name for name in ranked if not several_servers(section) or name in WAITING), None)
    if section.overloaded:
        yield "None. They all describe a queue in balance, and this one never was."
    elif section.aligned is None:
        yield (
            "The operational formulas need a stretch that ends with as many jobs as it began with, "
            f"and there is none: {section.unavailable['aligned']}. Try a longer window."
        )
    elif queue.order_unknown:
        yield (
            f"This log cannot say: {word_reason(section.obstacles.service)}, on which every test "
            "and budget depends. "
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
        yield _none_trusted(section, best, safest)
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
    found, violated = section.estimators[name], violated_in(section)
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
    shares = found.relative_budget
    if not (shares and found.rank):
        return None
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


def _none_trusted(section: Section, best: str, safest: str | None) -> str:
    if safest:
        found = section.estimators[safest]
        return f"{safest} is the safest. It {_comparison(found)}. Take it as a rough guide."
    found = section.estimators[best]
    against = sorted(violated_in(section) & set(found.needs))
    luck = against and abs(found.relative_error or 0) <= RECOMMEND_WITHIN
    return (
        f"None can be trusted; use the observed figures. The closest, {best}, {_comparison(found)}"
        f"{f', but by luck: it rests on {listing(against)}' if luck else ''}."
    )
