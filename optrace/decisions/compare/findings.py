"""The sentences of a comparison."""

from collections.abc import Iterator

from optrace.analysis.findings.reasons import word_conflict, word_reason
from optrace.decisions.compare.attribution import Attribution, Causes, trusted_fit
from optrace.decisions.compare.classes import WorkChange
from optrace.decisions.compare.observed import Change, Observed
from optrace.decisions.compare.systems import SystemChange, capacity_of, patience_of
from optrace.decisions.compare.traffic import rate_change
from optrace.systems.contract import Kind, Order
from optrace.systems.kinds import Contended, Priority, Separate, Shared, Unlimited
from optrace.systems.traits.closed_loop import ClosedLoop
from optrace.wording import count, duration, listing, number, percent, quoted, rate

CHANGED, WHY, CAUTIONS = "What changed?", "Why?", "What to keep in mind"

_MOST_VALUES, _MOST_SHIFTS = 3, 6
_MOST_INDUCED = 0.3  # change in the rate; a larger one would have shown the loop behind it
_SIDES = ("before", "after")
_SUBJECTS = {"traffic": "the traffic", "work": "the work", "system": "the system"}
_ORDERS = {Order.LIFO: ", last come first", Order.UNKNOWN: ", in no clear order"}


def signed_duration(seconds: float) -> str:
    return f"{'+' if seconds > 0 else ''}{duration(seconds)}"


def on_change(before: Observed, after: Observed, change: Change) -> Iterator[str]:
    old, new = before.figures, after.figures
    moved = _moved(old.R, new.R, change.relative)
    if change.R_interval is None:
        yield f"The mean response {moved}. These jobs are too few, or too quick, to judge chance."
    else:
        low, high = map(signed_duration, change.R_interval)
        verdict = "beyond chance" if change.beyond_chance else "within chance"
        yield f"The mean response {moved}. That is {verdict}: its 95% interval is {low} to {high}."
    verdict = ", which is beyond chance" if change.p95_beyond_chance else ", which is within chance"
    moved = _moved(old.R_p95, new.R_p95, change.p95_relative)
    yield f"The p95 {moved}{verdict if change.R_p95_interval and change.R_p95 else ''}."


def _moved(old: float, new: float, relative: float | None) -> str:
    if old == new:
        return f"stayed at {duration(old)}"
    by = "" if relative is None else f" ({percent(relative, signed=True)})"
    return f"{'rose' if new > old else 'fell'} from {duration(old)} to {duration(new)}{by}"


def on_limit(change: Change, limit: float, passed: bool) -> str:
    allowed = f"the {percent(limit)} allowed"
    if not passed:
        return f"The slowdown is beyond {allowed}, and beyond chance."
    if change.relative is not None and change.relative <= limit:
        return f"Any slowdown is within {allowed}."
    return f"The slowdown is beyond {allowed}, but may be chance. Longer logs would tell."


def on_causes(
    logs: tuple[Observed, Observed], change: Change, found: Attribution, causes: Causes
) -> Iterator[str]:
    named = found.named
    subjects = listing(_SUBJECTS[factor] for factor in named)
    if named and change.beyond_chance:
        yield f"The {'cause is' if len(named) == 1 else 'causes are'} {subjects}."
    elif named:
        yield f"The change in response may be chance, but that in {subjects} is not."
    elif change.beyond_chance:
        yield (
            "No cause is beyond chance by itself. The change may lie in when the long jobs came, "
            "or be luck, as it is for about one unchanged pair of logs in twenty."
        )
    elif not found.changed:
        yield "The traffic, the work and the system are the same, as far as these logs can tell."
    clauses = {
        "traffic": _traffic(logs, found),
        "work": _work(found.work),
        "system": _system(found),
    }
    for factor in (*named, *(one for one in found.changed if one not in named)):
        seconds = getattr(causes, factor)
        effect = f"That {'adds' if seconds > 0 else 'saves'} {duration(abs(seconds))}."
        if _overloads(logs, found):  # the seconds would only tell how long the log is
            effect = f"That {'lengthens' if seconds > 0 else 'shortens'} the response."
        effect = effect if factor in named else "That matters little here."
        yield f"{factor.capitalize()}: {'; '.join(clauses[factor])}. {effect}"


