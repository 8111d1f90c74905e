"""nginx, Apache httpd and gunicorn. What follows the stock fields of a line tells them apart."""

from dataclasses import replace

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.errors import AmbiguousInputError
from optrace.options import Options
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Field, Format, col
from optrace.read.formats import web
from optrace.read.formats.extras import (
    EPOCH,
    MSEC,
    NAMED_SECONDS,
    SECOND_SECONDS,
    SECONDS,
    SIX_DECIMALS,
    TIMER_PATTERNS,
    WITH_UNIT,
    WORD,
    apache_duration,
    cells_of,
    extra,
    first_word,
    is_common,
    is_often_exceeded,
    largest_number,
    numbers,
)
from optrace.read.formats.stock_lines import GUNICORN_NOTICE, STOCK, STOCK_LINES
from optrace.read.patterns import matches, pair_pattern
from optrace.read.rows import NoJobsError, Rows
from optrace.read.times.conventions import Conventions
from optrace.read.times.stamps import read_stamps
from optrace.runtime.arrow import chunks_of, take_rows, text_buffers
from optrace.units import SECOND

_STAMP = col("time", title="%t")


def _stamps(field: Field, records: Records) -> Ints:
    return read_stamps(cells_of(field, records), None, Conventions(), str).values


def _labels_found(records: Records, **patterns: str) -> dict[str, Field]:
    fields = {name: extra(pattern, name) for name, pattern in patterns.items()}
    return {name: field for name, field in fields.items() if is_common(field, records)}


def _adapt_nginx(fmt: Format, records: Records, options: Options) -> Format:
    response = extra(NAMED_SECONDS, "$request_time", "s")
    notes: tuple[str, ...] = ()
    if not is_common(response, records):
        if is_common(extra(first_word(r"\d+\.\d{3} (?:ms|µs|μs)"), ""), records):
            return _adapt_combined(_COMBINED, records, options)
        response = replace(response, pattern=largest_number(records.sample("extras")))
        several = matches(records.sample("extras"), SECOND_SECONDS).any()
        which = (
            "the largest of the three-decimal numbers" if several else "the three-decimal number"
        )
        notes = (
            f"Taken as nginx, with {which} after the stock fields as $request_time. "
            "If that is wrong, give your log_format to --format.",
        )
    msec = extra(MSEC, "$msec", "s")
    stamp = msec if is_common(msec, records) else col("time", title="$time_local")
    times = {"completion": stamp, "response": response}
    wait = extra(pair_pattern("uqt|upstream_queue_time", SECONDS), "$upstream_queue_time", "s")
    upstream = _labels_found(records, upstream=pair_pattern("ua|upstream|upstream_addr", WORD))
    address = first_word(r'(?:\d+\.\d+\.\d+\.\d+|\[[\da-f:]+\]):\d+|unix:[^\s",]+')
    return replace(
        fmt,
        times=times | ({"wait": wait} if is_common(wait, records) else {}),
        labels=fmt.labels | (upstream or _labels_found(records, upstream=address)),
        notes=notes,
    )


