"""The tables of slices and groups."""

from optrace.analysis.parts import load_on
from optrace.analysis.result import Analysis
from optrace.analysis.section import Section
from optrace.report.page import Page
from optrace.units import SECOND
from optrace.wording import UNDEFINED, count, duration, number, percent

_MOST_ROWS, _MOST_ROWS_IN_FULL = 24, 1000
_LABEL_WIDTH = 22
_TITLES = ["done", "mean n", "peak", "busy", "mean R", "p95"]


def _figures(part: Section) -> list[str]:
    q, response = part.quantities, part.response
    times = (response.mean, response.p95) if response else (q.R, None)
    return [f"{q.C:,}", number(q.n_mean), f"{q.N:,}", percent(load_on(part)), *map(duration, times)]


def slice_tables(result: Analysis, page: Page, *, full: bool) -> None:
    if not (result.slices and result.worst_slices):
        return
    slices, worst, clock = result.slices, result.worst_slices, result._trace.clock
    every = len(slices) <= (_MOST_ROWS_IN_FULL if full else _MOST_ROWS)

    def row(index: int) -> list[str]:
        part = slices[index]
        since = clock.show(round(part.window.since * 1000) * (SECOND // 1000), zone=False, digits=3)
        if clock.dated:  # the date is in the sentence above, unless it changes
            since = since[:19] if result.quantities.T > 86_400 else since[11:]
        return [since, *_figures(part), ("worst" if index == worst[0] and every else "")]

    page.heading("Every slice" if every else f"The {len(worst)} worst slices")
    page.table(
        ["from", *_TITLES, ""], map(row, range(len(slices)) if every else worst), ">" * 7 + "<"
    )
    if not every:
        page.sentence("For all of them: optrace export LOG --every ... --table slices", "dim")
    if result.leaderboard:
        page.heading(
            "The formulas over all slices: how often each came 1st, 2nd, 3rd, and its error"
        )
        rows = (
            [
                name,
                f"{found.slices:,}",
                *(f"{times:,}" for times in (*found.rank_counts, 0, 0)[:3]),
                f"{found.mean_rank:.1f}",
                percent(found.mean_error),
                percent(found.median_error),
            ]
            for name, found in result.leaderboard.items()
        )
        titles = ["formula", "slices", "1st", "2nd", "3rd", "mean rank", "mean error", "median"]
        page.table(titles, rows, "<" + ">" * 7)


def group_table(result: Analysis, page: Page, *, full: bool) -> None:
    if not result.groups:
        return
    most = _MOST_ROWS_IN_FULL if full else _MOST_ROWS
    rows = (
        [
            _shortened(label),
            *_figures(part),
            number(part.servers.count),
            part.recommended or UNDEFINED,
        ]
        for label, part in list(result.groups.items())[:most]
    )
    page.table(["", *_TITLES, "c", "formula"], rows, "<" + ">" * 8)
    page.sentence("c is the number of servers; where it is known, busy is per server.", "dim")
    if len(result.groups) > most:
        rest = count(len(result.groups) - most, "more group")
        page.sentence(f"{rest}: optrace export LOG --by ... --table groups", "dim")


def _shortened(label: str) -> str:
    """Labels often differ at their ends."""
    half = _LABEL_WIDTH // 2 - 1
    return f"{label[:half]}..{label[-half:]}" if len(label) > _LABEL_WIDTH else label or "(none)"
