"""HTTP Archives, as browsers and debugging proxies save them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from optrace.options import Options
from optrace.read.columns.outcomes import USUAL_OUTCOMES, Outcome
from optrace.read.columns.spec import Format, col
from optrace.read.formats import web
from optrace.read.formats.documents import DocumentLayout, Row, at, objects
from optrace.read.formats.hooks import blanked, holds, zero_if_blank
from optrace.read.rows import Rows
from optrace.read.tables.json_stream import Branch

_KEYS = {
    "startedDateTime": ("startedDateTime",),
    "time": ("time",),
    "blocked": ("timings", "blocked"),
    "status": ("response", "status"),
    "error": ("response", "_error"),
    "method": ("request", "method"),
    "url": ("request", "url"),
    "server": ("serverIPAddress",),
    "page": ("pageref",),
    "cache": ("_fromCache",),
}


def _entries(document: Any) -> Iterator[Row]:
    for entry in objects(at(document, "log") or document, "entries"):
        yield tuple(at(entry, *keys) for keys in _KEYS.values())


def _read_waits(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    """`blocked` is the wait for a connection. It is -1 or left out where there was none."""
    waited = holds(rows, "blocked", r"^[\d.]*[1-9]")
    if not rows.decide_on("waits", np.flatnonzero(waited)[:1], lambda: bool(waited.any())):
        return replace(fmt, times={r: f for r, f in fmt.times.items() if r != "wait"}), rows
    rows = rows.adding(blocked=zero_if_blank(blanked(rows, "blocked", ~waited).columns["blocked"]))
    return fmt, blanked(rows, "blocked", holds(rows, "status", "^(?:0|-1)$"))  # never answered


_LOG = Branch({"entries": Branch()})
_BRANCHES = Branch({**_LOG.keys, "log": _LOG})
LAYOUTS = (DocumentLayout("har", "request", tuple(_KEYS), _entries, branches=_BRANCHES),)

FORMATS = (
    Format(
        name="har",
        title="an HTTP Archive",
        stamp="start",
        kinds=("har",),
        times={
            "arrival": col("startedDateTime"),
            "response": col("time", unit="ms", unknown="-1"),
            "wait": col("blocked", unit="ms"),
        },
        labels={
            "path": web.path("url"),
            "host": col("url", pattern=r"^[a-z]+://(?P<v>[^/?]*)"),
            **{
                name: col(name) for name in ("status", "method", "server", "page", "cache", "error")
            },
        },
        outcomes=USUAL_OUTCOMES._replace(
            abandoned=(Outcome("error", "ABORTED|TIMED_OUT"), *USUAL_OUTCOMES.abandoned)
        ),
        refine=_read_waits,
        uses=("status",),
    ),
)
