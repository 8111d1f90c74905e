"""Plots. Each draws on the Axes that it is given, and changes no global style."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from optrace.analysis.result import Analysis
from optrace.errors import OptionError
from optrace.operational.assumptions import ASSUMPTIONS
from optrace.options import public
from optrace.report.plots import (
    assumptions,
    capacity,
    formulas,
    network,
    population,
    system,
    timeline,
)
from optrace.wording import listing, quoted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Drawing = Callable[["Axes"], None]

# Each takes a result and returns its drawing, or raises an InputError that says what is missing.
KINDS: dict[str, Callable[[Analysis], Drawing]] = {
    "queue": timeline.queue,
    "estimators": formulas.estimators,
    "budget": formulas.budget,
    "system": system.evidence,
    "capacity": capacity.capacity,
    **{name: partial(assumptions.diagnostic, name) for name in ASSUMPTIONS},
    "distribution": population.distribution,
    "rate": population.completion_rate,
    "slices": timeline.slices,
    "groups": population.groups,
    "network": network.routing,
    "time": network.time_spent,
}


def kind_named(kind: str) -> str:
    found = next((name for name in KINDS if name.lower() == kind.lower()), None)
    if found is None:
        raise OptionError(f"--kind {quoted(kind)} is unknown. Use {listing(KINDS, 'or')}.")
    return found


def drawing_of(result: Analysis, kind: str, estimator: str | None = None) -> Drawing:
    kind = kind_named(kind)
    if estimator is not None and kind != "budget":
        raise OptionError("--estimator chooses the formula of --kind budget, and of no other plot.")
    return formulas.budget(result, estimator) if estimator else KINDS[kind](result)


@public
def plot(
    result: Analysis, kind: str = "queue", ax: "Axes | None" = None, *, estimator: str | None = None
) -> "Axes":
    """Draw one plot of a result on `ax`, or on a new figure, and return the Axes.

    Parameters
    ----------
    result : Analysis
        What `analyze` returned.
    kind : str
        queue, estimators, budget, system, distribution, rate, slices, groups, network, time, or
        the name of an assumption.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    estimator : str, optional
        With `kind="budget"`, the formula whose budget is drawn.

    Raises
    ------
    InputError
        If the trace cannot give this plot.
    """
    draw = drawing_of(result, kind, estimator)
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(7, 3.8), layout="constrained")
    draw(ax)
    return ax
