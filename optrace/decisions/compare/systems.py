"""Whether the system changed. It is taken as unchanged unless the logs contradict that."""

import math
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from optrace.systems.checks import check_replays, check_work
from optrace.systems.choice import Chooser, SystemCandidate
from optrace.systems.contract import Kind
from optrace.systems.fit import Fit
from optrace.systems.identification import Identified, Method
from optrace.systems.kinds import Pool, Priority, Separate, Unlimited
from optrace.systems.sample import Sample

_SAME_DELAY = 0.15  # of the mean work
_SAME_SHIFT = 0.05  # of the log's length
_SAME_PATIENCE = 0.15
_UNSEEN_WAIT = 0.1  # of the response; coarse stamps can hide so much
_SIGMAS = 3.5
_FEWEST_EXPECTED = 7  # jobs that should have given up, before it is telling that none did


class SystemChange(Enum):
    """What differs between two systems."""

    KIND = auto()  # or its size
    DELAY = auto()
    CAPACITY = auto()
    PATIENCE = auto()


def reconciled(before: Identified, after: Identified) -> tuple[Identified, Identified]:
    """Both logs under one system, if either log's accounts for the other log too."""
    if not (before.kind and after.kind and before.fit and after.fit):
        return before, after
    if not {SystemChange.KIND, SystemChange.DELAY} & set(system_changes(before.fit, after.fit)):
        return before, after
    # The log with the longer queues knows more of the system, so its word is tried first.
    pairs = [(before, after), (after, before)]
    for busy, calm in pairs[::-1] if _crowding(after.fit) > _crowding(before.fit) else pairs:
        if busy.fit and busy.trusted and (refitted := _under(busy.fit, calm)):
            return (busy, refitted) if busy is before else (refitted, busy)
    return before, after


def _crowding(fit: Fit) -> float:
    return float(fit.sample.response[fit.sample.scored].mean()) / (fit.work_mean or 1)


def _under(other: Fit, found: Identified) -> Identified | None:
    """A log fitted with another's system. None if it contradicts that."""
    fit = found.fit
    assert fit
    if fit.simulated:
        kept_fit = _simulated_under(other, fit, found.alternatives)
        return replace(found, fit=kept_fit, alternatives=()) if kept_fit else None
    if fit.has_logged_work or found.method is Method.GIVEN or not _suits(other.kind, fit.sample):
        return None
    sample = as_logged(fit)
    theirs = SystemCandidate(stretched(other, sample), other.delay_seconds)
    if Chooser(sample).is_beaten(theirs, SystemCandidate(fit.kind, fit.delay_seconds)):
        return None
    refit = Fit.of(theirs.kind, sample, theirs.delay, fit.loop)
    if _work_gap(fit, other) < 2 and _work_gap(refit, other) > 3:
        return None  # that would only trade a change of system for one of work
    if fit.loses_jobs:  # as counted in the whole log
        lost = (trait and trait.share for trait in (fit.abandonment, fit.refusal))
        refit = refit.with_shares(*(share or 0.0 for share in lost))
    checks = check_work(refit), check_replays(refit)
    kept = Identified(refit, None, found.method, (), found.conflict, *checks)
    return kept if kept.trusted else None


def _suits(kind: Kind, sample: Sample) -> bool:
    """Queues that a label names are counted, as the likelihood is blind to their number."""
    if isinstance(kind, Separate) and kind.label and kind.suits(sample):
        return len(np.unique(kind.keys(sample)[sample.scored])) == kind.servers
    return kind.suits(sample)


def _work_gap(one: Fit, other: Fit) -> float:
    """How far apart their mean work is, in standard errors."""
    variance = sum(fit.work[fit.known].var() / fit.known.sum() for fit in (one, other))
    return abs(one.work_mean - other.work_mean) / (math.sqrt(variance) + one.sample.tick / 100)


def _simulated_under(other: Fit, fit: Fit, alternatives: tuple[Fit, ...]) -> Fit | None:
    """The sample is a run of its own system, so its likelihood would contradict any other."""
    if isinstance(fit.kind, Unlimited) and other.kind.suits(fit.sample):
        limited, random = replace(fit, kind=stretched(other, fit.sample)), np.random.default_rng(0)
        response = limited.kind.replay(limited.jobs(random), random).response.mean()
        return limited if response < (1 + _UNSEEN_WAIT) * fit.sample.response.mean() else None
    return next((one for one in alternatives if _same_kind(one, other)), None)


