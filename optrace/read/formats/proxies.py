"""Proxies and load balancers: HAProxy, Envoy, AWS, Caddy and Traefik."""

from dataclasses import replace

from optrace.options import Options
from optrace.read.columns.outcomes import USUAL_OUTCOMES, Outcome
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Combine, Format, NotJobs, col
from optrace.read.formats import web
from optrace.read.ledger import Tally
from optrace.read.patterns import ISO, PREFIX, QUOTED, QUOTED_TEXT, matches
from optrace.read.rows import Rows
from optrace.read.tables.lines import LinePattern
from optrace.runtime.arrow import as_text

_JSON = ("jsonl", "json")
_REQUEST = f'"(?P<request>{QUOTED_TEXT})"'

_HAPROXY_START = (
    r" \[(?P<date>\d\d/\w{3}/\d{4}:\d\d:\d\d:\d\d\.\d{3})\] (?P<frontend>\S+?)~? "
    r"(?P<backend>[^\s/]+)/(?P<server>\S+) "
)


def _note_logasap(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    note = (
        "{count} logged early (option logasap): the durations are lower bounds, and so is the "
        "queue. Remove that option to see all of it."
    )
    rows.ledger.tally(Tally("request", note), rows.places[matches(rows.columns["timers"], r"\+")])
    return fmt, rows


_HAPROXY_HTTP = Format(
    name="haproxy-http",
    title="an HAProxy log",
    stamp="start",
    signature=_HAPROXY_START + r"(?:-?\d+/){4}\+?\d+ ",
    records=LinePattern(
        # One file can hold HTTP and TCP frontends: five timers and a status, or three timers.
        _HAPROXY_START + r"(?P<timers>(?:-?\d+/-?\d+/){1,2}\+?\d+) (?:(?P<status>-?\d+) )?\+?\d+ "
        r'(?:\S+ \S+ )?(?P<termination>\S\S(?:\S\S)?) \d+/[^"]*(?:"(?P<request>[^"]*))?',
        notice=rf"^{PREFIX}|^\[[A-Z]+\] |^(?:Proxy|Server|Health|Stopping|Connect|backend) "
        r"|\] \S+: ",
        damaged=r":\d+ \[[^\]]*$|\d\] \S*$|\d\] \S+ [^\s/]+(?:/|$)[^:]*(?: |$)",
    ),
    times={
        "arrival": col("date", title="the [date]"),
        "response": col("timers", unit="ms", pattern=r"/\+?(?P<v>\d+)$", title="the last timer"),
        "wait": col(
            "timers",
            unit="ms",
            pattern=r"^(?:-?\d+/)??(?P<v>-?\d+)/-?\d+/(?:-?\d+/)?\+?\d+$",
            unknown="-1",
            title="the Tw timer",
        ),
    },
    labels={name: col(name) for name in ("frontend", "backend", "server", "termination")}
    | web.REQUEST_LABELS,
    # In the queue, the client hung up (CQ) or the wait timed out (sQ).
    outcomes=USUAL_OUTCOMES._replace(abandoned=(Outcome("termination", "^[Cs]Q"),)),
    refine=_note_logasap,
    uses=("timers",),
)

_ENVOY_START = rf"\[(?P<start_time>{ISO})\] {_REQUEST} (?P<status>\d+) (?P<flags>\S+) "
_ENVOY_PATTERN = (
    # Istio puts details after the flags, and ends them with a quoted one.
    rf"{_ENVOY_START}(?:(?:\S+ ){{0,2}}(?:{QUOTED} ){{1,2}})?\d+ \d+ (?P<duration>\d+) (?:\d+|-) "
    rf'{QUOTED} {QUOTED} {QUOTED} "(?P<authority>[^"]*)" "(?P<upstream>[^"]*)"'
)
_ENVOY_TIMES = {"arrival": col("start_time"), "response": col("duration", unit="ms")}

_ELB_PATTERN = (
    rf"(?P<time>{ISO}) \S+ \S+ (?P<target>\S+) (?P<request_processing_time>-?[\d.]+) "
    r"(?P<target_processing_time>-?[\d.]+) (?P<response_processing_time>-?[\d.]+) "
    rf"(?P<status>\d+|-) (?:\d+|-) \d+ \d+ {_REQUEST}"
)
_ALB_PATTERN = rf"^{PREFIX}?(?:https?|h2|grpcs|wss?) {_ELB_PATTERN}"
_ALB_FULL_PATTERN = (
    rf"{_ALB_PATTERN} {QUOTED} \S+ \S+ (?P<target_group>\S+) {QUOTED} {QUOTED} {QUOTED} \S+ "
    rf"(?P<request_creation_time>{ISO}) "
)
_ELB_TIMERS = col(
    *(f"{phase}_processing_time" for phase in ("request", "target", "response")),
    unit="s",
    combine=Combine.SUM,
    unknown="-1",
    title="the sum of the three timers",
)
_ELB = Format(
    name="elb",
    title="a classic AWS ELB log",
    stamp="start",
    signature=f"^{PREFIX}?{_ELB_PATTERN}",
    records=LinePattern(f"^{PREFIX}?{_ELB_PATTERN}", damaged=r" -?\d+\.\d+ |Z \S+ \S+:\d"),
    times={"arrival": col("time"), "response": _ELB_TIMERS},
    labels=web.REQUEST_LABELS | {"target": col("target"), "target_group": col("target_group")},
)
_ALB = replace(
    _ELB,
    name="alb",
    title="an AWS ALB log",
    stamp="end",
    signature=_ALB_PATTERN,
    records=LinePattern(_ALB_PATTERN),
    times={"completion": col("time"), "response": _ELB_TIMERS},
)

_TRAEFIK_PATTERN = (
    rf"\[(?P<time>{web.CLF_TIME})\] {_REQUEST} (?P<status>\S+) \S+ (?:{QUOTED}|-) (?:{QUOTED}|-) "
    r'\d+ "?(?P<router>[^"]*)"? "?(?P<server>[^"\s]*)"? (?P<duration>\d+ms)\s*$'
)


def _is_caddy(records: Records) -> bool:
    return bool(matches(as_text(records.sample("logger")), r"^http\.").any())


def _adapt_caddy(fmt: Format, records: Records, options: Options) -> Format:
    """duration_format can change the unit; if most values are whole or large, ask for it."""
    sample = as_text(records.sample("duration"))
    if matches(sample, r"^(?:[1-9]\d*|(?:[5-9]|\d\d+)\.\d+)$").sum() > len(sample) / 2:
        return replace(fmt, times=fmt.times | {"response": col("duration")})
    return fmt


FORMATS = (
    _HAPROXY_HTTP,
    replace(
        _HAPROXY_HTTP,
        name="haproxy-tcp",
        title="an HAProxy TCP log",
        signature=_HAPROXY_START + r"(?:-?\d+/){2}\+?\d+ ",
    ),
    Format(
        name="envoy",
        title="an Envoy log",
        stamp="start",
        signature=_ENVOY_PATTERN,
        records=LinePattern(
            _ENVOY_PATTERN, rf"^{PREFIX}|^\[[\d :.-]+\]\[|^{ISO}\t", rf'\[{ISO}\] "'
        ),
        times=_ENVOY_TIMES,
        labels=web.REQUEST_LABELS
        | {name: col(name) for name in ("authority", "upstream", "flags")},
    ),
    Format(
        name="envoy-json",
        title="an Envoy JSON log",
        stamp="start",
        kinds=_JSON,
        confirm=lambda records: not {"response_flags", "upstream_host"}.isdisjoint(records.names),
        times=_ENVOY_TIMES,
        labels={
            "status": col("response_code"),
            "method": col("method"),
            "path": web.path("path"),
            "authority": col("authority"),
            "upstream": col("upstream_host"),
            "flags": col("response_flags"),
        },
    ),
    replace(
        _ALB,
        signature=_ALB_FULL_PATTERN,
        records=LinePattern(_ALB_FULL_PATTERN),
        times={"arrival": col("request_creation_time"), "completion": col("time")},
    ),
    _ALB,
    _ELB,
    Format(
        name="caddy",
        title="a Caddy log",
        stamp="end",
        kinds=_JSON,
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
        },
    ),
    Format(
        name="traefik",
        title="a Traefik log",
        stamp="start",
        signature=_TRAEFIK_PATTERN,
        records=LinePattern(_TRAEFIK_PATTERN, rf'^{PREFIX}|^time="', r" \[\d\d/[A-Za-z]{3}/"),
        times={"arrival": col("time"), "response": col("duration")},
        labels=web.REQUEST_LABELS | {"router": col("router"), "server": col("server")},
        finer_stamps="For finer stamps, log JSON:\n--accesslog.format=json",
    ),
    Format(
        name="traefik-json",
        title="a Traefik JSON log",
        stamp="start",
        kinds=_JSON,
        times={"arrival": col("StartUTC", "StartLocal"), "response": col("Duration", unit="ns")},
        not_jobs=(NotJobs("other messages", col("msg"), r"\S"),),
        labels={
            "status": col("DownstreamStatus"),
            "method": col("RequestMethod"),
            "path": web.path("RequestPath"),
            "router": col("RouterName"),
            "service": col("ServiceName"),
        },
    ),
)
