"""The tables that `--full` adds."""

from collections.abc import Mapping

import pyarrow as pa

from optrace.analysis.result import Analysis
from optrace.report.tables import QUANTITIES, SERVICE, show_quantity
from optrace.report.terminal.page import Page
from optrace.wording import UNDEFINED, count, number, percent

_MOST_STATES = 500
_MOST_ROWS = 30
_BAR = 24

_ROW_TABLES = {
    "periods": "Service periods: length s, arrivals a and b, jobs q at the start and n after",
    "arrivals": "Residuals of each arrival: forward r and backward r_back",
    "joint": "K(n,s): periods of length s that follow a completion leaving n, and the margins",
    "lengths": "By period length: K(s), p(s), A(s) and T(s)",
}


def full_tables(result: Analysis, page: Page) -> None:
    columns = {"window": vars(result.quantities)}
    if result.aligned:
        columns["aligned stretch"] = vars(result.aligned.quantities)
    _figures(page, "Table 1: the window", QUANTITIES, columns)
    page.heading("Table 1 by number of jobs n (times in seconds)")
    _rows(page, result.states, "states", _MOST_STATES)
    page.heading("The distribution of n: in time, at arrivals, at completions, and predicted")
    _rows(page, result.distribution, "distribution", _MOST_STATES)
    if result.service is None:
        return
    _figures(page, "Table 2: the aligned stretch", SERVICE, {"value": vars(result.service)})
    page.heading("The tests of the assumptions")
    rows = (
        [name, "yes" if found.exact else "no", number(found.departure), _p_value(found.p_value)]
        for name, found in result.assumptions.items()
    )
    page.table(["", "exact", "departure", "p-value"], rows, "<<>>")
    for name, title in _ROW_TABLES.items():
        page.heading(title)
        table = getattr(result, name)
        _rows(
            page,
            table.select([c for c in table.column_names if c not in ("began", "time")]),
            name,
            _MOST_ROWS,
        )


def completion_rates(result: Analysis, page: Page) -> None:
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


def _p_value(value: float | None) -> str:
    return "< 0.0001" if value is not None and value < 1e-4 else number(value, 2)


def _figures(
    page: Page, title: str, meanings: dict[str, str], columns: Mapping[str, Mapping[str, float]]
) -> None:
    page.heading(title)
    rows = (
        [key, *(show_quantity(key, column[key]) for column in columns.values()), text]
        for key, text in meanings.items()
    )
    page.table(["", *columns, ""], rows, "<" + ">" * len(columns) + "<")


def _rows(page: Page, table: pa.Table, name: str, most: int) -> None:
    rows = (
        [UNDEFINED if value is None else number(value, 3) for value in row.values()]
        for row in table.slice(0, most).to_pylist()
    )
    page.table(table.column_names, rows, ">" * table.num_columns)
    if table.num_rows > most:
        rest = count(table.num_rows - most, "more row")
        page.sentence(f"{rest}: optrace export LOG --table {name} -o {name}.csv", "dim")
