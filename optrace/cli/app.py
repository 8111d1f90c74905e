"""The list of commands. Each is the function of its own name in the module of its own name."""

from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from optrace import __version__
from optrace.cli.common import Command

COMMANDS = (
    *("analyze", "check", "whatif", "compare", "plot", "export"),
    *("model", "simulate", "study", "formats"),
)


def app_for(arguments: Sequence[str] = ()) -> typer.Typer:
    """The command line, with only the command that `arguments` name: each is slow to set up."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # brackets in help and in errors are text
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(optrace)
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        app.command(cls=Command)(getattr(import_module(f"optrace.cli.{name}"), name))
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` has every command, and is set up only when it is asked for."""
    if name != "app":
        raise AttributeError(name)
    return app_for()


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"optrace {__version__}")
        raise typer.Exit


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
