"""One diagnostic plot for each assumption: the evidence, and the line that it predicts."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from optrace.analysis import views
from optrace.analysis.findings.reasons import word_reason
from optrace.analysis.result import Analysis
from optrace.report.plots.style import (
    LIGHT,
    MUTED,
    OBSERVED,
    PAPER,
    THEORY,
    label_axes,
    legend,
    nothing_to_draw,
    plain_numbers,
)
from optrace.wording import unit_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LENGTH = "length of the period, s ({time})"
_OPENING = "jobs present as the period begins, q"

# title, x and y; {time}, {rate} and % say how an axis is scaled
_LABELS = {
    "HQS": ("service against the queue", _OPENING, "mean length ({time})"),
    "HA": ("arrival rate against the queue", "jobs in the system, n", "Y(n), arrivals {rate}"),
    "HAS": ("arrival rate against length", _LENGTH, "arrivals {rate}"),
    "HR": ("where arrivals fall", "how far into its period (%)", "share of arrivals (%)"),
    "HAQ": ("arrivals against the queue", _OPENING, "mean arrivals in it, a"),
    "LA": ("arrivals against length", _LENGTH, "arrivals in it, a"),
    "MLA": ("all arrivals against length", _LENGTH, "arrivals, a + b"),
}


def _scaled(label: str, largest: float) -> tuple[float, str]:
    """The factor on an axis's values, and its label with the unit."""
    if "{time}" in label:
        size, unit = unit_for(largest)
        return 1 / size, label.format(time=unit)
    if "{rate}" in label:
        size, unit = next(
            (p for p in ((1, "s"), (60, "min"), (3600, "h")) if largest * p[0] >= 0.5),
            (86_400, "day"),
        )
        return size, label.format(rate=f"per {unit}")
    return (100 if "%" in label else 1), label


def diagnostic(name: str, result: Analysis) -> Callable[["Axes"], None]:
    curve = views.evidence_curve(result, name)
    if curve is None:
        raise nothing_to_draw(word_reason(result.obstacles.periods))
    if not len(curve.x):
        raise nothing_to_draw(
            "no job arrives during a service" if name == "HR" else "no time passes below the peak"
        )
    title, x_label, y_label = _LABELS[name]
    sample_x, sample_y = curve.sample or (curve.x, curve.y)
    widest = max(curve.x.max(), sample_x.max())
    # A thin point can be far out; it must not flatten the rest.
    solid = (curve.y + curve.margin)[~curve.thin]
    line = curve.intercept + curve.slope * widest
    tallest = max(
        solid.max(initial=0),
        min(curve.y.max(), 4 * line) if len(solid) else curve.y.max(),
        1.6 * curve.intercept,
    )
    tallest = max(tallest, line, sample_y.max()) if curve.sample else tallest
    tallest = tallest if len(solid) else min((curve.y + curve.margin).max(), 3 * tallest)
    (x_scale, x_label), (y_scale, y_label) = _scaled(x_label, widest), _scaled(y_label, tallest)

    def draw(ax: "Axes") -> None:
        x, y, margin = curve.x * x_scale, curve.y * y_scale, curve.margin * y_scale
        low, top = np.maximum(y - margin, 0), (tallest * y_scale or 1) * 1.12
        firm = ~curve.thin
        ax.fill_between(x[firm], low[firm], (y + margin)[firm], color=LIGHT, linewidth=0)
        ax.vlines(x, low, y + margin, LIGHT, linewidth=4, label="95% band")
        if curve.sample:
            dots = sample_x * x_scale, sample_y * y_scale
            ax.plot(*dots, "+", color=MUTED, markersize=4, mew=0.6, label="one period")
        for mask, fill, label in (
            (~curve.thin, OBSERVED, "observed"),
            (curve.thin, PAPER, "few data"),
        ):
            if (mask := mask & (y <= top)).any():
                look = {
                    "color": OBSERVED,
                    "markerfacecolor": fill,
                    "markersize": 4.5,
                    "clip_on": False,
                }
                ax.plot(x[mask], y[mask], "o", label=label, **look)  # type: ignore[arg-type]
        if (y > top).any():
            look = {
                "color": OBSERVED,
                "markerfacecolor": PAPER,
                "markersize": 4.5,
                "clip_on": False,
            }
            ax.plot(x[y > top], np.full((y > top).sum(), top), "^", label="off scale", **look)  # type: ignore[arg-type]
        counted = "jobs" in x_label
        ends = np.array(
            [x.min() - 0.6, x.max() + 0.6] if counted else [0, (widest * x_scale or 1) * 1.05]
        )
        predicted = (curve.intercept + curve.slope * ends / x_scale) * y_scale
        ax.plot(ends, predicted, "--", color=THEORY, linewidth=1.6, label=f"if {name} holds")
        ax.set(xlim=ends, ylim=(-top / 40, top))
        plain_numbers(ax.xaxis, whole=counted)
        plain_numbers(ax.yaxis, whole=curve.sample is not None, most=5)
        label_axes(ax, f"{name}: {title}", x_label, y_label)
        legend(ax)

    return draw
