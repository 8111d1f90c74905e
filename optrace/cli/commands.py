"""The commands."""

import re
import shlex
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import IO, Any

import click

from optrace import __version__
from optrace.analysis.result import TABLES, Analysis
from optrace.analysis.run import analyze_trace
from optrace.analysis.selection import labels_wanted
from optrace.cli import theory
from optrace.cli.bar import progress_bar
from optrace.cli.shared import (
    Command,
    closed_pipe_ignored,
    json_flag,
    loaded,
    note,
    note_cautions,
    reads_logs,
)
from optrace.errors import OptionError
from optrace.options import Options
from optrace.read.jobs.file_rows import Labels
from optrace.read.sources.files import find_files
from optrace.report.export import write_table, writer_for
from optrace.report.formats import show_formats
from optrace.report.json_text import to_json
from optrace.report.output import replacing
from optrace.report.page import Page
from optrace.report.terminal import show_report
from optrace.store.opening import local_store
from optrace.wording import count, quoted

_BYTES_PER_JOB_AT_ONCE = 100


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="optrace %(version)s")
def app() -> None:
    """Rebuild the queue behind a log, and find out which queueing formula fits it and why.

    Start with: optrace analyze LOG
    """


@app.command(cls=Command)
@json_flag
@click.option("--full", is_flag=True, help="Add every table.")
@click.option("--html", metavar="FILE", help="Also write the report, with plots, as one page.")
@reads_logs
def analyze(
    logs: tuple[str, ...], options: Options, as_json: bool, full: bool, html: str | None
) -> None:
    """Say how long the queue was and which formula to trust.

    LOG is a file, a glob, a folder, or - for standard input. Several are read as one trace.
    """
    if html is not None and (html == "-" or not re.search(r"\.html?$", html, re.IGNORECASE)):
        raise OptionError(f"--html {quoted(html)}: give the name of the page, ending in .html.")
    with (
        nullcontext() if html is None else _output(html, logs) as page,
        loaded(logs, options, labels_wanted(options)) as trace,
    ):
        result = analyze_trace(trace, options)
        if page:
            from optrace.report.html import to_html

            page.write(to_html(result, shlex.join(["optrace", *sys.argv[1:]])).encode())
    if html:
        note(f"Wrote {html}.")
    if as_json:
        note_cautions(trace)
        print(to_json(result.to_dict()))
    else:
        show_report(result, Page(), full=full)


@app.command(cls=Command)
@click.option(
    "--require",
    metavar="NAMES",
    multiple=True,
    help="Assumptions that must not be violated. With no condition at all: HQS,HA,HAS,HR,HAQ.",
)
@click.option("--certain", is_flag=True, help="Fail where an assumption is undecided.")
@click.option("--estimator", metavar="NAME", help="The formula that must be close.")
@click.option("--max-error", metavar="SHARE", help="How close: 0.1, the default, or 10%.")
@json_flag
@reads_logs
def check(logs: tuple[str, ...], options: Options, as_json: bool, **given: Any) -> None:
    """Gate a pipeline on the assumptions or on an estimator.

    Exits 0 on a pass, 1 on a failure, and 2 if the trace cannot be tested.
    """
    from optrace.decisions.check import Conditions, judge
    from optrace.report.decisions import show_check

    conditions = Conditions.of(**given)
    outcome = judge(_analyzed(logs, options, labels_wanted(options)), conditions)
    # A reader that closes the pipe must not turn a failure into a pass.
    with closed_pipe_ignored():
        if as_json:
            print(to_json(outcome.to_dict()))
        else:
            show_check(outcome, Page())
    sys.exit(0 if outcome.passed else 1)


