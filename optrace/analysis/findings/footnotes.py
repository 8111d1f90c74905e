"""The notes under the table of estimates."""

from collections.abc import Iterator

from optrace.analysis.section import Estimate, Section
from optrace.operational.estimators import OPERATIONAL
from optrace.wording import duration, listing, number, percent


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
    if section.obstacles.order_unknown:
        return
    caveats: dict[str, list[str]] = {}
    if OPERATIONAL.keys().isdisjoint(shown) and section.aligned:
        yield "The single-server formulas are left out; --full shows them."
    for name, found in section.estimators.items():
        if found.caveat and (name not in OPERATIONAL or not OPERATIONAL.keys().isdisjoint(shown)):
            caveats.setdefault(found.caveat, []).append(name)
    for caveat, names in caveats.items():
        yield f"Not ranked, as {caveat}: {listing(names)}."
