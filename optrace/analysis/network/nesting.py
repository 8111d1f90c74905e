"""Visits that lie within others, as spans do, and the time that is each one's own."""

from typing import NamedTuple

import numpy as np

from optrace.analysis.network.records import VisitLayout
from optrace.analysis.network.visits import Visits, encoded, latest_so_far
from optrace.arrays import Ints, Mask
from optrace.read.columns.names import normalized
from optrace.runtime.arrow import concat_columns
from optrace.units import SECOND

_NONE = -1
_USUAL = 0.05  # of the jobs; fewer that overlap are taken for faults of the clocks
_SLACK = 0.02  # of the median visit
_DEEPEST = 1000


class Nesting(NamedTuple):
    """How the visits lie. Each array has an entry for each visit."""

    layout: VisitLayout
    own: Ints  # its time, less that in which a visit within it ran
    origin: Ints  # the visit that it follows or, if nested, that called it; else −1
    counts: Mask  # False for one that lies within a visit to the same station


def nesting_of(visits: Visits) -> Nesting:
    lengths, clock = visits.completion - visits.arrival, visits.trace.input.coarse_clock
    slack = max(_SLACK * float(np.median(lengths)), clock.tick * SECOND if clock else 0)
    previous = np.where(visits.is_first, _NONE, np.arange(len(visits)) - 1)
    in_sequence = Nesting(VisitLayout.IN_SEQUENCE, lengths, previous, np.ones(len(visits), bool))

    def is_usual(among: Mask) -> bool:
        return len(np.unique(visits.job[among])) > _USUAL * len(visits.firsts)

    overlaps = np.minimum(visits.ready, visits.completion) - visits.arrival > slack
    if not is_usual(overlaps):
        return in_sequence
    parent = _logged_parents(visits)
    if parent is None:
        parent = _enclosing(visits, slack)
        # Tasks that run side by side also enclose one another now and then.
        if (parent != _NONE).sum() < 0.9 * overlaps.sum():
            return in_sequence._replace(layout=VisitLayout.OVERLAPPING)
    counts = (parent == _NONE) | (visits.station[parent] != visits.station)
    return Nesting(VisitLayout.NESTED, lengths - _covered(visits, parent), parent, counts)


def _logged_parents(visits: Visits) -> Ints | None:
    """By the ids of spans, where the log has them."""
    named = {normalized(name).removesuffix("id"): name for name in visits.trace.labels}
    span, parent = named.get("span"), named.get("parent", named.get("parentspan"))
    if not (span and parent):
        return None
    codes, values = encoded(concat_columns([visits.label(span), visits.label(parent)]))
    own, wanted = codes.reshape(2, -1) + visits.job * len(values)
    # Zipkin's two sides of a call share an id. The shorter lies within, and has the children.
    order = np.lexsort((visits.arrival - visits.completion, own))
    found = order[own[order].searchsorted(wanted, "right") - 1]
    parents = np.where((own[found] == wanted) & (own != wanted), found, _NONE)
    twins = np.flatnonzero(np.diff(own[order]) == 0)
    parents[order[twins + 1]] = order[twins]
    return parents


def _enclosing(visits: Visits, slack: float) -> Ints:
    """For each visit, the last of its job to have begun among those that last at least as long."""
    order = np.lexsort((-visits.completion, visits.arrival, visits.job))
    arrival, completion = visits.arrival[order], visits.completion[order]
    outer = np.where(visits.is_first, _NONE, np.arange(len(visits)) - 1)
    open_rows = np.flatnonzero(outer != _NONE)
    for _ in range(_DEEPEST):
        end = completion[outer[open_rows]]
        open_rows = open_rows[(completion[open_rows] - end > slack) | (end <= arrival[open_rows])]
        outer[open_rows] = outer[outer[open_rows]]
        if not len(open_rows := open_rows[outer[open_rows] != _NONE]):
            break
    outer[open_rows] = _NONE
    parents = np.empty_like(outer)
    parents[order] = np.where(outer == _NONE, _NONE, order[outer])
    return parents


def _covered(visits: Visits, parent: Ints) -> Ints:
    """The time of each visit in which at least one of its children ran."""
    children = np.flatnonzero(parent != _NONE)
    children = children[np.argsort(parent[children], kind="stable")]
    of = parent[children]
    since, until = (
        times[children].clip(visits.arrival[of], visits.completion[of])
        for times in (visits.arrival, visits.completion)
    )
    ended = np.where(np.diff(of, prepend=_NONE) != 0, since, np.roll(latest_so_far(of, until), 1))
    covered = np.zeros(len(visits), np.int64)
    np.add.at(covered, of, np.maximum(until - np.maximum(since, ended), 0))
    return covered
