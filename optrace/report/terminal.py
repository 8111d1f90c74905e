"""The report on a terminal: the answers in words, then the error budget and the verdicts."""

from optrace.analysis.findings.formulas import meaning, never_idle
from optrace.analysis.result import Analysis
from optrace.report.full import full_tables
from optrace.report.page import Cell, Page
from optrace.theory.assumptions import ASSUMPTIONS, Verdict
from optrace.theory.estimators import Estimate
from optrace.wording import UNDEFINED, duration, listing, number, percent

_VERDICT_STYLES = {"holds": "green", "harmless": "green", "violated": "bold red", "undecided": ""}


def show_report(result: Analysis, page: Page, *, full: bool = False) -> None:
    for question, sentences in result.answers.items():
        page.heading(question, spaced=False)
        for sentence in sentences:
            page.sentence(sentence)
    if full or result.recommended or not never_idle(result):
        _estimators(result, page)
        _assumptions(result, page)
    if full:
        full_tables(result, page)
    else:
        page.line()
        page.line("Add --full for every table, or --json for every number.", "dim")
    page.show()


def _estimators(result: Analysis, page: Page) -> None:
    shown = {name: e for name, e in result.estimators.items() if e.estimate is not None}
    if not shown:
        return
    budgeted = any(found.budget and found.observed for found in shown.values())
    terms = list(ASSUMPTIONS) if budgeted else []
    rough = "service" in result.unavailable
    page.heading(
        "The error budget: each error, in percent, is exactly the sum of its terms"
        if budgeted
        else f"{'Rough estimates' if rough else 'Estimates'} of the mean number of jobs"
    )
    rows = [_estimator_row(name, found, terms, result) for name, found in shown.items()]
    page.table(["", "formula", "jobs", "error", *terms], rows, "><>>" + ">" * len(terms))
    page.sentence(_observed(result, shown), "dim")
    caveats: dict[str, list[str]] = {}
    for name, found in result.estimators.items():
        if found.caveat and not rough:
            caveats.setdefault(found.caveat, []).append(name)
    for caveat, names in caveats.items():
        page.sentence(f"Not ranked, as {caveat}: {listing(names)}.", "dim")


def _estimator_row(name: str, found: Estimate, terms: list[str], result: Analysis) -> list[Cell]:
    style = "bold green" if name == result.recommended else "" if found.rank else "dim"
    mark = "*" if found.target == "nC_mean" else " "
    row: list[Cell] = [
        (f"{'>' if name == result.recommended else ''}{found.rank or UNDEFINED}", style),
        (name, style),
        (number(found.estimate) + mark, style),
        (percent(found.relative_error, signed=True), style),
    ]
    for term in terms:
        if found.budget and found.observed and term in found.budget:
            share = percent(found.budget[term] / found.observed, signed=True).removesuffix("%")
            alarming = (
                result.assumptions[term].verdict == "violated" and not ASSUMPTIONS[term].paced
            )
            row.append((share, "red" if alarming else ""))
        else:
            row.append("")
    return row


def _observed(result: Analysis, shown: dict[str, Estimate]) -> str:
    if result.aligned is None:
        return f"Observed: {number(result.quantities.n_mean)} jobs."
    own = result.aligned.quantities
    starred = any(found.target == "nC_mean" for found in shown.values())
    left = f"; * is against the {number(own.nC_mean)} that a completion leaves behind" * starred
    return (
        f"Observed: {number(own.n_mean)} jobs{left}. Scored on an aligned stretch of "
        f"{duration(result.aligned.span)}, {percent(result.aligned.coverage)} of the window."
        f"{' > marks the recommended formula.' if result.recommended else ''}"
    )


def _assumptions(result: Analysis, page: Page) -> None:
    if result.service is None:
        return
    page.heading(f"The assumptions (a cost within {percent(result.tolerance)} is harmless)")
    rows = [_assumption_row(name, found) for name, found in result.assumptions.items()]
    page.table(["", "verdict", "cost", "95% range", "what it assumes"], rows, "<<>><")


def _assumption_row(name: str, found: Verdict) -> list[Cell]:
    assumption = ASSUMPTIONS[name]
    words = assumption.words
    if found.verdict == "violated":
        words += " (normal to fail)" if assumption.paced else f"; here {meaning(name, found)}"
    low, high = (percent(bound, signed=True) for bound in found.effect_interval or (0, 0))
    return [
        name,
        (found.verdict, "dim" if assumption.paced else _VERDICT_STYLES[found.verdict]),
        "exact" if found.exact else percent(found.effect, signed=True),
        f"{low[:-1]} to {high}" if found.effect_interval and not found.exact else UNDEFINED,
        words,
    ]
