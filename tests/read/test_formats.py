"""Every log format, on samples that all hold the same four jobs.

The sample of a format is the file in sample_traces/formats that has its name.
"""

import json
import re

import pytest
from support import SAMPLES, spans

import optrace
from optrace.read.formats import FORMATS, web
from optrace.read.tables import json_records

FILES = {path.stem: path for path in (SAMPLES / "formats").iterdir()}
JOBS = [(0, 2), (1, 4), (3, 5), (6, 7)]
STARTS = [0, 2, 4, 6]
FIRST_ARRIVAL = 1_773_482_400  # 2026-03-14 10:00 UTC
WITH_STARTS = {name for name in FILES if name.startswith("haproxy")}
WITH_STARTS |= {"sacct", "swf", "blkparse", "har", "pbs", "nextflow", "airflow", "lifecycle"}
DOCUMENTS = {"jmeter-xml", "jaeger", "zipkin", "har", "vllm"}
ONE_RECORD_A_LINE = sorted(FILES.keys() - DOCUMENTS - {"postgres-csv"})
PREFIXES = {
    "syslog": "Mar 14 10:00:09 host app[12]: ",
    "rfc5424": "<14>1 2026-03-14T10:00:09Z host app 12 - - ",
    "kubernetes": "2026-03-14T10:00:09.123456789Z stdout F ",
    "compose": "web-1  | ",
}


def test_every_format_has_a_sample():
    assert FILES.keys() == {form.name for form in FORMATS}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("named", [False, True])
def test_sample(name, named):
    trace = optrace.read_trace(FILES[name], format=name if named else None, strict=True)
    origin = FIRST_ARRIVAL if trace.clock.dated else 0
    times = {
        column: [time / 10**9 - origin for time in trace.table[column].to_pylist()]
        for column in ("arrival", "start", "completion")
        if column in trace.table.column_names
    }
    assert trace.input.format == name
    assert list(zip(times["arrival"], times["completion"], strict=True)) == JOBS
    if name in WITH_STARTS or "start" in times:
        assert times["start"] == STARTS
    assert trace.input.rows == trace.input.jobs + trace.input.ignored
    assert trace.labels or not any(form.labels for form in FORMATS if form.name == name)
    if "path" in trace.labels and name != "haproxy-tcp":
        assert trace.table["path"].to_pylist() == ["/search", "/item", "/item", "/search"]


@pytest.mark.parametrize("name", ONE_RECORD_A_LINE)
@pytest.mark.parametrize("prefix", [*PREFIXES, "docker"])
def test_a_prefix_does_not_matter(name, prefix, write):
    def wrapped(line):
        if prefix == "docker":
            return json.dumps({"log": line + "\n", "stream": "stdout"}, separators=(",", ":"))
        return PREFIXES[prefix] + line

    lines = FILES[name].read_text().splitlines()
    assert spans(write("".join(wrapped(line) + "\n" for line in lines))) == JOBS


@pytest.mark.parametrize("name", [n for n in FILES if FILES[n].read_text().startswith('{"')])
def test_large_json_logs_are_read_as_small_ones_are(name, monkeypatch):
    small = optrace.read_trace(FILES[name])
    monkeypatch.setattr(json_records, "_ARROW_FROM_BYTES", 0)
    large = optrace.read_trace(FILES[name])
    assert large.table.to_pydict() == small.table.to_pydict()
    assert large.input == small.input


def access_log(*endings):
    start = '192.0.2.7 - - [14/Mar/2026:10:00:{:02} +0000] "GET / HTTP/1.1" 200 5 "-" "a 1.000 7"'
    return "".join(f"{start.format(10 * i)}{ending}\n" for i, ending in enumerate(endings, 1))


def lengths(source, **options):
    return [round(end - start, 6) for start, end in spans(source, **options)]


@pytest.mark.parametrize(
    "endings",
    [
        (" 0.250", " 1.500"),
        (" 0.100 0.250", " - 1.500"),
        (" 0.250 0.100, 0.050", " 1.500 -"),
        (' "-" "0.250"', ' "10.0.0.1, 10.0.0.2" "1.500"'),
        (' urt="9.000" rt=0.250', ' urt="-" rt=1.500'),
        (" 81 0.250 [shop-80] [] 10.0.0.1:80 5 0.248 200 ab", " 81 1.500 [-] [] - - - - cd"),
        (" 250000", " 1500000"),
        (" 0/250000", " 1/1500000"),
        (" 0 250000", " 1 1500000"),
        (" 250000 shop.example", " 1500000 shop.example"),
    ],
)
def test_the_duration_is_found_after_the_stock_fields(endings, write):
    assert lengths(write(access_log(*endings))) == [0.25, 1.5]


def test_the_stock_format_gets_the_lines_that_add_durations(write):
    with pytest.raises(optrace.InputError) as error:
        optrace.analyze(write(access_log("", ' "-"')))
    assert web.NGINX_LINE in str(error.value)
    assert web.APACHE_LINE in str(error.value)


