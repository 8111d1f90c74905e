"""The fitted system and the window's traffic, as the formulas take them."""

from dataclasses import replace

import numpy as np

from optrace.analysis.observe import Observation
from optrace.arrays import Floats, Mask
from optrace.inference.rates import CELLS, arrivals_by_stretch, local_cv2
from optrace.measure.events import Cut, Events
from optrace.models.figures import JobClass, Serving, Stretches, SystemFigures
from optrace.systems.fit import Fit
from optrace.systems.kinds import Contended, Separate
from optrace.units import SECOND

_STEPS = 768


def figures_of(fit: Fit, events: Events, observation: Observation) -> SystemFigures | None:
    """None where the window has no arrivals or its jobs no work."""
    rate, kind, loop, sample = observation.quantities.Y0, fit.kind, fit.loop, fit.sample
    if not rate or fit.work_cv2 is None:
        return None
    offered = _offered_per_logged(fit, observation)
    figures = SystemFigures(
        kind=Serving(kind.name),
        arrival_rate=rate * offered,
        S=fit.work_mean,
        cs2=fit.work_cv2,
        ca2=local_cv2(np.diff(sample.arrival[sample.whole])),
        servers=kind.servers,
        classes=_classes(fit),
        users=loop.users if loop else None,
        think_mean=loop.think_mean if loop else 0.0,
        patience_mean=fit.abandonment.patience_mean if fit.abandonment else None,
        capacity=fit.refusal.capacity if fit.refusal else None,
        delay=fit.delay_seconds,
        stretches=_stretches(fit, events, observation, offered),
    )
    if isinstance(kind, Contended):
        return replace(figures, sigma=kind.sigma, kappa=kind.kappa)
    return figures


def arrival_rates(events: Events, start: Cut, end: Cut, steps: int) -> Floats | None:
    """Arrivals a second in each of so many equal steps of the window. None if they are steady.

    That the last jobs take a while to leave, with no more arriving, is no change of rate.
    """
    if end.arrivals <= start.arrivals:
        return None
    arriving, span = int(events.arrivals[end.arrivals - 1]) - start.time, end.time - start.time
    edges = start.time + np.linspace(0, arriving, CELLS + 1)[1:-1].astype(np.int64)
    before = events.arrivals.searchsorted(edges).clip(start.arrivals, end.arrivals)
    arrivals = arrivals_by_stretch(np.diff(before, prepend=start.arrivals, append=end.arrivals))
    if len(arrivals) == 1 or not arriving:
        return None
    so_far = np.linspace(0, arriving, len(arrivals) + 1), np.append(0, np.cumsum(arrivals))
    by_step: Floats = np.diff(np.interp(np.linspace(0, span, steps + 1), *so_far))
    return by_step * (steps * SECOND / span)


def _offered_per_logged(fit: Fit, observation: Observation) -> float:
    """The arrivals that reach the queue, for each one in the log."""
    if fit.refusal is None:
        return 1
    if fit.refusal.share is None:  # the log leaves out those that found the system full
        Y, Y0 = observation.quantities.Y, observation.quantities.Y0
        return Y / Y0 if Y and Y0 else 1
    return 1 if fit.refusal.capacity else 1 - fit.refusal.share


def _stretches(
    fit: Fit, events: Events, observation: Observation, offered: float
) -> Stretches | None:
    """None where neither the load nor the count changes, or there is no formula to follow them."""
    if isinstance(fit.kind, Separate) and fit.loses_jobs:
        return None
    window, staffing, servers = observation.summary, fit.kind.staffing, None
    rates = None if fit.loop else arrival_rates(events, window.start, window.end, _STEPS)
    if staffing and staffing.changes:
        middles = (np.arange(_STEPS) + 0.5) * (window.span / _STEPS)
        times = fit.sample.from_log_clock(window.start.time + middles.astype(np.int64))
        servers = np.maximum(staffing.at(times), 1)
    elif rates is None:
        return None
    rates = offered * (np.full(_STEPS, observation.quantities.Y0) if rates is None else rates)
    return Stretches(window.span / SECOND / _STEPS, rates, servers, observation.window.n_start)


def _classes(fit: Fit) -> tuple[JobClass, ...]:
    keys, known = fit.kind.keys(fit.sample), fit.known & fit.sample.whole
    if keys is None:
        return ()

    def class_of(own: Mask) -> JobClass:
        work = fit.work[own].clip(0)
        S = float(work.mean()) or fit.sample.tick
        one = JobClass(len(work) / int(known.sum()), S, float(work.var()) / S**2)
        if isinstance(fit.kind, Separate):  # round robin evens out each queue's arrivals
            return one._replace(ca2=local_cv2(np.diff(fit.sample.arrival[own])))
        return one

    return tuple(
        class_of(known & (keys == key)) for key in np.flatnonzero(np.bincount(keys[known]))
    )


def sampled_work_variances(fit: Fit) -> tuple[Floats, Floats]:
    """Lengths x, and the variance of the recovered work that arrives in x, for RQ."""
    sample = fit.sample
    opens, lengths = sample.edges[:, 0], np.diff(sample.edges).ravel()
    pauses = opens - (np.cumsum(lengths) - lengths)  # between the excerpts so far
    arrival = sample.arrival - pauses[opens.searchsorted(sample.arrival, "right") - 1]
    work = np.where(fit.known, fit.work.clip(0), fit.work_mean) * sample.whole
    cells = 2 * len(sample)
    by_cell = np.histogram(arrival, cells, (0, sample.span), weights=work)[0]
    excess = np.append(0, np.cumsum(by_cell - by_cell.mean()))
    widths = sorted({int(width) for width in np.geomspace(1, max(cells / 10, 1), 30)})
    variances = [np.mean((excess[width:] - excess[:-width]) ** 2) for width in widths]
    return np.array(widths) * (sample.span / cells), np.array(variances)
