"""What no single cell shows: the decimal mark, and whether the day or the month comes first."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optrace.arrays import ABSENT
from optrace.options import Options
from optrace.read.refusals import Question, Remedy, ask
from optrace.read.times.cells import CellKind, Cells
from optrace.read.times.dates import DateOrder, DateSpelling, read_dates, spelling_of
from optrace.read.times.numbers import mark_shown
from optrace.read.times.shapes import CellsOfShape
from optrace.units import DAY
from optrace.wording import listing, quoted

Where = Callable[[int], str]


@dataclass(frozen=True)
class Conventions:
    mark: str = "point"
    order: DateOrder | None = None  # None where no date needs it
    year: int = 2001  # for dates written without one
    new_year: bool = False  # such dates run from December into January

    @property
    def day_first(self) -> bool | None:
        return None if self.order is None else self.order is DateOrder.DAY_FIRST


def infer_conventions(
    columns: Iterable[Cells], options: Options, where: Where, *, semicolons: bool = False
) -> Conventions:
    """Decide from all the time columns together, or raise an error that names the flag."""
    columns = list(columns)
    dates = [
        (alike, spelling)
        for cells in columns
        if cells.kind == CellKind.DATE
        for alike in cells.by_shape
        if (spelling := spelling_of(alike.shape))
    ]
    yearless = [(alike, s) for alike, s in dates if s.month and "year" not in s.parts]
    leap = any(s.month == 2 and (alike.field(s.match, "day") == 29).any() for alike, s in yearless)
    return Conventions(
        options.decimal or _decimal_mark(columns, where, semicolons),
        _date_order([(alike, s) for alike, s in dates if "first" in s.parts], options, where),
        2000 if leap else 2001,
        {1, 12} <= {spelling.month for _, spelling in yearless},
    )


def likely_conventions(columns: list[Cells], options: Options, semicolons: bool) -> Conventions:
    """As `infer_conventions`, with the likeliest answer to each question."""
    try:
        return infer_conventions(columns, options, str, semicolons=semicolons)
    except Question as question:
        answer: dict[str, Any] = dict(question.choices[0].options)
        return likely_conventions(columns, replace(options, **answer), semicolons)


def _decimal_mark(columns: list[Cells], where: Where, semicolons: bool) -> str:
    by_shape = [
        alike for cells in columns if cells.kind == CellKind.NUMBER for alike in cells.by_shape
    ]
    shown = [(mark_shown(alike), alike) for alike in by_shape]
    proven = {mark for mark, _ in shown} & {"point", "comma"}
    unclear = [alike for mark, alike in shown if mark == "either"]
    commas = [alike for alike in unclear if "," in alike.shape]
    points = [alike for alike in unclear if "." in alike.shape]
    if not unclear:
        return "comma" if proven == {"comma"} else "point"
    if proven == {"point"} or (not commas and "point" in proven):
        return "point"
    # Files with semicolons come from places that write a decimal comma.
    grouped = any(mark == "comma" and "." in alike.shape for mark, alike in shown)
    if (proven == {"comma"} and (semicolons or grouped or not points)) or (
        semicolons and not proven and not points
    ):
        return "comma"
    small_wholes = any(alike.shape in ("00", "000") for alike in by_shape)
    if not commas and not proven and not (semicolons and small_wholes):
        return "point"
    example = (commas or points)[0]
    marks = [
        Remedy({"decimal": "comma"}, "if one and a half is written 1,5"),
        Remedy({"decimal": "point"}, "if one and a half is written 1.5"),
    ]
    # A mark before the last three digits of every number is more likely a decimal mark.
    as_decimals = len(unclear) == len(by_shape)
    raise ask(
        f"{where(example.first_row)}: {quoted(example.text())} could hold a decimal mark or a "
        "thousands separator, and no other value settles it.",
        *marks[:: 1 if bool(commas) == as_decimals else -1],
        later_rows_may_answer=True,
    )


_Dates = list[tuple[CellsOfShape, DateSpelling]]


def _date_order(dates: _Dates, options: Options, where: Where) -> DateOrder | None:
    given = next((order for order in DateOrder if getattr(options, order.value)), None)
    if given or not dates:
        return given
    proof: dict[DateOrder, tuple[CellsOfShape, int]] = {}
    differs: tuple[CellsOfShape, int] | None = None
    short_years = all(len(spelling.parts["year"]) == 2 for _, spelling in dates)
    for alike, spelling in dates:
        first, second = alike.field(spelling.match, "first"), alike.field(spelling.match, "next")
        # 24-03-05 may just as well begin with its year.
        trusted = len(spelling.parts["year"]) == 4 or spelling.parts["mark"] != "-"
        if short_years and (first > 31).mean() > 0.5:
            return DateOrder.YEAR_FIRST
        for order, day, month in zip(DateOrder, (first, second), (second, first), strict=False):
            decisive = (day > 12) & (day <= 31) & (month <= 12)
            if trusted and decisive.any():
                proof.setdefault(order, (alike, int(decisive.argmax())))
        if differs is None and (first != second).any():
            differs = alike, int((first != second).argmax())
    dotted = all(spelling.parts["mark"] == "." for _, spelling in dates)
    # With no proof: both readings agree; or dots, which no month-first country uses.
    usual = [DateOrder.DAY_FIRST, DateOrder.MONTH_FIRST]
    orders = list(proof) or (usual[:1] if differs is None or dotted else usual)
    if len(orders) == 1 and not short_years:
        return orders[0]
    fits = {order: _fit(dates, order) for order in DateOrder}
    (unread, span), (unread_by_year, span_by_year) = fits[orders[0]], fits[DateOrder.YEAR_FIRST]
    by_year = short_years and unread_by_year <= unread
    if by_year and span_by_year <= 31 and min(fits[order][1] for order in orders) > 360:
        return DateOrder.YEAR_FIRST  # a few days running, not one day in each of some years
    if by_year and (len(orders) > 1 or span > max(300, 10 * span_by_year)):
        orders.append(DateOrder.YEAR_FIRST)
    if len(orders) == 1:
        return orders[0]
    orders.sort(key=lambda order: fits[order])
    parts = [order.value.removesuffix("_first") for order in orders]
    choices = [Remedy({f"{part}_first": True}, f"if the {part} comes first") for part in parts]
    if len(proof) > 1:
        (one, i), (other, j) = proof[DateOrder.DAY_FIRST], proof[DateOrder.MONTH_FIRST]
        raise ask(
            f"{where(one.row(i))}: {quoted(one.text(i))} has the day first, but "
            f"{where(other.row(j))}: {quoted(other.text(j))} has the month first. Write the dates "
            "one way, or else those of one kind are skipped.",
            *choices,
        )
    alike, index = differs or (dates[0][0], 0)
    raise ask(
        f"{where(alike.row(index))}: {quoted(alike.text(index))} could have the "
        f"{listing(sorted(parts), 'or the')} first, and no date in the file settles it.",
        *choices,
        later_rows_may_answer=True,
    )


def _fit(dates: _Dates, order: DateOrder) -> tuple[int, int]:
    """How many of the dates are impossible in this order, and how many days the others span."""
    values = np.concatenate([read_dates(alike, s, order, 2001)[0] for alike, s in dates])
    days = values[values != ABSENT] // DAY
    return len(values) - len(days), int(np.ptp(days)) if len(days) else 0