@pytest.mark.parametrize(
    ("directive", "endings", "first_arrival"),
    [
        (web.NGINX_LINE, (" msec=1773482410.750 rt=0.250", " msec=1773482420.100 rt=1.500"), 10.5),
        (web.APACHE_LINE, (" 1773482410500000 250000", " 1773482420100000 1500000"), 10.5),
    ],
)
def test_the_suggested_configuration_is_read(directive, endings, first_arrival, write):
    for options in ({}, {"format": directive}):
        path = write(access_log(*endings))
        assert lengths(path, **options) == [0.25, 1.5]
        assert optrace.analyze(path, **options).window.since == FIRST_ARRIVAL + first_arrival


@pytest.mark.parametrize(
    ("endings", "flag"),
    [((" 0", " 2"), "--duration-unit"), ((" 410 9250", " 415 300"), "--format")],
)
def test_apache_numbers_that_may_not_be_microseconds_are_asked_about(endings, flag, write):
    with pytest.raises(optrace.AmbiguousInputError, match=flag):
        optrace.analyze(write(access_log(*endings)))


def test_apache_seconds_with_the_flag(write):
    assert lengths(write(access_log(" 0", " 2")), duration_unit="s") == [0, 2]


def test_torn_and_cut_lines_are_skipped(write):
    lines = access_log(*[" 0.250"] * 6).splitlines()
    text = "\n".join([lines[0], lines[1][:-2] + lines[2], *lines[3:], lines[0][:-2]])
    read = optrace.read_trace(write(text)).input
    assert (read.jobs, read.skipped) == (4, 2)


@pytest.mark.parametrize(
    ("form", "text"),
    [
        ("$msec|$request_time|$request", "1773482402.000|2.000|GET /a b HTTP/1.1\n"),
        (
            "log_format x escape=none '$request_time [$time_local] '\n  '$upstream_addr $status';",
            "2.000 [14/Mar/2026:11:00:02 +0100] 10.0.0.1:80, 10.0.0.2:80 200\n",
        ),
        ('%h %{ms}T %{end:msec}t "%r" %>s', '::1 2000 1773482402000 "GET /\\" HTTP/1.1" 200\n'),
        ("%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t %D", "14/Mar/2026 10:00:00.000 +0000 2000000\n"),
        (
            r"^(?P<completion>\S+) (ok|bad) in (?<latency_ms>\d+)",
            "2026-03-14T10:00:02Z ok in 2000\n",
        ),
    ],
)
def test_a_described_format(form, text, write):
    window = optrace.analyze(write(text), format=form).window
    assert (window.since, window.until) == (FIRST_ARRIVAL, FIRST_ARRIVAL + 2)


def test_a_described_format_never_reads_a_line_shifted(write):
    text = "a 1773482402.000 2.000\nb c 1773482403.000 2.000\nd 1773482404.000 1.000\n"
    read = optrace.read_trace(write(text), format="$host $msec $request_time").input
    assert (read.jobs, read.skipped_rows[0].line) == (2, 2)


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("nginks", "is unknown"),
        ("$remote_addr $msec", "no $request_time"),
        ("%h %D", "no %t"),
        ("(?P<arrival>x(?=y))", "RE2"),
        ("haproxy", "does not match --format"),
    ],
)
def test_a_format_that_cannot_work(form, words):
    with pytest.raises(optrace.InputError, match=re.escape(words)):
        optrace.analyze(FILES["nginx"], format=form)


def test_jmeter_end_stamps_are_told_from_the_threads(write):
    rows = [
        f"{FIRST_ARRIVAL + end}000,{length}000,x,Users 1-1\n"
        for end, length in ((5, 5), (6, 1), (9, 3))
    ]
    path = write("timeStamp,elapsed,label,threadName\n" + "".join(rows))
    assert spans(path) == [(0, 5), (5, 6), (6, 9)]
    assert spans(path, arrival="timeStamp") == [(0, 5), (1, 2), (4, 7)]


def test_jmeter_samplers_may_be_numbered_without_being_sub_samples(write):
    rows = [f"{FIRST_ARRIVAL + i}000,900,{label},T\n" for i, label in enumerate(["step", "step-2"])]
    assert len(spans(write("timeStamp,elapsed,label,threadName\n" + "".join(rows)))) == 2


def test_jmeter_without_a_header_or_a_closing_tag(write):
    assert spans(write(FILES["jmeter-csv"].read_text().split("\n", 1)[1])) == JOBS
    assert spans(write(FILES["jmeter-xml"].read_text().replace("</testResults>", ""))) == JOBS


def test_sacct_pending_cancelled_and_running_jobs(write):
    text = (
        "JobID|JobName|Submit|Start|End|\n"
        '7_1|"a|2026-03-14T10:00:00|None|2026-03-14T10:00:05|\n'
        "8+0|b|2026-03-14T10:00:01|2026-03-14T10:00:02|Unknown|\n"
        "9|c|2026-03-14T10:00:03|Unknown|Unknown|\n"
    )
    assert spans(write(text)) == [(0, 5), (1, None), (3, None)]


