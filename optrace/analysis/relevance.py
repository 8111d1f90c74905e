"""Which of a section's formulas and verdicts matter, for the findings and the reports alike."""

from optrace.analysis.section import Estimate, Section
from optrace.measure.stretch import MIN_PERIODS
from optrace.operational.assumptions import ASSUMPTIONS
from optrace.operational.estimators import OPERATIONAL
from optrace.operational.premises import Premise

_NEVER_IDLE_FROM = 0.999


def never_idle(section: Section) -> bool:
    return bool(section.aligned and (section.aligned.quantities.U or 0) >= _NEVER_IDLE_FROM)


def several_servers(section: Section) -> bool:
    return (section.servers.count or 1) > 1


def one_server(section: Section) -> bool:
    """Whether this is the system that the 1981 formulas and their assumptions are about."""
    found = section.estimators.get("OP-PK")
    if found is None or section.service is None:
        return False
    return found.unmet_premise is None or section.recommended in OPERATIONAL


def another_kind(section: Section) -> bool:
    """Whether the system is known not to be that one."""
    found = section.estimators.get("OP-PK")
    return found is not None and found.unmet_premise not in (None, Premise.KNOWN_SYSTEM)


def verdicts_matter(section: Section) -> bool:
    """Whether the seven verdicts and the budget say something. With no idle time they cannot."""
    void = (never_idle(section) or section.overloaded) and section.quantities.C >= MIN_PERIODS
    return one_server(section) and (not void or section.recommended in OPERATIONAL)


def violated_in(section: Section) -> set[str]:
    return {name for name, found in section.assumptions.items() if found.violated}


def fails_as_a_rule(name: str, section: Section) -> bool:
    """Whether any ordinary system like this one violates the assumption, so it needs no cause."""
    system = section.system
    if ASSUMPTIONS[name].paced:
        return True
    held_back = bool(system.users or (system.capacity and system.refused is None))
    if name == "HA":
        return held_back and (section.assumptions[name].signed_departure or 0) < 0
    return another_kind(section) or (held_back and name != "HQS")


def estimates_in(section: Section) -> dict[str, Estimate]:
    """Every formula that gives a figure, the best first."""
    return {name: e for name, e in section.estimators.items() if e.estimate is not None}


def estimates_that_apply(section: Section) -> dict[str, Estimate]:
    """Those of them that are made for this system."""
    system, operational = section.system, verdicts_matter(section)
    if system.kind and not (system.trusted or operational or section.recommended):
        return {}
    return {
        name: found
        for name, found in estimates_in(section).items()
        if (operational if name in OPERATIONAL else found.unmet_premise is None)
    }


def estimators_with_budgets(section: Section) -> list[str]:
    """The estimators that have a budget, the most telling first."""
    names = [name for name, e in estimates_in(section).items() if e.relative_budget]
    return sorted(names, key=lambda name: (name != section.recommended, name != "OP-PK"))


def tails_apply(section: Section) -> bool:
    """Whether the predicted distributions, which are for one server, are worth showing."""
    return one_server(section) and (section.quantities.U or 0) <= _NEVER_IDLE_FROM
