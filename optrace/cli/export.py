"""The command `optrace export`."""

import sys
from contextlib import nullcontext
from typing import Annotated

from typer import Option

from optrace.analysis.result import TABLES
from optrace.analysis.selection import labels_wanted
from optrace.cli.common import note
from optrace.cli.logs import Logs, analyzed, output_file, reads_logs
from optrace.cli.progress_bar import progress_bar
from optrace.errors import OptionError
from optrace.options import Options
from optrace.report.export import write_table, writer_for
from optrace.wording import count, listing, quoted


@reads_logs
def export(
    logs: Logs,
    options: Options,
    table: Annotated[
        str, Option("--table", metavar="TABLE", help=f"{listing(TABLES, 'or')}.")
    ] = "jobs",
    output: Annotated[
        str,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            show_default=False,
            help="Ends in .csv, .csv.gz, .tsv or .parquet. "
            "Without it, CSV goes to standard output.",
        ),
    ] = "-",
) -> None:
    """Write one of the tables as CSV or Parquet."""
    if table not in TABLES:
        raise OptionError(f"--table {quoted(table)} is unknown. Use {listing(TABLES, 'or')}.")
    for name, given, its_table in (
        ("--every", options.every, "slices"),
        ("--by", options.by, "groups"),
    ):
        if given is not None and table != its_table:
            raise OptionError(
                f"{name} does not change the table of {table}. Add --table {its_table}."
            )
    write = writer_for(output)
    with nullcontext(sys.stdout.buffer) if output == "-" else output_file(output, logs) as file:
        labels = None if table == "jobs" else labels_wanted(options)
        result = analyzed(logs, options, labels, in_memory=table in ("jobs", "joint", "lengths"))
        # On one terminal, the bar and the rows would run into each other.
        with nullcontext() if output == "-" and sys.stdout.isatty() else progress_bar("Writing"):
            rows = write_table(result, table, write, file)
    if output != "-":
        note(f"Wrote {count(rows, 'row')} to {output}.")
