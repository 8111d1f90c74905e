"""The estimators against the observed value, and one estimator's error budget."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from optrace.analysis.findings.reasons import word_reason
from optrace.analysis.relevance import estimates_in, estimates_that_apply, estimators_with_budgets
from optrace.analysis.result import Analysis
from optrace.errors import OptionError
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
    nothing_to_draw,
    plain_numbers,
)
from optrace.wording import listing, number, percent, quoted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CUT_OFF = 3  # times the observed value


def estimators(result: Analysis) -> Callable[["Axes"], None]:
    shown = estimates_that_apply(result) or estimates_in(result)
    shown = {name: e for name, e in shown.items() if (e.estimate or 0) > 0 and e.observed}
    if not shown:
        raise nothing_to_draw(
            word_reason(result.obstacles.periods, "no formula gives an estimate to compare here")
        )
    values = np.array([found.estimate for found in shown.values()])
    observed = np.array([found.observed for found in shown.values()])
    limit = min(max(values.max(), observed.max()), _CUT_OFF * observed.max()) * 1.06

    def draw(ax: "Axes") -> None:
        rows = np.arange(len(shown))
        chosen = np.array([name == result.recommended for name in shown])
        ranked = np.array([found.rank is not None for found in shown.values()])
        for mask, label, look in (
            (chosen, "recommended", {"color": OBSERVED, "hatch": "////", "edgecolor": PAPER}),
            (ranked & ~chosen, "estimate", {"color": LIGHT}),
            (~ranked, "not ranked", {"color": "none", "edgecolor": MUTED, "linestyle": ":"}),
        ):
            if mask.any():
                ax.barh(rows[mask], np.minimum(values, limit)[mask], 0.66, label=label, **look)  # type: ignore[arg-type]
        ax.vlines(observed, rows - 0.5, rows + 0.5, INK, linewidth=1.6, label="observed")
        for row in np.flatnonzero(values > limit).tolist():
            ax.text(
                limit * 0.99,
                row,
                f"{number(values[row])} →",
                ha="right",
                va="center",
                color=INK,
                fontsize=8.5,
            )
        label_rows(ax, [f"{n}  {percent(e.relative_error, signed=True)}" for n, e in shown.items()])
        ax.set_xlim(0, limit)
        plain_numbers(ax.xaxis, most=5)
        label_axes(ax, "Estimates and their errors", "mean number of jobs", "", "x")
        legend(ax, 2)

    return draw


def budget(result: Analysis, estimator: str | None = None) -> Callable[["Axes"], None]:
    names = estimators_with_budgets(result)
    if not names:
        raise nothing_to_draw(
            word_reason(result.obstacles.periods, "no formula has an error budget here")
        )
    name = next((n for n in names if estimator is None or n.lower() == estimator.lower()), None)
    if name is None:
        raise OptionError(
            f"--estimator {quoted(estimator)} has no budget here. Use {listing(names, 'or')}."
        )
    found = result.estimators[name]
    observed, estimate, terms = found.observed or 0, found.estimate or 0, found.budget or {}
    steps = np.array(list(terms.values()))
    levels = observed + np.cumsum([0, *steps])

    def draw(ax: "Axes") -> None:
        rows = np.arange(1, len(steps) + 1)
        for mask, label, look in (
            (steps > 0, "raises it", {"color": THEORY, "hatch": "////"}),
            (steps < 0, "lowers it", {"color": OBSERVED}),
        ):
            if mask.any():
                bars = {"left": levels[:-1][mask], "edgecolor": PAPER, "linewidth": 0, **look}
                ax.barh(rows[mask], steps[mask], 0.6, label=label, **bars)
        ax.vlines(levels, np.arange(len(levels)) - 0.3, np.arange(len(levels)) + 1.3, MUTED, lw=0.8)
        ax.axvline(observed, color=INK, linestyle=":", linewidth=1)
        ax.plot([observed, estimate], [0, len(levels)], "D", color=INK, markersize=7)
        shares = (f"{key}  {percent(v, signed=True)}" for key, v in found.relative_budget.items())
        label_rows(ax, [f"observed  {number(observed)}", *shares, f"{name}  {number(estimate)}"])
        margin = max(float(np.ptp(levels)), observed / 50) / 8
        ax.set_xlim(levels.min() - margin, levels.max() + margin)
        plain_numbers(ax.xaxis, most=5)
        what = "mean number of jobs" if found.target == "n_mean" else "jobs left by a completion"
        label_axes(ax, f"From observed to {name}", what, "", "x")
        if steps.any():
            legend(ax, 2)

    return draw
