"""Opens the Store that --memory-limit and --scheduler ask for."""

import math
import re
import socket
import threading
import time
import weakref
import zlib
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

from optrace.errors import OptionError
from optrace.options import Options
from optrace.store.local import Store, default_limit
from optrace.wording import listing, printable, quoted

_ANSWER_SECONDS = 5
_PATIENCE_SECONDS = 15  # with a scheduler that did answer
_ADDRESS = r"(?:(?P<scheme>\w+)://)?(?P<host>[^\s/:]+|\[[0-9a-fA-F:]+\]):(?P<port>[0-9]{1,5})/?"
_START = "Start one with `dask scheduler`, and a worker on each machine with `dask worker ADDRESS`."


def local_store(options: Options) -> Store:
    return Store(int(options.memory_limit or default_limit()))


def cluster_of(scheduler: Any) -> Store:
    """A store on the workers of a Dask scheduler, given as an address or a Client."""
    try:
        from distributed import Client
    except ImportError:
        raise OptionError(
            "--scheduler needs Dask, which is not installed. In optrace's folder, run "
            "pip install '.[dask]', here and on every machine of the cluster."
        ) from None
    from optrace.store.cluster import Cluster

    if isinstance(scheduler, Client):
        return Cluster(scheduler, _workers(scheduler), _memory_per_thread(scheduler))
    client = _connected(str(scheduler))
    try:
        cluster = Cluster(client, _workers(client), _memory_per_thread(client))
    except BaseException:
        _close(client)
        raise
    weakref.finalize(cluster, _close, client)
    return cluster


def _close(client: Any) -> None:
    with suppress(Exception):  # the scheduler may be gone, and the answer is had either way
        client.close(timeout=2)


def _connected(address: str) -> Any:
    from distributed import Client

    found = re.fullmatch(_ADDRESS, address.strip())
    if not found or int(found["port"]) > 65535:
        raise OptionError(
            f"--scheduler {quoted(address)} is not an address. Write it as tcp://HOST:8786, "
            "as `dask scheduler` prints it."
        )
    outcome: Future[Any] = Future()

    def connect() -> None:
        try:
            # Dask would go on knocking at a closed port.
            place = found["host"].strip("[]"), int(found["port"])
            socket.create_connection(place, _ANSWER_SECONDS).close()
            url = address.strip().rstrip("/")
            outcome.set_result(Client(url, timeout=_PATIENCE_SECONDS, set_as_default=False))
        except Exception as fault:
            outcome.set_exception(fault)

    # At a port that is open but silent, Dask waits for ever, whatever its own timeout.
    threading.Thread(target=connect, name="optrace-connect", daemon=True).start()
    try:
        return outcome.result(_ANSWER_SECONDS)
    except Exception as fault:  # Dask has many kinds, and something else may hold the port
        cause = getattr(fault, "strerror", None) or str(fault) or "it timed out"
        raise OptionError(
            f"--scheduler {printable(address)}: no Dask scheduler answers there "
            f"({printable(cause)[:200]}).\nCheck the address and the firewall. {_START}"
        ) from None


def _workers(client: Any) -> dict[str, int]:
    """The threads at each address. Every machine must have this version of optrace."""
    if client.status != "running" or client.asynchronous:
        raise OptionError("The Client is closed or asynchronous. Give one that is neither.")
    deadline = time.monotonic() + _ANSWER_SECONDS
    while not (workers := dict(client.nthreads())):
        if time.monotonic() > deadline:
            raise OptionError(
                f"--scheduler: {client.scheduler.address} has no workers.\n"
                f"On each machine, run: dask worker {client.scheduler.address}"
            )
        time.sleep(0.1)

    def version() -> str | None:
        """With a checksum of the code. Nested, to be sent by value to a machine that lacks it."""
        try:
            package = __import__("optrace")
            sources = sorted(Path(package.__path__[0]).rglob("*.py"), key=lambda p: p.parts)
            code = b"".join(source.read_bytes() for source in sources).replace(b"\r", b"")
            return f"{package.__version__} (build {zlib.crc32(code):08x})"
        except (ImportError, AttributeError):
            return None

    own = version()
    versions = {
        "the scheduler": client.run_on_scheduler(version),
        **client.run(version, on_error="ignore"),
    }
    if others := [f"{place} has {v or 'none'}" for place, v in versions.items() if v != own]:
        raise OptionError(
            f"--scheduler: this is optrace {own}, but {listing(others, most=3)}.\n"
            "Install this version, with its dask extra, on every machine of the cluster."
        )
    return workers


def _memory_per_thread(client: Any) -> float:
    """The least among the workers that the scheduler lists, in bytes."""
    workers = client.scheduler_info()["workers"].values()
    return min(((w["memory_limit"] or math.inf) / w["nthreads"] for w in workers), default=math.inf)
