"""The Analysis: everything that optrace found, for programs and for people."""

import html
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from optrace.analysis import tables
from optrace.analysis.contention import Contention
from optrace.analysis.findings import Finding
from optrace.analysis.findings.reasons import word_reason
from optrace.analysis.queue import Queue
from optrace.analysis.sampling import Sampler
from optrace.analysis.section import Measured, Section
from optrace.analysis.shifts import LoadShift
from optrace.analysis.slices import Standing, worst_first
from optrace.errors import InputError, OptionError
from optrace.measure.periods import Periods
from optrace.measure.quantities import states_table
from optrace.models.distribution import Room
from optrace.systems.identification import Given
from optrace.trace import Input, RowCount, Trace
from optrace.wording import listing

if TYPE_CHECKING:
    from optrace.analysis.groups import Groups
    from optrace.analysis.network.laws import Stations
    from optrace.analysis.network.records import Network
    from optrace.operational.evidence import Evidence

SCHEMA = 1
TABLES = (
    "jobs",
    "events",
    "states",
    "periods",
    "arrivals",
    "joint",
    "lengths",
    "distribution",
    "slices",
    "groups",
)

_WORST_SLICES = 5
_SECTION_KEYS = [entry.name for entry in fields(Section) if entry.name != "obstacles"]
_SIMPLE = frozenset({float, int, str, bool, type(None)})


class _MeasuredWhenRead:
    """The default of `groups`: unless a value is given, they are measured when first read."""

    def __get__(self, result: "Analysis | None", owner: type) -> Any:
        if result is None:
            return self
        if "groups" not in vars(result):
            self.__set__(result, result._groups.all() if result._groups else None)
        return vars(result)["groups"]

    def __set__(self, result: "Analysis", groups: Any) -> None:
        if groups is not self:
            vars(result)["groups"] = groups


