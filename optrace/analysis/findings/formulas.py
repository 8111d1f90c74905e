"""Which formula can be trusted."""

from collections.abc import Iterator

from optrace.analysis.findings import Finding, Importance
from optrace.analysis.findings.assumptions import ASSUMES
from optrace.analysis.queue import Queue
from optrace.analysis.recommend import RECOMMEND_WITHIN
from optrace.analysis.relevance import (
    estimates_that_apply,
    never_idle,
    one_server,
    verdicts_matter,
    violated_in,
)
from optrace.analysis.section import Estimate, Section
from optrace.measure.stretch import MIN_PERIODS
from optrace.operational.estimators import ESTIMATORS, OPERATIONAL
from optrace.wording import listing, number, percent


def which_formula(section: Section, queue: Queue, safest: str | None) -> Iterator[Finding]:
    ranked = [name for name, found in estimates_that_apply(section).items() if found.rank]
    if section.recommended:
        yield from _recommendation(section, section.recommended, ranked, queue.tolerance)
    else:
        yield Finding(Importance.ANSWER, _why_none(section, queue, ranked, safest))
    if (
        section.aligned
        and section.aligned.coverage < 0.9
        and not OPERATIONAL.keys().isdisjoint(ranked)
    ):
        yield Finding(
            Importance.WARNING,
            f"The single-server formulas were scored on {percent(section.aligned.coverage)} of the "
            "window: its longest stretch that ends with as many jobs as it began with.",
        )


def _why_none(section: Section, queue: Queue, ranked: list[str], safest: str | None) -> str:
    system = section.system
    if section.overloaded:
        return "None. They all describe a queue in balance, and this one never was."
    if safest:
        found = section.estimators[safest]
        return f"{safest} is the safest. It {_comparison(found)}. Take it as a rough guide."
    if section.aligned is None and not ranked:
        return (
            "None. Scoring one takes a stretch that ends with as many jobs as it began with, "
            f"and there is none: {section.unavailable['aligned']}. Try a longer window."
        )
    if queue.system.conflict:
        return "None, while the log speaks against what you gave. Try it without that flag."
    if system.kind and not system.trusted and not one_server(section):
        return "None, since no kind of system fits. Go by the measured figures above."
    if ranked:
        return _none_close(section, ranked[0])
    if one_server(section) and never_idle(section):
        return (
            "None. The server was practically never idle, and the formulas for one server all "
            "work from the share of time that it is."
        )
    if section.aligned and section.aligned.quantities.nC_mean == 0:
        return "None is needed: no job ever met another."
    caveats = (e.caveat for e in section.estimators.values() if e.unmet_premise is None)
    if caveat := next(filter(None, caveats), None):
        return f"None. Those that are made for this system fail here: {caveat}."
    if system.kind:
        return "None is made for this system. Go by the measured figures above."
    return "None, while the kind of system is unknown. Go by the measured figures above."


def _comparison(found: Estimate) -> str:
    what = "in the system" if found.target == "n_mean" else "left behind by each completion"
    error = found.relative_error or 0
    return (
        f"gives {number(found.estimate)} jobs {what}, against {number(found.observed)} observed"
        + f" ({percent(error, signed=True)})" * (abs(error) < 1)
    )


def _none_close(section: Section, best: str) -> str:
    found = section.estimators[best]
    against = [name for name in found.needs if name in violated_in(section)]
    luck = ""
    if against and abs(found.relative_error or 0) <= RECOMMEND_WITHIN:
        luck = f", but by luck: it wrongly assumes that {ASSUMES[against[0]]} ({against[0]})"
    return (
        f"None can be trusted; go by the measured figures above. The closest, {best}, "
        f"{_comparison(found)}{luck}."
    )


def _recommendation(
    section: Section, name: str, ranked: list[str], tolerance: float
) -> Iterator[Finding]:
    estimates, violated = section.estimators, violated_in(section)
    found = estimates[name]
    exact = {need for need, verdict in section.assumptions.items() if verdict.exact}
    luck = " With so few jobs, that may be luck." * (section.quantities.C < MIN_PERIODS)
    if found.needs and exact.issuperset(found.needs) and not section.system.kind:
        luck = " Its assumptions hold exactly in this log, but may not at another load."
    text = f"{name}, {ESTIMATORS[name].about}. It {_comparison(found)}.{luck}"
    yield Finding(Importance.ANSWER, text)
    close = [
        other
        for other in ranked
        if other != name and abs(estimates[other].relative_error or 0) <= RECOMMEND_WITHIN
    ]
    if sound := [other for other in close if violated.isdisjoint(estimates[other].needs)]:
        yield Finding(Importance.DETAIL, f"Next best: {listing(sound[:3])}.")
    if lucky := [other for other in close if (estimates[other].rank or 0) < (found.rank or 0)]:
        text = f"{listing(lucky, most=3)} came closer, but on assumptions that fail their test."
        yield Finding(Importance.DETAIL, text)
    budgets = (_budget(shown, estimates[shown], tolerance) for shown in (name, "OP-PK"))
    if verdicts_matter(section) and (budget := next(filter(None, budgets), None)):
        yield Finding(Importance.FULL, budget)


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
