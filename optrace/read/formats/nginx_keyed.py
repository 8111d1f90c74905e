"""nginx logs whose fields have keys: JSON, key=value and LTSV."""

import re
from dataclasses import replace

from optrace.read.columns.records import Records
from optrace.read.columns.spec import Combine, Format, col
from optrace.read.formats import web
from optrace.read.patterns import matches
from optrace.runtime.arrow import as_text

_REQUEST_TIME = ("request_time", "rt", "reqtime", "req_time", "requestTime", "request-time")
_OTHER_TIME = ("response_time", "apptime", "duration", "request_duration")
_NGINX_KEYS = re.compile(
    r"msec|time_(local|iso8601)|remote_addr|body_bytes.*|upstream_.*|http_.*|apptime"
)


def _is_nginx(records: Records) -> bool:
    """Whether key-value records are nginx's, by their keys and their way of writing seconds."""
    nginx_keys = any(map(_NGINX_KEYS.fullmatch, records.names))
    for name in (name for name in (*_REQUEST_TIME, *_OTHER_TIME) if name in records.names):
        sample, own = as_text(records.sample(name)), name in _REQUEST_TIME
        written = matches(
            sample, r"^\d{1,4}\.\d{1,3}$" if own and nginx_keys else r"^\d{1,2}\.\d{3}$"
        )
        web_log = nginx_keys or (own and not {"status", "request", "uri"}.isdisjoint(records.names))
        if web_log and written.sum() > matches(sample, r"\d").sum() / 2:
            return True
    return False


_NGINX_JSON = Format(
    name="nginx-json",
    title="an nginx JSON log",
    stamp="end",
    kinds=("jsonl", "json"),
    confirm=_is_nginx,
    times={
        "completion": col(
            "msec",
            "time_msec",
            "time_epoch",
            "time_iso8601",
            "time_local",
            "time",
            "timestamp",
            "@timestamp",
            "ts",
        ),
        "response": col(*_REQUEST_TIME, *_OTHER_TIME, unit="s", combine=Combine.FALLBACK),
        "wait": col("upstream_queue_time", unit="s"),
    },
    labels={
        "status": col("status"),
        "method": web.method("method", "request_method", "request", "req"),
        "path": web.path("uri", "request_uri", "path", "request", "req"),
        "host": col("server_name", "vhost", "http_host", "host"),
        "upstream": col("upstream_addr", "upstream"),
        "client": col("remote_addr", "client_ip", "client", "remote_ip"),
    },
    finer_stamps='For finer stamps, add this to the log_format:\n"msec":$msec',
)

FORMATS = (
    _NGINX_JSON,
    replace(
        _NGINX_JSON,
        name="nginx-kv",
        title="an nginx key-value log",
        kinds=("pairs",),
        finer_stamps="For finer stamps, add this to the log_format:\nmsec=$msec",
    ),
)
