"""The tables of slices and of groups."""

from optrace.analysis import views
from optrace.analysis.result import Analysis
from optrace.report import tables
from optrace.report.terminal.page import Page
from optrace.wording import count

_LONGEST_LABEL, _SHORTEST_LABEL = 24, 10


def slice_table(result: Analysis, page: Page, most: int) -> None:
    rows = tables.slice_rows(result, most)
    page.table(tables.SLICE_TITLES, rows, "<" + ">" * 7)
    page.sentence(tables.SLICE_KEY, "dim")
    if len(rows) < len(result.slices or ()):
        text = f"The {len(rows):,} worst. For all: optrace export LOG --every ... --table slices"
        page.sentence(text, "dim")


def leaderboard_table(result: Analysis, page: Page) -> None:
    if result.leaderboard:
        page.heading("The formulas over all slices: their places, and their errors")
        page.table(tables.STANDING_TITLES, tables.standing_rows(result), "<" + ">" * 7)


def group_table(result: Analysis, page: Page, most: int) -> None:
    """The labels get the width that the figures leave."""
    columns = list(zip(tables.GROUP_TITLES, *tables.group_rows(result, most, 4), strict=True))
    left = page.width - 2 - sum(1 + max(map(len, column)) for column in columns[1:])
    rows = tables.group_rows(result, most, min(max(left, _SHORTEST_LABEL), _LONGEST_LABEL))
    page.table(tables.GROUP_TITLES, rows, "<" + ">" * 8)
    page.sentence(tables.GROUP_KEY, "dim")
    if more := views.group_count(result) - len(rows):
        rest = count(more, "more group")
        page.sentence(f"{rest}: optrace export LOG --by ... --table groups", "dim")
