"""The other ways in which each format is written, and its rows that are no ordinary jobs."""

import json

import pytest
from support import ROOT, SAMPLES, spans

import optrace
from optrace.analysis.outcomes import OutcomeRules
from optrace.options import Options
from optrace.read.formats import web
from optrace.simulation.kernels import ABANDONED, REFUSED, SERVED

FILES = {path.stem: path for path in (SAMPLES / "formats").iterdir()}
JOBS = [(0, 2), (1, 4), (3, 5), (6, 7)]
T = 1_773_482_400  # 2026-03-14 10:00 UTC
END = "2026-03-14T10:00:02"
UWSGI = f"[pid: 8] ::1 [{T}250000] GET / => generated 2 bytes in 2000000 micros (HTTP/1.1 200)\n"
STOCK = '192.0.2.7 - - [14/Mar/2026:10:00:{:02} +0000] "GET / HTTP/1.1" 200 5 "-" "a" {}\n'


def changed(name, old, new):
    text = FILES[name].read_text()
    assert old in text
    return text.replace(old, new, 1)


def column(source, name, **options):
    return optrace.read_trace(source, **options).table[name].to_pylist()


def started(source):
    return [start is not None for start in column(source, "start")]


def outcomes(source):
    trace = optrace.read_trace(source)
    return OutcomeRules.of(trace, Options()).outcomes(trace).tolist()


@pytest.mark.parametrize(
    ("name", "old", "new", "outcome"),
    [
        ("nginx", '" 200', '" 499', ABANDONED),
        ("envoy", '" 200 -', '" 0 DC', ABANDONED),
        ("envoy", '" 200 -', '" 500 UF,UO', REFUSED),
        ("cloudfront", "\t200\t", "\t000\t", ABANDONED),
        ("cloudfront", "Miss", "LimitExceeded", REFUSED),
        ("heroku", "at=info", 'at=error code=H12 desc="Request timeout"', ABANDONED),
        ("haproxy-http", "0/0/2000/2000 200 512 - - --", "2000/-1/-1/2000 -1 0 - - CQ", ABANDONED),
        ("har", '"status": 200', '"status": 0, "_error": "net::ERR_ABORTED"', ABANDONED),
        ("sacct", f"00|{END}|short|COMPLETED", f"02|{END}|short|CANCELLED", ABANDONED),
    ],
)  # fmt: skip
def test_outcomes(name, old, new, outcome, write):
    path = write(changed(name, old, new))
    assert spans(path) == JOBS
    assert outcomes(path) == [outcome, SERVED, SERVED, SERVED]


@pytest.mark.parametrize(
    "name", ["nginx", "gunicorn", "uwsgi", "haproxy-http", "haproxy-clf", "heroku", "cloudfront"]
)
@pytest.mark.parametrize("prefix", ["", "Mar 14 10:00:09 host app[12]: "])
def test_the_client_is_a_label(name, prefix, write):
    text = "".join(f"{prefix}{line}\n" for line in FILES[name].read_text().splitlines())
    assert column(write(text), "client") == ["192.0.2.7"] * 4


def test_the_path_of_an_absolute_url_and_the_upstream_of_an_ingress(write):
    line = STOCK.format(1, "81 0.250 [shop-80] [] 10.0.0.1:80 5 0.248 200 ab")
    path = write(line + line.replace("GET /", "GET http://shop.example/a?b"))
    assert column(path, "path") == ["/", "/a"]
    assert column(path, "upstream") == ["10.0.0.1:80"] * 2


def test_the_advice_in_the_docs_is_the_advice_that_is_printed():
    page = (ROOT / "docs" / "formats.md").read_text(encoding="utf-8")
    for setup in (web.NGINX_SETUP, web.APACHE_LINE, web.GUNICORN_SETUP, web.UWSGI_LINE):
        assert setup in page


@pytest.mark.parametrize(
    ("form", "line"),
    [
        (None, STOCK.format(2, f"<8> 2.000000 {T + 2}.250000")),
        (None, UWSGI),
        (web.UWSGI_LINE, UWSGI),
        ("%(addr) %(tmsecs) %(msecs)", f"::1 {T}250 2000\n"),
    ],
)  # fmt: skip
def test_the_finer_stamps_of_application_servers(form, line, write):
    window = optrace.analyze(write(line), format=form).window
    assert (window.since, window.until) == (T + 0.25, T + 2.25)


def test_gunicorn_stamps_the_end_where_apache_stamps_the_start(write):
    text = STOCK.format(5, 5_000_000) + STOCK.format(6, 2_000_000)
    notice = "[2026-03-14 09:59:00 +0000] [8] [INFO] Booting worker with pid: 8\n"
    described = '%(h)s %(l)s %(u)s %(t)s "%(r)s" %(s)s %(b)s "%(f)s" "%(a)s" %(D)s'
    assert spans(write(text)) == [(0, 5), (1, 3)]
    assert spans(write(notice + text)) == [(0, 5), (4, 6)]
    for form in ("gunicorn", described):
        assert spans(write(text), format=form) == [(0, 5), (4, 6)]


