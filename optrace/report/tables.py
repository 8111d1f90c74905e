"""The titles and rows of the tables that the terminal and the HTML page both show."""

from optrace.analysis import views
from optrace.analysis.findings.kinds import abbreviate
from optrace.analysis.findings.traits import shift_time
from optrace.analysis.result import Analysis
from optrace.analysis.section import Section
from optrace.analysis.slices import worst_first
from optrace.analysis.subsections import load_on
from optrace.wording import UNDEFINED, duration, number, percent, shortened

_FIGURES = ["done", "mean n", "peak", "busy", "mean R", "p95"]
SLICE_TITLES = ["from", *_FIGURES, "system"]
GROUP_TITLES = ["", *_FIGURES, "formula", "system"]
SHIFT_TITLES = ["from", "until", "servers"]
STANDING_TITLES = ["formula", "slices", "1st", "2nd", "3rd", "mean rank", "mean error", "median"]
GROUP_KEY = "n: jobs present. R: response time. busy: per server, if any. ?: a poor fit."
SLICE_KEY = "n: jobs present. R: response time. *: the worst slice. ?: a poor fit."

QUANTITIES = {
    "N": "largest number of jobs",
    "A": "arrivals",
    "C": "completions",
    "T": "length",
    "B": "busy time",
    "W": "area under n(t), job-seconds",
    "n_mean": "mean number of jobs, W/T",
    "R": "mean response time, W/C",
    "s_mean": "busy time per completion, B/C",
    "U": "share of time busy, B/T",
    "X": "completions per second, C/T",
    "Y0": "arrivals per second, A/T",
    "Y": "the same while below the peak",
    "nA_mean": "mean jobs that an arrival finds",
    "nC_mean": "mean jobs that a completion leaves",
}
SERVICE = {
    "C": "service periods",
    "s_mean": "mean length",
    "s2_mean": "mean squared length, in square seconds",
    "CV2": "squared coefficient of variation of the length",
    "a_mean": "mean arrivals during a period",
    "a2_mean": "mean of their square",
    "b_mean": "share of periods begun by an arrival to an empty system",
    "b2_mean": "mean of b squared",
    "r_mean": "mean time from an arrival to the end of its period",
    "r_back_mean": "mean time from the start of its period to an arrival",
}
STATES = {
    "n": "jobs present",
    "A": "arrivals that find n",
    "C": "completions from n",
    "T": "time with n",
    "p": "share of the time",
    "pA": "share of arrivals that find n",
    "pC": "share of completions that leave n",
    "S": "time per completion",
    "Y": "arrivals per second",
}
_DURATIONS = {"T", "B", "R", "s_mean", "r_mean", "r_back_mean"}
_DIGITS = 5


def show_quantity(key: str, value: float | None) -> str:
    """A quantity of Table 1 or 2, with its unit if it is a length of time."""
    return (duration if key in _DURATIONS else number)(value, _DIGITS)


def _figures(section: Section) -> list[str]:
    q, response = section.quantities, section.response
    times = (response.mean, response.p95) if response else (q.R, None)
    return [
        f"{q.C:,}",
        number(q.n_mean),
        f"{q.N:,}",
        percent(load_on(section)),
        *map(duration, times),
    ]


def _system(section: Section) -> str:
    system, count = section.system, section.servers.count
    if system.kind is None:
        return f"{count:,} server{'s' * (count > 1)}" if count else UNDEFINED
    return abbreviate(system) + "?" * (not system.trusted)


def slice_rows(result: Analysis, most: int) -> list[list[str]]:
    """The worst slices, in order of time."""
    slices, clock = result.slices or (), views.clock_of(result)
    worst, rows = worst_first(slices)[:most], []
    for index in sorted(worst):
        own = slices[index]
        since = clock.show_seconds(own.window.since, slices[0].quantities.T, zone=False)
        if clock.dated and result.quantities.T <= 86_400:
            since = since.partition(" ")[2]
        rows.append([since + "*" * (index == worst[0]), *_figures(own), _system(own)])
    return rows


def shift_rows(result: Analysis) -> list[list[str]]:
    system, clock = result.system, views.clock_of(result)
    return [
        [
            *(shift_time(shift, system, clock, end=end) for end in (False, True)),
            f"{shift.servers:,}",
        ]
        for shift in system.schedule or ()
    ]


def standing_rows(result: Analysis) -> list[list[str]]:
    return [
        [
            name,
            *(f"{times:,}" for times in (found.slices, *found.rank_counts, 0, 0)[:4]),
            f"{found.mean_rank:.1f}",
            percent(found.mean_error),
            percent(found.median_error),
        ]
        for name, found in (result.leaderboard or {}).items()
    ]


def group_rows(result: Analysis, most: int, width: int) -> list[list[str]]:
    return [
        [shortened(label, width), *_figures(g), g.recommended or UNDEFINED, _system(g)]
        for label, g in views.first_groups(result, most).items()
    ]
