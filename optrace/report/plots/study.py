"""A study's errors beside the published ones."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from optrace.report.plots.style import INK, OBSERVED, RULE, THEORY, label_axes, label_rows, legend
from optrace.studies.scoring import Study
from optrace.wording import count

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def size_of(result: Study) -> tuple[float, float]:
    return 8, 1.7 + 0.24 * len(result.rows)


def errors(result: Study) -> Callable[["Axes"], None]:
    rows = [row for row in result.rows if row.mean_error is not None]
    alone = len({row.estimator for row in rows}) == 1

    def draw(ax: "Axes") -> None:
        from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

        y = np.arange(len(rows))
        bounds = np.array([row.mean_error_interval or (np.nan, np.nan) for row in rows])
        ax.hlines(y, bounds[:, 0], bounds[:, 1], OBSERVED, linewidth=2, label="95% interval")
        for name, label, marker, color in (
            ("mean_error", "mean", "o", OBSERVED),
            ("median_error", "median", "|", INK),
            ("published", "published", "x", THEORY),
        ):
            values = np.array([getattr(row, name) for row in rows], float)
            if not np.isnan(values).all():
                ax.plot(values, y, marker, color=color, markersize=6, label=label)
        for index in range(1, len(rows)):
            if not alone and rows[index].group != rows[index - 1].group:
                ax.axhline(index - 0.5, color=RULE)
        label_rows(ax, [row.group if alone else f"{row.group}: {row.estimator}" for row in rows])
        ax.set_xscale("log")
        low, high = ax.get_xlim()
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value * 100:,g}%"))
        ax.xaxis.set_minor_formatter(NullFormatter())
        label_axes(
            ax,
            f"Study {result.name}, {count(result.replications, 'replication')}",
            result.error,
            "",
            "x",
        )
        legend(ax, 4)

    return draw
