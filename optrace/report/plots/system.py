"""The evidence for the kind of system: response time against the jobs present on arrival."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from optrace.analysis import views
from optrace.analysis.findings.kinds import abbreviate
from optrace.analysis.findings.reasons import word_reason
from optrace.analysis.response_curve import response_curves
from optrace.analysis.result import Analysis
from optrace.report.plots.style import (
    LIGHT,
    OBSERVED,
    THEORY,
    label_axes,
    legend,
    nothing_to_draw,
    plain_numbers,
)
from optrace.wording import unit_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def evidence(result: Analysis) -> Callable[["Axes"], None]:
    found = views.identified(result)
    if found.fit is None or found.kind is None:
        raise nothing_to_draw(word_reason(found.why_not, "the log does not show its system"))
    if found.fit.simulated:
        raise nothing_to_draw("the stamps are too coarse to show how many jobs each one found")
    observed, replayed = response_curves(found.fit)
    if len(observed.found) < 2:
        raise nothing_to_draw("nearly every job found the same number of others present")
    top = max(float(observed.high.max()), float(replayed.mean.max(initial=0)))
    size, unit = unit_for(top)
    fitted = f"{'fitted' if found.trusted else 'nearest'}: {abbreviate(result.system)}"

    def draw(ax: "Axes") -> None:
        spread = observed.low / size, observed.high / size
        ax.fill_between(observed.found, *spread, color=LIGHT, linewidth=0, label="80% of jobs")
        look = {"color": OBSERVED, "markersize": 4.5, "clip_on": False, "zorder": 3}
        ax.plot(observed.found, observed.mean / size, "o", label="observed mean", **look)  # type: ignore[arg-type]
        ax.plot(replayed.found, replayed.mean / size, "--", color=THEORY, lw=1.8, label=fitted)
        ax.set_ylim(0, 1.05 * top / size)
        plain_numbers(ax.xaxis, whole=True)
        plain_numbers(ax.yaxis, most=5)
        title = "Response against the jobs present"
        label_axes(ax, title, "jobs present on arrival", f"response time ({unit})")
        legend(ax, 2)

    return draw