def as_logged(fit: Fit) -> Sample:
    """A fit's sample, with its delay put back."""
    return fit.sample.without_delay(-fit.delay_seconds)


def stretched(fit: Fit, sample: Sample) -> Kind:
    """A fit's kind, with any schedule stretched to the length of another sample."""
    kind = fit.kind
    if not (isinstance(kind, Pool | Priority) and kind.schedule):
        return kind
    factor = float(sample.edges[-1, 1] / fit.sample.edges[-1, 1])
    changes = tuple(time * factor for time in kind.schedule.changes)
    return replace(kind, schedule=replace(kind.schedule, changes=changes))


def system_changes(before: Fit, after: Fit) -> tuple[SystemChange, ...]:
    work = min(before.work_mean, after.work_mean)
    differs = {
        SystemChange.KIND: not _same_kind(before, after),
        SystemChange.DELAY: abs(after.delay_seconds - before.delay_seconds) > _SAME_DELAY * work,
        SystemChange.CAPACITY: _breaks_capacity(before, after) or _breaks_capacity(after, before),
        SystemChange.PATIENCE: _other_patience(before, after) or _other_patience(after, before),
    }
    return tuple(change for change, seen in differs.items() if seen)


def _same_kind(one: Fit, other: Fit) -> bool:
    ours, theirs = one.kind, stretched(other, one.sample)
    if isinstance(ours, Pool | Priority) and isinstance(theirs, Pool | Priority):
        if ours.staffing.counts != theirs.staffing.counts:
            return False
        apart = np.abs(np.subtract(ours.staffing.changes, theirs.staffing.changes))
        if (apart > _SAME_SHIFT * one.sample.edges[-1, 1]).any():
            return False
        if isinstance(ours, Priority) and isinstance(theirs, Priority):
            return ours.label == theirs.label and _same_levels(ours, theirs)
        return type(ours) is type(theirs) and ours.order == theirs.order
    return ours == theirs


def _same_levels(one: Priority, other: Priority) -> bool:
    """Among the values that both have; the order within a level means nothing."""
    ours, theirs = ([set(level) for level in kind.levels] for kind in (one, other))
    both = set().union(*ours) & set().union(*theirs)
    return [s & both for s in ours if s & both] == [s & both for s in theirs if s & both]


def capacity_of(fit: Fit) -> int | None:
    return fit.refusal.capacity if fit.refusal else None


def patience_of(fit: Fit) -> float | None:
    return fit.abandonment.patience_mean if fit.abandonment else None


def _breaks_capacity(limited: Fit, other: Fit) -> bool:
    """Whether the other log let jobs in beyond this one's capacity."""
    capacity, theirs = capacity_of(limited), capacity_of(other)
    if not capacity:
        return False
    if theirs:
        return theirs > capacity + capacity // 50
    found = other.sample.found[other.sample.scored]
    return bool((found > capacity + capacity // 20).mean() > 0.002)  # rounded stamps blur n


def _other_patience(impatient: Fit, other: Fit) -> bool:
    """Whether more or fewer of the other's jobs gave up than this patience would have it."""
    patience, trait = patience_of(impatient), impatient.abandonment
    if not (patience and trait):
        return False
    theirs = other.abandonment
    waits = theirs.waits if theirs else (other.sample.response - other.work.clip(0)).clip(0)
    # By the Nelson–Aalen cumulative hazard, since patience need not be exponential.
    times = np.sort(trait.waits[trait.left_queue])
    hazard = np.cumsum(1 / (len(trait.waits) - np.sort(trait.waits).searchsorted(times)))
    reach = float(trait.waits.max())
    expected = float(np.r_[0, hazard][times.searchsorted(waits, "right")].sum())
    seen = int((theirs.left_queue & (waits <= reach)).sum()) if theirs else 0
    if not (seen and expected):
        return expected > _FEWEST_EXPECTED * (1 + expected / len(times))
    error = math.sqrt(1 / len(times) + 1 / seen)
    return abs(math.log(seen / expected)) > max(_SAME_PATIENCE, _SIGMAS * error)