def _traffic(logs: tuple[Observed, Observed], found: Attribution) -> Iterator[str]:
    traffic = found.traffic
    if traffic.rate:
        yield _arrivals(logs, traffic.rate)
    if traffic.bursts:
        yield f"jobs came {'less' if traffic.bursts > 1 else 'more'} evenly"
    if traffic.loops:
        yield " became ".join(map(_users, traffic.loops))
    for label, value, old, new in traffic.mix[:_MOST_VALUES]:
        yield (f"{label} {quoted(value)} went from {percent(old)} to {percent(new)} of the jobs")


def _arrivals(logs: tuple[Observed, Observed], ratio: float) -> str:
    old, new = (rate(log.figures.arrival_rate) for log in logs)
    return f"arrivals went from {old} to {new} ({percent(ratio - 1, signed=True)})"


def _users(loop: ClosedLoop | None) -> str:
    if loop is None:
        return "arrivals that do not wait for replies"
    users = f"{'about ' if loop.interval else ''}{count(loop.users, 'user')}"
    return f"{users} who think for {duration(loop.think_mean)}"


def _work(work: WorkChange) -> Iterator[str]:
    if work.mean and (work.alike or not work.values):
        more = f"{percent(abs(work.mean.value - 1))} {'more' if work.mean.value > 1 else 'less'}"
        alike = f", much alike for each {work.label}" if work.label and work.alike else ""
        yield f"a job takes {more} time by itself{alike}"
    else:
        for one in work.values[:_MOST_VALUES]:
            moved = _moved(one.before, one.after, one.relative)
            yield f"that of {work.label} {quoted(one.value)} {moved}"
        if len(work.values) > _MOST_VALUES:
            yield f"that of {len(work.values) - _MOST_VALUES:,} more changed too"
    if work.spread:
        yield f"it varies {'more' if work.spread.value > 1 else 'less'} from job to job"


def _system(found: Attribution) -> Iterator[str]:
    fits = found.fits
    if SystemChange.KIND in found.system:
        old, new = (word_kind(fit.kind) for fit in fits)
        yield "its shifts or its priorities moved" if old == new else f"{old} became {new}"
    if SystemChange.DELAY in found.system:
        old, new = (duration(fit.delay_seconds) for fit in fits)
        yield f"the fixed delay outside the queue went from {old} to {new}"
    if SystemChange.CAPACITY in found.system:
        old, new = (str(capacity_of(fit) or "none seen") for fit in fits)
        yield f"the limit on the jobs present went from {old} to {new}"
    if SystemChange.PATIENCE in found.system:
        old, new = (duration(mean) if (mean := patience_of(fit)) else "no end seen" for fit in fits)
        yield f"the mean patience went from {old} to {new}"


def word_kind(kind: Kind) -> str:
    if isinstance(kind, Unlimited):
        return "a system in which no job delays another"
    if isinstance(kind, Contended):
        return f"jobs that contend (sigma {number(kind.sigma, 2)}, kappa {number(kind.kappa, 2)})"
    if isinstance(kind, Shared):
        return count(kind.servers, "shared processor")
    counts = kind.staffing.counts if kind.staffing else (1,)
    servers = count(counts[0], "server")
    if len(counts) > _MOST_SHIFTS:
        servers = f"{len(counts):,} shifts of {min(counts):,} to {count(max(counts), 'server')}"
    elif len(counts) > 1:
        servers = f"shifts of {listing(map(str, counts))} servers"
    if isinstance(kind, Separate):
        return f"{servers} with a queue each{f', by {kind.label}' if kind.label else ''}"
    if isinstance(kind, Priority):
        first = listing(map(quoted, kind.levels[0]), most=_MOST_VALUES)
        return f"{servers} taking {kind.label} {first} first"
    return f"{servers} behind one queue{_ORDERS.get(kind.order or Order.FCFS, '')}"


