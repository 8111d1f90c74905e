"""Open networks, station by station, from two moments of each flow (Whitt, 1983)."""

import numpy as np

from optrace.errors import OptionError
from optrace.models.networks.description import QueueingNetwork
from optrace.models.networks.product_form import Means
from optrace.models.waiting import Workload, allen_cunneen
from optrace.wording import number, percent, quoted


def instability(network: QueueingNetwork) -> str | None:
    """Why an open network has no steady state, if it has none."""
    load = network.arrival_rate / network.max_throughput
    if load < 1 - 1e-12:
        return None
    return (
        f"The load on {quoted(network.stations[network.bottleneck].name)} is {percent(load)} of "
        "what it can serve, so its queue grows without end. Give it more servers, or an "
        f"arrival_rate below {number(network.max_throughput, 6)}."
    )


def decomposition(network: QueueingNetwork) -> Means:
    """Each station is a G/G/c queue, whose gaps vary as the flows that merge into it do."""
    if reason := instability(network):
        raise OptionError(reason)
    # A job that comes straight back counts as one longer visit.
    back, servers = network.routing.diagonal(), network.servers
    routing = (network.routing - np.diag(back)) / (1 - back[:, None])
    rates = network.arrival_rate * network.visits * (1 - back)
    cs2 = back + (1 - back) * [station.service_cv2 for station in network.stations]
    busy = network.arrival_rate * network.demands
    rho2 = (busy / servers) ** 2
    # Departures have cd² = (1 − ρ²)·ca² + ρ²·(1 + (cs² − 1)/√c). A share p of them has
    # p·cd² + 1 − p, and merged flows have the mean of their CV², weighted by rate.
    share = rates[:, None] * routing / rates
    from_service = rho2 * (1 + (cs2 - 1) / np.sqrt(servers))
    known = (share * (routing * from_service[:, None] + 1 - routing)).sum(axis=0)
    known[0] += network.arrival_rate / rates[0] * network.arrival_cv2
    passed_on = share * routing * (1 - rho2[:, None])
    ca2 = np.linalg.solve(np.eye(len(rates)) - passed_on.T, known)
    queues = zip(rates, busy / rates, ca2, cs2, servers.tolist(), strict=True)
    waits = [allen_cunneen(Workload(*queue)) for queue in queues]
    return Means(network.arrival_rate, busy + rates * waits)
