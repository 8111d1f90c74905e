"""Plots along time: n(t), and the slices."""

from collections.abc import Callable
from datetime import UTC
from typing import TYPE_CHECKING

import numpy as np

from optrace.analysis import views
from optrace.analysis.result import Analysis
from optrace.arrays import Floats, Ints
from optrace.measure.periods import Periods
from optrace.report.plots.style import (
    INK,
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
from optrace.units import DAY, SECOND
from optrace.wording import duration, number, unit_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKED_UP_TO, _EXACT_UP_TO = 50, 1200  # events
_INTERVALS = 360
_SHORTEST_CLOCK_AXIS = 5 * SECOND

Position = Callable[[Ints], Floats]


def _time_axis(ax: "Axes", result: Analysis) -> tuple[Position, str]:
    """Set the time axis up. Return the function that places times on it, and its label."""
    from matplotlib import dates

    clock, (since, until) = views.clock_of(result), views.window_edges(result)
    span = until - since
    ticks = 8 if ax.figure.bbox.width / ax.figure.dpi > 6 else 4
    if (clock.dated or clock.time_of_day) and span >= _SHORTEST_CLOCK_AXIS:
        zone, epoch = clock.zone or UTC, float(dates.date2num(np.datetime64(0, "s")))  # type: ignore[no-untyped-call]
        locator = dates.AutoDateLocator(zone, minticks=ticks // 2, maxticks=ticks + 1)  # type: ignore[no-untyped-call]
        step = span / ticks
        layout = "%H:%M:%S" if step < 120 * SECOND else "%H:%M"
        if clock.dated and span > DAY:
            layout = "%Y-%m-%d" if span > 300 * DAY else "%b %d" + " %Hh" * (step < 2 * DAY)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.DateFormatter(layout, zone))  # type: ignore[no-untyped-call]
        label = f"time, from {clock.show(since, digits=0)}"

        def position(times: Ints) -> Floats:
            return times / DAY + epoch
    else:
        size, unit = unit_for(span / SECOND)
        absolute = not (clock.dated or clock.time_of_day) and abs(since) < 20 * span
        label = f"time ({unit})" if absolute else f"time ({unit}) from {clock.show(since)}"
        plain_numbers(ax.xaxis, most=ticks + 2)

        def position(times: Ints) -> Floats:
            return (times - (0 if absolute else since)) / (size * SECOND)

    left, right = position(np.array([since, until]))
    ax.set_xlim(left - (right - left) / 100, right + (right - left) / 100)
    return position, label


def queue(result: Analysis) -> Callable[["Axes"], None]:
    q = result.quantities
    if not q.T:
        raise nothing_to_draw("all events fall on one instant")
    exact = q.A + q.C <= _EXACT_UP_TO
    outline = None if exact else views.envelope_of(result, _INTERVALS)

    def draw(ax: "Axes") -> None:
        position, label = _time_axis(ax, result)
        top, bottom = max(q.N, 1) * 1.08, 0.0
        plain_numbers(ax.yaxis, whole=True)
        if outline:
            x = position(outline.edges)
            each = duration(q.T / len(outline.mean), 2)
            band = {"color": LIGHT, "fill": True, "label": "least to most"}
            ax.stairs(outline.highest, x, baseline=outline.lowest, **band)  # type: ignore[arg-type]
            ax.stairs(outline.highest, x, baseline=None, color=LIGHT, linewidth=0.8)
            ax.plot(
                (x[1:] + x[:-1]) / 2, outline.mean, color=OBSERVED, lw=1, label=f"mean of {each}"
            )
            peak = int(outline.highest.argmax())
            ax.plot(x[peak : peak + 2].mean(), q.N, "v", color=INK, ms=5, label=f"peak, {q.N:,}")
        else:
            times, n = views.staircase_of(result)
            x = position(times)
            ax.fill_between(x, n, step="post", color=LIGHT, linewidth=0)
            marked = q.A + q.C <= _MARKED_UP_TO
            ax.step(x, n, where="post", color=OBSERVED, lw=1.6 if marked else 0.8, label="n(t)")
            if marked and (periods := views.service_periods(result)):
                bottom = _mark_periods(ax, periods, position, top)
        overall = f"overall mean, {number(q.n_mean)}"
        ax.axhline(q.n_mean or 0, color=THEORY, linestyle="--", linewidth=1.2, label=overall)
        ax.set_ylim(0, top)
        ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= top])
        ax.set_ylim(bottom, top)
        what = "Visits under way" if result.network else "Jobs in the system"
        label_axes(ax, f"{what} over time", label, "visits" if result.network else "jobs")
        legend(ax, 4 if ax.figure.bbox.width / ax.figure.dpi > 6 else 2)

    return draw


def _mark_periods(ax: "Axes", periods: Periods, position: Position, top: float) -> float:
    """Under the staircase: a bar for each period, then a line for each arrival in one."""
    lane, width = top / 11, float(np.ptp(ax.get_xlim()))
    began, ended = position(periods.began), position(periods.began + periods.s)
    bars = {"left": began, "height": lane, "color": MUTED, "edgecolor": PAPER}
    ax.barh(np.full(len(began), -lane), ended - began, label="service period", **bars)  # type: ignore[arg-type]
    for index in np.flatnonzero(ended - began > width / 24).tolist():
        middle = (began[index] + ended[index]) / 2
        ax.text(middle, -lane, f"s{index + 1}", color=PAPER, fontsize=8, ha="center", va="center")
    forward, backward = periods.residuals()
    inside = forward + backward > 0
    period, at = periods.period_of_arrival[inside], position(periods.arrivals[inside])
    rank = np.arange(len(period)) - period.searchsorted(period)
    y = -lane * (2.1 + rank * min(0.7, 5 / (rank.max(initial=0) + 1)))
    if len(y):
        ax.hlines(y, began[period], at, MUTED, ":", linewidth=1.2, label="backward residual r'")
        ax.hlines(y, at, ended[period], INK, linewidth=1.2, label="forward residual r")
        ax.plot(at, y, "o", color=INK, markersize=3.5, label="arrival")
    return float(y.min(initial=-lane * 1.3)) - lane * 0.6


def slices(result: Analysis) -> Callable[["Axes"], None]:
    if not result.slices:
        raise nothing_to_draw("there are no slices; add --every, as in --every 5m")
    if not result.quantities.T:
        raise nothing_to_draw("all events fall on one instant")
    lengths = np.array([section.quantities.T for section in result.slices])
    edges = views.window_edges(result)[0] + (np.cumsum([0, *lengths]) * SECOND).astype(int)
    means = np.array([section.quantities.n_mean or 0 for section in result.slices])
    together = 1 + len(means) // (2 * _INTERVALS)
    shown = np.maximum.reduceat(means, np.arange(0, len(means), together))

    def draw(ax: "Axes") -> None:
        position, label = _time_axis(ax, result)
        x = position(np.append(edges[:-1:together], edges[-1]))
        ax.stairs(shown, x, fill=True, color=LIGHT)
        each = "slice" if together == 1 else f"worst of each {together} slices"
        ax.stairs(shown, x, color=OBSERVED, linewidth=1.2, label=each)
        worst = int(shown.argmax())
        ax.plot(x[worst : worst + 2].mean(), shown[worst], "v", color=INK, ms=5, label="worst")
        ax.axhline(result.quantities.n_mean or 0, color=THEORY, ls="--", lw=1.2, label="overall")
        ax.set_ylim(0, max(shown.max() * 1.1, 1e-9))
        plain_numbers(ax.yaxis)
        label_axes(ax, "The mean queue, slice by slice", label, "jobs")
        legend(ax)

    return draw
