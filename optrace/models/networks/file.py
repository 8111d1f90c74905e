"""Reads a network from TOML. Every fault names its line."""

import math
import os
import re
import tomllib
from bisect import bisect_left
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NoReturn

import numpy as np

from optrace.arrays import Floats, Mask
from optrace.errors import ReadError
from optrace.models.networks.description import QueueingNetwork, ServiceStation
from optrace.wording import listing, printable, quoted

MOST_CUSTOMERS = 10_000
_MOST_STATIONS = 200
_MOST_BYTES = 1 << 20
_ROUNDING = 1e-3 + 1e-9  # lets three shares of 0.333 pass for a whole

_TOP_KEYS = ("customers", "arrival_rate", "arrival_cv2", "stations")
_STATION_KEYS = ("service_mean", "service_cv2", "servers", "next")
_RANGES = {
    "customers": (1, MOST_CUSTOMERS),
    "servers": (1, 1_000_000),
    "arrival_rate": (1e-12, 1e12),
    "service_mean": (1e-12, 1e12),
    "arrival_cv2": (0, 1e6),
    "service_cv2": (0, 1e6),
}

Keys = tuple[str, ...]


def read_network(path: str | os.PathLike[str]) -> QueueingNetwork:
    name = printable(os.fspath(path))
    try:
        with open(path, "rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as fault:
        raise ReadError(f"{name}: cannot be read ({fault.strerror}). Check the path.") from None
    if len(content) > _MOST_BYTES:
        raise ReadError(f"{name}: over 1 MiB, so no network file. For a log, use optrace analyze.")
    try:
        text = content.decode("utf-8-sig")
        return _Document(name, text, tomllib.loads(text)).network()
    except UnicodeDecodeError as fault:
        line, cause = content.count(b"\n", 0, fault.start) + 1, "this is not UTF-8 text"
    except RecursionError:
        line, cause = 1, "its values nest too deeply"
    except tomllib.TOMLDecodeError as fault:
        # Before Python 3.14, only the message has the place.
        place = re.search(r" \(at (?:line (\d+), .*|end of document)\)$", str(fault))
        line = int(place[1]) if place and place[1] else text.rstrip().count("\n") + 1
        cause = f"this is not TOML ({printable(str(fault)[: place.start() if place else None])})"
    raise ReadError(
        f"{name}, line {line}: {cause}. A network file has lines such as customers = 6, "
        "[stations.cpu], service_mean = 0.02 and next = { disk = 1 }."
    )


@dataclass(frozen=True)
class _Document:
    name: str
    text: str
    values: dict[str, Any]

    def network(self) -> QueueingNetwork:
        top = self._table((), _TOP_KEYS)
        if ("customers" in top) == ("arrival_rate" in top):
            self._fail(
                ("arrival_rate",) * ("customers" in top),
                "a network has either customers (closed) or an arrival_rate (open). "
                "Give one of them, above the first station.",
            )
        if "customers" in top and "arrival_cv2" in top:
            self._fail(("arrival_cv2",), "a closed network has no arrivals. Drop arrival_cv2.")
        names = list(self._table(("stations",))) if "stations" in top else []
        least = 2 if "customers" in top else 1
        if not least <= len(names) <= _MOST_STATIONS:
            self._fail(
                ("stations",) * ("stations" in top),
                f"this network needs from {least} to {_MOST_STATIONS} stations, and has "
                f"{len(names):,}. Begin each with a line such as [stations.cpu].",
            )
        network = QueueingNetwork(
            tuple(map(self._station, names)),
            np.array([self._shares(name, names) for name in names]),
            customers=int(self._number(("customers",), 0, whole=True)),
            arrival_rate=self._number(("arrival_rate",), 0),
            arrival_cv2=self._number(("arrival_cv2",), 1),
        )
        self._check_routes(network, names)
        return network

    def _station(self, name: str) -> ServiceStation:
        keys = ("stations", name)
        if "service_mean" not in self._table(keys, _STATION_KEYS):
            self._fail(keys, f"{quoted(name)} has no service_mean. Add service_mean = 0.02, say.")
        return ServiceStation(
            name,
            self._number((*keys, "service_mean"), 0),
            self._number((*keys, "service_cv2"), 1),
            int(self._number((*keys, "servers"), 1, whole=True)),
        )

    def _shares(self, name: str, names: list[str]) -> Floats:
        keys, closed = ("stations", name, "next"), "customers" in self.values
        given = _at(self.values, keys) is not None
        shares = np.zeros(len(names))
        for target in self._table(keys, tuple(names), "station") if given else ():
            shares[names.index(target)] = self._number((*keys, target), 0, limits=(0, 1))
        total = float(shares.sum())
        if total > 1 + _ROUNDING or (closed and total < 1 - _ROUNDING):
            self._fail(
                keys if given else keys[:2],
                f"the shares in next of {quoted(name)} add up to {total:g}. "
                + ("Nobody leaves a closed network, so make" if total < 1 else "Make")
                + f" them add up to {'1' if closed else 'at most 1'}.",
            )
        return shares / total if closed or total > 1 - 1e-9 else shares

    def _check_routes(self, network: QueueingNetwork, names: list[str]) -> None:
        moves, first = network.routing > 0, np.arange(len(names)) == 0
        if not (reached := _reached(moves, first)).all():
            name = names[reached.argmin()]
            self._fail(
                ("stations", name),
                f"no job gets from {quoted(names[0])}, the first station, to {quoted(name)}. "
                "Name it in another station's next, or remove it.",
            )
        ends = network.within_job.sum(axis=1) < 1 - 1e-9
        if not (ending := _reached(moves.T, ends)).all():
            name = names[ending.argmin()]
            self._fail(
                ("stations", name, "next"),
                f"a job at {quoted(name)} never "
                + (
                    f"comes back to {quoted(names[0])}. Give it a way back."
                    if network.customers
                    else "leaves. Let the shares in some next add up to less than 1."
                ),
            )

    def _table(self, keys: Keys, known: Keys = (), noun: str = "key") -> dict[str, Any]:
        table = _at(self.values, keys)
        if not isinstance(table, dict):
            example = "next = { disk = 0.7, tape = 0.3 }" if len(keys) > 2 else "[stations.cpu]"
            self._fail(keys, f"{quoted(keys[-1])} must be a table, as in {example}.")
        for key in table if known else ():
            if key not in known:
                close = get_close_matches(key, known, 1)
                advice = f"Use {listing(map(quoted, known), 'or')}."
                if known == _STATION_KEYS and key in _TOP_KEYS:
                    advice = "Move it above the first station."
                elif close:
                    advice = f"Did you mean {quoted(close[0])}?"
                self._fail((*keys, key), f"there is no {noun} {quoted(key)} here. {advice}")
        return table

    def _number(
        self,
        keys: Keys,
        default: float,
        *,
        whole: bool = False,
        limits: tuple[float, float] | None = None,
    ) -> float:
        value, (least, most) = _at(self.values, keys), limits or _RANGES[keys[-1]]
        if value is None:
            return default
        number = value if type(value) in (int, float) else math.nan
        if not least <= number <= most or (whole and number != int(number)):
            self._fail(
                keys,
                f"{printable(keys[-1])} is {quoted(value)}. Give a {'whole ' * whole}number from "
                f"{least:g} to {most:g}, without quotes.",
            )
        return float(number)

    def _fail(self, keys: Keys, fault: str) -> NoReturn:
        raise ReadError(f"{self.name}, line {self._line_of(keys)}: {fault}")

    def _line_of(self, keys: Keys) -> int:
        """tomllib keeps no places, so find the shortest beginning of the file that has the key."""
        lines = self.text.split("\n")

        def has_key(length: int) -> bool:
            for end in range(length, len(lines) + 1):  # a value may run over several lines
                try:
                    return _at(tomllib.loads("\n".join(lines[:end]) + "\n"), keys) is not None
                except tomllib.TOMLDecodeError:
                    continue
            return True

        return bisect_left(range(1, len(lines)), True, key=has_key) + 1


def _at(values: Any, keys: Keys) -> Any:
    for key in keys:
        values = values.get(key) if isinstance(values, dict) else None
    return values


def _reached(moves: Mask, reached: Mask) -> Mask:
    for _ in moves:
        reached = reached | moves[reached].any(axis=0)
    return reached
