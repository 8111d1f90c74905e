"""What `model` prints for a network."""

from optrace.models.networks.solution import NetworkMethod, NetworkModel
from optrace.report.terminal.page import Page
from optrace.wording import count, number, percent, quoted, shortened

_METHODS = {
    NetworkMethod.MVA: "mean value analysis",
    NetworkMethod.MARIE: "Marie's method",
    NetworkMethod.EPF: "the extended product form",
    NetworkMethod.EXACT: "its Markov chain",
    NetworkMethod.DECOMPOSITION: "two-moment decomposition",
}


def show_network_model(result: NetworkModel, page: Page) -> None:
    closed = result.customers and f"A closed network of {count(result.customers, 'customer')}"
    page.heading(
        f"{closed or 'An open network'}, by {_METHODS[result.method]}: "
        f"{'exact' if result.exact else 'approximate'}"
    )
    page.sentence(
        f"The throughput is {number(result.throughput, 6)} jobs per unit of time, and a job takes "
        f"R = {number(result.R, 6)}"
        + (
            f", from one visit to {quoted(next(iter(result.stations)))} until the next."
            if closed
            else " from end to end."
        )
    )
    page.sentence(
        f"The bottleneck is {quoted(result.bottleneck)}, which allows a throughput of "
        f"{number(result.max_throughput, 6)} at most."
    )
    page.line()
    page.table(
        ["", "servers", "visits", "demand", "busy", "n_mean", "throughput", "wait", "R"],
        (
            [
                shortened(name, 16),
                f"{one.servers:,}",
                number(round(one.visits, 9)),
                number(one.demand),
                percent(one.utilization),
                number(one.n_mean, 4),
                number(one.throughput, 4),
                number(one.wait_mean),
                number(one.R),
            ]
            for name, one in result.stations.items()
        ),
        "<>>>>>>>>",
    )
    page.sentence("Visits and demand are per job, wait and R per visit.", "dim")
    if result.method is NetworkMethod.DECOMPOSITION and result.exact:
        page.sentence("The method is approximate, save where all is exponential, as here.", "dim")
    for sentence in result.notes:
        page.sentence(sentence)
    page.show()
