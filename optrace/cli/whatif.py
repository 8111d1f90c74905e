"""The command `optrace whatif`."""

from typing import Annotated

from typer import Option

from optrace.analysis.selection import labels_wanted
from optrace.cli.common import JsonFlag
from optrace.cli.logs import Logs, analyzed, reads_logs
from optrace.cli.progress_bar import progress_bar
from optrace.options import Options
from optrace.report.json_text import to_json
from optrace.report.terminal.page import Page


@reads_logs
def whatif(
    logs: Logs,
    options: Options,
    try_servers: Annotated[str | None, Option(metavar="N,...", help="Numbers of servers.")] = None,
    try_load: Annotated[
        str | None, Option(metavar="X,...", help="Factors on the arrival rate.")
    ] = None,
    try_speed: Annotated[
        str | None, Option(metavar="X,...", help="Factors on the speed of service.")
    ] = None,
    target_p95: Annotated[
        str | None, Option(metavar="LENGTH", help="Find the fewest servers with p95 within this.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Replay the log with other servers, loads and speeds."""
    from optrace.decisions.whatif import explore
    from optrace.decisions.whatif.questions import Questions
    from optrace.report.terminal.decisions import show_whatif

    questions = Questions.of(try_servers, try_load, try_speed, target_p95)
    result = analyzed(logs, options, labels_wanted(options), in_memory=True)
    with progress_bar("Replaying"):
        outcome = explore(result, questions)
    if as_json:
        print(to_json(outcome.to_dict()))
    else:
        show_whatif(outcome, Page())
