"""The table of stations on a terminal."""

from optrace.analysis.result import Analysis
from optrace.report.terminal.page import Page

_LONGEST_NAME, _SHORTEST_NAME = 24, 8


def station_table(result: Analysis, page: Page, most: int) -> None:
    """The names get the width that the figures leave."""
    from optrace.report import stations

    assert result.network
    titles, rows, _ = stations.station_table(result.network, most, _SHORTEST_NAME)
    columns = list(zip(titles, *rows, strict=True))[1:]
    left = page.width - 2 - sum(1 + max(map(len, column)) for column in columns)
    longest = min(max(left, _SHORTEST_NAME), _LONGEST_NAME)
    titles, rows, key = stations.station_table(result.network, most, longest)
    page.table(titles, rows, "<" + ">" * len(columns))
    page.sentence(key, "dim")
