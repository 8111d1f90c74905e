"""The command `optrace simulate`."""

import sys
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Annotated

import pyarrow as pa
from typer import Context, Option

from optrace.arrays import ABSENT, Column
from optrace.cli import queue_flags as flags
from optrace.cli.common import Seed, note
from optrace.cli.progress_bar import progress_bar
from optrace.report.export import writer_for
from optrace.report.output import replacing
from optrace.runtime.arrow import from_numpy, to_numpy
from optrace.runtime.progress import report
from optrace.units import SECOND
from optrace.wording import count

_LAWS = (
    "deterministic, erlang, exponential, hyperexponential, lognormal, weibull, "
    "truncated-normal, pareto"
)


def simulate(
    context: Context,
    kendall: flags.Kendall,
    arrival_rate: flags.ArrivalRate = None,
    service_mean: flags.ServiceMean = None,
    service_cv2: flags.ServiceCV2 = None,
    arrival_cv2: flags.ArrivalCV2 = None,
    service_law: Annotated[str | None, Option(metavar="LAW", help=f"For G: {_LAWS}.")] = None,
    arrival_law: Annotated[
        str | None, Option(metavar="LAW", help="The same, or markov-modulated for bursts.")
    ] = None,
    system: flags.Kind = None,
    order: flags.Order = None,
    users: flags.Users = None,
    think_mean: flags.ThinkMean = None,
    patience_mean: flags.PatienceMean = None,
    capacity: flags.Capacity = None,
    delay: flags.Delay = None,
    schedule: flags.Schedule = None,
    sigma: flags.Sigma = None,
    kappa: flags.Kappa = None,
    class_shares: flags.ClassShares = None,
    class_means: flags.ClassMeans = None,
    jobs: Annotated[int, Option(metavar="N", help="How many jobs are let in.")] = 10_000,
    seed: Seed = 0,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", show_default=False, help="As for export.")
    ] = "-",
) -> None:
    """Write a seeded trace of a queue or a network, with times in seconds.

    KENDALL is arrivals/service/servers[/room[/sources]], as in M/G/1, M/M/3/7 or M/M/1/5/5.
    In its place, NETWORK.toml describes a network, whose log has a row for each visit.
    """
    if flags.names_a_network(context, "jobs", "seed", "output"):
        return _simulate_network(kendall, jobs, seed, output)
    from optrace.models.description import SystemFlags, describe
    from optrace.simulation.generate import Simulation

    given = SystemFlags(
        system=system,
        order=order,
        users=users,
        think_mean=think_mean,
        patience_mean=patience_mean,
        capacity=capacity,
        delay=delay,
        schedule=schedule,
        sigma=sigma,
        kappa=kappa,
        class_shares=class_shares,
        class_means=class_means,
    )
    described = describe(kendall, arrival_rate, service_mean, arrival_cv2, service_cv2, given)
    simulation = Simulation.of(described, jobs, seed, arrival_law, service_law)

    def tables() -> Iterator[pa.Table]:
        done = 0
        for chunk in simulation.tables():
            yield pa.table([_in_seconds(column) for column in chunk.columns], chunk.column_names)
            report("Simulating", done := done + chunk.num_rows, jobs)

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


def _simulate_network(path: str, jobs: int, seed: int, output: str) -> None:
    from optrace.models.networks.decomposition import instability
    from optrace.models.networks.file import read_network
    from optrace.simulation.network_log import log_of

    network, write = read_network(path), writer_for(output)
    with nullcontext(sys.stdout.buffer) if output == "-" else replacing(output) as file:
        log = log_of(network, jobs, seed).table
        write([pa.table([_in_seconds(column) for column in log.columns], log.column_names)], file)
    if reason := instability(network):
        note(reason)
    if output != "-":
        visits = f"{count(log.num_rows, 'visit')} of {count(jobs, 'job')}"
        note(f"Wrote {visits} to {output}. Analyze it with --stations station.")


def _in_seconds(column: Column) -> Column:
    """A label stays as it is."""
    if column.type != pa.int64():
        return column
    times = to_numpy(column)
    return from_numpy(times / SECOND, times != ABSENT)
