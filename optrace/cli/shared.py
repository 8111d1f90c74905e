"""What the commands share: the options for reading logs, progress, notes and errors."""

import functools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from typing import Any

import click

from optrace.analysis.findings.reading import cautions
from optrace.analysis.run import load
from optrace.cli.bar import progress_bar
from optrace.errors import InputError
from optrace.options import Options, flag
from optrace.read.jobs.file_rows import Labels
from optrace.trace import Trace
from optrace.wording import printable

json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON instead.")


def note(text: str) -> None:
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr)


def note_cautions(trace: Trace) -> None:
    """For commands whose standard output has no place for them."""
    for sentence in cautions(trace.input):
        note(sentence)


class Command(click.Command):
    """Turns faults into messages and exit codes, and groups the options in --help."""

    def invoke(self, ctx: click.Context) -> None:
        try:
            with closed_pipe_ignored():
                super().invoke(ctx)
        except InputError as fault:
            _fail(ctx, str(fault))
        except MemoryError:
            _fail(
                ctx, "out of memory. Give a lower --memory-limit, or analyze fewer files at a time."
            )
        except OSError as fault:
            _silence_output()
            _fail(ctx, f"{fault.strerror or fault}. Check the disk, and where the output goes.")
        except KeyboardInterrupt:
            ctx.exit(130)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        group_of = {option.name: option.metadata["group"] for option in fields(Options)}
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (entry := parameter.get_help_record(ctx)):
                groups.setdefault(group_of.get(parameter.name or "", "Options"), []).append(entry)
        for title, entries in groups.items():
            with formatter.section(title):
                formatter.write_dl(entries)


@contextmanager
def closed_pipe_ignored() -> Iterator[None]:
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough
        _silence_output()


def _fail(ctx: click.Context, message: str) -> None:
    note(f"optrace: {message}")
    ctx.exit(2)


def _silence_output() -> None:
    """Python flushes standard output once more as it exits."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def reads_logs(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the LOG arguments, and every field of Options as a flag, gathered into `options`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        options = Options(**{option.name: arguments.pop(option.name) for option in fields(Options)})
        command(**arguments, options=options)

    for option in reversed(fields(Options)):
        about = option.metadata
        click.option(
            flag(option.name),
            type=about["type"],
            is_flag=about["type"] is bool,
            multiple=about.get("multiple", False),
            default=option.default,
            show_default=bool(option.default),
            metavar=about["metavar"] or None,
            help=about["help"],
        )(run)
    return click.argument("logs", nargs=-1, required=True, metavar="LOG...")(run)


@contextmanager
def loaded(logs: tuple[str, ...], options: Options, labels: Labels) -> Iterator[Trace]:
    """The trace. On a terminal, a progress bar stays up until the block ends."""
    if options.scheduler is not None:
        import logging

        logging.disable()  # Dask logs tracebacks for the faults that our own message explains
    with progress_bar("Analyzing"):
        yield load(logs, options, labels)
