"""The changes to try in a network, such as `db=3`."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from optrace.analysis.network.records import Network
from optrace.decisions.whatif.questions import ByStation, Questions
from optrace.errors import OptionError
from optrace.wording import listing, quoted

_MOST_SCENARIOS = 200


@dataclass(frozen=True)
class NetworkChange:
    """One scenario. Each mapping is by the name of a station."""

    servers: Mapping[str, int] = field(default_factory=dict)
    added: Mapping[str, int] = field(default_factory=dict)
    speed: Mapping[str, float] = field(default_factory=dict)
    load: float = 1.0
    users: int | None = None


def changes_of(network: Network, asked: Mapping[str, Any]) -> list[NetworkChange]:
    """Every combination of what `whatif` was asked, by its keywords. Empty if nothing was."""
    for name in ("target_p95", "target_wait", "target_share", "every"):
        if asked.get(name) is not None:
            raise OptionError(
                f"--{name.replace('_', '-')} is for one queue. With --stations, try counts, as in "
                f"--try-servers {_example(network)}=2,3,4; or choose one station with --where."
            )
    plain = Questions.of(try_load=asked.get("try_load"), try_users=asked.get("try_users"))
    servers, added, speeds = (
        _by_station(network, name, asked.get(name))
        for name in ("try_servers", "add_servers", "try_speed")
    )
    options = [values for named in (servers, added, speeds) for values in named.values()]
    if math.prod(map(len, options)) * len(plain.conditions) > _MOST_SCENARIOS:
        raise OptionError(f"That makes over {_MOST_SCENARIOS} scenarios. Try fewer values.")
    if both := [name for name in servers if name in added]:
        raise OptionError(f"--try-servers and --add-servers both name {quoted(both[0])}. Give one.")
    if not options and asked.get("try_load") is None and not plain.users:
        return []
    return [
        NetworkChange(own, more, _at_each(speed, network), condition.load, condition.users)
        for condition in plain.conditions
        for own, more, speed in product(*map(_combinations, (servers, added, speeds)))
    ]


def _by_station(network: Network, keyword: str, given: ByStation) -> dict[str | None, list[Any]]:
    """In "db=2,3,web=4" a number goes with the name before it. None stands for all stations."""
    flag, words = "--" + keyword.replace("_", "-"), dict[str | None, list[Any]]()
    if isinstance(given, Mapping):
        words = {_station(network, str(name), flag): _listed(v) for name, v in given.items()}
    elif given is not None:
        name, text = None, ",".join(map(str, _listed(given)))
        # The names of stations may hold commas, so they are looked for first.
        known = "|".join(map(re.escape, sorted(network.stations, key=len, reverse=True)))
        for found in re.finditer(rf"(?:^|,)\s*(?:({known}|[^,=]*)\s*=)?([^,]*)", text):
            name = name if found[1] is None else _station(network, found[1], flag)
            words.setdefault(name, []).append(found[2].strip())
    if None in words and keyword != "try_speed":
        raise OptionError(
            f"With --stations, {flag} needs the station, as in {flag} {_example(network)}=3."
        )
    attribute = {"try_servers": "servers", "add_servers": "added", "try_speed": "speeds"}[keyword]
    asked: dict[str | None, dict[str, Any]] = {n: {keyword: own} for n, own in words.items()}
    return {name: getattr(Questions.of(**own), attribute) for name, own in asked.items()}


def _listed(values: Any) -> list[Any]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def _station(network: Network, wanted: str, flag: str) -> str:
    """By its name, in any case, or by a beginning that only one has."""
    folded = wanted.strip().casefold()
    for matching in (
        [name for name in network.stations if name == wanted],
        [name for name in network.stations if name.casefold() == folded],
        [name for name in network.stations if folded and name.casefold().startswith(folded)],
    ):
        if len(matching) == 1:
            return matching[0]
    names = listing(map(quoted, network.stations), "or")
    raise OptionError(f"{flag} {quoted(wanted)} names no one station. Use {names}.")


def _combinations(values: Mapping[str | None, list[Any]]) -> list[dict[Any, Any]]:
    return [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]


def _at_each(speeds: dict[Any, float], network: Network) -> dict[str, float]:
    everywhere = dict.fromkeys(network.stations, speeds[None]) if None in speeds else {}
    return everywhere | {name: speed for name, speed in speeds.items() if name is not None}


def _example(network: Network) -> str:
    name = network.bottleneck or ""
    return name if re.fullmatch(r"[\w.-]{1,30}", name) else "STATION"
