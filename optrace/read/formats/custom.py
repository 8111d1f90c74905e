"""Formats that the user describes: by a web server's own format string, or by a pattern."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pyarrow as pa

from optrace.errors import OptionError
from optrace.options import Options
from optrace.read.columns.choosing import table_format
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Field, Format, col
from optrace.read.formats import web
from optrace.read.patterns import PREFIX, QUOTED_TEXT, capturing, group_names, literal, matches
from optrace.read.sources.text import Text
from optrace.read.tables.lines import LinePattern
from optrace.runtime.arrow import from_texts
from optrace.wording import printable

_NGINX_VARIABLE = re.compile(r"\$\{(\w+)\}|\$(\w+)", re.ASCII)
_APACHE_DIRECTIVE = re.compile(r"%[<>!\d,]*(?:\{([^}]*)\})?[<>]?(\^..|[a-zA-Z%])")
_APACHE_TIME = re.compile(r"%(?:\{(?:(?:begin|end):?)?([^}]*)\})?t")
_MORE_OF_A_STAMP = re.compile(r"(?:[ .,:_T-]?%\{(?:\w+:)?(?:[^}]*%[^}]*|[mu]sec_frac)\}t)+")
_NUMBER = r"-|\d+(?:\.\d+)?"
_LIST = r'[^\s",]*(?:(?:, ?| : )[^\s",]+)*'  # one value for each upstream tried, or each proxy
_NGINX_PATTERNS = {
    "time_local": web.CLF_TIME,
    "time_iso8601": r"\d{4}-\d\d-\d\dT[\d:.+Z-]+",
    "msec": r"\d+\.\d{3}",
    "request_time": r"\d+\.\d{3}",
    "status": r"\d{3}",
    "request": r"[A-Z]+ .*? HTTP/[\d.]+|\S*",
    "http_x_forwarded_for": _LIST,
    "proxy_add_x_forwarded_for": _LIST,
}
_APACHE_NAMES = {
    "r": "request",
    "s": "status",
    "m": "method",
    "U": "path",
    "v": "host",
    "h": "client",
}
_APACHE_UNITS = {"sec": "s", "msec": "ms", "usec": "us"}
_TITLES = {"nginx": "an nginx", "apache": "an Apache", "gunicorn": "a gunicorn", "uwsgi": "a uWSGI"}

_PLACEHOLDER = re.compile(r"%\(([^()\s]+)\)")
# gunicorn's and uWSGI's names do not overlap. The finest comes first.
_APP_STAMPS = {
    "t": rf"\[{web.CLF_TIME}\]",
    "tmicros": r"\d{16}",
    "tmsecs": r"\d{13}",
    "time": r"\d{10}",
    "ltime": web.CLF_TIME,
    "ctime": r"\w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}",
}
_APP_UNITS = {"D": "us", "L": "s", "M": "ms", "T": "s", "micros": "us", "msecs": "ms"}
_APP_NAMES = _APACHE_NAMES | {"p": "worker", "pid": "worker", "addr": "client"}

Element = tuple[str, str | None]  # a column and its pattern, if known; or "" and literal text


def described_by(text: str) -> Format | None:
    """The format that a value of --format spells out, or None if it spells out none."""
    if re.search(r"\(\?P?<\w+>", text):
        return _regex(text)
    if _PLACEHOLDER.search(text):
        return _app_server(text)
    if _NGINX_VARIABLE.search(text):
        return _nginx(text)
    return _apache(text) if _APACHE_DIRECTIVE.search(text) else None


def _regex(text: str) -> Format:
    names = group_names(text)
    try:
        matches(from_texts(["x"]), capturing(text, names))
        if len(set(names)) < len(names):
            raise pa.ArrowInvalid("a group name is used twice")
    except pa.ArrowInvalid as fault:
        raise OptionError(
            f"--format is not a usable regular expression ({printable(str(fault))}). "
            "The syntax is RE2's: no look-ahead, look-behind or back-references."
        ) from None

    def by_names(_: Format, records: Records, options: Options) -> Format:
        return table_format(records, options)

    def records(log: Text) -> Records:
        # Where most lines are about other things, a line that does not match is no fault.
        mixed = matches(log.head, capturing(text, ())).mean() < 0.6
        return (LinePattern(text, notice="") if mixed else LinePattern(text))(log)

    return Format(name="regex", title="", signature=text, records=records, times={}, adapt=by_names)


def _line_pattern(elements: list[Element]) -> str:
    tokens, seen, in_quotes = [], set(), False
    for index, (name, pattern) in enumerate(elements):
        if not name:
            tokens.append(literal(pattern or ""))
            in_quotes ^= (pattern or "").count('"') % 2 == 1
            continue
        following = next(
            ((text or " ")[0] for n, text in elements[index + 1 :] if not n and text), " "
        )
        if in_quotes and following == '"':
            free_text = pattern in (None, _LIST) or name == "request"
            pattern = QUOTED_TEXT if free_text else pattern
        free = r"\S*" if following == " " else f"[^{literal(following)}]*"
        tokens.append(
            f"(?:{pattern or free})" if name in seen else f"(?P<{name}>{pattern or free})"
        )
        seen.add(name)
    return rf"^{PREFIX}?{''.join(tokens)}\s*$"


def _format_of(name: str, elements: list[Element], times: dict[str, Field], finer: str) -> Format:
    pattern = _line_pattern(elements)
    columns = [column for column, _ in elements if column]
    timed = {column for field in times.values() for column in field.names}
    labels = {column: col(column) for column in columns if column not in timed}
    return Format(
        name=name,
        title=f"{_TITLES[name]} log in the given format",
        signature=pattern,
        records=LinePattern(pattern),
        times=times,
        labels={"path": web.path("request", "request_uri", "uri"), "method": web.method("request")}
        | labels,
        finer_stamps=finer,
    )


def _require(found: Iterable[object], what: str, example: str) -> None:
    if not any(found):
        raise OptionError(f"--format has no {what}, so no job can be timed. Log {example} as well.")


def _nginx(text: str) -> Format:
    if directive := re.fullmatch(
        r"\s*log_format\s+\S+\s+(?:escape=\w+\s+)?(.*?);?\s*", text, re.DOTALL
    ):
        strings = re.findall(r"'([^']*)'|\"((?:[^\"\\]|\\.)*)\"", directive[1])
        text = "".join(single or double for single, double in strings) or directive[1]
    elements: list[Element] = []
    tokens = _NGINX_VARIABLE.split(text.replace(r"\t", "\t").replace(r"\"", '"'))
    for before, braced, bare in zip(tokens[::3], tokens[1::3], tokens[2::3], strict=False):
        name = braced or bare
        listed = re.match("upstream_(?!http_|cookie_|trailer_)", name)
        pattern = _NGINX_PATTERNS.get(name, _LIST if listed else None)
        elements += [("", before), (name, pattern)]
    elements.append(("", tokens[-1]))
    names = {name for name, _ in elements}
    stamps = [name for name in ("msec", "time_iso8601", "time_local") if name in names]
    lengths = [
        name for name in ("request_time", "session_time", "upstream_response_time") if name in names
    ]
    _require(stamps, "$msec, $time_iso8601 or $time_local", "$msec")
    _require(lengths, "$request_time", "$request_time")
    times = {
        "completion": col(stamps[0], title=f"${stamps[0]}"),
        "response": col(lengths[0], unit="s", title=f"${lengths[0]}"),
    }
    if "upstream_queue_time" in names:
        times["wait"] = col("upstream_queue_time", unit="s", title="$upstream_queue_time")
    return _format_of("nginx", elements, times, web.NGINX_FINER)


def _apache(text: str) -> Format:
    if directive := re.fullmatch(
        r'\s*(?:LogFormat|(?:Custom|Global)Log\s+\S+)\s+"(.*)"(?:\s+\S+)?\s*', text
    ):
        text = directive[1]
    text = text.replace(r"\"", '"').replace(r"\t", "\t")
    elements: list[Element] = []
    stamps: list[tuple[int, str, Field]] = []  # the higher the number, the finer the stamp
    lengths: dict[str, Field] = {}
    at, day_first = 0, None
    for found in _APACHE_DIRECTIVE.finditer(text):
        if found.start() < at:
            continue
        elements.append(("", text[at : found.start()]))
        at, argument, letter = found.end(), found[1] or "", found[2]
        if letter == "t":
            name, side = (
                f"time{len(stamps) + 1}",
                "completion" if argument.startswith("end") else "arrival",
            )
            # A stamp may be written with several directives: %{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t
            more = (
                _MORE_OF_A_STAMP.match(text, at) if "%" in argument or "sec" in argument else None
            )
            written = found[0] + (more[0] if more else "")
            at, layout = found.start() + len(written), _APACHE_TIME.sub(_strftime, written)
            pattern, unit = _stamp_pattern(layout), _APACHE_UNITS.get(layout)
            fineness = 3 if "usec" in written else 2 if "msec" in written else 1
            stamps.append((fineness, side, col(name, unit=unit, title=written)))
            if "%m" in layout and "%d" in layout:
                day_first = layout.index("%d") < layout.index("%m")
            elements.append((name, pattern))
        elif letter in ("D", "T"):
            unit = "us" if letter == "D" else argument or "s"
            if unit not in ("s", "ms", "us"):
                raise OptionError(f"--format: {printable(found[0])} needs the unit s, ms or us.")
            lengths[unit] = col(f"duration_{unit}", unit=unit, title=found[0])
            elements.append((f"duration_{unit}", _NUMBER))
        elif letter == "%":
            elements.append(("", "%"))
        else:
            name = (
                _APACHE_NAMES.get(letter)
                or re.sub(r"\W", "_", argument or letter, flags=re.ASCII).lower()
            )
            elements.append(
                (name, _NGINX_PATTERNS.get(name) or _NGINX_PATTERNS.get(f"http_{name}"))
            )
    elements.append(("", text[at:]))
    _require(stamps, "%t", "%{usec}t")
    _require(lengths, "%D or %T", "%D")
    _, side, stamp = max(stamps, key=lambda entry: entry[0])
    response = next(lengths[unit] for unit in ("us", "ms", "s") if unit in lengths)
    fmt = _format_of("apache", elements, {side: stamp, "response": response}, web.APACHE_FINER)
    return replace(
        fmt,
        day_first=day_first,
        labels={n: f for n, f in fmt.labels.items() if not re.match(r"time\d|duration_", n)},
    )


def _app_server(text: str) -> Format:
    """gunicorn's access_log_format, which stamps the end, or uWSGI's log-format: the start."""
    gunicorn = len(re.findall(r"%\([^()\s]+\)[sd]", text)) == len(_PLACEHOLDER.findall(text))
    text = re.sub(r"^\s*(?:access_log_format|log-?format)\s*=\s*(?:'(.*)'\s*$)?", r"\1", text)
    tokens = re.split(_PLACEHOLDER.pattern + ("[sd]" if gunicorn else ""), text)
    elements: list[Element] = []
    for before, key in zip(tokens[::2], tokens[1::2], strict=False):
        name = _APP_NAMES.get(key) or re.sub(r"\W+", "_", key, flags=re.ASCII).strip("_") or "field"
        listed = _LIST if "forwarded" in key.lower() else None
        pattern = _NUMBER if key in _APP_UNITS else _NGINX_PATTERNS.get(name, listed)
        elements += [("", before), (name, _APP_STAMPS.get(key, pattern))]
    elements.append(("", tokens[-1]))
    stamps = [key for key in _APP_STAMPS if key in tokens[1::2]]
    lengths = [key for key in _APP_UNITS if key in tokens[1::2]]
    _require(stamps, "stamp", "%(t)s" if gunicorn else "%(tmicros)")
    _require(lengths, "duration", "%(L)s" if gunicorn else "%(micros)")
    stamp, response = col(stamps[0]), col(lengths[0], unit=_APP_UNITS[lengths[0]])
    if gunicorn:
        times = {"completion": stamp, "response": response}
        fmt = _format_of("gunicorn", elements, times, web.GUNICORN_FINER)
    else:
        fmt = _format_of(
            "uwsgi", elements, {"arrival": stamp, "response": response}, web.UWSGI_FINER
        )
    labels = {n: f for n, f in fmt.labels.items() if n not in (*stamps, *lengths)}
    return replace(fmt, labels=labels)


def _strftime(directive: re.Match[str]) -> str:
    return "%f" if (directive[1] or "").endswith("_frac") else directive[1] or ""


def _stamp_pattern(argument: str) -> str:
    if not argument:
        return rf"\[{web.CLF_TIME}\]"
    if argument in _APACHE_UNITS:
        return r"\d+"
    known = {"T": r"\d\d:\d\d:\d\d", "F": r"\d{4}-\d\d-\d\d", "z": r"[+-]\d{4}", "e": r" ?\d+"}
    tokens = re.split(r"%(.)", re.sub(r"^[mu]?sec", "%s", argument))
    return "".join(known.get(p, r"\w+") if i % 2 else literal(p) for i, p in enumerate(tokens))
