"""The changes that `whatif` is asked to try, read and checked before any log is."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from optrace.errors import OptionError
from optrace.options import MOST_SERVERS
from optrace.wording import quoted

_MOST_SCENARIOS = 1000

Values = float | str | Iterable[float | str] | None


@dataclass(frozen=True)
class Questions:
    """Every combination of these servers, loads and speeds is one scenario."""

    servers: list[int]
    loads: list[float]
    speeds: list[float]
    target_p95: object

    @classmethod
    def of(
        cls, try_servers: Values, try_load: Values, try_speed: Values, target_p95: object
    ) -> "Questions":
        counts = _numbers(
            try_servers, "--try-servers", "whole numbers such as 2,4,8", 1, MOST_SERVERS
        )
        if not all(value.is_integer() for value in counts):
            raise OptionError("--try-servers takes whole numbers, such as 2,4,8.")
        factors = [
            _numbers(values, flag, "factors such as 1.5 or 1,1.5,2", 1e-6, 1e6) or [1.0]
            for values, flag in ((try_load, "--try-load"), (try_speed, "--try-speed"))
        ]
        if max(len(counts), 1) * len(factors[0]) * len(factors[1]) > _MOST_SCENARIOS:
            raise OptionError(f"That makes over {_MOST_SCENARIOS:,} scenarios. Try fewer values.")
        return cls([int(value) for value in counts], factors[0], factors[1], target_p95)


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
            raise OptionError(f"{flag} {quoted(word)} cannot be tried. Give {example}.")
    return list(dict.fromkeys(numbers))
