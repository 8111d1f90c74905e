"""The tables of a comparison, as text, for the terminal and the HTML page alike."""

from os.path import basename
from typing import NamedTuple

from optrace.decisions.compare import Comparison
from optrace.decisions.compare.findings import signed_duration
from optrace.decisions.compare.observed import LogFigures
from optrace.wording import UNDEFINED, duration, listing, number, percent, rate, shortened

MOST_VALUES = 10

_LONGEST_VALUE = 32


class TextTable(NamedTuple):
    titles: list[str]
    rows: list[list[str]]


def name_of(log: LogFigures) -> str:
    names = [basename(name) for name in log.input.files if log.input.format != "dataframe"]
    return listing(names, most=2) or "a table"


def figures(result: Comparison) -> TextTable:
    rows = []
    for title, field, show in (
        ("jobs", "jobs", number),
        ("arrivals", "arrival_rate", rate),
        ("jobs present", "n_mean", number),
        ("mean response", "R", duration),
        ("median", "R_p50", duration),
        ("p95", "R_p95", duration),
        ("p99", "R_p99", duration),
    ):
        old, new = getattr(result.before, field), getattr(result.after, field)
        change = percent(new / old - 1, signed=True) if old and new is not None else UNDEFINED
        rows.append([title, show(old), show(new), "" if field == "jobs" else change])
    return TextTable(["", "before", "after", "change"], rows)


def causes(result: Comparison) -> TextTable:
    def verdict(name: str) -> str:
        if name in result.named_causes:
            return "a cause"
        if name in result.changed:
            return "changed, to little effect"
        return "" if name == "unexplained" else "the same, within chance"

    shares = vars(result.causes)
    # Rounding leaves a speck where a share is nothing.
    least = 1e-6 * result.before.R
    rows = [
        [name, signed_duration(seconds if abs(seconds) > least else 0), verdict(name)]
        for name, seconds in shares.items()
    ]
    return TextTable(
        ["due to", "change", ""], [*rows, ["all", signed_duration(result.change.R), ""]]
    )


def work_changes(result: Comparison) -> TextTable:
    rows = [
        [
            shortened(one.value, _LONGEST_VALUE),
            percent(one.share_of_jobs),
            duration(one.before),
            duration(one.after),
            percent(one.relative, signed=True),
        ]
        for one in result.work_changes[:MOST_VALUES]
    ]
    label = shortened(result.label or "", _LONGEST_VALUE)
    return TextTable([label, "jobs", "work before", "work after", "change"], rows)
