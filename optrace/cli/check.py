"""The command `optrace check`."""

from typing import Annotated

from typer import Exit, Option

from optrace.analysis.selection import labels_wanted
from optrace.cli.common import JsonFlag, closed_pipe_ignored
from optrace.cli.logs import Logs, analyzed, reads_logs
from optrace.cli.progress_bar import progress_bar
from optrace.options import Options
from optrace.report.json_text import to_json
from optrace.report.terminal.page import Page


@reads_logs
def check(
    logs: Logs,
    options: Options,
    require: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help="Assumptions that must not be violated. "
            "With no condition at all: HQS,HA,HAS,HR,HAQ.",
        ),
    ] = None,
    certain: Annotated[
        bool, Option("--certain", help="Fail where an assumption is undecided.")
    ] = False,
    estimator: Annotated[
        str | None, Option(metavar="NAME", help="The formula that must be close.")
    ] = None,
    max_error: Annotated[
        str | None, Option(metavar="SHARE", help="How close: 0.1, the default, or 10%.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Gate a pipeline on the assumptions or on an estimator.

    Exits 0 on a pass, 1 on a failure, and 2 if the trace cannot be tested.
    """
    from optrace.decisions.check import Conditions, judge
    from optrace.report.terminal.decisions import show_check

    conditions = Conditions.of(require, certain, estimator, max_error)
    result = analyzed(logs, options, labels_wanted(options))
    with progress_bar("Checking"):
        outcome = judge(result, conditions)
    # A reader that closes the pipe must not turn a failure into a pass.
    with closed_pipe_ignored():
        if as_json:
            print(to_json(outcome.to_dict()))
        else:
            show_check(outcome, Page())
    raise Exit(0 if outcome.passed else 1)
