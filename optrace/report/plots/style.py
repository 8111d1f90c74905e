"""What the plots share. No meaning rests on color alone: a marker, a dash or a hatch repeats it."""

from typing import TYPE_CHECKING, Any

from optrace.errors import InputError
from optrace.wording import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The HTML report swaps each of these for the CSS variable of its name.
PALETTE = {
    "ink": "#1d2430",
    "muted": "#5d6778",
    "rule": "#d9dee6",
    "paper": "#fffffe",
    "seen": "#1666b3",
    "wash": "#c5dbf1",
    "theory": "#b8500a",
}
INK, MUTED, RULE, PAPER, OBSERVED, LIGHT, THEORY = PALETTE.values()


def nothing_to_draw(reason: str) -> InputError:
    return InputError(f"Nothing to draw: {reason}.")


def label_axes(ax: "Axes", title: str, x: str, y: str, grid: Any = "y") -> None:
    ax.set_title(title, loc="left", color=INK, fontsize=10.5, fontweight="bold", parse_math=False)
    ax.set_xlabel(x, color=INK, fontsize=9.5, parse_math=False)
    ax.set_ylabel(y, color=INK, fontsize=9.5, parse_math=False)
    ax.tick_params(which="both", colors=MUTED, labelsize=9)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set(color=MUTED, fontsize=9)
    for side, spine in ax.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=MUTED)
    ax.grid(axis=grid, color=RULE, linewidth=0.6)
    ax.set_axisbelow(True)


def legend(ax: "Axes", columns: int = 3) -> None:
    """Put the legend under the axis, where it can cover nothing."""
    from matplotlib.transforms import ScaledTranslation

    below = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize=8.5,
        labelcolor=INK,
        columnspacing=1.1,
        handlelength=1.8,
        handletextpad=0.5,
        borderaxespad=0,
    )


def label_rows(ax: "Axes", labels: list[str]) -> None:
    """Name the horizontal bars, the first at the top. The names may come from a log."""
    ax.set_yticks(range(len(labels)), map(printable, labels), parse_math=False)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, labelcolor=INK)


def plain_numbers(axis: Any, *, whole: bool = False, most: int = 6) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
