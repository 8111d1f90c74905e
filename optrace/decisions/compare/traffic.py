"""Whether the traffic changed: its rate, its bursts, its users, its mix of classes or of queues."""

import copy
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats, Mask
from optrace.decisions.compare.chance import Batches, Ratio, ratio_of
from optrace.decisions.compare.classes import Classes
from optrace.decisions.compare.systems import as_logged
from optrace.systems.fit import Fit
from optrace.systems.kinds import Separate
from optrace.systems.traits.closed_loop import ArrivalRates, ClosedLoop

_P_VALUE = 0.003
_LEAST_RATE_CHANGE = 0.01
_LEAST_BURST_CHANGE = 0.15
_LEAST_MIX_CHANGE = 0.05
_BURST_LENGTHS = (1, 32)  # arrivals
_LOOP_LEAD = 7  # in log-likelihood, for the users and their think time together


class MixChange(NamedTuple):
    """A class's share of the jobs."""

    label: str | None
    value: str
    before: float
    after: float


@dataclass(frozen=True)
class TrafficChange:
    """Each part is absent unless it is beyond chance."""

    rate: float | None = None  # after over before
    bursts: float | None = None  # likewise, of how unevenly the jobs arrive
    loops: tuple[ClosedLoop | None, ClosedLoop | None] | None = None
    mix: tuple[MixChange, ...] = ()

    @property
    def is_beyond_chance(self) -> bool:
        return bool(self.rate or self.bursts or self.loops or self.mix)


def rate_change(before: Batches, after: Batches) -> float | None:
    """From the gaps between arrivals. None if the rate is the same within chance."""
    gaps = ratio_of(before, after, trending=True)
    return 1 / gaps.value if gaps and gaps.exceeds(_LEAST_RATE_CHANGE, _P_VALUE) else None


def traffic_change(fits: tuple[Fit, Fit], classes: Classes, rate: float | None) -> TrafficChange:
    """In a closed loop the rate follows the response, so only the users count."""
    before, after = (fit.loop for fit in fits)
    mix = _queue_changes(fits, classes.label) + _mix_changes(classes)
    if before or after:
        return TrafficChange(loops=None if _same_loop(*fits) else (before, after), mix=mix)
    for length in _BURST_LENGTHS:
        unevenness = [Batches.of(_unevenness(fit, length)) for fit in fits]
        bursts = ratio_of(*unevenness, trending=True)
        paced = max(one.mean for one in unevenness) < 0.1 / math.sqrt(length)
        if bursts and not paced and bursts.exceeds(_LEAST_BURST_CHANGE, _P_VALUE / 2):
            return TrafficChange(rate, bursts.value, mix=mix)
    return TrafficChange(rate, mix=mix)


def _unevenness(fit: Fit, length: int) -> Floats:
    """How far the time for each so many arrivals is from the usual, as a share of it."""
    sample = fit.sample
    marks = sample.arrival[sample.whole][::length]
    spans = np.diff(marks)[np.diff(sample.edges[:, 0].searchsorted(marks, "right")) == 0]
    unevenness: Floats = np.abs(spans / spans.mean() - 1) if spans.any() else spans
    return unevenness


def _queue_changes(fits: tuple[Fit, Fit], tested: str | None) -> tuple[MixChange, ...]:
    """Shifts among the named queues that both logs have. One more or fewer is the system's."""
    before, after = (fit.kind.label if isinstance(fit.kind, Separate) else None for fit in fits)
    label = before or after
    if label in (None, tested) or not all(label in fit.sample.labels for fit in fits):
        return ()
    queues = Classes.by(label, fits)
    in_both = np.all([np.bincount(codes, minlength=queues.size) for codes in queues.codes], axis=0)
    return _mix_changes(queues, in_both)


def _mix_changes(classes: Classes, among: Mask | None = None) -> tuple[MixChange, ...]:
    """The classes whose share changed, of all jobs or of those of the classes `among`."""
    among = np.ones(classes.size, bool) if among is None else among
    changes = []
    for code, value in enumerate(classes.values):
        own = [(codes == code).astype(float) for codes in classes.codes]
        ratio = ratio_of(*map(Batches.of, own, (among[codes] for codes in classes.codes)))
        if among[code] and _differs(ratio, _LEAST_MIX_CHANGE, _P_VALUE / len(classes.values)):
            changes.append(MixChange(classes.label, value, *(float(one.mean()) for one in own)))
    return tuple(sorted(changes, key=lambda one: one.before - one.after))


def _differs(ratio: Ratio | None, least: float, p_value: float) -> bool:
    """There is no ratio where one of the two is zero."""
    return ratio is None or ratio.exceeds(least, p_value)


def _same_loop(before: Fit, after: Fit) -> bool:
    one, other = before.loop, after.loop
    if not (one and other):
        return False
    if one.thinks is None or other.thinks is None:
        return _common_loop(before, after) is not None
    thinks = [Batches.of(times, ~np.isnan(times)) for times in (one.thinks, other.thinks)]
    negligible = max(times.mean for times in thinks) < 0.05 * before.work_mean
    same_thinks = negligible or not _differs(ratio_of(*thinks), _LEAST_RATE_CHANGE, _P_VALUE)
    return one.users == other.users and same_thinks


def with_common_loop(before: Fit, after: Fit) -> tuple[Fit, Fit]:
    """Users that no label names are only roughly known, so one number serves both if it can.

    A log that is too calm to show its loop is closed if the other is, and if it could be.
    """
    loops = [fit.loop for fit in (before, after) if fit.loop]
    if not loops or (len(loops) == 2 and all(loop.label for loop in loops)):
        return before, after
    if loop := _common_loop(before, after):
        return replace(before, loop=loop), replace(after, loop=loop)

    def closed(fit: Fit) -> Fit:
        sample = as_logged(fit)
        if fit.loop or not ClosedLoop.could_have(sample, loops[0].users):
            return fit
        return replace(fit, loop=ClosedLoop.find(sample, loops[0].users))

    return closed(before), closed(after)


def _common_loop(before: Fit, after: Fit) -> ClosedLoop | None:
    """The users and think time that account for the arrivals of both logs, if any do."""
    apart = [ArrivalRates(as_logged(fit)) for fit in (before, after)]
    shorter, longer = sorted(apart, key=lambda rates: len(rates.n))
    both, padding = copy.copy(longer), (0, len(longer.n) - len(shorter.n))
    both.T, both.A = longer.T + np.pad(shorter.T, padding), longer.A + np.pad(shorter.A, padding)

    def likelihood(rates: ArrivalRates) -> float:
        arrivals = int(rates.A.sum())
        return rates.closed_fit(rates.likeliest_users()) + arrivals * math.log(max(arrivals, 1))

    if sum(map(likelihood, apart)) - likelihood(both) > _LOOP_LEAD:
        return None
    exact = (fit.loop.users for fit in (before, after) if fit.loop and not fit.loop.interval)
    users = next(exact, both.likeliest_users())
    return ClosedLoop(users, both.think_mean(users))
