"""The command `optrace whatif`."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from optrace.analysis import views
from optrace.analysis.selection import labels_wanted
from optrace.cli.common import JsonFlag
from optrace.cli.logs import Logs, analyzed, reads_logs
from optrace.cli.progress_bar import progress_bar
from optrace.options import Options
from optrace.report.json_text import to_json
from optrace.report.terminal.page import Page


def _flag(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


@reads_logs
def whatif(
    logs: Logs,
    options: Options,
    *,
    try_servers: Annotated[
        str | None, _flag("N,...", "Numbers of servers; with --stations, db=3,4.")
    ] = None,
    add_servers: Annotated[
        str | None, _flag("N,...", "Servers to add to the count or the schedule: 1,-1.")
    ] = None,
    try_load: Annotated[
        str | None, _flag("X,...", "Factors on the arrival rate, or on a closed loop's users.")
    ] = None,
    try_speed: Annotated[
        str | None, _flag("X,...", "Factors on the speed of service, or db=2.")
    ] = None,
    try_users: Annotated[str | None, _flag("N,...", "Numbers of users, in a closed loop.")] = None,
    target_p95: Annotated[
        str | None,
        _flag("LENGTH", "Find the fewest servers with p95 within this; with --every, by slice."),
    ] = None,
    target_wait: Annotated[
        str | None, _flag("LENGTH", "Likewise, with --target-share of the waits within this.")
    ] = None,
    target_share: Annotated[str | None, _flag("SHARE", "Such as 80%.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Forecast other servers, loads and speeds, or plan the staffing."""
    from optrace.decisions.network import explore_network
    from optrace.decisions.whatif import explore
    from optrace.decisions.whatif.questions import Questions
    from optrace.report.terminal.network_whatif import show_network_whatif
    from optrace.report.terminal.whatif import show_whatif

    asked: dict[str, Any] = {
        "try_servers": try_servers,
        "add_servers": add_servers,
        "try_load": try_load,
        "try_speed": try_speed,
        "try_users": try_users,
        "target_p95": target_p95,
        "target_wait": target_wait,
        "target_share": target_share,
        "every": options.every,
    }
    questions = Questions.of(**asked) if options.stations is None else None
    result = analyzed(logs, replace(options, every=None), labels_wanted(options))
    with progress_bar("Replaying"):
        outcome = explore(result, questions) if questions else explore_network(result, asked)
    if as_json:
        print(to_json(outcome.to_dict()))
    elif outcome.network:
        show_network_whatif(outcome, Page())
    else:
        show_whatif(outcome, views.clock_of(result), Page())
