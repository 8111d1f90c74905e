"""A station with phase-type service as a Markov chain, level by level.

Level n holds the states with n jobs. A state says how many busy servers are in each phase.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from optrace.arrays import Floats
from optrace.models.networks.description import QueueingNetwork

_LEAVES = -1


def erlang_mix(cv2: float) -> tuple[int, float]:
    """The number of phases k that meets a CV² up to 1, and the chance of having only k − 1."""
    k = math.ceil(1 / cv2 - 1e-9)
    return k, (k * cv2 - math.sqrt(max(k * (1 + cv2) - k * k * cv2, 0))) / (1 + cv2)


def fast_share(cv2: float) -> float:
    """The fast phase's probability in a hyperexponential law with balanced means."""
    return (1 + math.sqrt((cv2 - 1) / (cv2 + 1))) / 2


def phase_count(cv2: float) -> int:
    return 2 if cv2 > 1 else erlang_mix(cv2)[0]


class Phase(NamedTuple):
    """One exponential stage of a service."""

    entry: float  # the chance that a service begins with it
    rate: float
    then: int  # the next phase, or _LEAVES


def phases_of(mean: float, cv2: float) -> list[Phase]:
    """The laws that the simulator draws from: Erlang below a CV² of 1, hyperexponential above."""
    if cv2 > 1:
        return [Phase(p, 2 * p / mean, _LEAVES) for p in (fast_share(cv2), 1 - fast_share(cv2))]
    k, fewer = erlang_mix(cv2)
    fewer = max(fewer, 0) if k > 1 else 0
    entries = {0: 1 - fewer, 1: fewer}
    return [
        Phase(entries.get(i, 0), (k - fewer) / mean, i + 1 if i + 1 < k else _LEAVES)
        for i in range(k)
    ]


Moves = list[tuple[int, int, float]]
"""From a state of one level to a state of another, with a rate or a chance."""


class Level(NamedTuple):
    size: int
    within: Moves  # rates of changes of phase
    down: Moves  # rates of departures
    up: Moves  # chances of where an arrival leads


@dataclass(frozen=True)
class StationChain:
    """A job that comes straight back never leaves, as far as the number of jobs can tell."""

    phases: list[Phase]
    servers: int
    feedback: float  # the chance of coming straight back

    @classmethod
    def of(cls, network: QueueingNetwork, index: int, cv2: float) -> "StationChain":
        station = network.stations[index]
        return cls(
            phases_of(station.service_mean, cv2),
            min(station.servers, network.customers),
            float(network.routing[index, index]),
        )

    def level(self, n: int) -> Level:
        return self._levels[min(n, self.servers + 1)]

    @cached_property
    def _levels(self) -> list[Level]:
        """Beyond one more job than servers, all levels are alike."""
        phases = range(len(self.phases))
        states = [
            {state: at for at, state in enumerate(combinations_with_replacement(phases, busy))}
            for busy in range(self.servers + 1)
        ]
        entries = [(index, phase.entry) for index, phase in enumerate(self.phases) if phase.entry]

        def place(*state: int) -> int:
            return states[len(state)][tuple(sorted(state))]

        levels = []
        for n in range(self.servers + 2):
            own = states[min(n, self.servers)]
            within, down, up = Moves(), Moves(), Moves()
            for state, at in own.items():
                free = n < self.servers
                up += [(at, place(*state, i), p) for i, p in entries] if free else [(at, at, 1)]
                for phase in set(state):
                    rest, (_, rate, then) = list(state), self.phases[phase]
                    rest.remove(phase)
                    rate *= state.count(phase)
                    if then != _LEAVES:
                        within.append((at, place(*rest, then), rate))
                        continue
                    anew = [(place(*rest, i), rate * p) for i, p in entries]
                    onward = anew if n > self.servers else [(place(*rest), rate)]
                    within += [(at, to, r * self.feedback) for to, r in anew if self.feedback]
                    down += [(at, to, r * (1 - self.feedback)) for to, r in onward]
            levels.append(Level(len(own), within, down, up))
        return levels

    @cached_property
    def _matrices(self) -> list[tuple[Floats, Floats, Floats]]:
        """For each distinct level from 1: the moves within it, down from it and up into it."""

        def matrix(moves: Moves, rows: int, columns: int) -> Floats:
            dense = np.zeros((rows, columns))
            for origin, target, value in moves:
                dense[origin, target] += value
            return dense

        return [
            (
                matrix(level.within, level.size, level.size),
                matrix(level.down, level.size, below.size),
                matrix(below.up, below.size, level.size),
            )
            for below, level in zip(self._levels, self._levels[1:], strict=False)
        ]

    def log_distribution(self, arrival_rates: Floats) -> Floats:
        """log p(n) − log p(0), where jobs come at `arrival_rates[n]`, and at none beyond those.

        The levels are eliminated from the top. Each diagonal is a sum of rates, so nothing cancels.
        """
        steps, returns = [], np.zeros(1)
        for n in range(len(arrival_rates), 0, -1):
            within, down, up = self._matrices[min(n - 1, self.servers)]
            moves = within + returns
            np.fill_diagonal(moves, 0)
            stays = np.diag(moves.sum(axis=1) + down.sum(axis=1)) - moves
            steps.append(arrival_rates[n - 1] * np.linalg.solve(stays.T, up.T).T)
            returns = steps[-1] @ down
        shares, ratios = np.ones(1), [1.0]
        for step in reversed(steps):
            shares = shares @ step
            ratios.append(float(shares.sum()))
            shares /= ratios[-1]
        return np.cumsum(np.log(ratios))
