"""The command `optrace analyze`."""

import re
import shlex
import sys
from contextlib import nullcontext
from typing import Annotated

from typer import Option

from optrace.analysis.run import analyze_trace
from optrace.analysis.selection import labels_wanted
from optrace.cli.common import JsonFlag, note
from optrace.cli.logs import Logs, loaded, note_cautions, output_file, reads_logs
from optrace.errors import OptionError
from optrace.options import Options
from optrace.report.json_text import to_json
from optrace.report.terminal.analysis import show_report
from optrace.report.terminal.page import Page
from optrace.wording import quoted


@reads_logs
def analyze(
    logs: Logs,
    options: Options,
    as_json: JsonFlag = False,
    no_states: Annotated[
        bool, Option("--no-states", help="Leave states and distribution out of the JSON.")
    ] = False,
    full: Annotated[bool, Option("--full", help="Add every table.")] = False,
    html: Annotated[
        str | None,
        Option(metavar="FILE", help="Also write the report, with plots, as one page."),
    ] = None,
) -> None:
    """Say how long the queue was and which formula to trust.

    LOG is a file, a glob, a folder, or - for standard input. Several are read as one trace.
    """
    if html is not None and not re.search(r"\.html?$", html, re.IGNORECASE):
        raise OptionError(f"--html {quoted(html)}: give the name of the page, ending in .html.")
    with (
        nullcontext() if html is None else output_file(html, logs) as page,
        loaded(logs, options, labels_wanted(options)) as trace,
    ):
        result = analyze_trace(trace, options)
        report = result.to_dict(states=not no_states) if as_json else None
        if page:
            from optrace.report.html import to_html

            page.write(to_html(result, shlex.join(["optrace", *sys.argv[1:]])).encode())
    if html:
        note(f"Wrote {html}.")
    if report:
        note_cautions(trace)
        print(to_json(report))
    else:
        show_report(result, Page(), full=full)