def _adapt_apache(fmt: Format, records: Records, options: Options) -> Format:
    if is_common(extra(first_word(r"\d+ (?:ms|us|µs|μs)"), ""), records):
        return _adapt_combined(_COMBINED, records, options)
    if records.text and matches(records.text.head, GUNICORN_NOTICE).any() and not options.format:
        return _adapt_gunicorn(_GUNICORN, records, options)
    response = apache_duration(records, options)
    lengths = numbers(replace(response, unit=None), records)
    known = lengths[lengths != ABSENT]
    if options.duration_unit is None and np.sort(known)[len(known) // 2] < 100:
        raise AmbiguousInputError(
            f"{records.origin.name}: the number that ends each line (such as {known[0]}) is too "
            "small to be Apache's %D, in microseconds.\nAdd --duration-unit s if it is %T, "
            "--duration-unit ms if it is %{ms}T, or --duration-unit us if it is %D after all."
        )
    times = {"arrival": _STAMP, "response": response}
    epoch = extra(EPOCH, "%{usec}t")
    if is_common(epoch, records):
        coarse, fine = _stamps(times.pop("arrival"), records), _stamps(epoch, records)
        # %t is the start, so a stamp that is ever in a later second marks the end.
        at_end = ((fine - coarse >= SECOND) & (fine != ABSENT) & (coarse != ABSENT)).any()
        times = {"completion" if at_end else "arrival": epoch, **times}
    note = (
        "Taken as Apache, with the whole number after the stock fields as the duration. "
        "If that is wrong, give your LogFormat to --format."
    )
    if times.get("arrival") == _STAMP and _ends_go_back(records, response):
        note += " The order of the lines suggests that they are stamped at the end, as gunicorn's"
        note += " are: if so, add --format gunicorn."
    return replace(fmt, times=times, notes=(note,))


def _goes_back(times: Ints, margin: int) -> int:
    """How many times lie more than `margin` before an earlier line's."""
    times = times[times != ABSENT]
    return int((times < np.maximum.accumulate(times) - margin).sum())


def _ends_go_back(records: Records, response: Field) -> bool:
    """Lines are written as requests end. Whether only the stamps, as ends, are in that order."""
    stamps, lengths = _stamps(_STAMP, records), numbers(replace(response, unit=None), records)
    ends = np.where((stamps == ABSENT) | (lengths == ABSENT), ABSENT, stamps + lengths * 1000)
    return not _goes_back(stamps, 0) and _goes_back(ends, SECOND) >= 3


def _adapt_gunicorn(fmt: Format, records: Records, options: Options) -> Format:
    response = extra(first_word(SIX_DECIMALS), "%(L)s", "s")
    if not is_common(response, records):
        response = replace(apache_duration(records, options), title="%(D)s")
        lengths = numbers(replace(response, unit=None), records)
        known = lengths[lengths != ABSENT]
        if options.duration_unit is None and np.median(known) < 1000:
            raise AmbiguousInputError(
                f"{records.origin.name}: the number that ends each line (such as {known[0]}) could "
                "be in several units.\nAdd --duration-unit ms if it is gunicorn's %(M)s, "
                "--duration-unit us if it is %(D)s, or --duration-unit s if it is %(T)s."
            )
    epoch = extra(first_word(r"\d{10}\.\d{3,6}"), "%(created)f", "s")
    stamp = epoch if is_common(epoch, records) else replace(_STAMP, title="%(t)s")
    note = (
        f"Taken as gunicorn, with {response.title} after the stock fields as the duration. "
        "If that is wrong, give your server's log format to --format."
    )
    return replace(
        fmt,
        times={"completion": stamp, "response": response},
        labels=fmt.labels | _labels_found(records, worker=r"\s<(?P<v>\d+)>(?:\s|$)"),
        notes=(note,),
    )


def _adapt_combined(fmt: Format, records: Records, options: Options) -> Format:
    """Some other server's log, whose duration names its unit."""
    at_start = _goes_back(_stamps(_STAMP, records), 0) > len(records.sample("time")) / 200
    role, end, flag, evidence = (
        ("arrival", "start", "--completion", "sometimes go")
        if at_start
        else ("completion", "end", "--arrival", "hardly ever go")
    )
    note = (
        f"The stamps {evidence} back, so they were taken as the {end} of each request. "
        f"If not, add {flag} time."
    )
    times = {role: col("time"), "response": extra(first_word(WITH_UNIT), "the duration")}
    return replace(fmt, times=times, notes=() if options.columns else (note,))


def _check_lines(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    extras = rows.columns["extras"]
    sample = take_rows(extras, np.arange(0, len(rows), 1 + len(rows) // 2000))
    timer = fmt.times["response"].pattern if "response" in fmt.times else None
    if (
        timer is not None
        and timer in TIMER_PATTERNS
        and rows.decide_for_column("timers", lambda: is_often_exceeded(sample, timer))
    ):
        raise AmbiguousInputError(
            f"{rows.origins[0].name}: the lines hold several timers, and no one place always holds "
            "the largest, which $request_time would be.\nGive your log_format to --format; if it "
            "changed along the way, analyze each part apart."
        )
    if not any(ord("[") in text_buffers(cells)[1] for cells in chunks_of(extras)):
        return fmt, rows
    # Two writers can leave two records on one line; its duration would be the second one's.
    return fmt, rows.skipping(
        matches(extras, r' \[\d\d/\w{3}/[^\]]*\] "'), "two records on one line", extras
    )


def _no_durations(fmt: Format, records: Records, _: Options) -> Format:
    raise NoJobsError(
        f"{records.origin.name}: this is an nginx, Apache or gunicorn access log, but its first "
        "lines have no duration in a known form, so it does not say how long requests stayed.\n"
        f"For nginx, add this to the http block:\n{web.NGINX_SETUP}\n"
        f"For Apache, add this (Red Hat's folder is /var/log/httpd):\n{web.APACHE_LINE}\n"
        f"For gunicorn, run this where it starts:\n{web.GUNICORN_SETUP}\n"
        "If the lines do hold a duration, give their log_format or LogFormat to --format. "
        "If only the later ones do, pipe those in: tail -n 10000 LOG | optrace analyze -"
    )


_NGINX = Format(
    name="nginx",
    title="an nginx log",
    stamp="end",
    signature=rf"{STOCK}(?:\s+{WORD})*?\s+(?:[\w-]+[=:])?{SECONDS}(?:[\s,;]|$)",
    records=STOCK_LINES,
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
    signature=rf"{STOCK}(?:\s+{WORD})*?\s+(?:(?:D|\w*us|usec)=|\d+/)?\d{{1,12}}(?:\s|$)",
    adapt=_adapt_apache,
    finer_stamps=web.APACHE_FINER,
)
_GUNICORN = replace(
    _NGINX,
    name="gunicorn",
    title="a gunicorn log",
    signature=STOCK + first_word(SIX_DECIMALS).removeprefix("^"),
    adapt=_adapt_gunicorn,
    finer_stamps=web.GUNICORN_FINER,
)
_COMBINED = replace(
    _NGINX,
    name="combined",
    title="an access log",
    stamp="start or end",
    signature=STOCK + first_word(WITH_UNIT).removeprefix("^"),
    adapt=_adapt_combined,
    finer_stamps="Log the times to the millisecond or finer.",
)

FORMATS = (
    _NGINX,
    _GUNICORN,
    _APACHE,
    _COMBINED,
    # Reached only by --format gunicorn, as the lines are Apache's too.
    replace(_GUNICORN, signature=_APACHE.signature),
    *(replace(fmt, signature=STOCK, adapt=_no_durations) for fmt in (_NGINX, _APACHE, _GUNICORN)),
)
