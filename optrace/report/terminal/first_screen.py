"""The first screen: as much of the report as fits 40 lines, the most important first.

The choice is made for 80 columns whatever the terminal, so that everyone reads the same report.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from optrace.analysis import findings, relevance, views
from optrace.analysis.findings import Importance
from optrace.analysis.result import Analysis
from optrace.report.terminal.formulas import brief_budget
from optrace.report.terminal.network import station_table
from optrace.report.terminal.page import Page
from optrace.report.terminal.sections import group_table, slice_table
from optrace.wording import count

LINES, COLUMNS = 40, 80

_TABLE_SIZES = {Importance.ANSWER: 3, Importance.MAIN: 6, Importance.TABLE: 24}  # rows, at most


@dataclass(frozen=True)
class _Passage:
    """A sentence or a table. One that is chosen for a `place` replaces what was there."""

    question: str
    place: int  # under the question
    importance: Importance
    write: Callable[[Page], None]


def show_first_screen(result: Analysis, page: Page) -> None:
    entries = sorted(_entries(result), key=_claim)
    chosen = _what_fits(entries)
    for question in result.answers:
        own = [chosen[key] for key in sorted(chosen) if key[0] == question]
        if own:
            page.heading(question, spaced=False)
        for entry in own:
            entry.write(page)
    left_out = sum(
        entry.importance <= Importance.WARNING and (entry.question, entry.place) not in chosen
        for entry in entries
    )
    if left_out:
        page.line(f"Add --full for {count(left_out, 'more warning')} and all the detail.", "bold")
    else:
        page.line("Add --full for all the detail, or --json for every number.", "dim")


def _claim(entry: _Passage) -> tuple[Importance, bool]:
    """Notes on the reading can be many, so they must not crowd out the few other warnings."""
    return entry.importance, entry.question == findings.READ


def _what_fits(entries: list[_Passage]) -> dict[tuple[str, int], _Passage]:
    chosen: dict[tuple[str, int], _Passage] = {}
    heights: dict[tuple[str, int], int] = {}
    for entry in entries:
        entry.write(trial := Page(width=COLUMNS))
        key = entry.question, entry.place
        with_it = heights | {key: trial.height}
        headings = len({question for question, _ in with_it})
        if sum(with_it.values()) + headings < LINES:  # the last line points to --full
            chosen[key], heights = entry, with_it
    return chosen


def _entries(result: Analysis) -> Iterator[_Passage]:
    answers = views.weighed_answers(result)
    for question, own in answers.items():
        for place, (importance, text) in enumerate(own):
            if importance is not Importance.FULL:
                yield _Passage(question, place, importance, partial(Page.sentence, text=text))
    for question, table, length in (
        (findings.SLICES, slice_table, len(result.slices or ())),
        (findings.GROUPS, group_table, 0 if result.network else views.group_count(result)),
        (findings.TIME, station_table, len(result.network.stations) if result.network else 0),
    ):
        if question in answers:
            for rows in range(1, min(length, max(_TABLE_SIZES.values())) + 1):
                importance = min(key for key, most in _TABLE_SIZES.items() if rows <= most)
                write = partial(table, result, most=rows)
                yield _Passage(question, len(answers[question]), importance, write)
    one_server = relevance.verdicts_matter(result) or views.may_be_one_server(result)
    if one_server and findings.WHY_NOT in answers:
        place = len(answers[findings.WHY_NOT])
        yield _Passage(findings.WHY_NOT, place, Importance.TABLE, partial(brief_budget, result))
