"""The commands."""

import sys
from contextlib import nullcontext

import click

from optrace import __version__
from optrace.analysis.result import TABLES
from optrace.analysis.run import analyze_trace
from optrace.cli.shared import Command, json_flag, loaded, note, note_cautions, reads_logs
from optrace.options import Options
from optrace.read.files import find_files
from optrace.report.export import table_of, writer_for
from optrace.report.formats import show_formats
from optrace.report.json_text import to_json
from optrace.report.output import replacing
from optrace.report.page import Page
from optrace.report.terminal import show_report
from optrace.wording import count


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="optrace %(version)s")
def app() -> None:
    """Rebuild the queue behind a log, and find out which queueing formula fits it and why.

    Start with: optrace analyze LOG
    """


@app.command(cls=Command)
@json_flag
@click.option("--full", is_flag=True, help="Add every table.")
@reads_logs
def analyze(logs: tuple[str, ...], options: Options, as_json: bool, full: bool) -> None:
    """Say how long the queue was and which formula to trust.

    LOG is a file, a glob, a folder, or - for standard input. Several are read as one trace.
    """
    with loaded(logs, options, labels={}) as trace:
        result = analyze_trace(trace, options)
    if as_json:
        note_cautions(trace)
        print(to_json(result.to_dict()))
    else:
        show_report(result, Page(), full=full)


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
    write = writer_for(output)
    inputs = [file.path for file in find_files(logs)]
    with nullcontext(sys.stdout.buffer) if output == "-" else replacing(output, inputs) as file:
        with loaded(logs, options, labels=None if table == "jobs" else {}) as trace:
            rows = table_of(analyze_trace(trace, options), table)
        note_cautions(trace)
        write(rows, file)
    if output != "-":
        note(f"Wrote {count(rows.num_rows, 'row')} to {output}.")


@app.command(cls=Command)
def formats() -> None:
    """List the log formats that are recognized."""
    show_formats(Page())
