"""From a sample to a system: by the logged starts, else by the likelihood; then the checks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum, auto

import numpy as np

from optrace.simulation.stream import Staffing
from optrace.systems import starts
from optrace.systems.checks import (
    ReplayCheck,
    StatisticsCheck,
    WorkCheck,
    check_replays,
    check_work,
)
from optrace.systems.choice import Chooser, SystemCandidate, SystemChoice
from optrace.systems.contract import Kind, Order, Unidentified
from optrace.systems.fit import Fit
from optrace.systems.kinds import KINDS, Pool, Priority, Separate
from optrace.systems.likelihood import Likelihood
from optrace.systems.sample import Sample
from optrace.systems.traits.closed_loop import ClosedLoop

FEWEST_JOBS = 300
"""With fewer, no kind is named."""

_FEWEST_TO_REPLAY = 30
_CLEAR_GAIN = 25  # in log-likelihood
_COARSEST_TICK = 0.5  # of the mean response


class Method(StrEnum):
    """Where a number of servers comes from. Each equals its name in lower case."""

    GIVEN = auto()
    STARTS = auto()
    OVERTAKING = auto()  # inferred by the likelihood; the name is a value in the JSON
    SIMULATION = auto()  # inferred from coarse stamps

    __repr__ = str.__repr__


@dataclass(frozen=True)
class Given:
    """What the user says of the system."""

    kind: str | None = None
    servers: int | None = None
    users: int | None = None


@dataclass(frozen=True)
class Conflict:
    """What the log shows in place of something that was given."""

    evidence: Method
    kind: Kind | None = None  # in place of the kind or the servers
    users: int | None = None  # in place of the users; 0 if arrivals do not react to the system


@dataclass(frozen=True)
class Identified:
    """A system, or the reason why none is named. Even then there may be a `fit` to replay."""

    fit: Fit | None = None
    why_not: Unidentified | None = None
    method: Method | None = None  # None where the fit's count is not to be reported
    alternatives: tuple[Fit, ...] = ()  # those that the log cannot tell from it
    conflict: Conflict | None = None
    work_check: WorkCheck | None = None
    replay_check: ReplayCheck | None = None
    statistics_check: StatisticsCheck | None = None  # in place of those two, with coarse stamps

    @property
    def kind(self) -> Kind | None:
        return self.fit.kind if self.fit and not self.why_not else None

    @property
    def trusted(self) -> bool:
        checks = (
            [self.statistics_check]
            if self.statistics_check
            else [self.work_check, self.replay_check]
        )
        return not self.conflict and all(check and check.passed for check in checks)


def identify(sample: Sample, given: Given, likely: Kind | None = None) -> Identified:
    """The system behind a sample. A `likely` kind is tried first, and kept if it can be trusted."""
    if sample.scored.sum() < FEWEST_JOBS:
        return _too_short(sample, given)
    found = _from_starts(sample, given)
    if isinstance(found, Identified):
        return _checked(found)
    if sample.tick > _COARSEST_TICK * sample.response[sample.scored].mean():
        return _unnamed(sample, given, Unidentified.TOO_MANY_TIES)
    chooser = Chooser(sample)
    if likely and not (given.kind or given.servers):
        choice = chooser.choose([KINDS["unlimited"], type(likely)], likely=likely)
        if choice and (quick := _checked(_inferred(sample, given, choice))).trusted:
            return quick
    free = chooser.choose(list(KINDS.values()), likely=likely)
    assert free
    if given.kind or given.servers:
        return _checked(_as_given(sample, given, chooser, free))
    if free.best.kind.order is None and sample.is_steady_crowd:
        return Identified(why_not=Unidentified.STEADY_CROWD)
    if found is Unidentified.IN_SERVICE_VARIES and not _agrees_with_starts(sample, free.best):
        return Identified(why_not=found)
    return _checked(_inferred(sample, given, free))


def count_alone(sample: Sample, given: Given) -> Identified:
    """The number of servers and no kind, in a small part of the time that `identify` takes."""
    if sample.scored.sum() < FEWEST_JOBS:
        return _unnamed(sample, given, Unidentified.TOO_FEW_JOBS)
    found = _unnamed(sample, given, Unidentified.SMALL_GROUP)
    if found.fit is None and sample.start is None and (count := _first_come_count(sample)):
        return replace(found, fit=Fit.of(Pool(count), sample, 0, None), method=Method.OVERTAKING)
    return found


def _first_come_count(sample: Sample) -> int | None:
    """The count of a first-come pool, where it is beyond doubt. Quick, and with no other kind."""
    if sample.scored.sum() < _FEWEST_TO_REPLAY:
        return None
    likelihood = Likelihood(sample)
    pool = likelihood.best_size(Pool, None)
    assert pool.servers
    rivals = [Pool(pool.servers + 1), likelihood.best_size(KINDS["shared"], None)]
    rivals += [Pool(pool.servers - 1)] if pool.servers > 1 else []
    lead = likelihood.gain(pool) - max(0, *map(likelihood.gain, rivals))
    clear = lead > 5 and likelihood.gain(pool) > _CLEAR_GAIN
    return pool.servers if clear and check_work(Fit.of(pool, sample, 0, None)).passed else None


def _too_short(sample: Sample, given: Given) -> Identified:
    found = _unnamed(sample, given, Unidentified.TOO_FEW_JOBS)
    if found.fit is None and (count := _first_come_count(sample)):
        return replace(found, fit=Fit.of(Pool(count), sample, 0, None))
    return found


def _unnamed(sample: Sample, given: Given, why: Unidentified) -> Identified:
    """No kind is named, but a count that is given or that the starts show stands."""
    shown = None if sample.start is None else starts.count_from_starts(sample.excerpts)
    count = given.servers or (shown if isinstance(shown, int) else None)
    if not (count and sample.scored.any()):
        return Identified(why_not=why)
    conflict = None
    if isinstance(shown, int) and shown != count:
        conflict = Conflict(Method.STARTS, Pool(shown))
    work = None if sample.start is None else starts.logged_work(sample)
    loop = ClosedLoop.find(sample, given.users) if given.users else None
    kind = KINDS["shared"](count) if given.kind == "shared" else Pool(count)
    method = Method.GIVEN if given.servers else Method.STARTS
    return Identified(Fit.of(kind, sample, 0, loop, work), why, method, conflict=conflict)


def _from_starts(sample: Sample, given: Given) -> Identified | Unidentified | None:
    """The pool that the logged starts show, or why they show none. None if there are no starts."""
    if sample.start is None or given.kind not in (None, Pool.name, Priority.name):
        return None
    if np.isnan(sample.start[sample.scored]).mean() > 0.5:
        return None
    count, staffing = starts.count_from_starts(sample.excerpts), starts.schedule_from_starts(sample)
    if staffing is None:
        if isinstance(count, Unidentified):
            return count
        staffing = Staffing((count,))
    shown = kind = starts.pool_from_starts(sample, staffing, by_priority=None)
    if shown.order is Order.UNKNOWN and not given.kind and _has_separate_queues(sample):
        return None
    if given.kind not in (None, kind.name):
        kind = starts.pool_from_starts(sample, staffing, by_priority=given.kind == Priority.name)
    if given.servers:
        kind = kind.with_servers(given.servers) or kind
    agrees = kind == shown and given.kind in (None, kind.name)
    loop, conflict = _loop(sample, given)
    return Identified(
        fit=Fit.of(kind, sample, 0, loop, starts.logged_work(sample)),
        method=Method.GIVEN if given.servers else Method.STARTS,
        conflict=conflict if agrees else Conflict(Method.STARTS, shown),
    )


def _has_separate_queues(sample: Sample) -> bool:
    """Busy servers with a queue each are seldom idle, and so pass for a pool with no order."""
    logged = starts.logged_work(sample)
    return any(
        (np.abs(kind.recover(sample).time - logged)[sample.scored] < 2 * sample.jitter).mean() > 0.9
        for kind in Separate.candidates(Likelihood(sample), None)
    )


def _agrees_with_starts(sample: Sample, candidate: SystemCandidate) -> bool:
    """Whether the system accounts for the logged waits, or those are too short to matter."""
    rows = sample.scored
    waits = (sample.response - starts.logged_work(sample))[rows]
    if (waits - waits.min()).mean() < 0.1 * sample.response[rows].mean():
        return True
    work = candidate.kind.recover(sample.without_delay(candidate.delay)).time
    supposed = (sample.response - work)[rows]
    return bool(
        candidate.kind.order
        and supposed.std() * waits.std()
        and np.corrcoef(waits, supposed)[0, 1] > 0.5
    )


def _inferred(sample: Sample, given: Given, choice: SystemChoice) -> Identified:
    loop, conflict = _loop(sample, given)
    return Identified(
        fit=Fit.of(choice.best.kind, sample, choice.best.delay, loop),
        method=Method.GIVEN if given.servers else Method.OVERTAKING,
        alternatives=tuple(
            Fit.of(kind, sample, delay, loop) for kind, delay in choice.alternatives
        ),
        conflict=conflict,
    )


def _as_given(sample: Sample, given: Given, chooser: Chooser, free: SystemChoice) -> Identified:
    kinds: Sequence[type[Kind]] = [KINDS[given.kind]] if given.kind else list(KINDS.values())
    choice = chooser.choose(kinds, given.servers)
    if choice and not chooser.is_beaten(choice.best, free.best):
        return _inferred(sample, given, choice)
    if given.servers and not given.kind:  # the kind that the log shows, in the size given
        resized = free.best.kind.with_servers(given.servers) or Pool(given.servers)
        choice = SystemChoice(SystemCandidate(resized, free.best.delay), ())
    conflict = Conflict(Method.OVERTAKING, free.best.kind)
    if choice is None:
        return Identified(why_not=Unidentified.NOT_AS_GIVEN, conflict=conflict)
    return replace(_inferred(sample, given, choice), alternatives=(), conflict=conflict)


def _loop(sample: Sample, given: Given) -> tuple[ClosedLoop | None, Conflict | None]:
    shown = ClosedLoop.find(sample)
    if given.users is None or (shown and shown.label and shown.users == given.users):
        return shown, None
    conflict = None
    if not ClosedLoop.could_have(sample, given.users) or (shown and shown.label):
        conflict = Conflict(Method.OVERTAKING, users=shown.users if shown else 0)
    return ClosedLoop.find(sample, given.users), conflict


def _checked(found: Identified) -> Identified:
    if found.fit is None:
        return found
    work_check = check_work(found.fit)
    return replace(found, work_check=work_check, replay_check=check_replays(found.fit))