def test_lines_in_the_order_of_their_stamps_alone_suggest_gunicorn(write):
    text = "".join(STOCK.format(t, 9_000_000 if t % 2 else 5000) for t in range(10, 20))
    assert "--format gunicorn" in " ".join(optrace.read_trace(write(text)).input.notes)
    assert "gunicorn" not in " ".join(optrace.read_trace(FILES["apache"]).input.notes)


@pytest.mark.parametrize(
    "duration", ["{}000ms", "{}000 ms", "{}000000us", "{}.000s", "t={}000.0ms"]
)
def test_a_duration_with_a_unit_and_the_end_that_the_order_shows(duration, write):
    def log(*rows):
        return write("".join(STOCK.format(t, duration.format(length)) for t, length in rows))

    assert spans(log((2, 2), (5, 4))) == [(0, 2), (1, 5)]
    assert spans(log((1, 2), (0, 4))) == [(1, 3), (0, 4)]


def test_haproxy_queues_a_request_once_it_is_read(write):
    path = write(changed("haproxy-http", "0/0/0/2000/2000", "300/200/0/1500/2000"))
    assert column(path, "start")[0] == T * 10**9 + 500_000_000


def test_the_outbound_calls_of_a_sidecar_can_be_asked_for(write):
    path = ROOT / "tests" / "misreads" / "istio-sidecar.log"
    lines = [line for line in path.read_text().splitlines(True) if "outbound" in line]
    gateway = optrace.analyze(write("".join(lines))).quantities
    assert len(lines) == gateway.C
    assert optrace.analyze(path, where="cluster~outbound").quantities == gateway


def test_tcp_rows_among_an_elbs_requests_are_skipped(write):
    tcp = (ROOT / "tests" / "misreads" / "elb-tcp.log").read_text().splitlines(True)[0]
    read = optrace.read_trace(write(FILES["elb"].read_text() + tcp)).input
    assert (read.jobs, read.skipped) == (4, 1)


@pytest.mark.parametrize(
    "head",
    [
        "242 <158>1 2026-03-14T10:00:0{}.000000+00:00 host heroku router -",
        "Mar 14 10:00:0{} shop heroku/router:",
        "17\t2026-03-14T10:00:0{}Z\t4\tshop\t192.0.2.1\tLocal3\tInfo\theroku/router\t",
    ],
)
def test_heroku_through_a_drain_and_a_request_that_no_dyno_took(head, write):
    served = " at=info method=GET path=/ dyno=web.1 connect=0ms service=2000ms status=200 bytes=1\n"
    refused = (
        ' at=error code=H11 desc="Backlog too deep" dyno= connect= service= status=503 bytes=\n'
    )
    path = write(head.format(2) + served + head.format(3) + refused)
    assert spans(path, strict=True) == [(0, 2), (3, 3)]
    assert outcomes(path) == [SERVED, REFUSED]


@pytest.mark.parametrize(
    "record",
    [
        {"timestamp(ms)": f"{T + 2}000", "time-taken": "2.000"},
        {"date": "2026-03-14", "time": "10:00:02", "x_edge_location": "FRA2", "time_taken": "2"},
    ],
)
def test_cloudfront_as_json(record, write):
    window = optrace.analyze(write(f"{json.dumps(record)}\n" * 2)).window
    assert (window.since, window.until) == (T, T + 2)


def test_the_advice_for_iis_keeps_the_logged_fields(write):
    text = "#Fields: date time c-ip cs(User-Agent)\n2026-03-14 10:00:02 192.0.2.7 a\n"
    with pytest.raises(optrace.ReadError, match='"Date,Time,ClientIP,UserAgent,TimeTaken"'):
        optrace.analyze(write(text))


@pytest.mark.parametrize(
    "layout",
    [
        "Browse\t7\tREQUEST\t\thome\t{0}\t{0}\t{1}\t{1}\tOK\t ",
        "REQUEST\tBrowse\t7\t\thome\t{0}\t{1}\tOK\t ",
        "REQUEST\t7\t\thome\t{0}\t{1}\tOK\t ",
    ],
    ids=["2.1", "2.3", "3.0"],
)
def test_older_gatling(layout, write):
    path = write("".join(layout.format(f"{T + a}000", f"{T + c}000") + "\n" for a, c in JOBS))
    assert spans(path, strict=True) == JOBS
    assert (column(path, "user"), column(path, "name")) == (["7"] * 4, ["home"] * 4)


def test_gatling_users_may_fill_the_first_lines(write):
    assert (
        spans(write(f"USER\tBrowse\tSTART\t{T}000\n" * 1500 + FILES["gatling"].read_text())) == JOBS
    )


def test_the_binary_gatling_log_is_named(write):
    with pytest.raises(optrace.ReadError, match=r"Gatling 3\.12 or later"):
        optrace.analyze(write(b"\0\0\0\0\x063.13.5\0\0\0\0\x09demo.Shop\0" + bytes(range(40))))


def test_jmeter_samples_labelled_by_url_that_follow_each_other_are_jobs(write):
    for rows in ([(0, 5), (5, 1), (6, 3)], [(5, 5), (6, 1), (9, 3)]):
        text = "".join(f"{T + t}000,{length}000,http://shop.example/,T\n" for t, length in rows)
        path = write(f"timeStamp,elapsed,label,threadName\n{text}")
        assert spans(path) == [(0, 5), (5, 6), (6, 9)]


