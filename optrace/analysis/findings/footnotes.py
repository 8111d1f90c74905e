"""The notes under the table of estimates."""

from collections.abc import Iterator

from optrace.analysis.section import Estimate, Section
from optrace.operational.estimators import OPERATIONAL
from optrace.wording import duration, listing, number, percent

ONLY_FOR_ONE_SERVER = (
    "They are about a single server that takes one job at a time. Any other system breaks most "
    "of them without being at fault."
)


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


def on_caveats(section: Section) -> Iterator[str]:
    caveats: dict[str, list[str]] = {}
    for name, found in section.estimators.items():
        if found.caveat:
            caveats.setdefault(found.caveat, []).append(name)
    for caveat, names in caveats.items():
        yield f"Not ranked ({caveat}): {listing(names)}."


def on_premises(section: Section) -> Iterator[str]:
    unmet = [name for name, found in section.estimators.items() if found.unmet_premise]
    if unmet:
        known = section.system.kind or section.servers.count
        why = (
            "Made for another kind of system" if known else "Made for a system that this may not be"
        )
        yield f"{why}: {listing(unmet)}."
