"""Each kind of system in words."""

from optrace.analysis.system import System
from optrace.systems.contract import Kind, Order
from optrace.systems.kinds import Contended, Pool, Priority, Separate, Shared
from optrace.wording import count, listing, quoted

_ORDERS = {
    Order.FCFS: "",
    Order.LIFO: " that serves the newest first",
    Order.UNKNOWN: " that is not served in order of arrival",
}
_ABBREVIATIONS = {
    Pool.name: "pool of {}",
    Priority.name: "priority, {}",
    Separate.name: "{} queues",
    Shared.name: "{} shared",
}
_LONGEST_VALUE = 24


def name_kind(kind: Kind) -> str:
    """A noun phrase, such as "4 servers behind one queue"."""
    match kind:
        case Pool():
            return f"{_size(kind, 'server')} behind one queue{_ORDERS[kind.order]}"
        case Priority():
            return f"{_size(kind, 'server')} behind one queue with priorities"
        case Separate():
            return f"{_size(kind, 'server')} with their own queues"
        case Shared():
            return f"{_size(kind, 'processor')} shared by all jobs at once"
        case Contended():
            return "a system whose jobs all run at once and slow each other down"
    return "a system in which no job waits for another"


def abbreviate(system: System) -> str:
    """A word or two for a table, such as "pool of 4". Empty if the section has no system."""
    counts = sorted({shift.servers for shift in system.schedule or ()}) or [system.servers or 0]
    size = "-".join(map(str, dict.fromkeys((counts[0], counts[-1]))))
    return _ABBREVIATIONS.get(system.kind or "", system.kind or "").format(size)


def how_jobs_are_sorted(kind: Kind) -> str | None:
    """The label and the values that were taken as priorities or as queues."""
    if isinstance(kind, Priority) and kind.levels:
        first, *later = (name_values(level, "or") for level in kind.levels[:3])
        rest = ", then the rest" if len(kind.levels) > 3 else ""
        then = "".join(f", then {level}" for level in later)
        return f"Jobs are taken by their {name_label(kind.label)}: first {first}{then}{rest}."
    if isinstance(kind, Separate) and kind.label:
        return f"Each value of {name_label(kind.label)} is one of the queues."
    return "Jobs are dealt to them in turn (round robin)." if isinstance(kind, Separate) else None


def name_label(label: str) -> str:
    return quoted(label, _LONGEST_VALUE)


def name_values(values: tuple[str, ...], last: str) -> str:
    return listing((quoted(value, _LONGEST_VALUE) for value in values), last, most=3)


def _size(kind: Kind, noun: str) -> str:
    counts = kind.staffing.counts if kind.staffing else (0,)
    least = f"{min(counts):,} to " if min(counts) < max(counts) else ""
    return least + count(max(counts), noun)
