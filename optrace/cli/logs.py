"""What the commands that read logs have in common: their flags, and reading with a progress bar."""

import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import Field, fields
from typing import IO, Annotated, Any

import typer

from optrace.analysis.findings.reading import cautions
from optrace.analysis.result import Analysis
from optrace.analysis.run import analyze_trace, load
from optrace.cli.common import note
from optrace.cli.progress_bar import progress_bar
from optrace.options import Options, flag
from optrace.read.jobs.file_rows import Labels
from optrace.read.sources.files import STDIN, find_files
from optrace.report.output import replacing
from optrace.runtime import memory
from optrace.store.local import PROGRAM_BYTES
from optrace.store.opening import local_store
from optrace.trace import Trace

Logs = Annotated[list[str], typer.Argument(metavar="LOG...")]

_BYTES_PER_JOB_IN_MEMORY = 100


def reads_logs(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for every field of Options, in place of its parameter `options`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        options = Options(**{option.name: arguments.pop(option.name) for option in fields(Options)})
        try:
            command(**arguments, options=options)
        except typer.Exit:  # a verdict
            _note_excess(options)
            raise
        _note_excess(options)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    parameters = [*own, *map(_parameter, fields(Options))]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _note_excess(options: Options) -> None:
    """Say so if the memory limit was passed, unless it is so low that it only means "use disk"."""
    if PROGRAM_BYTES <= int(options.memory_limit or 0) < (peak := memory.peak()):
        note(
            f"Memory peaked at {peak / 2**20:,.0f} MiB, above --memory-limit. That does not "
            "bound the program itself, a forecast's sample, the results, or a log read whole."
        )


def _parameter(option: Field[Any]) -> inspect.Parameter:
    about, default = option.metadata, option.default
    declaration = typer.Option(
        flag(option.name),
        metavar=about["metavar"] or None,
        help=about["help"],
        rich_help_panel=about["group"],
    )
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=str(default) if about["type"] is str and default is not None else default,
        annotation=Annotated[about["type"], declaration],
    )


@contextmanager
def loaded(logs: list[str], options: Options, labels: Labels) -> Iterator[Trace]:
    """Read the logs. On a terminal, a progress bar stays up until the `with` statement ends."""
    if options.scheduler is not None:
        import logging

        logging.disable()  # Dask logs tracebacks for the faults that our own message explains
    with progress_bar("Analyzing"):
        yield load(logs, options, labels)


def analyzed(
    logs: list[str], options: Options, labels: Labels, *, in_memory: bool = False
) -> Analysis:
    """Read and analyze the logs. `in_memory` says that the next step holds every job at once."""
    with loaded(logs, options, labels) as trace:
        result = analyze_trace(trace, options)
    note_cautions(trace)
    needed = _BYTES_PER_JOB_IN_MEMORY * result.quantities.C
    if in_memory and needed > max(local_store(options).memory_budget, 2**28):
        note(
            f"This step holds every job of the window in memory, about {needed / 2**30:.1f} GiB, "
            "whatever --memory-limit says. To need less, narrow it with --since and --until."
        )
    return result


def note_cautions(trace: Trace) -> None:
    """Print what was skipped or guessed, for a command whose output has no place for it."""
    for sentence in cautions(trace.input):
        note(sentence)


def output_file(path: str, logs: list[str]) -> AbstractContextManager[IO[bytes]]:
    """A file to write, which must not be one of the logs, even one given on standard input."""
    inputs = []
    for file in find_files(logs):
        with suppress(OSError, ValueError):
            inputs.append(os.stat(sys.stdin.fileno() if file.path == STDIN else file.path))
    return replacing(path, inputs)
