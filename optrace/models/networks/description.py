"""A network of first-come stations, and the routing between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optrace.arrays import Floats, Ints


@dataclass(frozen=True)
class ServiceStation:
    """Servers behind one queue."""

    name: str
    service_mean: float
    service_cv2: float = 1.0
    servers: int = 1


@dataclass(frozen=True)
class QueueingNetwork:
    """Closed if it has `customers`, and else open. A job begins at the first station.

    In a closed network it ends when its customer comes back there.
    """

    stations: tuple[ServiceStation, ...]
    routing: Floats  # from the row's station to the column's; what a row lacks of 1 leaves
    customers: int = 0
    arrival_rate: float = 0.0
    arrival_cv2: float = 1.0

    @cached_property
    def within_job(self) -> Floats:
        """The routing without the moves that end a job."""
        routing = self.routing.copy()
        if self.customers:
            routing[:, 0] = 0
        return routing

    @cached_property
    def visits(self) -> Floats:
        """V: the mean number of visits that a job pays to each station."""
        identity = np.eye(len(self.stations))
        return np.linalg.solve((identity - self.within_job).T, identity[0]).astype(float)

    @cached_property
    def demands(self) -> Floats:
        """D = V·S: the work that a job brings to each station."""
        return self.visits * [station.service_mean for station in self.stations]

    @cached_property
    def servers(self) -> Ints:
        return np.array([station.servers for station in self.stations])

    @property
    def bottleneck(self) -> int:
        return int((self.demands / self.servers).argmax())

    @property
    def max_throughput(self) -> float:
        return float((self.servers / self.demands).min())

    def depends_on_law(self, station: ServiceStation) -> bool:
        """Whether more than the mean of its service matters. It does not where nobody waits."""
        return station.service_cv2 != 1 and not 0 < self.customers <= station.servers

    @property
    def has_product_form(self) -> bool:
        return self.arrival_cv2 == 1 and not any(map(self.depends_on_law, self.stations))
