"""Plots by the number of jobs or by group: the distribution, the completion rate, the groups."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from optrace.analysis import views
from optrace.analysis.findings.reasons import word_reason
from optrace.analysis.relevance import tails_apply
from optrace.analysis.result import Analysis
from optrace.analysis.subsections import load_on
from optrace.report.plots.style import (
    INK,
    LIGHT,
    MUTED,
    OBSERVED,
    THEORY,
    label_axes,
    label_rows,
    legend,
    nothing_to_draw,
    plain_numbers,
)
from optrace.runtime.arrow import to_numpy
from optrace.wording import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 80
MOST_GROUPS = 15


def distribution(result: Analysis) -> Callable[["Axes"], None]:
    if not result.quantities.T:
        raise nothing_to_draw("all events fall on one instant")
    table = result.distribution
    together = 1 + table.num_rows // (_MOST_BARS + 1)
    starts = np.arange(0, table.num_rows, together)
    shares = {
        name: 100 * np.add.reduceat(to_numpy(table[name], 0), starts)
        for name in table.column_names[1:]
        if table[name].null_count < table.num_rows
    }
    if not tails_apply(result):
        shares = {name: share for name, share in shares.items() if name.startswith("p")}
    looks = {
        "pA": ("at arrivals", {"marker": "^", "color": OBSERVED, "markersize": 3.5, "ls": ""}),
        "pC": (
            "at completions",
            {"marker": "x", "color": INK, "markersize": 3.5, "ls": "", "mew": 0.7},
        ),
        "myers_vernon": ("Myers-Vernon", {"color": THEORY, "ls": "--", "linewidth": 1.4}),
        "geometric": ("geometric", {"color": MUTED, "ls": ":", "linewidth": 1.4}),
    }

    def draw(ax: "Axes") -> None:
        n = starts + (together - 1) / 2
        edges = np.append(starts, starts[-1] + together) - 0.5
        ax.stairs(shares["p"], edges, fill=True, color=LIGHT, label="in time")
        for name, (label, look) in looks.items():
            if name in shares:
                ax.plot(n, shares[name], label=label, **look)  # type: ignore[arg-type]
        ax.set(xlim=(edges[0], edges[-1]), ylim=(0, None))
        plain_numbers(ax.xaxis, whole=True, most=5)
        plain_numbers(ax.yaxis, most=5)
        share = "share (%)" if together == 1 else f"share per {together:,} values (%)"
        label_axes(ax, "How often n jobs were present", "jobs in the system, n", share)
        legend(ax)

    return draw


def completion_rate(result: Analysis) -> Callable[["Axes"], None]:
    found = result.contention
    if found is None or len(found.bands) < 2:
        reason = "there are too few completions, or n hardly varies"
        raise nothing_to_draw(word_reason(result.obstacles.service, reason))
    n, rates = np.array([(band.n_mean, band.rate) for band in found.bands]).T
    size, unit = (1, "s") if rates.max() >= 0.5 else (3600, "h")

    def draw(ax: "Axes") -> None:
        ends = np.array([0, n[-1] * 1.08])
        ax.plot(n, rates * size, "o-", color=OBSERVED, markersize=4.5, label="observed")
        ax.plot(
            ends,
            ends * found.bands[0].rate_per_job * size,
            "--",
            color=THEORY,
            label="no contention",
        )
        if found.capacity:
            ax.axhline(found.capacity * size, color=INK, linestyle=":", label="capacity")
        ax.set(xlim=ends, ylim=(0, rates.max() * size * 1.25))
        plain_numbers(ax.xaxis, whole=True)
        plain_numbers(ax.yaxis, most=5)
        label_axes(
            ax, "Completions against the queue", "jobs in the system, n", f"completions per {unit}"
        )
        legend(ax)

    return draw


def groups(result: Analysis) -> Callable[["Axes"], None]:
    if not (shown := views.first_groups(result, MOST_GROUPS)):
        raise nothing_to_draw("there are no groups; add --by COLUMN")
    are_all = len(shown) == views.group_count(result)
    title = "Load by group" if are_all else f"The {len(shown)} busiest groups"

    def draw(ax: "Axes") -> None:
        ax.barh(
            range(len(shown)),
            [100 * load_on(group) for group in shown.values()],
            0.66,
            color=OBSERVED,
        )
        label_rows(ax, [shortened(label, 18) for label in shown])
        ax.set_xlim(0, 100)
        label_axes(ax, title, "busy (% of the time)", "", "x")

    return draw
