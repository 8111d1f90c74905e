"""nginx and Apache httpd. What follows the stock fields of a line tells the two apart."""

import re
from dataclasses import replace

import numpy as np

from optrace.arrays import ABSENT, Column, Ints
from optrace.errors import AmbiguousInputError
from optrace.options import Options
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Combine, Field, Format, col
from optrace.read.formats import web
from optrace.read.patterns import PREFIX, QUOTED, QUOTED_TEXT, extract, matches, pair_pattern
from optrace.read.rows import NoJobsError, Rows
from optrace.read.tables.lines import LinePattern
from optrace.read.times.cells import Cells
from optrace.read.times.conventions import Conventions
from optrace.read.times.stamps import read_stamps
from optrace.runtime.arrow import as_text, take_rows
from optrace.units import SECOND
from optrace.wording import quoted

_STOCK = (
    rf'\[(?P<time>{web.CLF_TIME}|\d{{4}}-\d\d-\d\dT[\d:.+Z-]+|\d{{10}}\.\d{{3}})\] (?:[^\s"]+ )?'
    rf'"(?P<request>{QUOTED_TEXT})" (?P<status>\d{{3}}|-) (?P<bytes>\d+|-)(?: {QUOTED} {QUOTED})?'
)
_LINES = LinePattern(
    rf"{_STOCK}(?P<extras>(?:\s.*)?)$",
    notice=rf"^{PREFIX}|^\d{{4}}/\d\d/\d\d \S+ \[\w+\] |^\[\w{{3}} \w{{3}} "
    r"|^/docker-entrypoint|^AH\d+",
    damaged=r" \[\d\d/[A-Za-z]{3}/",
    usual=rf'^[^\[]*\[(?P<time>\d\d/[^\]]+)\] "(?P<request>{QUOTED_TEXT})" (?P<status>\d{{3}}) '
    rf"(?P<bytes>\d+|-) {QUOTED} {QUOTED}(?P<extras>(?: .*)?)$",
)

_WORD = rf'(?:[^\s"]|{QUOTED})+'
_SECONDS = r'"?\d{1,6}\.\d{3}"?'
_FIRST_SECONDS = rf"^(?:\s+{_WORD})*?\s+(?P<v>{_SECONDS})(?:,?\s|$)"
_LAST_SECONDS = rf"^(?:\s+{_WORD})*\s+(?P<v>{_SECONDS})(?:\s|$)"
_SECOND_SECONDS = _FIRST_SECONDS.replace("(?P<v>", rf"(?:{_SECONDS}),?(?:\s+{_WORD})*?\s+(?P<v>")
_TIMER_PATTERNS = (_FIRST_SECONDS, _LAST_SECONDS, _SECOND_SECONDS)
_NAMED_SECONDS = pair_pattern("rt|request_time|req_time|reqtime|request-time", _SECONDS, "=:")
_MSEC = rf'^(?:\s+{_WORD})*?\s+(?:\w+=)?"?(?P<v>\d{{10}}\.\d{{3}})"?(?:\s|$)'

_NOT_A_COUNT = rf'(?:\d*(?:[^\s\d"]|{QUOTED})(?:{_WORD})?|\d{{13,}})'
_ONLY_COUNT = rf"^(?:\s+{_NOT_A_COUNT})*\s+(?:\d+/)?(?P<v>\d{{1,12}})(?:\s+{_NOT_A_COUNT})*\s*$"
_AFTER_SECONDS = r"\s\d+\s(?P<v>\d{1,12})\s*$"  # %T %D
_NAMED_COUNT = pair_pattern("D|us|usec|time_us|duration_us|response_us|microseconds", r"\d+")
_EPOCH = rf"^(?:\s+{_WORD})*?\s+(?:\w+=)?(?P<v>\d{{13}}|\d{{16}})(?:\s|$)"


def _extra(pattern: str, title: str, unit: str | None = None) -> Field:
    return Field(("extras",), unit, pattern, title=title)


def _sampled(field: Field, records: Records) -> Cells:
    return Cells("", field.cells({name: records.sample(name) for name in field.names})[0])


