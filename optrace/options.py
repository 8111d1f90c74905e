"""Every option of a command that reads logs, declared once for the library and the command line.

To add one, give it a field in Options, and repeat its name and type in ReadingOptions or
AnalysisOptions, which are what editors and type checkers see. A test keeps them in step.
"""

import functools
import inspect
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import Field, dataclass, field, fields
from datetime import datetime, timedelta
from numbers import Integral, Real
from typing import Any, NoReturn, ParamSpec, TypedDict, TypeVar, get_args

from optrace.errors import OptionError, UnknownOptionError
from optrace.units import UNITS, unit_named
from optrace.wording import listing

STAMP_ROLES = ("arrival", "start", "completion")
DURATION_ROLES = ("response", "wait", "service")
COLUMN_ROLES = (*STAMP_ROLES, *DURATION_ROLES, "date", "time", "event", "id")

KIND_NAMES = ("pool", "priority", "separate", "shared", "contention", "unlimited")
MOST_SERVERS = 1_000_000

_UNITS = ", ".join(UNITS)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _option(group: str, metavar: str, text: str, default: Any = None, **more: Any) -> Any:
    """A field of Options. `more` may give its `type` on the command line and its `choices`.

    A `reading` option applies as a log is read, and the others as it is analyzed; one marked
    `anytime` applies to both.
    """
    reading = group in ("Columns", "Time", "Running")
    metadata = {"group": group, "metavar": metavar, "help": text, "type": str, "reading": reading}
    return field(default=default, metadata=metadata | more)


def _column(text: str) -> Any:
    return _option("Columns", "COLUMN", text)


