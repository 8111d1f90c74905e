"""A job that gave up, failed or was cancelled has left, whether or not it has a completion."""

import numpy as np

from optrace.arrays import ABSENT, Ints, Mask
from optrace.read.columns.names import meaning_of
from optrace.read.columns.spec import Format
from optrace.read.columns.values import RoleColumn
from optrace.read.columns.vocabulary import ENDED, FINISHED, GAVE_UP, NO, STILL_OPEN, YES
from optrace.read.jobs.parsed import RowFilter
from optrace.read.ledger import Tally
from optrace.read.patterns import matches
from optrace.read.rows import Rows
from optrace.read.times.cells import CellKind
from optrace.runtime.arrow import as_text, take_rows
from optrace.trace import SkipCause
from optrace.wording import quoted

_LATER_JOBS = 3  # that must have come and gone, to show that one which still waits is gone too


def let_go(
    fmt: Format, by_role: dict[str, RoleColumn], values: dict[str, Ints], usable_rows: RowFilter
) -> None:
    """Give such jobs the time at which they left. Skip those for which the table has none."""
    rows, arrival, completion = usable_rows.rows, values["arrival"], values["completion"]
    if "start" in values and fmt.times.keys() & {"outcome", "gave up", "served"}:
        unserved = np.flatnonzero(values["start"] == completion)
        _clear_starts(values, unserved[_gave_up(fmt, rows, unserved)])
    at = np.flatnonzero(completion == ABSENT)
    at = at[usable_rows.kept[at]]
    if not len(at) and not (rows.excerpt and "overtaken" in rows.excerpt.answers):
        return
    when = np.full(len(at), ABSENT)
    recorded = np.zeros(len(at), bool)  # in a column that is only for jobs that left
    if "left" in by_role:
        when = np.where(values["left"][at] >= arrival[at], values["left"][at], ABSENT)
        recorded = when != ABSENT
    gave_up = _gave_up(fmt, rows, at)
    start = by_role.get("start")
    if start and start.cells[0].kind == CellKind.CLOCK and start.times.placeholders is not None:
        gave_up |= start.times.placeholders[at]  # answered at 0:00:00, which is never
    ended = _says(fmt, rows, at, "outcome", ENDED) | _says(fmt, rows, at, "outcome", FINISHED)
    started = values["start"][at] != ABSENT if "start" in by_role else ended & ~gave_up
    for role in ("patience", "wait"):
        if role in by_role:
            waited = values[role][at]
            when = np.where((when == ABSENT) & (waited >= 0) & ~started, arrival[at] + waited, when)
            if "left" in meaning_of(by_role[role].field.names[0]).words:
                recorded |= waited > 0
    left = recorded | gave_up | ended
    if "start" in values:  # with no outcome, only being overtaken shows that a job is gone
        silent = ~left & ~started & ~_says(fmt, rows, at, "outcome", STILL_OPEN)
        left |= silent & _long_overtaken(values, at, np.maximum(when, arrival[at]), silent, rows)
    timed = left & (when != ABSENT)
    values["completion"] = completion.copy()
    values["completion"][at[timed]] = when[timed]
    _clear_starts(values, at[timed & ~started])
    source = next(
        (by_role[r].field.shown for r in ("left", "patience", "wait") if r in by_role), ""
    )
    note = f"{{count}} gave up or failed (first: {{where}}), and left as {quoted(source)} says."
    rows.ledger.tally(Tally("job", note), rows.places_of(at[timed]))
    lost = np.zeros(len(rows), bool)
    lost[at[left & ~timed]] = True
    usable_rows.skip(lost, "gave up or ended, at a time that no column gives", cause=SkipCause.LEFT)


def _clear_starts(values: dict[str, Ints], at: Ints) -> None:
    if "start" in values and len(at):
        values["start"] = values["start"].copy()
        values["start"][at] = ABSENT


def _says(fmt: Format, rows: Rows, at: Ints, role: str, pattern: str) -> Mask:
    if role not in fmt.times or not len(at):
        return np.zeros(len(at), bool)
    return matches(as_text(take_rows(fmt.times[role].cells(rows.columns)[0], at)), pattern)


def _gave_up(fmt: Format, rows: Rows, at: Ints) -> Mask:
    worded = _says(fmt, rows, at, "outcome", GAVE_UP)
    return worded | _says(fmt, rows, at, "gave up", YES) | _says(fmt, rows, at, "served", NO)


def _long_overtaken(
    values: dict[str, Ints], at: Ints, since: Ints, asked: Mask, rows: Rows
) -> Mask:
    """Which of these jobs would by now have waited twice as long as any other job stayed."""
    arrival, completion = values["arrival"], values["completion"]
    done = np.flatnonzero((completion != ABSENT) & (arrival != ABSENT))
    if len(done) < _LATER_JOBS:
        return np.zeros(len(at), bool)
    stays = completion[done] - arrival[done]
    latest = done[np.argpartition(arrival[done], -_LATER_JOBS)[-_LATER_JOBS:]]
    last, longest = done[completion[done].argmax()], done[stays.argmax()]
    rows.add_to_sample(np.r_[latest, last, longest])
    if not asked.any():
        return asked
    before, horizon = rows.decide_on(
        "overtaken",
        at[asked][:1],
        lambda: (int(arrival[latest].min()), int(completion[last]) - 2 * int(stays.max())),
    )
    return (arrival[at] < before) & (since < horizon)
