"""Warns of rows that are usable one by one, but hard to believe beside the others."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from optrace.arrays import Ints
from optrace.options import DURATION_ROLES
from optrace.read.ledger import FILE_SHIFT, Origin, brief_place
from optrace.read.survey import ARRIVAL, END, EXTREMES, IDENTITY, PLACE, Survey
from optrace.units import SECOND
from optrace.wording import count, duration, listing, percent, quoted

_LEAST_JOBS = 8  # among fewer, any one may well stand out
_LEAST_COPIES = 4
_TIMES_THE_NEXT = 20  # how much longer a stay must be than all that are not suspected
_TIMES_THE_REST = (3, 50)  # and the gap to one job or to several, than the span of all the others


def doubts(survey: Survey, columns: Mapping[str, str], origins: Sequence[Origin]) -> Iterator[str]:
    """`columns` has the name of the column in each role."""
    if survey.jobs >= _LEAST_JOBS and (
        doubt := _long_stays(survey, columns, origins) or _far_rows(survey, columns, origins)
    ):
        yield doubt
    yield from filter(None, (_duplicates(survey, origins), _unit_change(survey, columns, origins)))


def _places(rows: Ints, origins: Sequence[Origin]) -> str:
    return listing(brief_place(place, origins) for place in sorted(rows[:, PLACE].tolist()))


def _named(columns: Mapping[str, str], *roles: str) -> str:
    return listing(quoted(columns[role]) for role in roles if role in columns)


def _long_stays(
    survey: Survey, columns: Mapping[str, str], origins: Sequence[Origin]
) -> str | None:
    """A few jobs that make up most of W, and outlast the whole log of the others."""
    stays = survey.extremes[:, END] - survey.extremes[:, ARRIVAL]
    order = np.argsort(-stays, kind="stable")
    jobs, stays = survey.extremes[order], stays[order].astype(float)
    for few in range(1, min(EXTREMES, len(jobs), survey.jobs // _LEAST_JOBS + 1)):
        share = stays[:few].sum() / (survey.total_stay or 1)
        others = float(jobs[few:, END].max() - jobs[few:, ARRIVAL].min())
        if share > 0.5 and stays[few - 1] > max(_TIMES_THE_NEXT * stays[few], others / 2):
            ends = ("arrival", "completion")
            roles = (
                ends
                if set(ends) <= columns.keys()
                else tuple(r for r in columns if r not in ("event", "id"))
            )
            return (
                f"Check {_named(columns, *roles)} at {_places(jobs[:few], origins)}: "
                f"{'a stay' if few == 1 else 'stays'} of {'' if few == 1 else 'up to '}"
                f"{duration(stays[0] / SECOND)}, {percent(share)} of all time in the system. "
                f"No other is over {duration(stays[few] / SECOND)}."
            )
    return None


def _far_rows(survey: Survey, columns: Mapping[str, str], origins: Sequence[Origin]) -> str | None:
    """A few jobs so far from all the others that they make up most of T."""
    jobs = survey.extremes
    span = float(jobs[:, END].max()) - float(jobs[:, ARRIVAL].min())
    first, last = np.argsort(jobs[:, ARRIVAL], kind="stable"), np.argsort(-jobs[:, END])
    for few in range(1, min(EXTREMES, len(jobs), survey.jobs // _LEAST_JOBS + 1)):
        for early in range(few + 1):
            far = np.isin(np.arange(len(jobs)), [*first[:early], *last[: few - early]])
            rest = float(jobs[~far, END].max()) - float(jobs[~far, ARRIVAL].min())
            if rest and span - rest > _TIMES_THE_REST[few > 1] * rest:
                stamp = next(r for r in ("arrival", "start", "completion", "time") if r in columns)
                return (
                    f"Check {_named(columns, stamp)} at {_places(jobs[far], origins)}: the other "
                    f"jobs span only {duration(rest / SECOND)} of the {duration(span / SECOND)}, "
                    "so the means and rates are too low. --since and --until narrow the window."
                )
    return None


def _unit_change(
    survey: Survey, columns: Mapping[str, str], origins: Sequence[Origin]
) -> str | None:
    """Durations that grow or shrink a thousandfold from one row to the next, and stay so."""
    jobs = survey.sampled[np.argsort(survey.sampled[:, PLACE])]
    jobs = jobs[jobs[:, END] > jobs[:, ARRIVAL]]
    lengths = [role for role in DURATION_ROLES if role in columns]
    if not lengths or len(jobs) < 2 * _LEAST_JOBS:
        return None
    digits = np.log10(jobs[:, END] - jobs[:, ARRIVAL])
    at = int(np.abs(np.cumsum(digits - digits.mean())).argmax()) + 1
    before, after = digits[:at], digits[at:]
    if min(len(before), len(after)) < _LEAST_JOBS:
        return None
    steps = (
        after.mean() - before.mean(),
        after[:_LEAST_JOBS].mean() - before[-_LEAST_JOBS:].mean(),
    )
    if abs(abs(steps[0]) - 3) > 0.35 or abs(steps[1] - steps[0]) > 0.7:
        return None
    return (
        f"Check {_named(columns, *lengths)} from about {_places(jobs[at : at + 1], origins)}: "
        f"the jobs get 1,000 times {'longer' if steps[0] > 0 else 'shorter'}. If the unit changes "
        "there, split the file."
    )


def _duplicates(survey: Survey, origins: Sequence[Origin]) -> str | None:
    """Jobs with the times of an earlier one, where chance does not explain that."""
    jobs = survey.sampled
    jobs = jobs[np.lexsort(jobs[:, [PLACE, IDENTITY, END, ARRIVAL]].T)]
    steps = np.diff(jobs, axis=0)
    again = ~steps[:, ARRIVAL:].any(axis=1)
    if not again.any():
        return None
    copies, distances = jobs[1:][again], steps[again, PLACE]
    # Where no two jobs share only their arrival or only their end, none share both by chance.
    distinct = len(jobs) - len(copies)
    no_chance = all(len(set(jobs[:, end].tolist())) >= 0.98 * distinct for end in (ARRIVAL, END))
    many = len(copies) >= max(_LEAST_COPIES, len(jobs) / 50) and distinct >= _LEAST_JOBS
    fine = (jobs[:, ARRIVAL] % SECOND).any() or len(copies) >= 0.45 * len(jobs)
    if not (jobs[:, IDENTITY].any() or (no_chance and many and fine)):
        copies, distances = _overlaps(jobs[np.argsort(jobs[:, PLACE])], distances)
    if not len(copies):
        return None
    first = int(copies[:, PLACE].argmin())
    copy, original = int(copies[first, PLACE]), int(copies[first, PLACE] - distances[first])
    amount = count(len(copies), "row")
    if len(jobs) < survey.jobs:
        amount = f"About {percent(len(copies) / len(jobs))} of the rows"
    cause = "files" if copy >> FILE_SHIFT != original >> FILE_SHIFT else "exports"
    return (
        f"{amount} {'seems' if amount == '1 row' else 'seem'} to duplicate others, as "
        f"{brief_place(copy, origins)} does {brief_place(original, origins)}. All were counted; "
        f"if the {cause} overlap, remove the copies."
    )


def _overlaps(jobs: Ints, seen: Ints) -> tuple[Ints, Ints]:
    """The runs of jobs that repeat an earlier run, and how far below it each job is.

    `jobs` are in the order of the log, and `seen` has the distances between equal jobs.
    """
    found = np.zeros(len(jobs), np.int64)
    usual = Counter(seen[seen >= _LEAST_COPIES].tolist()).most_common(20)
    for distance, _ in usual:
        earlier = jobs[jobs[:, PLACE].searchsorted(jobs[:, PLACE] - distance)]
        same = (jobs - earlier == [distance, 0, 0, 0]).all(axis=1)
        starts, stops = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2).T
        for run in np.argsort(starts - stops, kind="stable")[:20].tolist():
            rows = slice(starts[run], stops[run])
            if all(len(set(jobs[rows, end].tolist())) >= _LEAST_COPIES for end in (ARRIVAL, END)):
                found[rows] = distance
    return jobs[found > 0], found[found > 0]