def _numbers(field: Field, records: Records) -> Ints:
    """The field's first values in billionths, or as they are if they are epoch stamps."""
    return _sampled(field, records).numbers("point").nanoseconds(SECOND if field.unit else 1)


def _is_common(field: Field, records: Records) -> bool:
    """Whether at least a quarter of the first rows have the field."""
    cells = _sampled(field, records)
    return bool(len(cells) and (~cells.blank()).mean() >= 0.25)


def _shortfalls(extras: Column) -> dict[str, int]:
    """For each pattern in _TIMER_PATTERNS, in how many lines another number is clearly larger."""
    values = {
        p: Cells("", extract(extras, p)).numbers("point").nanoseconds(1000) for p in _TIMER_PATTERNS
    }
    largest = np.maximum.reduce(list(values.values()))  # in milliseconds
    # An upstream's time can exceed the request's by a rounding error.
    return {
        p: int(((largest != ABSENT) & (found < largest - 1)).sum()) for p, found in values.items()
    }


def _largest_number(extras: Column) -> str:
    """The pattern that finds the largest of nginx's timers, which is the request time."""
    shortfalls = _shortfalls(extras)
    return min(_TIMER_PATTERNS, key=shortfalls.__getitem__)


def _adapt_nginx(fmt: Format, records: Records, _: Options) -> Format:
    response = _extra(_NAMED_SECONDS, "$request_time", "s")
    notes: tuple[str, ...] = ()
    if not _is_common(response, records):
        response = replace(response, pattern=_largest_number(records.sample("extras")))
        several = matches(records.sample("extras"), _SECOND_SECONDS).any()
        which = (
            "the largest of the three-decimal numbers" if several else "the three-decimal number"
        )
        notes = (
            f"Taken as nginx, with {which} after the stock fields as $request_time. "
            "If that is wrong, give your log_format to --format.",
        )
    msec = _extra(_MSEC, "$msec", "s")
    stamp = msec if _is_common(msec, records) else col("time", title="$time_local")
    times = {"completion": stamp, "response": response}
    wait = _extra(pair_pattern("uqt|upstream_queue_time", _SECONDS), "$upstream_queue_time", "s")
    upstream = _extra(pair_pattern("ua|upstream|upstream_addr", _WORD), "upstream")
    return replace(
        fmt,
        times=times | ({"wait": wait} if _is_common(wait, records) else {}),
        labels=fmt.labels | ({"upstream": upstream} if _is_common(upstream, records) else {}),
        notes=notes,
    )


