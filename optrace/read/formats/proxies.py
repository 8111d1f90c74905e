"""Envoy, Caddy, Traefik and Heroku's router."""

import re
from dataclasses import replace

import numpy as np

from optrace.options import Options
from optrace.read.columns.outcomes import USUAL_OUTCOMES, Outcome, Outcomes
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Combine, Field, Format, NotJobs, col
from optrace.read.formats import web
from optrace.read.formats.hooks import JSON_KINDS, holds, without_blank_labels, zero_if_blank
from optrace.read.patterns import ISO, PREFIX, QUOTED, QUOTED_TEXT, matches
from optrace.read.rows import Rows
from optrace.read.tables.lines import LinePattern
from optrace.runtime.arrow import as_text

_ENVOY_PATTERN = (
    rf'\[(?P<start_time>{ISO})\] "(?P<request>{QUOTED_TEXT})" (?P<status>\d+) (?P<flags>\S+) '
    # Istio puts details after the flags, and ends them with a quoted one.
    rf"(?:(?:\S+ ){{0,2}}(?:{QUOTED} ){{1,2}})?\d+ \d+ (?P<duration>\d+) (?:\d+|-) "
    rf'"(?P<forwarded_for>{QUOTED_TEXT})" {QUOTED} {QUOTED} "(?P<authority>[^"]*)" '
    r'"(?P<upstream>[^"]*)"(?: (?P<upstream_cluster>\S+)(?: \S+ \S+ (?P<downstream>\S+))?)?'
)


def _keep_inbound(fmt: Format, rows: Rows, options: Options) -> tuple[Format, Rows]:
    """An Istio sidecar also logs the calls that its pod makes while it serves a request."""
    inbound = holds(rows, "upstream_cluster", "(?i)^inbound")
    rows.add_to_sample(np.flatnonzero(inbound)[:1])
    sidecar = rows.decide_for_column("inbound", lambda: bool(inbound.any()))
    filters = [options.where] if isinstance(options.where, str) else options.where or ()
    asked_for = any(re.match(r"\s*(?:upstream_)?cluster\b", str(text)) for text in filters)
    if not sidecar or asked_for:
        return fmt, rows
    outbound = holds(rows, "upstream_cluster", r"^(?:outbound\||PassthroughCluster|BlackHole)")
    return fmt, rows.ignoring(outbound, "outbound calls of the pod")


_ENVOY = Format(
    name="envoy",
    title="an Envoy log",
    stamp="start",
    signature=_ENVOY_PATTERN,
    records=LinePattern(_ENVOY_PATTERN, rf"^{PREFIX}|^\[[\d :.-]+\]\[|^{ISO}\t", rf'\[{ISO}\] "'),
    times={
        "arrival": col("start_time", "@timestamp", "ts", "timestamp"),
        "response": col("duration", unit="ms"),
    },
    labels=web.REQUEST_LABELS
    | {name: col(name) for name in ("authority", "upstream", "flags")}
    | {"cluster": col("upstream_cluster"), "client": web.client("downstream", "forwarded_for")},
    # DC: the client closed. UO, OM and DO: a queue or the proxy was full. RL: a rate limit.
    outcomes=Outcomes(
        abandoned=(Outcome("flags", r"\bDC\b"),),
        refused=(Outcome("flags", r"\b(UO|OM|DO|RL)\b"), *USUAL_OUTCOMES.refused),
    ),
    adapt=lambda fmt, records, _: without_blank_labels(fmt, records, ("cluster", "client")),
    refine=_keep_inbound,
    uses=("upstream_cluster",),
)

_TRAEFIK_PATTERN = (
    # Quotes inside the request, the referer and the agent are not escaped.
    rf"(?:(?P<client>\S+) \S+ \S+ )?\[(?P<time>{web.CLF_TIME})\] "
    r'"(?P<request>.*?)" (?P<status>\d+|-) \S+ (?:"[^"]*" "[^"]*"|["-].*["-]) \d+ '
    r'"?(?P<router>[^"]*)"? "?(?P<server>[^"\s]*)"? (?P<duration>\d+ms)\s*$'
)
_TRAEFIK_TIMES = col("StartUTC", "StartLocal", "Duration", combine=Combine.FALLBACK)


def _is_caddy(records: Records) -> bool:
    return bool(matches(as_text(records.sample("logger")), r"^http\.").any())


def _adapt_caddy(fmt: Format, records: Records, options: Options) -> Format:
    """duration_format can change the unit. Only seconds are written with fractions."""
    sample = as_text(records.sample("duration"))
    if matches(sample, r"^\d+(?:\.\d|e-)").sum() < matches(sample, r"^[1-9]\d*$").sum():
        return replace(fmt, times=fmt.times | {"response": col("duration")})
    return fmt


