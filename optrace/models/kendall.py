"""A queue as the user names it: Kendall's A/S/c[/K[/sources]], with its rates."""

import math
import re
from dataclasses import dataclass
from typing import Any

from optrace.errors import OptionError
from optrace.options import MOST_SERVERS
from optrace.wording import quoted

_LETTER = r"(M|D|GI?|H2?|E[1-9][0-9]{0,5})"
_COUNT = r"([1-9][0-9]{0,8}|INF|∞)"
_NOTATION = re.compile(rf"{_LETTER}/{_LETTER}/{_COUNT}(?:/{_COUNT})?(?:/{_COUNT})?")
_EXAMPLE = "M/G/1 --arrival-rate 0.8 --service-mean 1 --service-cv2 2"


@dataclass(frozen=True)
class KendallQueue:
    """A textbook queue. None stands for an unlimited number, or for a CV² that was not given."""

    notation: str
    arrival_rate: float  # of each source, where their number is finite
    service_mean: float
    arrival_cv2: float | None
    service_cv2: float | None
    servers: int | None
    capacity: int | None  # for jobs in service and waiting together
    sources: int | None

    @property
    def letters(self) -> list[str]:
        return self.notation.split("/")[:2]

    @property
    def erlangs(self) -> float:
        return self.arrival_rate * self.service_mean

    def cv2(self, side: str) -> float:
        value = self.arrival_cv2 if side == "arrival" else self.service_cv2
        if value is None:
            raise OptionError(f"{self.notation} needs --{side}-cv2, such as --{side}-cv2 2.")
        return value

    def instability(self) -> str | None:
        """Why the queue grows without end, if it does."""
        # 0.1 × 10 is 1 for the user, whatever it is in floating point.
        erlangs = round(self.erlangs, 12)
        if self.capacity or self.sources or not self.servers or erlangs < self.servers:
            return None
        return (
            f"{self.notation} is unstable: the load per server is {erlangs / self.servers:.4g}, so "
            f"the queue grows without end. It takes at least {math.floor(erlangs) + 1:,} servers, "
            "or a limit on its room."
        )


def parse_kendall(
    notation: str,
    arrival_rate: float,
    service_mean: float,
    arrival_cv2: float | None = None,
    service_cv2: float | None = None,
) -> KendallQueue:
    found = _NOTATION.fullmatch(str(notation).strip().upper())
    if not found:
        raise OptionError(
            f"{quoted(notation)} is not Kendall notation. Write arrivals/service/servers, then "
            "perhaps /room and /sources, with the letters M, D, E2, H2 or G and numbers or inf: "
            "M/G/1, M/M/3/7, M/M/1/5/5, M/G/inf."
        )
    servers, capacity, sources = (int(n) if n and n.isdigit() else None for n in found.groups()[2:])
    if capacity and capacity < (servers or math.inf):
        raise OptionError(
            f"{quoted(notation)}: the room counts the jobs in service too, so it cannot be less "
            "than the servers. M/M/3/7 has 3 servers and 4 places to wait."
        )
    if max(servers or 0, capacity or 0, sources or 0) > MOST_SERVERS:
        raise OptionError(f"{quoted(notation)}: the limit is {MOST_SERVERS:,}. Write inf for more.")
    return KendallQueue(
        notation=found[0].replace("INF", "inf"),
        arrival_rate=number_between(arrival_rate, "--arrival-rate", 1e-12, 1e12),
        service_mean=number_between(service_mean, "--service-mean", 1e-12, 1e12),
        arrival_cv2=_cv2(found[1], arrival_cv2, "--arrival-cv2"),
        service_cv2=_cv2(found[2], service_cv2, "--service-cv2"),
        servers=servers,
        capacity=capacity,
        sources=sources,
    )


def number_between(value: Any, flag: str, least: float, most: float) -> float:
    if (
        not (isinstance(value, int | float) or hasattr(value, "dtype"))
        or not least <= value <= most
    ):
        example = f", as in {_EXAMPLE}" if flag.startswith(("--arrival", "--service")) else ""
        raise OptionError(f"{flag} {value} must be a number from {least:g} to {most:g}{example}.")
    return float(value)


def _cv2(letter: str, given: float | None, flag: str) -> float | None:
    fixed = 1 / int(letter[1:]) if letter[0] == "E" else {"M": 1.0, "D": 0.0}.get(letter)
    value = fixed if given is None else number_between(given, flag, 0, 1e6)
    if fixed is not None and not math.isclose(value or 0, fixed, rel_tol=1e-3):
        raise OptionError(
            f"{letter} has a CV2 of {fixed:.4g}, not {flag} {value:g}. Write G, as in {_EXAMPLE}."
        )
    if letter[0] == "H" and value is not None and value < 1:
        raise OptionError(
            f"{letter} has a CV2 of 1 or more, not {flag} {value:g}. Write G, as in {_EXAMPLE}."
        )
    return value if fixed is None else fixed