def _adapt_apache(fmt: Format, records: Records, options: Options) -> Format:
    response = _apache_duration(records, options)
    lengths = _numbers(replace(response, unit=None), records)
    known = lengths[lengths != ABSENT]
    if options.duration_unit is None and np.sort(known)[len(known) // 2] < 100:
        raise AmbiguousInputError(
            f"{records.origin.name}: the number that ends each line (such as {known[0]}) is too "
            "small to be Apache's %D, in microseconds.\nAdd --duration-unit s if it is %T, "
            "--duration-unit ms if it is %{ms}T, or --duration-unit us if it is %D after all."
        )
    times = {"arrival": col("time", title="%t"), "response": response}
    epoch = _extra(_EPOCH, "%{usec}t")
    if _is_common(epoch, records):
        coarse, fine = (
            read_stamps(_sampled(f, records), None, Conventions(), str).values
            for f in (times.pop("arrival"), epoch)
        )
        # %t is the start, so a stamp that is ever in a later second marks the end.
        at_end = ((fine - coarse >= SECOND) & (fine != ABSENT) & (coarse != ABSENT)).any()
        times = {"completion" if at_end else "arrival": epoch, **times}
    note = (
        "Taken as Apache, with the whole number after the stock fields as the duration. "
        "If that is wrong, give your LogFormat to --format."
    )
    return replace(fmt, times=times, notes=(note,))


def _apache_duration(records: Records, options: Options) -> Field:
    for pattern in (_NAMED_COUNT, _ONLY_COUNT):
        field = _extra(pattern, "%D" if options.duration_unit in (None, "us") else "%T", "us")
        if _is_common(field, records) and not _follows_the_size(field, records):
            return field
    tails = records.sample("extras").to_pylist()
    pairs = [
        tail.split()[-2:] for tail in tails if re.search(r"\s\d+\s\d{1,12}\s*$", tail, re.ASCII)
    ]
    if pairs and all(int(seconds[:20]) == int(micro) // 10**6 for seconds, micro in pairs):
        return _extra(_AFTER_SECONDS, "%D", "us")
    raise AmbiguousInputError(
        f"{records.origin.name}: the lines end in numbers ({quoted(tails[0].strip())}) that could "
        "be sizes in bytes as well as a duration.\nGive the server's LogFormat to --format, as in\n"
        '--format \'%h %l %u %t "%r" %>s %b "%{Referer}i" "%{User-Agent}i" %I %O %D\''
    )


def _follows_the_size(field: Field, records: Records) -> bool:
    """Whether a number is the body's size plus headers, as %O is."""
    sizes, values = _numbers(col("bytes"), records), _numbers(replace(field, unit=None), records)
    known = (sizes != ABSENT) & (values != ABSENT)
    headers = values[known] - sizes[known]
    return bool(
        known.any() and np.ptp(sizes[known]) > 2000 and 0 < headers.min() <= headers.max() < 1000
    )


def _check_lines(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    extras = rows.columns["extras"]
    sample = take_rows(extras, np.arange(0, len(rows), 1 + len(rows) // 2000))
    timer = fmt.times["response"].pattern if "response" in fmt.times else None
    if timer in _TIMER_PATTERNS and rows.decide_for_column(
        "timers", lambda: _shortfalls(sample)[timer] > len(sample) / 5
    ):
        raise AmbiguousInputError(
            f"{rows.origins[0].name}: the lines hold several timers, and no one place always holds "
            "the largest, which $request_time would be.\nGive your log_format to --format; if it "
            "changed along the way, analyze each part apart."
        )
    # Two writers can leave two records on one line; its duration would be the second one's.
    return fmt, rows.skipping(
        matches(extras, r' \[\d\d/\w{3}/[^\]]*\] "'), "two records on one line", extras
    )


def _no_durations(fmt: Format, records: Records, _: Options) -> Format:
    raise NoJobsError(
        f"{records.origin.name}: this is an nginx or Apache access log, but its first lines have "
        "no duration in a known form, so it does not say how long requests stayed.\n"
        f"For nginx, add this, and `access_log logs/timed.log timed;`:\n{web.NGINX_LINE}\n"
        f"For Apache, add this, and `CustomLog logs/timed.log timed`:\n{web.APACHE_LINE}\n"
        "If the lines do hold a duration, describe them with --format. If only the later ones do, "
        "pipe those in: tail -n 10000 LOG | optrace analyze -"
    )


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


_NGINX = Format(
    name="nginx",
    title="an nginx log",
    stamp="end",
    signature=rf"{_STOCK}(?:\s+{_WORD})*?\s+(?:[\w-]+[=:])?{_SECONDS}(?:[\s,;]|$)",
    records=_LINES,
    times={},
    labels=web.REQUEST_LABELS,
    adapt=_adapt_nginx,
    refine=_check_lines,
    finer_stamps=web.NGINX_FINER,
)
_APACHE = replace(
    _NGINX,
    name="apache",
    title="an Apache log",
    stamp="start",
    signature=rf"{_STOCK}(?:\s+{_WORD})*?\s+(?:(?:D|\w*us|usec)=|\d+/)?\d{{1,12}}(?:\s|$)",
    adapt=_adapt_apache,
    finer_stamps=web.APACHE_FINER,
)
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
    },
    finer_stamps='For finer stamps, add this to the log_format:\n"msec":$msec',
)

FORMATS = (
    _NGINX,
    _APACHE,
    *(replace(fmt, signature=_STOCK, adapt=_no_durations) for fmt in (_NGINX, _APACHE)),
    _NGINX_JSON,
    replace(
        _NGINX_JSON,
        name="nginx-kv",
        title="an nginx key-value log",
        kinds=("pairs",),
        finer_stamps="For finer stamps, add this to the log_format:\nmsec=$msec",
    ),
)
