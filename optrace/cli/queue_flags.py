"""The flags with which `model` and `simulate` describe a queue."""

import os
from typing import Annotated, Any

from typer import Argument, Context, Option

from optrace.errors import OptionError
from optrace.options import KIND_NAMES, flag
from optrace.wording import listing


def _system(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="System")


Kendall = Annotated[str, Argument(metavar="KENDALL|NETWORK.toml")]
ArrivalRate = Annotated[
    float | None,
    Option(metavar="X", help="Arrivals per unit of time; with finite sources, of each."),
]
ServiceMean = Annotated[float | None, Option(metavar="X", help="The mean service time.")]
ServiceCV2 = Annotated[
    float | None,
    Option(metavar="X", help="The squared coefficient of variation of service, for G."),
]
ArrivalCV2 = Annotated[
    float | None,
    Option(metavar="X", help="The squared coefficient of variation of the gaps, for G."),
]
Kind = Annotated[str | None, _system("KIND", f"{listing(KIND_NAMES, 'or')}.")]
Order = Annotated[str | None, _system("ORDER", "How a pool takes its jobs: fcfs, lifo or random.")]
Users = Annotated[int | None, _system("N", "The users of a closed loop.")]
ThinkMean = Annotated[float | None, _system("X", "Their mean pause, in place of --arrival-rate.")]
PatienceMean = Annotated[float | None, _system("X", "The mean wait after which a job gives up.")]
Capacity = Annotated[int | None, _system("N", "A job that finds so many present is turned away.")]
Delay = Annotated[float | None, _system("X", "A fixed time outside the queue.")]
Schedule = Annotated[
    str | None, _system("COUNTS", "Servers over time: 4,8,4, or by the second, 600=8,1200=4.")
]
Sigma = Annotated[float | None, _system("X", "For contention: the serial share of the work.")]
Kappa = Annotated[float | None, _system("X", "For contention: the cost of each pair of jobs.")]
ClassShares = Annotated[
    str | None, _system("SHARES", "Of each class, the most urgent first, or each queue: 0.3,0.7.")
]
ClassMeans = Annotated[
    str | None, _system("MEANS", "The mean service time of each, in place of --service-mean.")
]


def names_a_network(context: Context, *allowed: str) -> bool:
    """Whether the argument is a network file, which goes only with the `allowed` parameters."""
    argument = context.params["kendall"]
    if not (argument.lower().endswith(".toml") or os.path.isfile(argument)):
        return False
    for parameter in context.command.params:
        name = parameter.name or ""
        if name not in ("kendall", *allowed) and context.params[name] != parameter.default:
            raise OptionError(f"{flag(name)} is for a single queue, not a network file. Drop it.")
    return True
