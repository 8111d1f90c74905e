"""A network: its stations with their routing and load, and where a job's time goes."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from optrace.analysis.network.records import Network, NetworkStation, VisitLayout
from optrace.analysis.result import Analysis
from optrace.report.plots.style import (
    INK,
    LIGHT,
    MUTED,
    OBSERVED,
    PAPER,
    RULE,
    THEORY,
    label_axes,
    label_rows,
    legend,
    nothing_to_draw,
)
from optrace.report.stations import describe_station, foremost, has_gaps
from optrace.wording import UNDEFINED, number, percent, printable, shortened, unit_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STATIONS, _MOST_ARCS = 12, 14
_RARE = 0.01  # moves per job
_LEFT, _RIGHT, _HALF = 0.24, 0.76, 0.28  # a station's box: its sides, and half its height


def height_of(result: Analysis, kind: str) -> float:
    rows = min(len(result.network.stations), _MOST_STATIONS) if result.network else 0
    return 0.9 + 0.78 * rows if kind == "network" else 1.7 + 0.3 * rows


def _network(result: Analysis) -> Network:
    if result.network is None:
        raise nothing_to_draw("there are no stations; add --stations COLUMN")
    return result.network


def routing(result: Analysis) -> Callable[["Axes"], None]:
    """Stations from top to bottom. Moves that skip pass on the right, moves back on the left."""
    network = _network(result)
    stations = foremost(network, _MOST_STATIONS)
    row = {name: index for index, name in enumerate(stations)}
    moves = [
        (station.visits * share, row[name], row[to], share)
        for name, station in stations.items()
        for to, share in station.next.items()
        if to in row and station.visits * share >= _RARE
    ]
    moves = sorted(moves, reverse=True)[: len(row) + _MOST_ARCS]
    nested = network.layout is VisitLayout.NESTED

    def draw(ax: "Axes") -> None:
        for name, station in stations.items():
            _draw_station(ax, row[name], name, station, name == network.bottleneck)
        for side in (True, False):
            own = [m for m in moves if m[2] != m[1] + 1 and (m[2] > m[1]) == side]
            own.sort(key=lambda move: abs(move[2] - move[1]))
            for lane, (flow, origin, to, share) in enumerate(own):
                text = number(share, 2) if nested else percent(share)
                _draw_detour(ax, origin, to, (lane + 1) / (len(own) + 0.4), flow, text)
        for flow, origin, to, share in moves:
            if to == origin + 1:
                _arrow(ax, [(0.5, origin + _HALF), (0.5, to - _HALF)], flow)
                _text(
                    ax, 0.52, origin + 0.5, number(share, 2) if nested else percent(share), "left"
                )
        ax.set(xlim=(0, 1), ylim=(len(row) - 0.55, -0.45))
        arrows = "calls per visit" if nested else "where visits go next"
        some = (
            f"{len(row)} of {len(network.stations)} s" if len(network.stations) > len(row) else "S"
        )
        label_axes(ax, f"{some}tations, and {arrows}", "", "")
        ax.set_axis_off()

    return draw


def _draw_station(ax: "Axes", y: int, name: str, station: NetworkStation, limits: bool) -> None:
    from matplotlib.patches import Rectangle

    width, corner, color = _RIGHT - _LEFT, (_LEFT, y - _HALF), THEORY if limits else MUTED
    ax.add_patch(
        Rectangle(corner, width * (station.utilization or 0), 2 * _HALF, color=LIGHT, lw=0)
    )
    ax.add_patch(Rectangle(corner, width, 2 * _HALF, fill=False, ec=color, lw=2.2 if limits else 1))
    busy = f"{percent(station.utilization)} busy" if station.utilization else ""
    facts = (describe_station(station), busy, "bottleneck" * limits)
    line = ", ".join(fact for fact in facts if fact not in ("", UNDEFINED)) or "load unknown"
    _text(ax, 0.5, y - 0.11, printable(shortened(name, 24)), weight="bold", size=9.5)
    _text(ax, 0.5, y + 0.14, line)


def _draw_detour(ax: "Axes", origin: int, to: int, lane: float, flow: float, text: str) -> None:
    edge, x = (_RIGHT, _RIGHT + lane * _LEFT) if to > origin else (_LEFT, _LEFT * (1 - lane))
    # Outer lanes attach further out, so that they do not run over the inner ones.
    out = (0.06 + 0.18 * lane) * (-1 if to > origin else 1)
    since, until = origin + out, to - out
    _arrow(ax, [(edge, since), (x, since), (x, until), (edge, until)], flow)
    _text(ax, x, origin + np.sign(to - origin) * 0.5, text, backed=True)


def _arrow(ax: "Axes", points: list[tuple[float, float]], flow: float) -> None:
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.path import Path

    width = 0.7 + 1.6 * min(flow, 1)
    style = {"arrowstyle": "-|>", "mutation_scale": 10, "color": OBSERVED, "linewidth": width}
    ax.add_patch(FancyArrowPatch(path=Path(points), **style))  # type: ignore[arg-type]


def _text(
    ax: "Axes",
    x: float,
    y: float,
    text: str,
    align: str = "center",
    *,
    weight: str = "normal",
    size: float = 8,
    backed: bool = False,
) -> None:
    box = {"facecolor": PAPER, "edgecolor": "none", "pad": 1} if backed else None
    font = {"color": INK, "fontsize": size, "fontweight": weight}
    ax.text(x, y, text, font, ha=align, va="center", bbox=box, parse_math=False)


def time_spent(result: Analysis) -> Callable[["Axes"], None]:
    network = _network(result)
    stations = foremost(network, _MOST_STATIONS)
    size, unit = unit_for(network.R)
    stay, before, wait, known = np.array(
        [
            (s.share, s.share_before, s.visits * (s.wait_mean or 0), s.wait_mean is not None)
            for s in stations.values()
        ]
    ).T
    before *= has_gaps(network)
    stay, before, wait = stay * network.R, before * network.R, np.minimum(wait, stay * network.R)
    parts = (
        ("before the visit", before, RULE, ".."),
        ("waiting", wait, THEORY, "//"),
        ("work", (stay - wait) * known, OBSERVED, ""),
        ("wait and work", stay * (1 - known), LIGHT, ""),
    )

    def draw(ax: "Axes") -> None:
        left, rows = np.zeros(len(stay)), range(len(stay))
        for label, seconds, color, hatch in parts:
            if seconds.sum() > 0.002 * network.R:
                style = {"color": color, "hatch": hatch, "edgecolor": PAPER, "linewidth": 0}
                ax.barh(rows, seconds / size, 0.66, left / size, label=label, **style)  # type: ignore[arg-type]
            left = left + seconds
        for y, total in zip(rows, left.tolist(), strict=True):
            _text(
                ax,
                (total + 0.015 * left.max()) / size,
                y,
                percent(total / (network.R or 1)),
                "left",
            )
        label_rows(ax, [shortened(name, 18) for name in stations])
        ax.set_xlim(0, 1.15 * left.max() / size or 1)
        label_axes(ax, "Where a job's time goes", f"mean time per job ({unit})", "", "x")
        if left.any():
            legend(ax, 4)

    return draw
