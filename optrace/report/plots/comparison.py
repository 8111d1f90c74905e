"""The plots of a comparison."""

from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from optrace.decisions.compare import Comparison
from optrace.report.comparison_tables import MOST_VALUES
from optrace.report.plots.style import (
    INK,
    LIGHT,
    MUTED,
    OBSERVED,
    PAPER,
    THEORY,
    label_axes,
    label_rows,
    legend,
    plain_numbers,
)
from optrace.wording import number, shortened, unit_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def causes(result: Comparison, ax: "Axes") -> None:
    """From the mean response before, through each cause, to the mean response after."""
    old, new, shares = result.before.R, result.after.R, vars(result.causes)
    size, unit = unit_for(max(old, new))
    levels = list(accumulate(shares.values(), initial=old))
    ax.barh([0, len(shares) + 1], [old / size, new / size], 0.6, color=OBSERVED)
    figures = [(old, number(old / size))]
    for row, (name, seconds) in enumerate(shares.items(), 1):
        named = name in result.named_causes
        ax.barh(
            row,
            seconds / size,
            0.6,
            left=levels[row - 1] / size,
            color=THEORY if named else PAPER,
            edgecolor=THEORY if named else MUTED,
            hatch=None if named else "////",
        )
        shown = seconds / size if abs(seconds) > 1e-4 * max(old, new) else 0
        figures.append((max(levels[row - 1 : row + 1]), f"{'+' * (shown > 0)}{number(shown)}"))
    figures.append((new, number(new / size)))
    for row, level in enumerate(levels):
        ax.plot([level / size] * 2, [row + 0.3, row + 0.7], color=MUTED, linewidth=0.8)
    for row, (end, text) in enumerate(figures):
        place = {"xytext": (4, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(text, (end / size, row), color=INK, fontsize=9, **place)  # type: ignore[arg-type]
    low, high = min(0, *levels) / size, max(levels) / size or 1
    ax.set_xlim(low, high + 0.18 * (high - low))
    label_rows(ax, ["before", *shares, "after"])
    label_axes(ax, "Where the change came from", f"mean response ({unit})", "", grid="x")
    plain_numbers(ax.xaxis)


def batches(result: Comparison, ax: "Axes") -> None:
    """The mean response through each log, whose scatter is what chance is judged by."""
    size, unit = unit_for(max(result.before.R, result.after.R))
    for name, log, color, marker in (
        ("before", result.before, MUTED, "o"),
        ("after", result.after, OBSERVED, "s"),
    ):
        means = np.array(log.R_by_batch, float) / size
        places, filled = 100 * (np.arange(len(means)) + 0.5) / len(means), ~np.isnan(means)
        ax.plot(places[filled], means[filled], color=color, marker=marker, ms=3.5, lw=1, label=name)
        ax.axhline(log.R / size, color=color, linestyle="--", linewidth=0.9)
    ax.set_xlim(0, 100)
    ax.set_ylim(bottom=0)
    label_axes(ax, "Through each log", "jobs arrived (%)", f"mean response ({unit})")
    plain_numbers(ax.yaxis)
    legend(ax)


def work_changes(result: Comparison, ax: "Axes") -> None:
    """The change in the work of each value that is beyond chance, with its interval."""
    values = result.work_changes[:MOST_VALUES]
    changes = 100 * np.array([one.relative for one in values])
    bounds = 100 * np.array([one.relative_interval for one in values]).T
    rows = range(len(values))
    ax.barh(rows, changes, 0.5, color=LIGHT, edgecolor=OBSERVED)
    ax.errorbar(changes, rows, xerr=np.abs(bounds - changes), fmt="none", ecolor=INK, capsize=3)
    ax.axvline(0, color=MUTED, linewidth=0.8)
    label_rows(ax, [shortened(one.value, 20) for one in values])
    label_axes(ax, "Whose work changed", "change in mean work (%)", "", grid="x")
    plain_numbers(ax.xaxis, most=5)
