"""What kind of system it is: its kind and size, the evidence, and whether it can be trusted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optrace.analysis.findings import Finding, Importance
from optrace.analysis.findings.checks import on_failed_checks, on_passed_checks
from optrace.analysis.findings.headroom import on_headroom
from optrace.analysis.findings.kinds import how_jobs_are_sorted, name_kind
from optrace.analysis.findings.reasons import word_reason
from optrace.analysis.findings.traits import on_schedule, on_traits, on_unmatched
from optrace.analysis.obstacles import Reason
from optrace.analysis.outcomes import OutcomeMatch
from optrace.analysis.queue import Queue
from optrace.analysis.response_curve import calm_and_busy
from optrace.analysis.section import Section
from optrace.systems.contract import Unidentified
from optrace.systems.fit import Fit
from optrace.systems.identification import FEWEST_JOBS, Conflict, Given, Identified, Method
from optrace.systems.kinds import Contended, Separate, Unlimited
from optrace.trace import Clock
from optrace.wording import count, duration, listing, number, percent, quoted

_NOTABLE_WAIT = 0.01  # of the service time
_SOURCES = {
    Method.GIVEN: "as given",
    Method.STARTS: "by the number in service while jobs waited",
    Method.OVERTAKING: "inferred from who overtakes whom",
    Method.SIMULATION: "inferred by simulating it",
}


class Context(NamedTuple):
    """What the words about a system need to know beyond the system itself."""

    given: Given
    obstacle: Reason | None  # what kept the log from being asked at all
    matches: tuple[OutcomeMatch, ...]
    peak: float | None  # arrivals a second, where their rate shifts
    clock: Clock


def what_kind_of_system(section: Section, queue: Queue, context: Context) -> Iterator[Finding]:
    found, (given, obstacle, matches, peak, clock) = queue.system, context
    if found.conflict:
        yield Finding(Importance.ANSWER, _against(found.conflict, given))
    fit = found.fit if found.kind else None
    if fit is None:
        yield from _unnamed(section, queue, found.why_not or obstacle)
    elif found.trusted:
        yield Finding(Importance.ANSWER, _headline(section, fit))
    elif found.conflict:
        yield Finding(Importance.ANSWER, f"As given, it is {name_kind(fit.kind)}.")
    else:
        yield Finding(
            Importance.ANSWER,
            "No kind that optrace knows fits this log, so do not rely on the nearest: "
            f"{name_kind(fit.kind)}.",
        )
    yield from on_unmatched(matches, found.fit)
    if fit is None:
        return
    yield from _alternatives(found, fit) if found.trusted else on_failed_checks(found)
    if sorting := how_jobs_are_sorted(fit.kind):
        yield Finding(Importance.MAIN if found.trusted else Importance.DETAIL, sorting)
    yield from on_schedule(section.system, fit, clock, trusted=found.trusted)
    yield from on_traits(fit, section.system, given, matches)
    if not found.trusted:
        yield Finding(
            Importance.MAIN, "Without a fit, there is no telling how much more it can take."
        )
        yield from () if found.conflict else _next_steps(fit)
        return
    yield from _while_open(section, fit)
    yield from _time_split(section, fit)
    if fit.sample.open_share < 0.9 and len(fit.sample.excerpts) == 1:
        peak = max(peak or 0, (section.quantities.Y0 or 0) / fit.sample.open_share)
    yield from on_headroom(section, found, peak)
    if not fit.simulated:
        yield from _evidence(found, fit, given)
    yield on_passed_checks(found)


def _next_steps(fit: Fit) -> Iterator[Finding]:
    if fit.sample.has_tied_arrivals:
        yield Finding(Importance.WARNING, "Many jobs arrive at one stamp, which hides their order.")
    labels = [name for name, label in fit.sample.labels.items() if len(label.values) <= 30]
    by = (
        f"--by with {listing(map(quoted, labels), 'or', most=3)} may part several systems, and "
        * bool(labels)
    )
    yield Finding(Importance.MAIN, f"Next: {by}--every may show one that changed over time.")


def _while_open(section: Section, fit: Fit) -> Iterator[Finding]:
    share, busy = fit.sample.open_share, section.servers.utilization
    if share < 0.9 and busy and len(fit.sample.excerpts) == 1:
        yield Finding(
            Importance.MAIN,
            f"For {percent(1 - share)} of the time it stood empty, as when closed. While open, "
            f"that makes {percent(min(busy / share, 1))} busy.",
        )


def _against(conflict: Conflict, given: Given) -> str:
    if conflict.users is not None:
        seen = (
            f"it shows {count(conflict.users, 'user')}"
            if conflict.users
            else "arrivals do not slow down as they would with so few"
        )
        return f"The log speaks against --users {given.users}: {seen}. What follows is in doubt."
    flags = {"--system": given.kind, "--servers": given.servers}
    said = " ".join(f"{flag} {value}" for flag, value in flags.items() if value)
    if conflict.kind is None:
        seen = "jobs overtake each other too much for so few to serve them in turn"
    elif conflict.evidence is Method.STARTS:
        seen = f"its starts of service show {name_kind(conflict.kind)}"
    else:
        seen = f"it looks like {name_kind(conflict.kind)}"
    return f"The log speaks against {said}: {seen}. What follows is in doubt."


def _unnamed(section: Section, queue: Queue, reason: Reason | None) -> Iterator[Finding]:
    servers = section.servers
    text = f"This log does not show it: {word_reason(reason)}."
    if reason is Unidentified.TOO_FEW_JOBS:
        text = f"There are too few jobs to tell; it takes {FEWEST_JOBS} served jobs."
    elif reason is Unidentified.NOT_AS_GIVEN:
        text = f"{word_reason(reason).capitalize()}."
    ask = not (servers.count or queue.system.conflict) and section.quantities.N > 1
    yield Finding(
        Importance.ANSWER, text + " If you know the number of servers, add --servers." * ask
    )
    if servers.count and servers.method:
        source = _SOURCES[servers.method]
        text = f"It has {count(servers.count, 'server')} ({source}){_busy(section)}."
        yield Finding(Importance.MAIN, text)
    if not queue.system.conflict:
        yield from _time_split(section, None)


def _headline(section: Section, fit: Fit) -> str:
    kind = fit.kind
    if isinstance(kind, Unlimited) and fit.refusal and fit.refusal.capacity:
        return "Jobs that were let in did not hold each other up."
    if isinstance(kind, Unlimited):
        return (
            "Jobs did not hold each other up, so the log does not show the system's limit. A "
            "sampled log, or one host's share of the traffic, looks the same even if they do."
        )
    if isinstance(kind, Contended):
        crowd = max(round(section.quantities.n_mean or 0), 2)
        slowdown = crowd / float(kind.work_rate(np.array(crowd)))
        return (
            "All jobs run at once and slow each other down, as over a lock or a database: with "
            f"{crowd:,} present, each takes {number(slowdown, 2)} times as long as alone."
        )
    uneven = isinstance(kind, Separate) and kind.label is not None
    return f"{name_kind(kind)}{_busy(section, on_average=uneven)}."


def _busy(section: Section, *, on_average: bool = False) -> str:
    if section.servers.utilization is None:
        return ""
    busy = f"busy {percent(section.servers.utilization)} of the time"
    if on_average:
        return f", {busy} on average"
    return f", {busy}" if section.servers.count == 1 else f", each {busy}"


def _time_split(section: Section, fit: Fit | None) -> Iterator[Finding]:
    wait, service = section.servers.wait_mean, section.servers.service_mean
    if fit and isinstance(fit.kind, Unlimited):
        if wait and service and wait > _NOTABLE_WAIT * service:
            text = (
                f"They did wait {duration(wait)} on average to start, perhaps for another reason."
            )
            yield Finding(Importance.MAIN, text)
    elif fit and fit.kind.order is None:
        text = f"With the system to itself, a job would take {duration(fit.work_mean)} on average."
        yield Finding(Importance.EVIDENCE, text)
    elif service is not None:
        job = "a job that stayed" if fit and fit.loses_jobs else "a job"
        text = f"On average {job} waited {duration(wait)} and was served in {duration(service)}."
        yield Finding(Importance.MAIN, text)


def _alternatives(found: Identified, fit: Fit) -> Iterator[Finding]:
    kinds = [other.kind for other in found.alternatives]
    resized = [
        kind for kind in kinds if kind.servers and kind == fit.kind.with_servers(kind.servers)
    ]
    others = list(dict.fromkeys(name_kind(kind) for kind in kinds if kind not in resized))
    sentences = []
    if sizes := sorted({kind.servers or 0 for kind in resized}):
        sentences.append(f"Their number could also be {listing(map(number, sizes), 'or', most=6)}.")
    if others := [name for name in others if name != name_kind(fit.kind)]:
        more = f", or {count(len(others) - 2, 'other system')}" * (len(others) > 2)
        sentences.append(f"It could also be {', or '.join(others[:2])}{more}.")
    if sentences:
        yield Finding(Importance.WARNING, " ".join(sentences))


def _evidence(found: Identified, fit: Fit, given: Given) -> Iterator[Finding]:
    if found.method is Method.STARTS:
        shown = f"{fit.kind.servers:,} in service" if fit.kind.servers else "that many in service"
        yield Finding(Importance.EVIDENCE, f"Evidence: the log shows {shown} while others wait.")
    elif not fit.sample.is_steady_crowd and (ends := calm_and_busy(fit)):
        calm, busy = ends
        few = f"at most {count(calm.found, 'other')}" if calm.found else "no other"
        verdict = (
            "That agrees with what you gave."
            if given.kind or given.servers
            else "No other kind or size explains the times better."
        )
        yield Finding(
            Importance.EVIDENCE,
            f"Evidence: jobs that found {few} present took {duration(calm.response)}, and those "
            f"that found {busy.found:,} or more took {duration(busy.response)}. {verdict}",
        )
