"""The capacity curve: what more load would do, with a server more and a server fewer."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from optrace.analysis.result import Analysis
from optrace.report.plots.style import (
    INK,
    LIGHT,
    MUTED,
    OBSERVED,
    PAPER,
    THEORY,
    label_axes,
    legend,
    plain_numbers,
)
from optrace.wording import count, unit_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = {0: (OBSERVED, "-", 2.0), -1: (THEORY, ":", 1.6), 1: (THEORY, "--", 1.4)}
_SCHEDULES = {0: "as logged", -1: "one server fewer", 1: "one server more"}
_RATES = (1, "second"), (60, "minute"), (3600, "hour"), (86_400, "day")
_HIGHEST = 3.5  # times today's mean response


def capacity(result: Analysis) -> Callable[["Axes"], None]:
    from optrace.decisions.whatif.curve import capacity_curve

    curve = capacity_curve(result)
    (load, response), own = curve.today, curve.lines[0]
    size, unit = unit_for(response)
    per, period = next((rate for rate in _RATES if load * rate[0] >= 1), _RATES[-1])
    per, x = (1, "users") if curve.is_closed else (per, f"arrivals per {period}")
    title = "Response against load" if curve.shows_limit else "Response, until an unseen limit"
    highest = max(curve.high.max(), *(line.R.max() for line in curve.lines), *curve.slices[1])
    top = 1.08 * min(highest, _HIGHEST * response) / size

    def draw(ax: "Axes") -> None:
        for line in curve.lines:
            color, dashes, width = _STYLES[line.added]
            name = count(line.servers, "server") if line.servers else _SCHEDULES[line.added]
            ax.plot(line.load * per, line.R / size, dashes, color=color, lw=width, label=name)
        band = own.load * per, curve.low / size, curve.high / size
        ax.fill_between(*band, color=LIGHT, linewidth=0, label="90% interval")
        loads, responses = curve.slices
        dots = {"marker": "o", "ms": 3, "color": MUTED, "ls": "", "label": "slices of the log"}
        ax.plot(loads * per, responses / size, **dots)  # type: ignore[arg-type]
        ax.plot(load * per, response / size, "D", ms=7, color=INK, mec=PAPER, label="whole log")
        label_axes(ax, title + ("" if curve.trusted else " (rough)"), x, f"mean response ({unit})")
        ax.set_xlim(left=0)
        ax.set_ylim(0, top or 1)
        plain_numbers(ax.xaxis, whole=curve.is_closed)
        plain_numbers(ax.yaxis)
        legend(ax)

    return draw
