"""The tables of slices and groups, for the terminal and the page."""

from optrace.analysis import views
from optrace.analysis.parts import load_on
from optrace.analysis.result import Analysis
from optrace.analysis.section import Section
from optrace.report.page import Page
from optrace.wording import UNDEFINED, count, duration, number, percent, shortened

_FIGURES = ["done", "mean n", "peak", "busy", "mean R", "p95"]
SLICE_TITLES = ["from", *_FIGURES, ""]
GROUP_TITLES = ["", *_FIGURES, "c", "formula"]
STANDING_TITLES = ["formula", "slices", "1st", "2nd", "3rd", "mean rank", "mean error", "median"]
GROUP_KEY = "R is the response time and c the number of servers; with c, busy is per server."

_MOST_ROWS, _MOST_ROWS_IN_FULL = 24, 1000
_LABEL_WIDTH = 18


def _figures(part: Section) -> list[str]:
    q, response = part.quantities, part.response
    times = (response.mean, response.p95) if response else (q.R, None)
    return [f"{q.C:,}", number(q.n_mean), f"{q.N:,}", percent(load_on(part)), *map(duration, times)]


def slice_rows(result: Analysis, most: int) -> list[list[str]]:
    """Every slice, or if there are more than `most`, the worst."""
    slices, worst, clock = result.slices or (), result.worst_slices or [], views.clock_of(result)
    every, rows = len(slices) <= most, []
    for index in range(len(slices)) if every else worst:
        since = clock.show_seconds(slices[index].window.since, slices[0].quantities.T, zone=False)
        if clock.dated and result.quantities.T <= 86_400:
            since = since.partition(" ")[2]
        rows.append([since, *_figures(slices[index]), "worst" * (every and index == worst[0])])
    return rows


def standing_rows(result: Analysis) -> list[list[str]]:
    return [
        [
            name,
            *(f"{times:,}" for times in (found.slices, *found.rank_counts, 0, 0)[:4]),
            f"{found.mean_rank:.1f}",
            percent(found.mean_error),
            percent(found.median_error),
        ]
        for name, found in (result.leaderboard or {}).items()
    ]


def group_rows(result: Analysis, most: int, width: int) -> list[list[str]]:
    return [
        [shortened(label, width), *_figures(g), number(g.servers.count), g.recommended or UNDEFINED]
        for label, g in list((result.groups or {}).items())[:most]
    ]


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