@dataclass(frozen=True, kw_only=True, repr=False)
class Analysis(Section):
    """The result of `analyze`. Its tables are Arrow tables, built when first asked for."""

    input: Input
    tolerance: float
    contention: Contention | None
    load_shift: LoadShift | None  # None where one figure describes the window well
    room: Room | None
    slices: tuple[Section, ...] | None  # with `every`
    leaderboard: dict[str, Standing] | None  # over the slices, the best first
    # With `by`, the bottleneck first.
    groups: dict[str, Section] | None = cast(Any, _MeasuredWhenRead())  # noqa: RUF009
    network: "Network | None" = None  # with `stations`, which are also the `groups`
    answers: dict[str, tuple[str, ...]]  # the report's sentences, under its questions
    _findings: dict[str, tuple[Finding, ...]] = field(compare=False)  # `answers`, weighed
    _trace: Trace = field(compare=False)
    _queue: Queue = field(compare=False)
    _measured: Measured = field(compare=False)
    _sampler: Sampler = field(compare=False)
    _given: Given = field(compare=False)
    _replays_at_once: int = field(default=1, compare=False)  # that its memory limit has room for
    _groups: "Groups | None" = field(default=None, compare=False)
    _stations: "Stations | None" = field(default=None, compare=False)

    @property
    def findings(self) -> list[str]:
        """The plain sentences of the report."""
        return [sentence for sentences in self.answers.values() for sentence in sentences]

    @cached_property
    def worst_slices(self) -> list[int] | None:
        """The indexes of the slices with the longest mean queues."""
        return worst_first(self.slices)[:_WORST_SLICES] if self.slices else None

    @cached_property
    def distribution(self) -> pa.Table:
        """By n: the observed p, pA and pC beside the predicted myers_vernon and geometric."""
        return tables.distribution_table(self.states, self)

    def table(self, name: str) -> pa.Table:
        """Any table that `optrace export` writes; an InputError says why if it does not exist."""
        if name not in TABLES:
            raise OptionError(f"There is no table {name!r}. Use {listing(TABLES, 'or')}.")
        found = getattr(self, name)
        if found is None and name in ("slices", "groups"):
            flag = "--every, as in --every 5m" if name == "slices" else "--by COLUMN"
            raise OptionError(f"The table of {name} needs {flag}.")
        if found is None:
            reason = word_reason(self.obstacles.periods)
            raise InputError(
                f"There is no table of {name}: {reason}. Those of jobs, events and states exist."
            )
        return tables.sections_table(found) if name in ("slices", "groups") else found

    def _table_chunks(self, name: str) -> Iterator[pa.Table]:
        """A table in consecutive chunks if it can be longer than memory, and else whole."""
        stretch = self._measured.stretch
        extent = self._measured.summary if name == "events" else stretch and stretch.summary
        if name not in tables.IN_CHUNKS or not extent:
            return iter([self.table(name)])
        return tables.chunks_of(name, self._queue.events, extent, self._trace.clock)

    @cached_property
    def states(self) -> pa.Table:
        """Table 1 by state: n, A, C, T, p, pA, pC, S, Y."""
        return states_table(self._measured.summary)

    @cached_property
    def jobs(self) -> pa.Table:
        """The jobs present in the window, with start, wait and service where those are known."""
        if self._queue.jobs is None:
            raise InputError(
                f"There is no table of jobs: {self.unavailable['response']}. "
                "Name a column of job ids with --id, or use the table of events."
            )
        window = self._measured.summary
        return tables.jobs_table(self._trace, self._queue.jobs, window.start.time, window.end.time)

    @cached_property
    def events(self) -> pa.Table:
        """n(t): the time and kind of each event in the window, and n just after it."""
        return pa.concat_tables(self._table_chunks("events"))

    @cached_property
    def periods(self) -> pa.Table | None:
        """The service periods of the aligned stretch: i, began, s, a, b, q, n."""
        return self._measured.stretch and pa.concat_tables(self._table_chunks("periods"))

    @cached_property
    def arrivals(self) -> pa.Table | None:
        """Its arrivals and their residuals: j, time, period, r, r_back."""
        return self._measured.stretch and pa.concat_tables(self._table_chunks("arrivals"))

    @cached_property
    def joint(self) -> pa.Table | None:
        """K(n,s) and p(n,s) where they are not zero, with the margins K_n, pC, K_s and p_s."""
        return self._periods and tables.joint_table(self._periods)

    @cached_property
    def lengths(self) -> pa.Table | None:
        """By period length: s, K, p, A, T."""
        return self._periods and tables.lengths_table(self._periods)

    @cached_property
    def _evidence(self) -> "Evidence | None":
        from optrace.operational.evidence import Evidence

        return Evidence(self._measured.stretch) if self._measured.stretch else None

    @property
    def _periods(self) -> Periods | None:
        return self._measured.stretch.periods if self._measured.stretch else None

    def to_dict(self, *, states: bool = True) -> dict[str, Any]:
        """What `--json` prints. `states=False` leaves out the two tables with a row for each n."""
        by_n = ("states", "distribution") if states else ()
        return {
            "schema": SCHEMA,
            "input": plain(self.input),
            "tolerance": self.tolerance,
            **section_dict(self),
            **{name: getattr(self, name).to_pylist() for name in by_n},
            **{name: plain(getattr(self, name)) for name in ("room", "contention", "load_shift")},
            **self._subsections_dict(),
            "findings": self.findings,
        }

    def _subsections_dict(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if self.slices:
            found["slices"] = [section_dict(section) for section in self.slices]
            found |= {"worst_slices": self.worst_slices, "leaderboard": plain(self.leaderboard)}
        if self.groups:
            found["groups"] = {
                label: section_dict(section) for label, section in self.groups.items()
            }
        if self.network:
            found["network"] = plain(self.network)
        return found

    def __repr__(self) -> str:
        return "\n".join(
            "\n  ".join((question, *sentences)) for question, sentences in self.answers.items()
        )

    def _repr_html_(self) -> str:
        return "".join(
            f"<h4>{html.escape(question)}</h4>"
            + "".join(
                f'<p class="tex2jax_ignore mathjax_ignore">{html.escape(s)}</p>' for s in sentences
            )
            for question, sentences in self.answers.items()
        )


def section_dict(section: Section) -> dict[str, Any]:
    values = {name: plain(getattr(section, name)) for name in _SECTION_KEYS}
    return values | {name: values[name] or None for name in ("assumptions", "estimators")}


def plain(value: Any) -> Any:
    """Results as the dicts and lists of JSON."""
    if isinstance(value, Enum):
        return value.value
    if value is None or isinstance(value, float | int | str):
        return value
    if isinstance(value, tuple | list):
        return [item if type(item) in _SIMPLE else plain(item) for item in value]
    items = value if isinstance(value, dict) else vars(value)
    if isinstance(value, RowCount):  # its reason says the same in words
        items = {key: item for key, item in items.items() if key != "cause"}
    return {key: item if type(item) in _SIMPLE else plain(item) for key, item in items.items()}