def test_vllm_failures_and_appended_results(write):
    result = json.loads(FILES["vllm"].read_text())
    result["errors"][3], result["ttfts"][3], result["itls"][3] = "timeout", 0.0, []
    read = optrace.read_trace(write(f"{json.dumps(result)}\n" * 2)).input
    assert (read.rows, read.jobs, read.skipped) == (8, 6, 2)
    del result["start_times"]
    with pytest.raises(optrace.ReadError, match="--save-detailed"):
        optrace.analyze(write(json.dumps(result)))


@pytest.mark.parametrize(
    ("tasks", "count"), [("1-20%4", 20), ("1,5-7", 4), ("0-9:3", 4), ("1,3,5,...", 0)]
)
def test_the_tasks_of_a_folded_slurm_array(tasks, count, write):
    row = f"77_[{tasks}]|2026-03-14T10:00:01|Unknown|Unknown|short|PENDING\n"
    read = optrace.read_trace(write(FILES["sacct"].read_text() + row)).input
    assert (read.unfinished, read.skipped) == (count, 0 if count else 1)
    assert read.rows == read.jobs + read.ignored + read.skipped


def test_an_swf_job_cancelled_in_the_queue_has_left(write):
    path = write(FILES["swf"].read_text() + "5 8 3 -1 1 -1 -1 1 60 -1 5 3 1 -1 1 -1 -1 -1\n")
    assert spans(path) == [*JOBS, (8, 11)]
    assert started(path) == [True] * 4 + [False]


def test_pbs_jobs_that_are_deleted_run_again_or_still_open(write):
    def times(*seconds):
        return " ".join(
            f"{k}={T + t}" for k, t in zip(("qtime", "start", "end"), seconds, strict=False)
        )

    records = [
        (0, "L;license;floating license hour:0"),
        (0, "D;9.h;requestor=ana"),
        (0, "Q;1.h;queue=a"),
        (1, "Q;2.h;queue=a"),
        (1, f"S;2.h;{times(1, 1)}"),
        (2, f"R;2.h;{times(1, 1, 2)}"),
        (3, "D;1.h;requestor=ana"),
        (4, "Q;3[].h;queue=a"),
        (5, f"S;3[1].h;{times(4, 5)}"),
        (6, "D;3[1].h;requestor=ana"),
        (7, f"E;3[1].h;{times(4, 5, 7)} Exit_status=271"),
        (8, f"E;3[].h;{times(4, 5, 8)}"),
    ]
    path = write("".join(f"03/14/2026 05:00:0{t};{record}\n" for t, record in records))
    assert spans(path, strict=True) == [(0, 3), (1, None), (4, 7)]
    assert started(path) == [False, False, True]
    assert column(path, "state") == ["deleted", "open", "deleted"]
    assert outcomes(path) == [ABANDONED, SERVED, SERVED]


def test_a_raw_nextflow_trace_with_aborted_tasks(write):
    rows = [f"1,aa/1,COMPLETED,{T + a}000,{(c - a) * 1000},1000" for a, c in JOBS]
    rows += [f"2,aa/2,ABORTED,{T}000,-,-", "3,aa/3,ABORTED,-,-,-"]
    path = write("\n".join(["task_id,hash,status,submit,duration,realtime", *rows, ""]))
    read = optrace.read_trace(path).input
    assert (spans(path), read.skipped, read.ignored) == (JOBS, 1, 1)


def test_airflow_states_from_its_rest_api(write):
    def task(state, *seconds):
        stamps = [None if t is None else f"2026-03-14T10:00:0{t}+00:00" for t in seconds]
        names = ("queued_when", "start_date", "end_date")
        return {
            "dag_id": "d",
            "task_id": "t",
            "state": state,
            **dict(zip(names, stamps, strict=True)),
        }

    tasks = [
        task("failed", 0, None, 2),
        task("queued", 3, 1, 2),  # with the dates of its last try
        task("success", None, 4, 5),
        task("skipped", None, 5, 5),
        task("scheduled", None, None, None),
    ]
    path = write(json.dumps({"task_instances": tasks, "total_entries": 5}))
    assert spans(path, strict=True) == [(0, 2), (3, None), (4, 5)]
    assert started(path) == [False, False, True]


@pytest.mark.parametrize(
    "text",
    [
        "task_id,hash,arrival,completion\n1,ab12,0,2\n2,cd34,1,4\n",
        "start,duration,status\n0,2,completed\n1,3,completed\n5,,started\n",
    ],
)
def test_a_table_that_resembles_a_format_stays_a_table(text, write):
    assert optrace.read_trace(write(text)).input.format == "csv"


def test_postgres_steps_are_told_by_the_tag_in_the_prefix(write):
    line = "2026-03-14 10:00:02.000 UTC [1] {} LOG:  duration: 500.000 ms\n"
    assert len(spans(write("".join(map(line.format, ("PARSE", "BIND", "SELECT")))))) == 1
