"""The report on a terminal: one screen of answers, or with `--full` every sentence and table."""

from optrace.analysis import findings
from optrace.analysis.result import Analysis
from optrace.report.tables import SHIFT_TITLES, shift_rows
from optrace.report.terminal.first_screen import show_first_screen
from optrace.report.terminal.formulas import assumption_table, estimator_table
from optrace.report.terminal.full import completion_rates, full_tables
from optrace.report.terminal.network import station_table
from optrace.report.terminal.page import Page
from optrace.report.terminal.sections import group_table, leaderboard_table, slice_table

_MOST_SECTIONS = 1000


def show_report(result: Analysis, page: Page, *, full: bool = False) -> None:
    (_show_everything if full else show_first_screen)(result, page)
    page.show()


def _show_everything(result: Analysis, page: Page) -> None:
    for question, sentences in result.answers.items():
        page.heading(question)
        for sentence in sentences:
            page.sentence(sentence)
        if question == findings.SYSTEM and result.system.schedule and result.system.trusted:
            page.table(SHIFT_TITLES, shift_rows(result), ">>>")
        elif question == findings.SLICES:
            slice_table(result, page, _MOST_SECTIONS)
            leaderboard_table(result, page)
        elif question == findings.GROUPS and not result.network:
            group_table(result, page, _MOST_SECTIONS)
        elif question == findings.TIME:
            station_table(result, page, _MOST_SECTIONS)
    if result.network:
        page.heading("Each station as a queue of its own")
        group_table(result, page, _MOST_SECTIONS)
        return
    completion_rates(result, page)
    estimator_table(result, page)
    assumption_table(result, page)
    full_tables(result, page)
