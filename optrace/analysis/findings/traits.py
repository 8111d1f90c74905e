"""The traits of a system in words, each with the label and the values that it was read from."""

from collections.abc import Iterator
from itertools import groupby

from optrace.analysis.findings import Finding, Importance
from optrace.analysis.findings.kinds import name_label, name_values
from optrace.analysis.outcomes import OutcomeMatch
from optrace.analysis.system import Shift, System
from optrace.simulation.kernels import ABANDONED, REFUSED
from optrace.systems.fit import Fit
from optrace.systems.identification import Given
from optrace.systems.traits.abandonment import Abandonment
from optrace.systems.traits.closed_loop import ClosedLoop
from optrace.systems.traits.refusal import AdmissionLimit
from optrace.trace import Clock
from optrace.wording import count, duration, listing, percent, quoted

_FLAGS = {ABANDONED: "--abandoned", REFUSED: "--refused"}
_MOST_SHIFTS = 4

Matches = tuple[OutcomeMatch, ...]


def on_traits(fit: Fit, system: System, given: Given, matches: Matches) -> Iterator[Finding]:
    """What is only inferred from a system that does not fit is left unsaid."""
    loop, refusal, trusted = fit.loop, fit.refusal, system.trusted
    if loop and (trusted or loop.label):
        yield Finding(Importance.MAIN, _on_users(loop, given))
    if fit.abandonment:
        yield Finding(Importance.MAIN, _on_giving_up(fit, fit.abandonment, matches, trusted))
    if refusal and (trusted or refusal.share):
        yield _on_refusals(refusal, matches)
    if system.delay and trusted:
        yield Finding(
            Importance.MAIN,
            f"Every job also spends a fixed {duration(system.delay)} outside the queue.",
        )


def _on_users(loop: ClosedLoop, given: Given) -> str:
    users = count(loop.users, "user")
    if loop.label:
        users += f" (the values of {name_label(loop.label)})"
    elif given.users or not loop.interval:
        users += " (as given)"
    else:
        low, high = loop.interval
        likely = f"likely {low:,} to {high:,}; " if low < high else ""
        about = "about " * (loop.users > 1)
        users = (
            f"{about}{users} ({likely}inferred, as arrivals slow down when it is busy, which they "
            "also do if the log leaves out jobs that gave up)"
        )
    return (
        f"The jobs come from {users}. A user waits for one job to end, and pauses "
        f"{duration(loop.think_mean)} on average before the next."
    )


def _on_giving_up(fit: Fit, found: Abandonment, matches: Matches, trusted: bool) -> str:
    share, marks = percent(found.share), _marks(matches, ABANDONED)
    marked = sum(match.jobs for match in matches if match.outcome == ABANDONED)
    unmarked = " or with no start of service" * bool(
        marked < (fit.sample.outcome == ABANDONED).sum()
    )
    text = f"{share} of the jobs gave up (those with {marks}{unmarked})."
    if not marks:
        text = f"{share} of the jobs left with no start of service, and are taken to have given up."
    if found.timeout:
        text += f" They did so after {duration(found.timeout)}, as at a timeout."
    elif trusted and found.patience_mean:
        text += f" On average a job will wait {duration(found.patience_mean)} before it gives up."
    return text


def _on_refusals(found: AdmissionLimit, matches: Matches) -> Finding:
    if found.share is None:
        return Finding(
            Importance.MAIN,
            f"It seems to turn jobs away once it holds {found.capacity:,}, and to leave those out "
            "of the log: arrivals stop dead at that number.",
        )
    marks = _marks(matches, REFUSED)
    text = f"{percent(found.share)} of the jobs were turned away (those with {marks})"
    if found.capacity:
        return Finding(Importance.MAIN, f"{text}, when it already held {found.capacity:,}.")
    if any(match.is_given for match in matches if match.outcome == REFUSED):
        return Finding(
            Importance.WARNING,
            f"The log speaks against --refused: {text}, but not just when the system was full.",
        )
    return Finding(Importance.MAIN, f"{text}, but the log shows no number at which it is full.")


def _marks(matches: Matches, outcome: int) -> str:
    marks = (
        f"{name_label(match.rule.label)} = {name_values(match.values, 'or')}"
        for match in matches
        if match.outcome == outcome and match.values
    )
    return listing(marks, "or", most=2)


def on_unmatched(matches: Matches, fit: Fit | None) -> Iterator[Finding]:
    """The filters that were given for an outcome, and that no job has."""
    for match in matches:
        if match.is_given and not match.values:
            in_part = fit is not None and len(fit.sample.excerpts) > 1
            among = f" among the {len(fit.sample):,} sampled" if fit and in_part else ""
            yield Finding(
                Importance.WARNING,
                f"{_FLAGS[match.outcome]} {quoted(''.join(match.rule))} matches no job{among}. "
                "Check the value.",
            )


def on_schedule(system: System, fit: Fit, clock: Clock, *, trusted: bool) -> Iterator[Finding]:
    if not system.schedule:
        return
    changes = [next(same) for _, same in groupby(system.schedule, lambda shift: shift.servers)]
    first, *later = changes[:_MOST_SHIFTS]
    steps = [f"{first.servers:,} at first"]
    steps += [f"{shift.servers:,} from {shift_time(shift, system, clock)}" for shift in later]
    if rest := len(changes) - len(steps):
        steps.append(f"{count(rest, 'more change')} (see --full)")
    text = (
        f"The number of servers {f'changes: {listing(steps)}' if trusted else 'seems to change'}."
    )
    if (excerpts := len(fit.sample.excerpts)) > 1:
        text += (
            f" That is from {excerpts} excerpts of this long log, and misses any change between "
            "them; add --every to see all of it."
        )
    yield Finding(Importance.MAIN, text)


def shift_time(shift: Shift, system: System, clock: Clock, *, end: bool = False) -> str:
    """When a shift begins or ends, without the date where the whole schedule lies within a day."""
    shifts = system.schedule or (shift,)
    span = shifts[-1].until - shifts[0].since
    text = clock.show_seconds(shift.until if end else shift.since, span / 10, zone=False)
    return text.partition(" ")[2] if clock.dated and span <= 86_400 else text
