"""Laws for gaps and service times, each set by its squared coefficient of variation, CV².

Each entry makes a function that draws values with a mean of 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from optrace.arrays import Floats
from optrace.errors import OptionError
from optrace.models.networks.phases import erlang_mix, fast_share
from optrace.wording import listing, quoted

Sampler = Callable[[Generator, int], Floats]

BURST_JOBS = 100
"""The mean length of a burst under the Markov-modulated law."""


def _erlang(cv2: float) -> Sampler:
    """A mix of k − 1 and k phases, which meets any CV² up to 1."""
    k, fewer = erlang_mix(cv2)
    return lambda rng, size: rng.standard_gamma(k - (rng.random(size) < fewer)) / (k - fewer)


def _hyperexponential(cv2: float) -> Sampler:
    p = fast_share(cv2)
    return lambda rng, size: (
        rng.standard_exponential(size) / np.where(rng.random(size) < p, 2 * p, 2 - 2 * p)
    )


def _markov_modulated(cv2: float) -> Sampler:
    """The hyperexponential's phases, each kept for a geometric number of arrivals."""
    p = fast_share(cv2)
    burst = max(BURST_JOBS, p / (1 - p))
    leave = np.array([1 / burst, min(p / (1 - p) / burst, 1)])
    phase: int | None = None

    def draw(rng: Generator, size: int) -> Floats:
        nonlocal phase
        phases = np.zeros(0, int)
        while len(phases) <= size:
            first = int(rng.random() >= p) if phase is None else phase
            turns = (first + np.arange(2 * (1 + int(size / burst)))) % 2
            phases, phase = np.append(phases, np.repeat(turns, rng.geometric(leave[turns]))), first
        phase = int(phases[size])  # a geometric run has no memory, so the next chunk starts afresh
        return rng.standard_exponential(size) / np.where(phases[:size], 2 - 2 * p, 2 * p)

    return draw


def _lognormal(cv2: float) -> Sampler:
    sigma = math.sqrt(math.log1p(cv2))
    return lambda rng, size: np.exp(sigma * rng.standard_normal(size) - sigma**2 / 2)


def _weibull(cv2: float) -> Sampler:
    from scipy.optimize import brentq

    power = brentq(
        lambda x: math.lgamma(1 + 2 * x) - 2 * math.lgamma(1 + x) - math.log1p(cv2), 0, 30
    )
    return lambda rng, size: rng.standard_exponential(size) ** power / math.gamma(1 + power)


def _truncated_normal(cv2: float) -> Sampler:
    """A standard normal above some z, less z."""
    from scipy.optimize import brentq
    from scipy.special import erfcx, log_ndtr, ndtri_exp

    def excess(z: float) -> float:
        return math.sqrt(2 / math.pi) / float(erfcx(z / math.sqrt(2))) - z

    z = brentq(lambda z: (1 - (excess(z) + z) * excess(z)) / excess(z) ** 2 - cv2, -1e4, 100)
    return lambda rng, size: (
        np.maximum(-ndtri_exp(log_ndtr(-z) - rng.standard_exponential(size)) - z, 0) / excess(z)
    )


def _pareto(cv2: float) -> Sampler:
    alpha = 1 + math.sqrt(1 + 1 / cv2)
    return lambda rng, size: np.exp(rng.standard_exponential(size) / alpha) * (1 - 1 / alpha)


class Law(NamedTuple):
    make: Callable[[float], Sampler]
    least: float  # CV²
    most: float


_TINY, _HUGE = 1e-6, 1e6

LAWS = {
    "deterministic": Law(lambda _: lambda _, size: np.ones(size), 0, 0),
    "erlang": Law(_erlang, _TINY, 1),
    "exponential": Law(lambda _: lambda rng, size: rng.standard_exponential(size), 1, 1),
    "hyperexponential": Law(_hyperexponential, 1, _HUGE),
    "lognormal": Law(_lognormal, _TINY, _HUGE),
    "weibull": Law(_weibull, _TINY, _HUGE),
    "truncated-normal": Law(_truncated_normal, _TINY, 0.999),
    "pareto": Law(_pareto, _TINY, _HUGE),
    "markov-modulated": Law(_markov_modulated, 1, _HUGE),
}
_ALIASES = {
    "constant": "deterministic",
    "truncnorm": "truncated-normal",
    "mmpp": "markov-modulated",
}


def law_named(name: str, flag: str) -> str:
    spelled = name.strip().lower().replace("_", "-").replace(" ", "-")
    if _ALIASES.get(spelled, spelled) not in LAWS:
        raise OptionError(f"{flag} {quoted(name)} is unknown. Use {listing(LAWS, 'or')}.")
    return _ALIASES.get(spelled, spelled)


def usual_law(cv2: float) -> str:
    if cv2 in (0, 1):
        return "exponential" if cv2 else "deterministic"
    return "erlang" if cv2 < 1 else "hyperexponential"


def sampler(name: str, cv2: float, side: str = "service") -> Sampler:
    """The function that draws from a law with a mean of 1. `side` names the flag in an error."""
    law = LAWS[name]
    if not law.least <= cv2 <= law.most:
        allowed = (
            f"{law.least:g}" if law.least == law.most else f"from {law.least:g} to {law.most:g}"
        )
        raise OptionError(
            f"The {name} law cannot have a CV2 of {cv2:g}; it must be {allowed}. "
            f"Change --{side}-cv2, or use --{side}-law {usual_law(cv2 if cv2 >= _TINY else 0)}."
        )
    return law.make(cv2)