def _switch(group: str, text: str) -> Any:
    return _option(group, "", text, False, type=bool)


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each field is a flag: `time_unit="ms"` is `--time-unit ms`."""

    format: str | None = _option(
        "Columns",
        "FORMAT",
        "A name from `optrace formats`, an nginx log_format, an Apache LogFormat, "
        "or a regular expression with named groups.",
    )
    arrival: str | int | None = _column("When the job arrived. A name, or a number from 1.")
    start: str | int | None = _column("When its service began.")
    completion: str | int | None = _column("When it left.")
    response: str | int | None = _column("Time from arrival to completion.")
    wait: str | int | None = _column("Time from arrival to the start of service.")
    service: str | int | None = _column("Time from the start of service to completion.")
    date: str | int | None = _column("The date, where the other columns hold only clock times.")
    time: str | int | None = _column("With one row per event: its time.")
    event: str | int | None = _column("With one row per event: its kind.")
    id: str | int | None = _column("With one row per event, or --stations: the job of a row.")
    sheet: str | int | None = _option("Columns", "SHEET", "The sheet of a workbook.")
    spans: str | None = _option(
        "Columns",
        "KIND",
        "Which spans are jobs: server, root or all.",
        choices=("server", "root", "all"),
    )

    time_unit: str | None = _option("Time", "UNIT", f"Of times that are bare numbers: {_UNITS}.")
    duration_unit: str | None = _option("Time", "UNIT", "Of durations that are bare numbers.")
    tz: str | None = _option("Time", "ZONE", "The zone of local times, such as Europe/Berlin.")
    day_first: bool = _switch("Time", "03/04/2026 is 3 April.")
    month_first: bool = _switch("Time", "03/04/2026 is March 4.")
    year_first: bool = _switch("Time", "26/03/04 is 4 March 2026.")
    clock: bool = _switch("Time", "Numbers such as 930 or 9.30 are times of day.")
    decimal: str | None = _option(
        "Time",
        "MARK",
        "The decimal mark, comma or point, where 1,234 could be either.",
        choices=("comma", "point"),
    )
    no_dither: bool = _switch("Time", "Take coarse stamps as written; do not spread them.")
    ties: str = _option(
        "Time",
        "ORDER",
        "At equal times: completions-first or arrivals-first.",
        default="completions-first",
        choices=("completions-first", "arrivals-first"),
        reading=False,
    )

    since: str | float | datetime | None = _option(
        "Selection", "TIME", "Open the window here. Write it as the log writes its times."
    )
    until: str | float | datetime | None = _option("Selection", "TIME", "Close the window here.")
    where: str | Sequence[str] | None = _option(
        "Selection",
        "FILTER",
        "Keep the jobs with such a label: status=200, status>=500, 'path~^/api'. May be repeated.",
        type=list[str],
    )
    by: str | int | None = _option("Selection", "COLUMN", "Also take each value as its own queue.")
    every: str | float | timedelta | None = _option(
        "Selection", "LENGTH", "Also analyze each slice of this length: 5m, or 2000jobs."
    )

    system: str | None = _option(
        "System",
        "KIND",
        f"The kind of system, where you know it: {listing(KIND_NAMES, 'or')}.",
        choices=KIND_NAMES,
    )
    stations: str | int | None = _option(
        "System",
        "COLUMN",
        "A row is one visit of a job to the station that this column names.",
        reading=True,
        anytime=True,
    )
    users: int | None = _option(
        "System", "N", "A closed loop: so many users, who each wait for a reply.", type=int
    )
    abandoned: str | Sequence[str] | None = _option(
        "System", "FILTER", "The jobs that gave up, written as for --where.", multiple=True
    )
    refused: str | Sequence[str] | None = _option(
        "System", "FILTER", "The jobs that were turned away, likewise.", multiple=True
    )
    servers: int | None = _option(
        "System", "N", "The number of servers; of each group or station, if any.", type=int
    )
    initial: int | None = _option(
        "System",
        "N",
        "With one row per event: the jobs present at the start.",
        type=int,
        reading=True,
    )
    tolerance: float | str = _option(
        "System", "SHARE", "The cost up to which a departure is harmless: 0.05 or 5%.", 0.05
    )

    overflow: float | str = _option(
        "System", "SHARE", "Find the room that overflows less than this share of the time.", 0.01
    )

    strict: bool = _switch("Running", "Stop at an unusable row instead of skipping it.")
    memory_limit: str | int | None = _option(
        "Running",
        "SIZE",
        "Past this, such as 4GiB, jobs go to temporary files. Half of the machine's by default.",
        anytime=True,
    )
    scheduler: Any = _option(
        "Running",
        "ADDRESS",
        "Read and measure on the workers of this Dask scheduler: tcp://HOST:8786.",
        anytime=True,
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value, choices = getattr(self, option.name), option.metadata.get("choices")
            if choices and value is not None and value not in choices:
                raise OptionError(
                    f"{flag(option.name)} {value!r} is unknown. Use {listing(choices, 'or')}."
                )
        for name in ("time_unit", "duration_unit"):
            if getattr(self, name) is not None:
                self.__dict__[name] = unit_named(str(getattr(self, name)), flag(name))
        orders = [flag(n) for n in ("day_first", "month_first", "year_first") if getattr(self, n)]
        if len(orders) > 1:
            raise OptionError(f"{listing(orders)} contradict each other. Give one.")
        if self.stations is not None and self.by is not None:
            raise OptionError("--stations already takes each station as its own queue. Drop --by.")
        if self.initial is not None:
            self.__dict__["initial"] = require_whole(self.initial, "--initial", 0, 10_000_000)
        if self.servers is not None:
            self.__dict__["servers"] = require_whole(self.servers, "--servers", 1, MOST_SERVERS)
        if self.users is not None:
            self.__dict__["users"] = require_whole(self.users, "--users", 1, MOST_SERVERS)
        if self.servers is not None and self.system in ("contention", "unlimited"):
            raise OptionError(f"--system {self.system} has no servers to count. Drop --servers.")
        if self.memory_limit is not None:
            self.__dict__["memory_limit"] = _bytes(self.memory_limit)
        for name in ("tolerance", "overflow"):
            self.__dict__[name] = share(getattr(self, name), flag(name))

    @property
    def columns(self) -> dict[str, str]:
        """The columns that were named, by role."""
        given = {role: getattr(self, role) for role in COLUMN_ROLES}
        return {role: str(name) for role, name in given.items() if name is not None}


class ReadingOptions(TypedDict, total=False):
    """The keywords of `read_trace`."""

    format: str | None
    arrival: str | int | None
    start: str | int | None
    completion: str | int | None
    response: str | int | None
    wait: str | int | None
    service: str | int | None
    date: str | int | None
    time: str | int | None
    event: str | int | None
    id: str | int | None
    sheet: str | int | None
    spans: str | None
    time_unit: str | None
    duration_unit: str | None
    tz: str | None
    day_first: bool
    month_first: bool
    year_first: bool
    clock: bool
    decimal: str | None
    no_dither: bool
    stations: str | int | None
    initial: int | None
    strict: bool
    memory_limit: str | int | None
    scheduler: Any


class AnalysisOptions(ReadingOptions, total=False):
    """The keywords of `analyze`, `check` and `whatif`."""

    ties: str
    since: str | float | datetime | None
    until: str | float | datetime | None
    where: str | Sequence[str] | None
    by: str | int | None
    every: str | float | timedelta | None
    system: str | None
    users: int | None
    abandoned: str | Sequence[str] | None
    refused: str | Sequence[str] | None
    servers: int | None
    tolerance: float | str
    overflow: float | str


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function of the library answer a mistyped keyword with the right one.

    If it takes `**options: Unpack[...]`, its signature and its docstring also list those options.
    """
    signature = inspect.signature(function)
    parameters = dict(signature.parameters)
    known = list(parameters)
    if keywords := parameters.pop("options", None):
        [listed] = get_args(keywords.annotation)
        options = [option for option in fields(Options) if option.name in listed.__annotations__]
        known = [*parameters, *(option.name for option in fields(Options))]
        for option in options:
            parameters[option.name] = inspect.Parameter(
                option.name, keywords.KEYWORD_ONLY, default=option.default, annotation=option.type
            )
        function.__doc__ = f"{inspect.getdoc(function)}\n\n{_described(options)}"

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **given: Arguments.kwargs) -> Result:
        for name in given:
            if name not in known:
                _refuse_keyword(function.__name__, name, list(parameters)[1:])
        return function(*arguments, **given)

    vars(checked)["__signature__"] = signature.replace(parameters=list(parameters.values()))
    return checked


