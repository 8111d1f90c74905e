"""The command `optrace model`."""

from typing import Annotated

from typer import Option

from optrace.cli import queue_flags as flags
from optrace.cli.common import JsonFlag
from optrace.report.json_text import to_json
from optrace.report.terminal.page import Page


def model(
    kendall: flags.Kendall,
    arrival_rate: flags.ArrivalRate = None,
    service_mean: flags.ServiceMean = None,
    service_cv2: flags.ServiceCV2 = None,
    arrival_cv2: flags.ArrivalCV2 = None,
    system: flags.Kind = None,
    order: flags.Order = None,
    users: flags.Users = None,
    think_mean: flags.ThinkMean = None,
    patience_mean: flags.PatienceMean = None,
    capacity: flags.Capacity = None,
    delay: flags.Delay = None,
    sigma: flags.Sigma = None,
    kappa: flags.Kappa = None,
    class_shares: flags.ClassShares = None,
    class_means: flags.ClassMeans = None,
    overflow: Annotated[
        str,
        Option(
            metavar="SHARE",
            help="Find the room that overflows less often.",
            rich_help_panel="System",
        ),
    ] = "0.01",
    as_json: JsonFlag = False,
) -> None:
    """Solve a textbook queue.

    KENDALL is arrivals/service/servers[/room[/sources]], as in M/G/1, M/M/3/7 or M/M/1/5/5.
    """
    from optrace.models.queues import model
    from optrace.report.terminal.theory import show_model

    result = model(
        kendall,
        arrival_rate=arrival_rate,
        service_mean=service_mean,
        service_cv2=service_cv2,
        arrival_cv2=arrival_cv2,
        overflow=overflow,
        system=system,
        order=order,
        users=users,
        think_mean=think_mean,
        patience_mean=patience_mean,
        capacity=capacity,
        delay=delay,
        sigma=sigma,
        kappa=kappa,
        class_shares=class_shares,
        class_means=class_means,
    )
    if as_json:
        print(to_json(result.to_dict()))
    else:
        show_model(result, Page())
