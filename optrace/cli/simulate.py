"""The command `optrace simulate`."""

import sys
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Annotated

import pyarrow as pa
from typer import Option

from optrace.cli.common import Seed, note
from optrace.cli.model import ArrivalCV2, ArrivalRate, Kendall, ServiceCV2, ServiceMean
from optrace.cli.progress_bar import progress_bar
from optrace.report.export import writer_for
from optrace.report.output import replacing
from optrace.runtime.arrow import from_numpy
from optrace.runtime.progress import report
from optrace.units import SECOND
from optrace.wording import count

_LAWS = (
    "deterministic, erlang, exponential, hyperexponential, lognormal, weibull, "
    "truncated-normal, pareto"
)


def simulate(
    kendall: Kendall,
    arrival_rate: ArrivalRate,
    service_mean: ServiceMean,
    service_cv2: ServiceCV2 = None,
    arrival_cv2: ArrivalCV2 = None,
    service_law: Annotated[str | None, Option(metavar="LAW", help=f"For G: {_LAWS}.")] = None,
    arrival_law: Annotated[
        str | None, Option(metavar="LAW", help="The same, or markov-modulated for bursts.")
    ] = None,
    jobs: Annotated[int, Option(metavar="N", help="How many jobs are let in.")] = 10_000,
    seed: Seed = 0,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", show_default=False, help="As for export.")
    ] = "-",
) -> None:
    """Write a seeded trace of a queue, with times in seconds.

    KENDALL is arrivals/service/servers[/room[/sources]], as in M/G/1, M/M/3/7 or M/M/1/5/5.
    """
    from optrace.models.kendall import parse_kendall
    from optrace.simulation.generate import Simulation

    system = parse_kendall(kendall, arrival_rate, service_mean, arrival_cv2, service_cv2)
    simulation = Simulation.of(system, jobs, seed, arrival_law, service_law)

    def tables() -> Iterator[pa.Table]:
        done = 0
        for block in simulation:
            yield pa.table({k: from_numpy(times / SECOND) for k, times in block._asdict().items()})
            report("Simulating", done := done + len(block.arrival), jobs)

    write = writer_for(output)
    with (
        nullcontext(sys.stdout.buffer) if output == "-" else replacing(output) as file,
        progress_bar("Simulating"),
    ):
        write(tables(), file)
    for sentence in simulation.notes():
        note(sentence)
    if output != "-":
        note(f"Wrote {count(jobs, 'job')} to {output}.")
