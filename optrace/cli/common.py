"""What every command has: notes, errors with their exit codes, and help in groups."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import fields
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperArgument, TyperCommand, TyperOption

from optrace.errors import InputError
from optrace.options import Options
from optrace.read.refusals import RemediableError
from optrace.wording import listing, printable, quoted

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON instead.")]
Seed = Annotated[int, typer.Option(metavar="K", help="The same seed gives the same result.")]


def note(text: str) -> None:
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr)


class Command(TyperCommand):
    """Turns faults into messages and exit codes, and groups the options in --help.

    typer does not export the types of its context and its formatter.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        rest = super().parse_args(ctx, list(args))
        self._report_repeated_flags(ctx, args)
        return rest

    def _report_repeated_flags(self, ctx: Any, args: list[str]) -> None:
        """The parser keeps only a flag's last value, so parse again as if all could be repeated."""
        repeatable = copy(self)
        repeatable.params = [copy(parameter) for parameter in self.params]
        single = [p for p in repeatable.params if isinstance(p, TyperOption) and not p.multiple]
        for option in single:
            option.multiple = True
        given = repeatable.make_parser(ctx).parse_args(list(args))[0]
        for option in single:
            if len(values := dict.fromkeys(given.get(option.name or "", ()))) > 1:
                fault = f"{option.opts[0]} takes one value, but got {listing(map(quoted, values))}."
                # Scripts override a flag by repeating it, but nobody means that by a second --by.
                if option.name == "by":
                    _fail(f"{fault} Give it once.")
                note(f"{fault} The last one counts.")

    def invoke(self, ctx: Any) -> None:
        try:
            with closed_pipe_ignored():
                super().invoke(ctx)
        except RemediableError as refusal:
            # Flags that were tried on one log of a comparison may not suit the other.
            as_tried = self.name in ("analyze", "compare")
            _fail(str(refusal) if as_tried else refusal.under(ctx.info_name, self._own_flags(ctx)))
        except InputError as fault:
            _fail(str(fault))
        except MemoryError:
            _fail("out of memory. Give a lower --memory-limit, or analyze fewer files at a time.")
        except OSError as fault:
            _silence_output()
            _fail(f"{fault.strerror or fault}. Check the disk, and where the output goes.")

    def _own_flags(self, ctx: Any) -> list[str]:
        """The flags that were given, other than those that all readers of logs share."""
        shared, words = {option.name for option in fields(Options)}, []
        for parameter in self.params:
            value = ctx.params.get(parameter.name)
            own = isinstance(parameter, TyperOption) and parameter.name not in shared
            if own and value not in (None, parameter.default):
                for one in value if parameter.multiple else [value]:
                    words += [parameter.opts[0]] if one is True else [parameter.opts[0], str(one)]
        return words

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Write LOG... where typer would write {LOG...}..."""
        arguments = (p for p in self.params if isinstance(p, TyperArgument))
        return ["[OPTIONS]", *(argument.metavar or "" for argument in arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, TyperOption) and (entry := parameter.get_help_record(ctx)):
                groups.setdefault(parameter.rich_help_panel or "Options", []).append(entry)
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


def _fail(message: str) -> NoReturn:
    note(f"optrace: {message}")
    raise typer.Exit(2)


def _silence_output() -> None:
    """Python flushes standard output once more as it exits."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
