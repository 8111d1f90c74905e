"""The command `optrace study`."""

from contextlib import nullcontext
from functools import partial
from typing import Annotated

from typer import Argument, Option

from optrace.cli.common import JsonFlag, Seed
from optrace.cli.progress_bar import progress_bar
from optrace.report.json_text import to_json
from optrace.report.output import replacing
from optrace.report.terminal.page import Page
from optrace.runtime.progress import report


def study(
    name: Annotated[str, Argument(metavar="mg1|gm1|closed|mgk|distribution")],
    replications: Annotated[int | None, Option(metavar="N", help="Traces in each group.")] = None,
    seed: Seed = 0,
    as_json: JsonFlag = False,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Also draw the errors, as .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Rerun a published experiment, beside its figures."""
    from optrace.report.plots.render import image_format, save
    from optrace.report.plots.study import errors, size_of
    from optrace.report.terminal.theory import show_study
    from optrace.studies import study

    ending = image_format(plot) if plot else ""
    with replacing(plot) if plot else nullcontext() as file, progress_bar("Drawing"):
        result = study(
            name, replications=replications, seed=seed, progress=partial(report, "Simulating")
        )
        if file:
            save(errors(result), file, ending, size_of(result))
    if as_json:
        print(to_json(result.to_dict()))
    else:
        show_study(result, Page())