@app.command(cls=Command)
@click.option("--try-servers", metavar="N,...", help="Numbers of servers.")
@click.option("--try-load", metavar="X,...", help="Factors on the arrival rate.")
@click.option("--try-speed", metavar="X,...", help="Factors on the speed of service.")
@click.option(
    "--target-p95", metavar="LENGTH", help="Find the fewest servers with p95 within this."
)
@json_flag
@reads_logs
def whatif(logs: tuple[str, ...], options: Options, as_json: bool, **given: Any) -> None:
    """Replay the log with other servers, loads and speeds."""
    from optrace.decisions.whatif import Questions, explore
    from optrace.report.decisions import show_whatif

    questions = Questions.of(**given)
    result = _analyzed(logs, options, labels_wanted(options), in_memory=True)
    with progress_bar("Replaying"):
        outcome = explore(result, questions)
    if as_json:
        print(to_json(outcome.to_dict()))
    else:
        show_whatif(outcome, Page())


@app.command(cls=Command)
@click.option(
    "--kind",
    metavar="KIND",
    default="queue",
    show_default=True,
    help="queue, estimators, budget, distribution, rate, slices, groups, or an assumption: "
    "HQS, HA, HAS, HR, HAQ, LA, MLA.",
)
@click.option("--estimator", metavar="NAME", help="The formula whose budget is drawn.")
@click.option("--output", "-o", metavar="FILE", required=True, help="Ends in .png, .svg or .pdf.")
@reads_logs
def plot(
    logs: tuple[str, ...], options: Options, kind: str, estimator: str | None, output: str
) -> None:
    """Draw one plot as PNG, SVG or PDF."""
    from optrace.report.plots import drawing_of, kind_named
    from optrace.report.plots.render import height_of, image_format, save

    ending, kind = image_format(output), kind_named(kind)
    with _output(output, logs) as file:
        result = _analyzed(logs, options, labels_wanted(options))
        size = 9 if kind in ("queue", "slices") else 6.4, height_of(result, kind) + 0.4
        with progress_bar("Drawing"):
            save(drawing_of(result, kind, estimator), file, ending, size)
    note(f"Wrote {output}.")


def _output(path: str, logs: tuple[str, ...]) -> AbstractContextManager[IO[bytes]]:
    return replacing(path, [file.path for file in find_files(logs)])


def _analyzed(
    logs: tuple[str, ...], options: Options, labels: Labels, *, in_memory: bool = False
) -> Analysis:
    """With `in_memory`, what the command does next takes every job at once."""
    with loaded(logs, options, labels) as trace:
        result = analyze_trace(trace, options)
    note_cautions(trace)
    needed = _BYTES_PER_JOB_AT_ONCE * result.quantities.C
    if in_memory and needed > max(local_store(options).memory_budget, 2**28):
        note(
            f"This step holds every job of the window in memory, about {needed / 2**30:.1f} GiB, "
            "whatever --memory-limit says. To need less, narrow it with --since and --until."
        )
    return result


@app.command(cls=Command)
@click.option("--table", type=click.Choice(TABLES), default="jobs", show_default=True)
@click.option(
    "--output",
    "-o",
    metavar="FILE",
    default="-",
    help="Ends in .csv, .csv.gz, .tsv or .parquet. Without it, CSV goes to standard output.",
)
@reads_logs
def export(logs: tuple[str, ...], options: Options, table: str, output: str) -> None:
    """Write one of the tables as CSV or Parquet."""
    for name, given, its_table in (
        ("--every", options.every, "slices"),
        ("--by", options.by, "groups"),
    ):
        if given is not None and table != its_table:
            raise OptionError(
                f"{name} does not change the table of {table}. Add --table {its_table}."
            )
    write = writer_for(output)
    with nullcontext(sys.stdout.buffer) if output == "-" else _output(output, logs) as file:
        labels = None if table == "jobs" else labels_wanted(options)
        result = _analyzed(logs, options, labels, in_memory=table in ("jobs", "joint", "lengths"))
        # On one terminal, the bar and the rows would run into each other.
        with nullcontext() if output == "-" and sys.stdout.isatty() else progress_bar("Writing"):
            rows = write_table(result, table, write, file)
    if output != "-":
        note(f"Wrote {count(rows, 'row')} to {output}.")


@app.command(cls=Command)
def formats() -> None:
    """List the log formats that are recognized."""
    show_formats(Page())


for command in (theory.model, theory.simulate, theory.study):
    app.add_command(command)
