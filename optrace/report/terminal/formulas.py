"""The tables of estimates, budgets and verdicts: in brief for the first screen, and in full."""

from optrace.analysis import relevance
from optrace.analysis.findings import footnotes
from optrace.analysis.findings.assumptions import ASSUMES, IN_SHORT, on_violation
from optrace.analysis.result import Analysis
from optrace.analysis.section import Estimate
from optrace.operational.assumptions import ASSUMPTIONS, Status
from optrace.report.terminal.page import Cell, Page
from optrace.wording import UNDEFINED, number, percent

_FAR_OFF = 9.95  # an error that would be written in thousands of percent
_VERDICT_STYLES = {
    Status.HOLDS: "green",
    Status.HARMLESS: "green",
    Status.VIOLATED: "bold red",
    Status.UNDECIDED: "",
}


def brief_budget(result: Analysis, page: Page) -> None:
    """The seven verdicts beside the terms of each budget, and the errors of the other formulas."""
    shown = relevance.estimates_that_apply(result)
    if not relevance.verdicts_matter(result):
        shown = relevance.estimates_in(result)
        page.sentence("Jobs left in turn, so it may be a single server. If it is:")
    # A primed formula has its twin's terms and one for HA, so only one of the two gets a column.
    twins = [f"ALT{k}'" if result.recommended == f"ALT{k}'" else f"ALT{k}" for k in (1, 2, 3)]
    columns = {n: shown[n] for n in ("OP-PK", "PK", *twins) if n in shown and _is_legible(shown[n])}
    rows: list[list[Cell]] = [
        [
            f"{IN_SHORT[name]} ({name})",
            _verdict(name, result),
            *(_term(name, found, result) for found in columns.values()),
        ]
        for name in result.assumptions
    ]
    if columns:
        errors = (percent(found.relative_error, signed=True) for found in columns.values())
        rows.append(["error in %, the sum of its column", "", *(e.rstrip("%") for e in errors)])
    page.table(["what they assume", "verdict", *columns], rows, "<<" + ">" * len(columns))
    others = [
        f"{name} {percent(error, signed=True) if abs(error) < _FAR_OFF else 'far off'}"
        for name, found in shown.items()
        if name not in columns and found.rank and (error := found.relative_error) is not None
    ]
    if others:
        page.sentence(f"Other errors: {', '.join(others)}.", "dim")


def _is_legible(found: Estimate) -> bool:
    terms = found.relative_budget.values()
    return bool(found.rank and terms) and max(map(abs, (*terms, sum(terms)))) < _FAR_OFF


def estimator_table(result: Analysis, page: Page) -> None:
    shown = relevance.estimates_in(result)
    if not shown:
        return
    budgeted = any(found.relative_budget for found in shown.values())
    terms = list(ASSUMPTIONS) if budgeted else []
    rough = result.obstacles.order_unknown
    page.heading(
        "The error budget: each error, in percent, is exactly the sum of its terms"
        if budgeted
        else f"{'Rough estimates' if rough else 'Estimates'} of the mean number of jobs"
    )
    rows = [_estimator_row(name, found, terms, result) for name, found in shown.items()]
    page.table(["", "formula", "jobs", "error", *terms], rows, "><>>" + ">" * len(terms))
    marked = " > marks the recommended formula." if result.recommended else ""
    for sentence in (
        footnotes.on_scoring(result, shown) + marked,
        *footnotes.on_premises(result),
        *footnotes.on_caveats(result),
    ):
        page.sentence(sentence, "dim")


def _estimator_row(name: str, found: Estimate, terms: list[str], result: Analysis) -> list[Cell]:
    style = "bold green" if name == result.recommended else "" if found.rank else "dim"
    mark = "*" if found.target == "nC_mean" else " "
    row: list[Cell] = [
        (f"{'>' if name == result.recommended else ''}{found.rank or UNDEFINED}", style),
        (name, style),
        (number(found.estimate) + mark, style),
        (percent(found.relative_error, signed=True), style),
    ]
    return row + [_term(term, found, result) for term in terms]


def _term(assumption: str, found: Estimate, result: Analysis) -> Cell:
    if assumption not in found.relative_budget:
        return ""
    share = percent(found.relative_budget[assumption], signed=True).removesuffix("%")
    violated = result.assumptions[assumption].violated
    return share, "red" if violated and not relevance.fails_as_a_rule(assumption, result) else ""


def _verdict(name: str, result: Analysis) -> Cell:
    verdict = result.assumptions[name].verdict
    normal = relevance.fails_as_a_rule(name, result)
    return verdict.value, "dim" if normal else _VERDICT_STYLES[verdict]


def assumption_table(result: Analysis, page: Page) -> None:
    if result.service is None:
        return
    page.heading(f"The assumptions (a cost within {percent(result.tolerance)} is harmless)")
    if not relevance.one_server(result):
        page.sentence(footnotes.ONLY_FOR_ONE_SERVER, "dim")
    rows = [_assumption_row(name, result) for name in result.assumptions]
    page.table(["", "verdict", "cost", "95% range", "what it assumes"], rows, "<<>><")


def _assumption_row(name: str, result: Analysis) -> list[Cell]:
    found, words = result.assumptions[name], ASSUMES[name]
    normal = relevance.fails_as_a_rule(name, result)
    if found.violated:
        words += " (normal to fail)" if normal else f"; here {on_violation(name, result)}"
    low, high = (percent(bound, signed=True) for bound in found.effect_interval or (0, 0))
    return [
        name,
        _verdict(name, result),
        "exact" if found.exact else percent(found.effect, signed=True),
        f"{low[:-1]} to {high}" if found.effect_interval and not found.exact else UNDEFINED,
        words,
    ]
