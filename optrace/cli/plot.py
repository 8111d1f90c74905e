"""The command `optrace plot`."""

from typing import Annotated

from typer import Option

from optrace.analysis.selection import labels_wanted
from optrace.cli.common import note
from optrace.cli.logs import Logs, analyzed, output_file, reads_logs
from optrace.cli.progress_bar import progress_bar
from optrace.options import Options


@reads_logs
def plot(
    logs: Logs,
    options: Options,
    *,
    kind: Annotated[
        str | None,
        Option(
            "--kind",
            metavar="KIND",
            help="queue, estimators, budget, system, capacity, distribution, rate, slices, groups, "
            "network, time, or an assumption: HQS, HA, HAS, HR, HAQ, LA, MLA. By default queue, "
            "or with --stations network.",
        ),
    ] = None,
    estimator: Annotated[
        str | None, Option(metavar="NAME", help="The formula whose budget is drawn.")
    ] = None,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="Ends in .png, .svg or .pdf.")
    ],
) -> None:
    """Draw one plot as PNG, SVG or PDF."""
    from optrace.report.plots import drawing_of, kind_named
    from optrace.report.plots.render import height_of, image_format, save

    kind = kind or ("queue" if options.stations is None else "network")
    ending, kind = image_format(output), kind_named(kind)
    with output_file(output, logs) as file:
        result = analyzed(logs, options, labels_wanted(options))
        size = 9 if kind in ("queue", "slices") else 6.4, height_of(result, kind) + 0.4
        with progress_bar("Drawing"):
            save(drawing_of(result, kind, estimator), file, ending, size)
    note(f"Wrote {output}.")
