"""The command `optrace compare`."""

import re
import shlex
import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from optrace.analysis.findings.reading import cautions
from optrace.analysis.run import analyze_trace
from optrace.analysis.selection import labels_wanted
from optrace.cli.common import JsonFlag, closed_pipe_ignored, note
from optrace.cli.logs import loaded, note_cautions, output_file, reads_logs
from optrace.cli.progress_bar import progress_bar
from optrace.errors import OptionError
from optrace.options import Options
from optrace.read.sources.files import STDIN, find_files
from optrace.report.json_text import to_json
from optrace.report.terminal.page import Page
from optrace.wording import quoted

if TYPE_CHECKING:
    from optrace.decisions.compare.observed import Observed


@reads_logs
def compare(
    logs: Annotated[list[str], Argument(metavar="BEFORE [AFTER]")],
    options: Options,
    split: Annotated[
        str | None,
        Option(metavar="TIME", help="Compare the two sides of this time in one log."),
    ] = None,
    max_slowdown: Annotated[
        str | None,
        Option(
            metavar="SHARE",
            help="Exit 1 if the mean response rose by more than this, such as 10%, "
            "and by more than chance.",
        ),
    ] = None,
    as_json: JsonFlag = False,
    html: Annotated[
        str | None,
        Option(metavar="FILE", help="Also write the comparison, with plots, as one page."),
    ] = None,
) -> None:
    """Say how the response changed between two logs, and why.

    The change is shared among the traffic, the work and the system. BEFORE and AFTER are each a
    file, a quoted glob or a folder; one may be - for standard input.
    """
    from optrace.decisions.compare import comparison_of, require_two_sides, slowdown_limit
    from optrace.report.terminal.comparison import show_comparison

    limit = slowdown_limit(max_slowdown)
    require_two_sides(len(logs), split, options)
    if logs.count(STDIN) > 1:
        raise OptionError("Only one of the two logs can come from standard input.")
    if html is not None and not re.search(r"\.html?$", html, re.IGNORECASE):
        raise OptionError(f"--html {quoted(html)}: give the name of the page, ending in .html.")
    find_files(logs[-1:])  # a mistyped AFTER should not wait for BEFORE to be read
    with nullcontext() if html is None else output_file(html, logs) as page:
        before, after = _observed(logs, split, options)
        with progress_bar("Replaying"):
            result = comparison_of(before, after, limit)
        if page:
            from optrace.report.html.comparison import comparison_html

            page.write(comparison_html(result, shlex.join(["optrace", *sys.argv[1:]])).encode())
    if html:
        note(f"Wrote {html}.")
    # A reader that closes the pipe must not turn a failure into a pass.
    with closed_pipe_ignored():
        if as_json:
            print(to_json(result.to_dict()))
        else:
            show_comparison(result, Page())
    raise Exit(0 if result.passed else 1)


def _observed(logs: list[str], split: str | None, options: Options) -> tuple["Observed", ...]:
    """One log at a time, so that the first is let go before the second is read."""
    from optrace.decisions.compare import sides_of
    from optrace.decisions.compare.observed import Observed

    labels = labels_wanted(options)
    said: list[str] = []

    def observed(log: str) -> Observed:
        with loaded([log], options, labels) as trace:
            result = analyze_trace(trace, options)
        for sentence in cautions(trace.input):
            if sentence not in said:
                note(sentence)
                said.append(sentence)
        return Observed.of(result, quoted(log))

    if split is None:
        return tuple(map(observed, logs))
    with loaded(logs, options, labels) as trace:
        sides = sides_of(trace, split, options)
    note_cautions(trace)
    return sides
