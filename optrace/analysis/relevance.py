"""Which of a section's formulas and verdicts matter, for the findings and the reports alike."""

from optrace.analysis.section import Estimate, Section
from optrace.measure.stretch import MIN_PERIODS
from optrace.operational.assumptions import ASSUMPTIONS
from optrace.operational.estimators import OPERATIONAL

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


def violated_in(section: Section) -> set[str]:
    return {name for name, found in section.assumptions.items() if found.violated}


def fails_as_a_rule(name: str, section: Section) -> bool:
    """Whether any ordinary system like this one violates the assumption."""
    return ASSUMPTIONS[name].paced or (name != "HA" and several_servers(section))


def estimates_worth_showing(section: Section, *, every: bool = False) -> dict[str, Estimate]:
    hidden = OPERATIONAL if single_server_void(section) and not every else {}
    found = section.estimators.items()
    return {name: e for name, e in found if e.estimate is not None and name not in hidden}


def estimators_with_budgets(section: Section) -> list[str]:
    """The estimators whose budget is worth showing, the most telling first."""
    names = [name for name, e in estimates_worth_showing(section).items() if e.relative_budget]
    return sorted(names, key=lambda name: (name != section.recommended, name != "OP-PK"))


def tails_apply(section: Section) -> bool:
    """Whether the predicted distributions, which are for one server, are worth drawing."""
    return not several_servers(section) and (section.quantities.U or 0) <= _NEVER_IDLE_FROM
