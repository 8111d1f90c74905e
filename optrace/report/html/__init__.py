"""The report as one HTML file, with no script and nothing to fetch."""

from dataclasses import dataclass
from importlib.metadata import version
from os.path import basename

from optrace import wording
from optrace.analysis import findings, relevance, views
from optrace.analysis.findings import assumptions, footnotes
from optrace.analysis.findings.reasons import word_reason
from optrace.analysis.result import Analysis
from optrace.decisions.compare import Comparison
from optrace.errors import InputError
from optrace.operational.assumptions import ASSUMPTIONS
from optrace.operational.estimators import ESTIMATORS
from optrace.options import public
from optrace.report import stations, tables
from optrace.report.html.comparison import comparison_html
from optrace.report.plots import drawing_of
from optrace.report.plots.render import NARROW, WIDE, height_of, inline_svg

_MOST_ROWS = 200
_LONGEST_TEXT = 3000


@dataclass(frozen=True)
class _Plot:
    """SVG for narrow screens, and perhaps for wide ones."""

    narrow: str
    wide: str = ""


@public
def to_html(result: Analysis | Comparison, command: str | None = None) -> str:
    """The report as a self-contained HTML page.

    Parameters
    ----------
    result : Analysis or Comparison
        What `analyze` or `compare` returned.
    command : str, optional
        The command that made the report, to show at the foot of the page.
    """
    if isinstance(result, Comparison):
        return comparison_html(result, command)
    from jinja2 import Environment, PackageLoader, StrictUndefined

    def plot(kind: str, *, wide: bool = False) -> _Plot | None:
        try:
            draw = drawing_of(result, kind)
        except InputError:
            return None
        widths = (NARROW, WIDE) if wide else (NARROW,)
        return _Plot(
            *(inline_svg(draw, (w, height_of(result, kind)), f"{kind}{w}") for w in widths)
        )

    pages = Environment(
        loader=PackageLoader("optrace.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {
        name: getattr(wording, name) for name in ("number", "duration", "percent", "rate")
    }
    pages.filters["text"] = lambda text: wording.printable(wording.shortened(text, _LONGEST_TEXT))
    pages.filters["signed"] = lambda share: wording.percent(share, signed=True)
    names = [basename(name) for name in result.input.files]
    return pages.get_template("network.html" if result.network else "report.html").render(
        r=result,
        groups=views.group_count(result),
        title=wording.listing(names, most=2) or "a trace",
        command=command,
        version=version("optrace-analyzer"),
        plot=plot,
        questions=findings,
        relevance=relevance,
        footnotes=footnotes,
        assumptions=assumptions,
        word_reason=word_reason,
        tables=tables,
        stations=stations,
        ASSUMPTIONS=ASSUMPTIONS,
        ESTIMATORS=ESTIMATORS,
        states=result.states.slice(0, _MOST_ROWS).to_pylist(),
        most=_MOST_ROWS,
    )
