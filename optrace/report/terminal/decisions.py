"""What `check` prints."""

from optrace.decisions.check import Check
from optrace.report.terminal.page import Page

_MOST_LINES = 20


def show_check(outcome: Check, page: Page) -> None:
    page.line("PASS" if outcome.passed else "FAIL", f"bold {'green' if outcome.passed else 'red'}")
    for sentences, style in (
        (outcome.failures, "red"),
        (outcome.notes, ""),
        (outcome.passes, "dim"),
    ):
        for sentence in sentences[:_MOST_LINES]:
            page.sentence(sentence, style)
        if len(sentences) > _MOST_LINES:
            page.sentence(f"... and {len(sentences) - _MOST_LINES:,} more; see --json.", style)
    page.show()