def on_no_causes(logs: tuple[Observed, Observed]) -> Iterator[str]:
    doubts = {
        side: _doubt(log) for side, log in zip(_SIDES, logs, strict=True) if not trusted_fit(log)
    }
    reasons = " ".join(f"The system {side} {doubt}." for side, doubt in doubts.items())
    if len(doubts) == 2 and doubts["before"] == doubts["after"]:
        reasons = f"In both logs the system {doubts['before']}."
    yield f"The change is left unexplained, since only trusted systems can be replayed. {reasons}"
    if ratio := rate_change(logs[0].gaps, logs[1].gaps):
        yield f"What the logs do show is that {_arrivals(logs, ratio)}."
    old, new = (log.found.kind and word_kind(log.found.kind) for log in logs)
    if old and new and old != new and len(doubts) == 1:
        yield f"As a hint only: the likeliest system was {old}, and is now {new}."


def _doubt(log: Observed) -> str:
    found = log.found
    if found.kind is None:
        reason = word_reason(found.why_not, log.why_no_system or "the log does not show it")
        return f"is unknown: {reason}"
    if found.conflict:
        users = found.conflict.users is not None
        reason = "the arrivals contradict --users" if users else word_conflict(found.conflict)
        return f"is not as given: {reason}"
    if found.statistics_check:
        return "is not trusted: no simulated one gives a log like it, to judge by its coarse stamps"
    if found.work_check and not found.work_check.passed:
        return "is not trusted: under the likeliest one, a job's work depends on the queue"
    return "is not trusted: its calm times do not predict its busy ones"


def on_logs(logs: tuple[Observed, Observed]) -> Iterator[str]:
    for side, log in zip(_SIDES, logs, strict=True):
        if log.overloaded:
            yield f"The queue {side} keeps growing, so its mean depends on the length of the log."
    old, new = (
        (log.figures.system.abandoned or 0) + (log.figures.system.refused or 0) for log in logs
    )
    if max(old, new) >= 0.005:
        yield (
            f"{percent(old)} of the jobs gave up or were turned away before, and {percent(new)} "
            "after. They count in the response times, for as long as they stayed."
        )


def on_replays(
    logs: tuple[Observed, Observed], change: Change, found: Attribution, causes: Causes
) -> Iterator[str]:
    if _overloads(logs, found):
        yield (
            "Some mixes of the two logs would overload the system, so the shares are large and "
            "cancel. Go by their signs more than by their sizes."
        )
    if change.beyond_chance and abs(causes.unexplained) > abs(change.R) / 3:
        yield "The replays miss much of the change, so the shares are rough."
    drift = (found.traffic.rate or 1) - 1 if "traffic" in found.named else 0
    if len(found.named) > 1 and drift * change.R < 0 and abs(drift) < _MOST_INDUCED:
        yield (
            "The arrivals moved against the response. If the clients wait for their replies, "
            "that is an effect and no cause: give their number with --users."
        )
    if any(fit.simulated for fit in found.fits):
        yield (
            "The stamps are coarse, so the work and the system were fitted by simulation, and "
            "one may be taken for the other."
        )
    kinds = [isinstance(fit.kind, Unlimited) for fit in found.fits]
    if any(kinds) and not all(kinds):
        yield f"The log {_SIDES[kinds.index(True)]} shows no limit, and is replayed with none."


def _overloads(logs: tuple[Observed, Observed], found: Attribution) -> bool:
    """Whether some mix is far slower than either log, as logged and as replayed."""
    own = (*(log.figures.R for log in logs), found.responses[0, 0, 0], found.responses[1, 1, 1])
    return max(found.responses.values()) > 3 * max(own)


def on_borrowed_system(side: int, log: Observed) -> str:
    assert log.found.kind
    return (
        f"The log {_SIDES[side]} does not contradict the system {_SIDES[1 - side]}, "
        f"{word_kind(log.found.kind)}, so that is taken for both."
    )