def _described(options: Iterable[Field[Any]]) -> str:
    lines = ["Other Parameters", "----------------"]
    for option in options:
        kind = inspect.formatannotation(option.type).replace("collections.abc.", "")
        default = "optional" if option.default is None else f"default {option.default!r}"
        lines.append(f"{option.name} : {kind.removesuffix(' | None')}, {default}")
        lines += [f"    {line}" for line in textwrap.wrap(option.metadata["help"], 72)]
    return "\n".join(lines)


def _refuse_keyword(function: str, name: str, names: list[str]) -> NoReturn:
    from difflib import get_close_matches

    close = get_close_matches(name.lower(), names, 1)
    advice = f"Did you mean {close[0]}?" if close else f"It has {listing(names, most=100)}."
    raise UnknownOptionError(f"{function}() has no option {name!r}. {advice}")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def share(value: float | str, name: str, most: float = 1) -> float:
    """Parse a fraction that is written as 0.05 or as 5%, above 0 and below `most`."""
    text = str(value).strip()
    try:
        number = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < most:
        limit = f" and below {most:g}" if math.isfinite(most) else ""
        raise OptionError(f"{name} {value!r} must be a share above 0{limit}, such as 0.05 or 5%.")
    return number


def _bytes(value: object) -> int:
    found = re.fullmatch(
        r"([0-9]{1,18}\.?[0-9]*|\.[0-9]+) ?(?:([kmgt])(i?)(b?)|b?)", str(value).strip().lower()
    )
    size = 0.0
    if found:  # 4G is 4 GiB, as for sort and Docker
        base = 1000 if found[4] and not found[3] else 1024
        size = float(found[1]) * base ** " kmgt".index(found[2] or " ")
    if size < 1024:
        raise OptionError(
            f"--memory-limit {value!r} is not a size of 1KiB or more. Write it as 512MiB or 4GB."
        )
    return int(size)


def require_whole(value: object, name: str, least: int, most: int) -> int:
    whole = isinstance(value, Integral | Real) and not isinstance(value, bool)
    if not (whole and least <= float(str(value)) <= most and float(str(value)).is_integer()):
        raise OptionError(f"{name} {value!r} must be a whole number from {least} to {most:,}.")
    return int(float(str(value)))


def as_list(value: str | Sequence[str] | None) -> list[str]:
    return [] if value is None else [value] if isinstance(value, str) else list(value)
