"""Plots as files, and as SVG to put inside a page."""

import io
import re
import warnings
from typing import IO, Any

from optrace.analysis import views
from optrace.analysis.relevance import estimates_that_apply
from optrace.analysis.result import Analysis
from optrace.errors import OptionError
from optrace.report.plots import Drawing, network
from optrace.report.plots.population import MOST_GROUPS
from optrace.report.plots.style import PALETTE
from optrace.wording import printable

NARROW, WIDE = 4.5, 9.6  # inches; the text stays readable on a phone and on a desk

_NO_DATE: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
}


def image_format(path: str) -> str:
    ending = path.rpartition(".")[2].lower()
    if ending not in _NO_DATE:
        raise OptionError(f"{printable(path)}: end the name in .png, .svg or .pdf.")
    return ending


def height_of(result: Analysis, kind: str) -> float:
    if kind in ("network", "time"):
        return network.height_of(result, kind)
    if kind == "groups":
        return 1.1 + 0.24 * min(views.group_count(result), MOST_GROUPS)
    if kind == "estimators":
        return min(1.7 + 0.25 * len(estimates_that_apply(result) or result.estimators), 4.1)
    return {"budget": 4.1, "queue": 3.9}.get(kind, 3.4)


def save(draw: Drawing, file: IO[Any], ending: str, size: tuple[float, float], **rc: Any) -> None:
    """Write a plot in matplotlib's default style, whatever the user's own, without pyplot."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "optrace"})
        matplotlib.rcParams.update({key.replace("_", "."): value for key, value in rc.items()})  # type: ignore[misc]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=size, layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(file, format=ending, dpi=150, metadata=_NO_DATE[ending])


def inline_svg(draw: Drawing, size: tuple[float, float], name: str) -> str:
    """An <svg> that scales with its box and takes its colors from the page. `name` is unique."""
    save(draw, text := io.StringIO(), "svg", size, svg_hashsalt=name, savefig_transparent=True)
    svg = text.getvalue()
    svg = re.sub(r"<style.*?</style>|<!--.*?-->", "", svg[svg.index("<svg") :], flags=re.DOTALL)

    def for_the_page(found: re.Match[str]) -> str:
        tag = re.sub(r' xmlns(?::\w+)?="[^"]*"', "", found[0]).replace("xlink:href", "href")
        if tag.startswith("<svg"):
            return re.sub(r' (?:width|height)="[^"]*"', "", tag)
        tag = re.sub(r' id="[a-zA-Z.\d]+(?:_[a-z]+)*_\d+"', "", tag)  # these repeat in each plot
        tag = re.sub(r"font-family:[^;\"]*;? ?|(?<=px) '[^;\"]*", "", tag)
        for variable, color in PALETTE.items():
            tag = tag.replace(f": {color}", f": var(--{variable})")
        return re.sub(r"(\.\d\d)\d+", r"\1", tag) if tag.startswith("<path") else tag

    # Text from a log has its angle brackets escaped, so only matplotlib's own tags are touched.
    return re.sub(r"<[^>]*>", for_the_page, svg)
