"""The commands that read no log: model, simulate and study."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, nullcontext
from functools import partial
from typing import Any

import click
import pyarrow as pa

from optrace.cli.bar import progress_bar
from optrace.cli.shared import Command, json_flag, note
from optrace.report.export import writer_for
from optrace.report.json_text import to_json
from optrace.report.output import replacing
from optrace.report.page import Page
from optrace.runtime.arrow import from_numpy
from optrace.runtime.progress import report
from optrace.units import SECOND
from optrace.wording import count

_LAWS = (
    "deterministic, erlang, exponential, hyperexponential, lognormal, weibull, "
    "truncated-normal, pareto"
)

_seed = click.option("--seed", type=int, metavar="K", default=0, show_default=True)


def _describes_a_queue(command: Callable[..., None]) -> Callable[..., None]:
    for flag, required, text in (
        ("--arrival-cv2", False, "The squared coefficient of variation of the gaps, for G."),
        ("--service-cv2", False, "The squared coefficient of variation of service, for G."),
        ("--service-mean", True, "The mean service time."),
        ("--arrival-rate", True, "Arrivals per unit of time; with finite sources, of each."),
    ):
        click.option(flag, type=float, metavar="X", required=required, help=text)(command)
    return click.argument("kendall")(command)


@click.command(cls=Command)
@_describes_a_queue
@click.option(
    "--overflow", metavar="SHARE", default="0.01", help="Find the room that overflows less often."
)
@json_flag
def model(as_json: bool, **given: Any) -> None:
    """Solve a textbook queue.

    KENDALL is arrivals/service/servers[/room[/sources]], as in M/G/1, M/M/3/7 or M/M/1/5/5.
    """
    from optrace.models.queues import model
    from optrace.report.theory import show_model

    result = model(**given)
    if as_json:
        print(to_json(result.to_dict()))
    else:
        show_model(result, Page())


@click.command(cls=Command)
@_describes_a_queue
@click.option("--service-law", metavar="LAW", help=f"For G: {_LAWS}.")
@click.option("--arrival-law", metavar="LAW", help="The same, or markov-modulated for bursts.")
@click.option(
    "--jobs", type=int, metavar="N", default=10_000, show_default=True, help="Those let in."
)
@_seed
@click.option("--output", "-o", metavar="FILE", default="-", help="As for export.")
def simulate(
    kendall: str,
    jobs: int,
    seed: int,
    arrival_law: str | None,
    service_law: str | None,
    output: str,
    **rates: Any,
) -> None:
    """Write a seeded trace of a queue, with times in seconds.

    KENDALL is arrivals/service/servers[/room[/sources]], as in M/G/1, M/M/3/7 or M/M/1/5/5.
    """
    from optrace.models.kendall import system_of
    from optrace.simulation.generate import Simulation

    simulation = Simulation.of(system_of(kendall, **rates), jobs, seed, arrival_law, service_law)
    write = writer_for(output)
    with ExitStack() as stack:
        file = sys.stdout.buffer if output == "-" else stack.enter_context(replacing(output))
        stack.enter_context(progress_bar("Simulating"))

        def tables() -> Iterator[pa.Table]:
            done = 0
            for block in simulation:
                yield pa.table(
                    {k: from_numpy(times / SECOND) for k, times in block._asdict().items()}
                )
                report("Simulating", done := done + len(block.arrival), jobs)

        write(tables(), file)
    for sentence in simulation.notes():
        note(sentence)
    if output != "-":
        note(f"Wrote {count(jobs, 'job')} to {output}.")


@click.command(cls=Command)
@click.argument("name", metavar="mg1|gm1|closed|mgk|distribution")
@click.option("--replications", type=int, metavar="N", help="Traces in each group.")
@_seed
@json_flag
@click.option("--plot", metavar="FILE", help="Also draw the errors, as .png, .svg or .pdf.")
def study(name: str, replications: int | None, seed: int, as_json: bool, plot: str | None) -> None:
    """Rerun a published experiment, beside its figures."""
    from optrace.report.plots.render import image_format, save
    from optrace.report.plots.study import errors, size_of
    from optrace.report.theory import show_study
    from optrace.studies import study

    ending = image_format(plot) if plot else ""
    with replacing(plot) if plot else nullcontext() as file, progress_bar("Drawing"):
        result = study(
            name, replications=replications, seed=seed, progress=partial(report, "Simulating")
        )
        if file:
            save(errors(result), file, ending, size_of(result))
    if as_json:
        print(to_json(result.to_dict()))
    else:
        show_study(result, Page())