def test_sacct_in_its_default_aligned_layout(write):
    text = (
        "JobID                     Submit                 End  Partition \n"
        "------------ ------------------- ------------------- ---------- \n"
        "900          2026-03-14T10:00:00 2026-03-14T10:00:02      short \n"
        "900.batch    2026-03-14T10:00:00 2026-03-14T10:00:02            \n"
        "901          2026-03-14T10:00:01             Unknown      short \n"
    )
    assert spans(write(text), strict=True) == [(0, 2), (1, None)]


def test_swf_jobs_with_unknown_times_are_skipped(write):
    text = FILES["swf"].read_text() + "5 8 -1 -1 1 -1 -1 1 60 -1 5 3 1 -1 1 -1 -1 -1\n"
    read = optrace.read_trace(write(text)).input
    assert (read.jobs, read.skipped, read.unfinished) == (4, 1, 0)


def test_a_failed_elb_dispatch_is_never_summed(write):
    text = FILES["elb"].read_text().replace("0.25 1.5 0.25", "-1 -1 -1", 1)
    assert lengths(write(text)) == [3, 2, 1]


def test_blkparse_merges_splits_and_flushes(write):
    events = [
        (0, "Q W 100 + 8"), (1, "Q W 108 + 8"), (1, "M W 108 + 8"), (2, "Q W 500 + 16"),
        (3, "Q FWS"), (4, "C W 100 + 16"), (5, "C W 508 + 8"), (6, "C W 500 + 8"),
        (7, "Q W 100 + 8"), (8, "C W 900 + 8"),
    ]  # fmt: skip
    text = "".join(f"8,0 0 {i} {t}.000000000 7 {what} [x]\n" for i, (t, what) in enumerate(events))
    assert spans(write(text)) == [(0, 4), (1, 4), (2, 6), (7, None)]


def test_old_mysql_stamps_carry_forward(write):
    entry = "# User@Host: a[a] @ h []\n# Query_time: {}  Lock_time: 0\nSELECT 1;\n"
    text = "# Time: 260314  9:00:05\n" + entry.format(5) + entry.format(2)
    assert spans(write(text)) == [(0, 5), (3, 5)]


@pytest.mark.parametrize(("choice", "jobs"), [("server", 4), ("root", 4), ("all", 8)])
def test_the_choice_of_spans(choice, jobs):
    assert len(optrace.read_trace(FILES["otlp"], spans=choice)) == jobs


def test_a_flag_overrides_one_column_of_a_known_format():
    assert lengths(FILES["jmeter-csv"], response="Latency") == [0.04] * 4
    assert spans(FILES["sacct"], arrival="Start") == [(0, 2), (2, 4), (4, 5), (6, 7)]


def test_an_application_log_in_milliseconds_is_not_taken_for_nginx(write):
    text = '{"time":"2026-03-14T10:00:00Z","uri":"/","status":200,"response_time":45}\n' * 2
    with pytest.raises(optrace.AmbiguousInputError):
        optrace.analyze(write(text))


def test_the_request_time_is_the_largest_of_three_timers(write):
    assert lengths(write(access_log(" 0.001 0.100 0.050", " 0.002 0.300 0.301"))) == [0.1, 0.3]


def test_an_apache_stamp_in_two_directives(write):
    form = "%{%m/%d/%Y}t %{%H:%M:%S}t %{X-Forwarded-For}i %D"
    text = "03/04/2026 10:00:00 10.0.0.1, 10.0.0.2 1000000\n03/05/2026 10:00:07 - 1000000\n"
    assert spans(write(text), format=form) == [(0, 1), (86_407, 86_408)]


def test_a_jmeter_transaction_saved_without_its_samples_is_a_job(write):
    text = (
        FILES["jmeter-csv"]
        .read_text()
        .replace(f"{FIRST_ARRIVAL}000,5000", f"{FIRST_ARRIVAL + 20}000,5000")
    )
    assert spans(write(text)) == [*JOBS, (20, 25)]


def test_sacct_ids_that_are_cut_short_are_refused(write):
    text = "JobID|Submit|End\n12345678_10+|2026-03-14T10:00:00|2026-03-14T10:00:02\n"
    with pytest.raises(optrace.ReadError, match="sacct -a -X -P"):
        optrace.analyze(write(text))


def test_a_postgres_prefix_that_begins_with_the_session_start(write):
    line = "2026-03-14 09:00:00 UTC 2026-03-14 10:00:0{}.000 UTC [1] LOG:  duration: 500.000 ms\n"
    assert spans(write(line.format(1) + line.format(4))) == [(0, 0.5), (3, 3.5)]


def test_two_postgres_lines_run_together_cost_only_themselves(write):
    line = "2026-03-14 11:00:{:02}.000 CET [40] app@shop LOG:  duration: 300.000 ms  statement: x\n"
    lines = [line.format(second) for second in range(20)]
    lines[3] = lines[3].partition(":  ")[0]
    assert optrace.read_trace(write("".join(lines))).input.jobs == 19
