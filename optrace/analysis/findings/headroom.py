"""How much more load a trusted system can take."""

from collections.abc import Iterator

import numpy as np

from optrace.analysis.findings import Finding, Importance
from optrace.analysis.section import Section
from optrace.systems.fit import Fit
from optrace.systems.identification import Identified
from optrace.systems.kinds import Contended, Separate
from optrace.wording import count, number, percent, rate

_UNEVEN = 1.15  # the busiest queue's work over the mean queue's


def on_headroom(section: Section, found: Identified, peak: float | None) -> Iterator[Finding]:
    """`peak` is the highest rate of arrivals, where that shifts."""
    fit = found.fit
    if fit is None or (limit := fit.max_throughput) is None:
        if fit and isinstance(fit.kind, Contended):
            yield Finding(Importance.MAIN, "They do so too little for the log to show its limit.")
        return
    staffing = fit.kind.staffing
    if staffing and staffing.changes:
        most = max(staffing.counts)
        yield Finding(
            Importance.MAIN,
            f"With {count(most, 'server')} it can complete up to {rate(limit)}. The mean load is "
            f"{rate(section.quantities.Y0)}; how much more fits depends on when it comes.",
        )
        return
    opening = f"It can complete up to {rate(limit)}"
    if isinstance(fit.kind, Contended):
        opening = f"By extrapolation, it can complete up to about {rate(limit)}"
    elif (unevenness := _unevenness(fit)) > _UNEVEN:
        limit /= unevenness
        opening = f"The queues are loaded unevenly, so the busiest is full at {rate(limit)} in all"
    text = opening + _against_load(section, fit, limit, peak)
    yield Finding(Importance.MAIN, text + _with_alternatives(found, fit))


def _unevenness(fit: Fit) -> float:
    """The work of the busiest queue over that of the mean queue."""
    if not isinstance(fit.kind, Separate):
        return 1.0
    work = np.bincount(fit.kind.keys(fit.sample)[fit.known], fit.work[fit.known].clip(0))
    return float(work.max() * fit.kind.servers / work.sum())


def _against_load(section: Section, fit: Fit, limit: float, peak: float | None) -> str:
    failed = fit.refusal.share if fit.refusal and not fit.refusal.capacity else None
    working = 1 - (failed or 0)  # jobs that fail whatever the queue bring no work
    load = (section.quantities.Y0 or 0) * working
    if fit.loop:
        return (
            f", and runs at {percent(min(load / limit, 1))} of that. More users would each wait "
            "longer, but the queue cannot outgrow their number."
        )
    if section.overloaded:
        return ", and jobs arrived faster than that."
    if not load:
        return "."
    text = f": {_margin(limit, load)} the mean load"
    if peak:
        peak *= working
        text += f", {'and' if (limit > peak) == (limit > load) else 'but'} {_margin(limit, peak)}"
        text += f" the peak of {rate(peak)}"
    if fit.abandonment or (fit.refusal and fit.refusal.capacity):
        return f"{text}. With more load, more jobs are lost."
    return f"{text}.{' Waits grow steeply before that.' if limit > load else ''}"


def _margin(limit: float, load: float) -> str:
    if limit >= 3 * load:
        return f"{number(limit / load, 2)} times"
    return f"{percent(abs(limit / load - 1))} {'more' if limit > load else 'less'} than"


def _with_alternatives(found: Identified, fit: Fit) -> str:
    """The lowest limit that the log leaves open, since that is the one that could hurt."""
    limits = [limit for other in found.alternatives if (limit := other.max_throughput)]
    if not limits or min(limits) > 0.95 * (fit.max_throughput or 0):
        return ""
    return f" The limit could be as low as {rate(min(limits))}."
