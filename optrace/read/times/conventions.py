"""What no single cell shows: the decimal mark, and whether the day or the month comes first."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from optrace.errors import AmbiguousInputError
from optrace.options import Options
from optrace.read.times.cells import CellKind, Cells
from optrace.read.times.dates import DateSpelling, spelling_of
from optrace.read.times.numbers import mark_shown
from optrace.read.times.shapes import CellsOfShape
from optrace.wording import quoted

Where = Callable[[int], str]


@dataclass(frozen=True)
class Conventions:
    mark: str = "point"
    day_first: bool | None = None  # None where no date needs it
    year: int = 2001  # for dates written without one
    new_year: bool = False  # such dates run from December into January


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
        _day_first([(alike, s) for alike, s in dates if "first" in s.parts], options, where),
        2000 if leap else 2001,
        {1, 12} <= {spelling.month for _, spelling in yearless},
    )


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
    raise AmbiguousInputError(
        f"{where(example.first_row)}: {quoted(example.text())} could hold a decimal mark or a "
        "thousands separator, and no other value settles it.\n"
        "If this file writes one and a half as 1,5 add --decimal comma; if as 1.5, --decimal point."
    )


def _day_first(
    dates: list[tuple[CellsOfShape, DateSpelling]], options: Options, where: Where
) -> bool | None:
    if options.day_first or options.month_first:
        return options.day_first
    if not dates:
        return None
    proof: dict[bool, tuple[CellsOfShape, int]] = {}
    differs: tuple[CellsOfShape, int] | None = None
    for alike, spelling in dates:
        first, second = alike.field(spelling.match, "first"), alike.field(spelling.match, "next")
        # 24-03-05 may just as well begin with its year.
        trusted = len(spelling.parts["year"]) == 4 or spelling.parts["mark"] != "-"
        for day_first, day, month in ((True, first, second), (False, second, first)):
            decisive = (day > 12) & (day <= 31) & (month <= 12)
            if trusted and decisive.any():
                proof.setdefault(day_first, (alike, int(decisive.argmax())))
        if differs is None and (first != second).any():
            differs = alike, int((first != second).argmax())
    if len(proof) == 1:
        return next(iter(proof))
    if proof:
        (one, i), (other, j) = proof[True], proof[False]
        raise AmbiguousInputError(
            f"{where(one.row(i))}: {quoted(one.text(i))} has the day first, but "
            f"{where(other.row(j))}: {quoted(other.text(j))} has the month first.\n"
            "Write the dates one way, or add --day-first or --month-first to skip the others."
        )
    if differs is None or all(spelling.parts["mark"] == "." for _, spelling in dates):
        return True  # both readings agree; or dots, which no month-first country uses
    alike, index = differs
    raise AmbiguousInputError(
        f"{where(alike.row(index))}: {quoted(alike.text(index))} could have the day or the month "
        "first, and no date in the file settles it.\n"
        "If the day comes first, add --day-first; if the month does, add --month-first."
    )
