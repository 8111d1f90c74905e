"""The list of commands. Each is the function of its own name in the module of its own name."""

from typing import Annotated

import typer

from optrace import __version__
from optrace.cli.analyze import analyze
from optrace.cli.check import check
from optrace.cli.common import Command
from optrace.cli.compare import compare
from optrace.cli.export import export
from optrace.cli.formats import formats
from optrace.cli.model import model
from optrace.cli.plot import plot
from optrace.cli.simulate import simulate
from optrace.cli.study import study
from optrace.cli.whatif import whatif

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # brackets in help and in errors are text
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for command in (analyze, check, whatif, compare, plot, export, model, simulate, study, formats):
    app.command(cls=Command)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"optrace {__version__}")
        raise typer.Exit


@app.callback()
def optrace(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Rebuild the queue behind a log, and find out which queueing formula fits it and why.

    Start with: optrace analyze LOG
    """
