"""The command `optrace model`."""

from typing import Annotated

from typer import Context, Option

from optrace.cli import queue_flags as flags
from optrace.cli.common import JsonFlag
from optrace.errors import OptionError
from optrace.report.json_text import to_json
from optrace.report.terminal.page import Page


def model(
    context: Context,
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
    method: Annotated[
        str | None,
        Option(metavar="NAME", help="For a closed network: mva, marie, epf or exact."),
    ] = None,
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
    """Solve a textbook queue, or a network of stations.

    KENDALL is arrivals/service/servers[/room[/sources]], as in M/G/1, M/M/3/7 or M/M/1/5/5.
    In its place, NETWORK.toml describes a network.
    """
    if flags.names_a_network(context, "method", "as_json"):
        return _model_network(kendall, method, as_json)
    if method is not None:
        raise OptionError("--method is for a network file. Drop it, or give NETWORK.toml.")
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


def _model_network(path: str, method: str | None, as_json: bool) -> None:
    from optrace.models.networks.solution import model_network
    from optrace.report.terminal.network_model import show_network_model

    result = model_network(path, method=method)
    if as_json:
        print(to_json(result.to_dict()))
    else:
        show_network_model(result, Page())
