"""The report on a terminal: the answers in words, then the error budget and the verdicts."""

from optrace.analysis import findings, relevance
from optrace.analysis.findings import footnotes
from optrace.analysis.findings.assumptions import ASSUMES, meaning
from optrace.analysis.result import Analysis
from optrace.analysis.section import Estimate
from optrace.operational.assumptions import ASSUMPTIONS, Status, Verdict
from optrace.report.terminal.full import full_tables
from optrace.report.terminal.page import Cell, Page
from optrace.report.terminal.sections import group_table, slice_tables
from optrace.wording import UNDEFINED, number, percent

_BAR = 24
_VERDICT_STYLES = {
    Status.HOLDS: "green",
    Status.HARMLESS: "green",
    Status.VIOLATED: "bold red",
    Status.UNDECIDED: "",
}


def show_report(result: Analysis, page: Page, *, full: bool = False) -> None:
    def answer(question: str, spaced: bool = True) -> None:
        if question in result.answers:
            page.heading(question, spaced=spaced)
            for sentence in result.answers[question]:
                page.sentence(sentence)

    for question in (findings.READ, findings.HAPPENED, findings.TRUST, findings.WHY_NOT):
        answer(question, spaced=False)
    answer(findings.SLICES)
    slice_tables(result, page, full=full)
    answer(findings.GROUPS)
    group_table(result, page, full=full)
    void = relevance.single_server_void(result) and not full
    if full or void or (result.contention and not result.servers.count):
        _completion_rates(result, page)
    _estimators(result, page, every=full)
    if not void:
        _assumptions(result, page)
    answer(findings.ROOM)
    if full:
        full_tables(result, page)
    else:
        page.line()
        page.line("Add --full for every table, or --json for every number.", "dim")
    page.show()


def _completion_rates(result: Analysis, page: Page) -> None:
    if result.contention is None or len(result.contention.bands) < 2:
        return
    bands = result.contention.bands
    fastest = max(band.rate for band in bands)
    page.heading("Completions against the number of jobs present")
    rows = (
        [
            f"{band.n_from:,}" + (f" to {band.n_to:,}" if band.n_to > band.n_from else ""),
            percent(band.share),
            number(band.rate),
            number(band.rate_per_job),
            "#" * round(_BAR * band.rate / fastest),
        ]
        for band in bands
    )
    page.table(["jobs", "of the time", "per second", "per job", ""], rows, ">>>><")


def _estimators(result: Analysis, page: Page, *, every: bool) -> None:
    shown = relevance.estimates_worth_showing(result, every=every)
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
        *footnotes.on_caveats(result, shown),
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
    shares = found.relative_budget
    for term in terms:
        if term in shares:
            share = percent(shares[term], signed=True).removesuffix("%")
            alarming = result.assumptions[term].violated and not ASSUMPTIONS[term].paced
            row.append((share, "red" if alarming else ""))
        else:
            row.append("")
    return row


def _assumptions(result: Analysis, page: Page) -> None:
    if result.service is None:
        return
    page.heading(f"The assumptions (a cost within {percent(result.tolerance)} is harmless)")
    rows = [
        _assumption_row(name, found, relevance.fails_as_a_rule(name, result))
        for name, found in result.assumptions.items()
    ]
    page.table(["", "verdict", "cost", "95% range", "what it assumes"], rows, "<<>><")


def _assumption_row(name: str, found: Verdict, normal: bool) -> list[Cell]:
    words = ASSUMES[name]
    if found.violated:
        words += " (normal to fail)" if normal else f"; here {meaning(name, found)}"
    low, high = (percent(bound, signed=True) for bound in found.effect_interval or (0, 0))
    return [
        name,
        (found.verdict.value, "dim" if normal else _VERDICT_STYLES[found.verdict]),
        "exact" if found.exact else percent(found.effect, signed=True),
        f"{low[:-1]} to {high}" if found.effect_interval and not found.exact else UNDEFINED,
        words,
    ]
