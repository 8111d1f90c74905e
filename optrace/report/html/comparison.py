"""A comparison as one HTML file, with no script and nothing to fetch."""

from functools import partial
from importlib.metadata import version

from optrace import wording
from optrace.analysis.findings.reading import cautions
from optrace.decisions.compare import Comparison, findings
from optrace.report import comparison_tables as tables
from optrace.report.plots import comparison as plots
from optrace.report.plots.render import NARROW, inline_svg

_LONGEST_TEXT = 3000


def comparison_html(result: Comparison, command: str | None = None) -> str:
    """`command` is shown at the foot of the page."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    def plot(name: str, height: float = 3.4) -> dict[str, str]:
        svg = inline_svg(partial(getattr(plots, name), result), (NARROW, height), name)
        return {"narrow": svg, "wide": "", "missing": ""}

    pages = Environment(
        loader=PackageLoader("optrace.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {name: getattr(wording, name) for name in ("number", "duration", "percent")}
    pages.filters["text"] = lambda text: wording.printable(wording.shortened(text, _LONGEST_TEXT))
    pages.filters["signed"] = lambda share: wording.percent(share, signed=True)
    return pages.get_template("comparison.html").render(
        r=result,
        command=command,
        version=version("optrace-analyzer"),
        plot=plot,
        questions=findings,
        tables=tables,
        cautions=cautions,
    )
