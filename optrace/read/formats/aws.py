"""AWS's load balancers. CloudFront writes a W3C log."""

from dataclasses import replace

from optrace.options import Options
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Combine, Format, col
from optrace.read.formats import web
from optrace.read.formats.hooks import holds
from optrace.read.patterns import ISO, PREFIX, QUOTED, QUOTED_TEXT, matches
from optrace.read.rows import NoJobsError, Rows
from optrace.read.tables.lines import LinePattern

_ELB_PATTERN = (
    rf"(?P<time>{ISO}) \S+ (?P<client>\S+?)(?::\d+)? (?P<target>\S+) "
    r"(?P<request_processing_time>-?[\d.]+) (?P<target_processing_time>-?[\d.]+) "
    r"(?P<response_processing_time>-?[\d.]+) (?P<status>\d+|-) (?:\d+|-) \d+ \d+ "
    rf'"(?P<request>{QUOTED_TEXT})"'
)
_ALB_PATTERN = rf"^{PREFIX}?(?:https?|h2|grpcs|wss?) {_ELB_PATTERN}"
_ALB_FULL_PATTERN = (
    rf"{_ALB_PATTERN} {QUOTED} \S+ \S+ (?P<target_group>\S+) {QUOTED} {QUOTED} {QUOTED} \S+ "
    rf"(?P<request_creation_time>{ISO}) "
)
_TIMERS = col(
    *(f"{phase}_processing_time" for phase in ("request", "target", "response")),
    unit="s",
    combine=Combine.SUM,
    unknown="-1",
    title="the sum of the three timers",
)
_NO_REQUEST = "^- - -"


def _refuse_tcp(fmt: Format, records: Records, _: Options) -> Format:
    tcp = matches(records.sample("request"), _NO_REQUEST) & matches(records.sample("status"), "-")
    if tcp.all():
        raise NoJobsError(
            f"{records.origin.name}: this classic ELB log is of a TCP listener. Its timers cover "
            "only connecting and the first bytes, so it does not say how long connections stayed.\n"
            "Use an HTTP listener, or the log of the servers behind it."
        )
    return fmt


def _skip_tcp(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    tcp = holds(rows, "request", _NO_REQUEST) & holds(rows, "status", "-")
    return fmt, rows.skipping(tcp, "a TCP connection, whose length is not logged")


_ALB = Format(
    name="alb",
    title="an AWS ALB log",
    stamp="end",
    signature=_ALB_PATTERN,
    records=LinePattern(_ALB_PATTERN),
    times={"completion": col("time"), "response": _TIMERS},
    labels=web.REQUEST_LABELS | {"target": col("target"), "target_group": col("target_group")},
)

FORMATS = (
    replace(
        _ALB,
        signature=_ALB_FULL_PATTERN,
        records=LinePattern(_ALB_FULL_PATTERN),
        times={"arrival": col("request_creation_time"), "completion": col("time")},
    ),
    _ALB,
    replace(
        _ALB,
        name="elb",
        title="a classic AWS ELB log",
        stamp="start",
        signature=f"^{PREFIX}?{_ELB_PATTERN}",
        records=LinePattern(f"^{PREFIX}?{_ELB_PATTERN}", damaged=r" -?\d+\.\d+ |Z \S+ \S+:\d"),
        times={"arrival": col("time"), "response": _TIMERS},
        adapt=_refuse_tcp,
        refine=_skip_tcp,
        uses=("request", "status"),
    ),
)
