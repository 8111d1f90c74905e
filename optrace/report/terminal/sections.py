"""The tables of slices and of groups."""

from optrace.analysis.result import Analysis
from optrace.report.tables import (
    GROUP_KEY,
    GROUP_TITLES,
    SLICE_TITLES,
    STANDING_TITLES,
    group_rows,
    slice_rows,
    standing_rows,
)
from optrace.report.terminal.page import Page
from optrace.wording import count

_MOST_ROWS, _MOST_ROWS_IN_FULL = 24, 1000
_LABEL_WIDTH = 18


def slice_tables(result: Analysis, page: Page, *, full: bool) -> None:
    if not result.slices:
        return
    rows = slice_rows(result, _MOST_ROWS_IN_FULL if full else _MOST_ROWS)
    every = len(rows) == len(result.slices)
    page.heading("Every slice" if every else f"The {len(rows)} worst slices")
    page.table(SLICE_TITLES, rows, ">" * 7 + "<")
    if not every:
        page.sentence("For all of them: optrace export LOG --every ... --table slices", "dim")
    if result.leaderboard:
        page.heading("The formulas over all slices: their places, and their errors")
        page.table(STANDING_TITLES, standing_rows(result), "<" + ">" * 7)


def group_table(result: Analysis, page: Page, *, full: bool) -> None:
    if not result.groups:
        return
    rows = group_rows(result, _MOST_ROWS_IN_FULL if full else _MOST_ROWS, _LABEL_WIDTH)
    page.table(GROUP_TITLES, rows, "<" + ">" * 8)
    page.sentence(GROUP_KEY, "dim")
    if len(result.groups) > len(rows):
        rest = count(len(result.groups) - len(rows), "more group")
        page.sentence(f"{rest}: optrace export LOG --by ... --table groups", "dim")
