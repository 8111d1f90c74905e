"""What `compare` prints."""

from optrace.decisions.compare import Comparison
from optrace.decisions.compare.findings import CAUTIONS, CHANGED, WHY
from optrace.report import comparison_tables as tables
from optrace.report.terminal.page import Page


def show_comparison(result: Comparison, page: Page) -> None:
    if result.max_slowdown is not None:
        verdict, color = ("PASS", "green") if result.passed else ("FAIL", "red")
        page.line(verdict, f"bold {color}")
    _say(result, CHANGED, page)
    page.line()
    page.table(*tables.figures(result), "<>>>")
    _say(result, WHY, page)
    if result.attributed:
        page.line()
        page.table(*tables.causes(result), "<><")
    if result.work_changes:
        page.line()
        page.table(*tables.work_changes(result), "<>>>>")
        if (more := len(result.work_changes) - tables.MOST_VALUES) > 0:
            page.sentence(f"... and {more:,} more; see --json.")
    if CAUTIONS in result.answers:
        _say(result, CAUTIONS, page)
    page.show()


def _say(result: Comparison, question: str, page: Page) -> None:
    page.heading(question)
    for sentence in result.answers[question]:
        page.sentence(sentence)
