"""The changes that `whatif` is asked to try, read and checked before any log is."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from itertools import product

from optrace.decisions.whatif.model import Alteration
from optrace.decisions.whatif.targets import Target
from optrace.errors import OptionError
from optrace.options import MOST_SERVERS, share
from optrace.read.times.flags import read_length
from optrace.trace import Clock
from optrace.wording import quoted

_MOST_SCENARIOS = 1000
_NO_TIME = re.compile(r"0+(\.0*)? *([nuµm]?s|m|min|h|d)?")

Values = float | str | Iterable[float | str] | None
ByStation = Values | Mapping[str, Values]


@dataclass(frozen=True)
class Questions:
    """Every combination of these servers, loads, speeds and users is one scenario."""

    servers: list[int]
    added: list[int]
    loads: list[float]
    speeds: list[float]
    users: list[int]
    target_p95: object
    target_wait: object
    target_share: float | None
    every: object  # the slices of a staffing plan

    @classmethod
    def of(
        cls,
        *,
        try_servers: Values = None,
        add_servers: Values = None,
        try_load: Values = None,
        try_speed: Values = None,
        try_users: Values = None,
        target_p95: object = None,
        target_wait: object = None,
        target_share: float | str | None = None,
        every: object = None,
    ) -> "Questions":
        factors = "factors such as 1.5 or 1,1.5,2"
        questions = cls(
            servers=_whole_numbers(try_servers, "--try-servers", "2,4,8", 1),
            added=_whole_numbers(add_servers, "--add-servers", "1,-1", -MOST_SERVERS),
            loads=_numbers(try_load, "--try-load", factors, 1e-6, 1e6) or [1.0],
            speeds=_numbers(try_speed, "--try-speed", factors, 1e-6, 1e6) or [1.0],
            users=_whole_numbers(try_users, "--try-users", "20,40", 1),
            target_p95=target_p95,
            target_wait=target_wait,
            target_share=None if target_share is None else share(target_share, "--target-share"),
            every=every,
        )
        questions._check()
        return questions

    def _check(self) -> None:
        if max(len(self.servers) + len(self.added), 1) * len(self.conditions) > _MOST_SCENARIOS:
            raise OptionError(f"That makes over {_MOST_SCENARIOS:,} scenarios. Try fewer values.")
        if (self.target_wait is None) != (self.target_share is None):
            raise OptionError(
                "--target-wait and --target-share go together, as in "
                "--target-wait 20s --target-share 80%."
            )
        if self.target_p95 is not None and self.target_wait is not None:
            raise OptionError("--target-p95 and --target-wait are two targets. Give one.")
        if self.every is not None and not self.has_target:
            raise OptionError(
                "With --every, whatif plans the servers for each slice, and needs a target: "
                "--target-p95 200ms, or --target-wait 20s --target-share 80%.\n"
                "To forecast a part of the log, use --where, --since and --until."
            )
        if self.every is not None and len(self.conditions) > 1:
            raise OptionError("A staffing plan is for one load and one speed. Give one of each.")

    @property
    def conditions(self) -> list[Alteration]:
        """Each combination of a load, a speed and a number of users."""
        return [
            Alteration(load=load, speed=speed, users=users or None)
            for load, speed, users in product(self.loads, self.speeds, self.users or [0])
        ]

    @property
    def has_target(self) -> bool:
        return self.target_p95 is not None or self.target_wait is not None

    @property
    def resizes(self) -> bool:
        return bool(self.servers or any(self.added) or self.has_target)

    @property
    def are_the_usual(self) -> bool:
        """Whether nothing in particular is asked."""
        return not (self.resizes or self.added) and self.conditions == [Alteration()]

    def target(self, clock: Clock) -> Target | None:
        if self.target_p95 is not None:
            return Target(read_length(self.target_p95, "--target-p95", clock, "200ms, 2s or 5m"))
        if self.target_share is None:
            return None
        if self.target_wait == timedelta(0) or _NO_TIME.fullmatch(str(self.target_wait)):
            return Target(0, self.target_share, is_on_wait=True)
        limit = read_length(self.target_wait, "--target-wait", clock, "200ms, 20s or 5m")
        return Target(limit, self.target_share, is_on_wait=True)


def _whole_numbers(values: Values, flag: str, example: str, least: int) -> list[int]:
    numbers = _numbers(values, flag, f"whole numbers such as {example}", least, MOST_SERVERS)
    if not all(value.is_integer() for value in numbers):
        raise OptionError(f"{flag} takes whole numbers, such as {example}.")
    return [int(value) for value in numbers]


def _numbers(values: Values, flag: str, example: str, least: float, most: float) -> list[float]:
    if values is None:
        return []
    given = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    numbers = []
    for word in (word for value in given for word in re.split(r"\s*,\s*", str(value))):
        try:
            numbers.append(float(word.removesuffix("x")))
        except ValueError:
            numbers.append(math.nan)
        if not least <= numbers[-1] <= most:
            more = " To name a station, add --stations COLUMN." * ("=" in word)
            raise OptionError(f"{flag} {quoted(word)} cannot be tried. Give {example}.{more}")
    return list(dict.fromkeys(numbers))
