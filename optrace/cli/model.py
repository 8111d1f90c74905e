"""The command `optrace model`."""

from typing import Annotated

from typer import Argument, Option

from optrace.cli.common import JsonFlag
from optrace.report.json_text import to_json
from optrace.report.terminal.page import Page

# `simulate` describes its queue in the same way.
Kendall = Annotated[str, Argument(metavar="KENDALL")]
ArrivalRate = Annotated[
    float, Option(metavar="X", help="Arrivals per unit of time; with finite sources, of each.")
]
ServiceMean = Annotated[float, Option(metavar="X", help="The mean service time.")]
ServiceCV2 = Annotated[
    float | None,
    Option(metavar="X", help="The squared coefficient of variation of service, for G."),
]
ArrivalCV2 = Annotated[
    float | None,
    Option(metavar="X", help="The squared coefficient of variation of the gaps, for G."),
]


def model(
    kendall: Kendall,
    arrival_rate: ArrivalRate,
    service_mean: ServiceMean,
    service_cv2: ServiceCV2 = None,
    arrival_cv2: ArrivalCV2 = None,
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
    )
    if as_json:
        print(to_json(result.to_dict()))
    else:
        show_model(result, Page())