# As `heroku logs` prints it, as a drain gets it, and as Papertrail shows or archives it.
_HEROKU_PATTERN = (
    rf"^(?:.*\s|<\d+>)?(?P<time>{ISO}|[A-Z][a-z][a-z] +\d+ \d\d:\d\d:\d\d)\s(?:\S+\s){{0,5}}"
    r"(?:heroku\[router\]:|app\[heroku-router\]:|heroku router -|heroku/router:?)"
    r"(?P<pairs>(?:\s.*?)?\sservice=\S*\s+status=.*)"
)


def _heroku_pair(key: str, value: str = r'[^\s",]*') -> Field:
    return col("pairs", pattern=rf'\s{key}="?(?P<v>{value})')


def _read_heroku_timers(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    """The timers of a request that no dyno took are empty."""
    timers = {key: _heroku_pair(key).cells(rows.columns)[0] for key in ("connect", "service")}
    return fmt, rows.adding(**{key: zero_if_blank(cells) for key, cells in timers.items()})


FORMATS = (
    Format(
        name="heroku",
        title="a Heroku router log",
        stamp="end",
        signature=_HEROKU_PATTERN,
        records=LinePattern(_HEROKU_PATTERN, notice="", damaged=r"router(?:\]:| -|:)?\sat="),
        times={
            "completion": col("time"),
            "response": col("connect", "service", unit="ms", combine=Combine.SUM),
        },
        labels={key: _heroku_pair(key) for key in ("status", "method", "host", "dyno", "code")}
        | {"path": _heroku_pair("path", r'[^\s"?]*'), "client": _heroku_pair("fwd")},
        # H12: the router timed out. H27 and H28: the client left. The 503s include H11, a full
        # backlog.
        outcomes=USUAL_OUTCOMES._replace(
            abandoned=(Outcome("code", "^H(12|27|28)$"), *USUAL_OUTCOMES.abandoned)
        ),
        refine=_read_heroku_timers,
        uses=("pairs",),
        finer_stamps="For finer stamps, save the log with:\nheroku logs --tail",
    ),
    _ENVOY,
    replace(
        _ENVOY,
        name="envoy-json",
        title="an Envoy JSON log",
        signature=None,
        adapt=None,
        kinds=JSON_KINDS,
        confirm=lambda records: not {"response_flags", "upstream_host"}.isdisjoint(records.names),
        labels={
            "status": col("response_code"),
            "method": col("method"),
            "path": web.path("path", "x-envoy-origin-path"),
            "authority": col("authority", ":authority"),
            "upstream": col("upstream_host"),
            "flags": col("response_flags"),
            "cluster": col("upstream_cluster"),
            "client": web.client("downstream_remote_address", "x_forwarded_for", "x-forwarded-for"),
        },
    ),
    Format(
        name="caddy",
        title="a Caddy log",
        stamp="end",
        kinds=JSON_KINDS,
        columns=("logger", "ts", "duration"),
        confirm=_is_caddy,
        adapt=_adapt_caddy,
        times={"completion": col("ts"), "response": col("duration", unit="s")},
        not_jobs=(NotJobs("other messages", col("logger"), r"^http\.log\.access", unless=True),),
        labels={
            "status": col("status"),
            "method": col("request.method"),
            "path": web.path("request.uri"),
            "host": col("request.host"),
            "client": web.client("request.client_ip", "request.remote_ip", "request.remote_addr"),
        },
    ),
    Format(
        name="traefik",
        title="a Traefik log",
        stamp="start",
        signature=_TRAEFIK_PATTERN,
        records=LinePattern(
            _TRAEFIK_PATTERN,
            rf'^{PREFIX}|^time="|^(?:\x1b\[\d+m)?{ISO}',
            r" \[\d\d/[A-Za-z]{3}/",
        ),
        times={"arrival": col("time"), "response": col("duration")},
        labels=web.REQUEST_LABELS | {"router": col("router"), "server": col("server")},
        finer_stamps="For finer stamps, log JSON:\n--accesslog.format=json",
    ),
    Format(
        name="traefik-json",
        title="a Traefik JSON log",
        stamp="start",
        kinds=JSON_KINDS,
        times={"arrival": col("StartUTC", "StartLocal"), "response": col("Duration", unit="ns")},
        not_jobs=(NotJobs("other messages", _TRAEFIK_TIMES, r"\S", unless=True),),
        labels={
            "status": col("DownstreamStatus"),
            "method": col("RequestMethod"),
            "path": web.path("RequestPath"),
            "router": col("RouterName"),
            "service": col("ServiceName"),
            "server": col("ServiceAddr"),
            "client": col("ClientHost"),
        },
    ),
)
