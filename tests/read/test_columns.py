"""Finding the columns, and asking where there are two readings."""

import re

import pytest
from support import spans

import optrace

JOB = {"arrival": 10, "start": 13, "completion": 17, "wait": 3, "service": 4, "response": 7}


def table(write, **columns):
    return write(",".join(columns) + "\n" + ",".join(map(str, columns.values())) + "\n")


@pytest.mark.parametrize(
    "header",
    [
        "Arrival Time,Completion Time",
        "start_ts,end_ts",
        "Started At,Ended At",
        "submitTime,finishTime",
        " ARRIVED , DEPARTED ",
        "starttime,endtime",
        "Time In,Time Out",
        "created_at,resolved_at",
        "t_arrive,t_done",
    ],
)
def test_usual_names(header, write):
    assert spans(write(f"id,{header}\n7,1,3\n")) == [(0, 2)]


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("latency_ms", 0.002),
        ("Response (min)", 120),
        ("durationMs", 0.002),
        ("elapsed [µs]", 2e-6),
        ("Time in system (hours)", 7200),
        ("duration_in_seconds", 2),
        ("latencyms", 0.002),
    ],
)
def test_a_unit_in_the_name(name, seconds, write):
    assert spans(write(f"start,{name}\n2026-03-14T10:00:00Z,2\n")) == [(0, seconds)]


@pytest.mark.parametrize(
    ("roles", "start"),
    [
        ("arrival completion", None),
        ("arrival response", None),
        ("completion response", None),
        ("arrival start completion", 13),
        ("arrival start service", 13),
        ("arrival wait service", 13),
        ("arrival wait response", 13),
        ("arrival wait completion", 13),
        ("arrival service completion", 13),
        ("arrival service response", 13),
        ("start wait service", 13),
        ("start wait completion", 13),
        ("start wait response", 13),
        ("start service response", 13),
        ("start completion response", 13),
        ("completion wait service", 13),
        ("completion wait response", 13),
        ("completion service response", 13),
    ],
)
def test_any_columns_that_fix_the_job(roles, start, write):
    trace = optrace.read_trace(table(write, **{role: JOB[role] for role in roles.split()}))
    job = {name: time / 1e9 for name, time in trace.table.to_pylist()[0].items() if name in JOB}
    assert (job["arrival"], job.get("start"), job["completion"]) == (10, start, 17)


@pytest.mark.parametrize("other", ["completion", "service", "duration"])
def test_with_no_arrival_the_start_is_the_arrival(other, write):
    assert spans(table(write, start=13, **{other: JOB.get(other, 4)})) == [(0, 4)]


def test_flags_win_over_names(write):
    path = table(write, arrival=1, completion=9, a=2, b=5)
    assert spans(path, arrival="a", completion="B") == [(0, 3)]
    assert spans(path, response="b") == [(0, 5)]
    assert spans(path, arrival=3, completion=4) == [(0, 3)]


def test_no_header(write):
    path = write("x;1,5;4\ny;2;6\n")
    assert spans(path, arrival=2, completion=3) == [(0, 2.5), (0.5, 4.5)]
    with pytest.raises(optrace.InputError, match="--arrival 2 --completion 3"):
        optrace.analyze(path)


def test_a_name_is_not_trusted_over_the_content(write):
    text = "request_time,service,response_time,done\n2026-03-14 10:00,shop,2026-03-14 10:01,yes\n"
    assert spans(write(text)) == [(0, 60)]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("start,duration\n2026-03-14T10:00:00,250\n", ["--duration-unit"]),
        ("start,duration\n1773482400123,250\n", ["--duration-unit"]),
        ("start,duration\n1773482400.5,25\n1773482900.1,30\n", ["--duration-unit"]),
        ("start,duration\n1773482400,250.5\n1773482401,300\n", ["--duration-unit"]),
        ("time,latency_ms\n1,250\n", ["--arrival time", "--completion time"]),
        ("start,end,Finish Time\n1,2,3\n", ["--completion end", "--completion 'Finish Time'"]),
        ("start,end,end\n1,2,3\n", ["--completion end"]),
        ("start,duration,latency\n1,2,3\n", ["--response duration", "--response latency"]),
        ("arrival,wait,duration\n1,2,3\n", ["--response duration", "--service duration"]),
        ("timestamp,status,duration_ms\n1,completed,50\n2,completed,50\n", ["--completion"]),
        ("Arrival,Departure (min)\n0,3\n", ["--time-unit min"]),
        ("start,duration\n2026-03-14 10:00,1:30\n", ["--duration-unit h"]),
        ("start,end\n0850,0910\n", ["08:50"]),
        ("start,end\n45356.25,45356.5\n", ["--time-unit d"]),
        ('start,end\n"1,250","2,500"\n', ["--decimal comma"]),
        ("start,end\n13/01/2026,14/01/2026\n01/15/2026,01/16/2026\n", ["--day-first"]),
        ("start,end\n2026-03-14T10:00:00,2026-03-14T12:00:00Z\n", ["--tz"]),
    ],
)
def test_two_readings_are_asked_about(text, flags, write):
    with pytest.raises(optrace.AmbiguousInputError) as error:
        optrace.analyze(write(text))
    assert all(flag in str(error.value) for flag in [*flags, "log.csv"])


def test_two_candidates_that_agree_are_no_question(write):
    assert spans(write("start,end,finish\n1,2,2\n")) == [(0, 1)]


def test_epoch_seconds_with_plausible_seconds_are_read_and_said_so(write):
    result = optrace.analyze(write("arrival,response\n1800000000.5,1.5\n1800000002,0.25\n"))
    assert result.quantities.W == 1.75
    assert "--duration-unit" in " ".join(result.findings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,2\n", "--arrival COLUMN --completion COLUMN"),
        ("arrival,b\n1,2\n", "when each job completed"),
        ("arrival,service\n1,2\n", "--response service"),
        ("start,end\n2026-03-14,5\n", "not on one clock"),
    ],
)
def test_columns_that_do_not_fix_a_job(text, words, write):
    with pytest.raises(optrace.ReadError, match=re.escape(words)):
        optrace.analyze(write(text))


def test_an_impossible_start_costs_only_the_split(write):
    trace = optrace.read_trace(write("arrival,start,end\n0,9,2\n1,2,3\n"))
    assert trace.table["start"].to_pylist() == [None, 2 * 10**9]
    assert "line 2" in trace.input.notes[0]


def test_a_unit_flag_leaves_named_units_alone(write):
    path = write("arrival,wait_ms,service\n2026-03-14 10:00:00,500,2\n")
    assert spans(path, duration_unit="s") == [(0, 2.5)]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("Arrival (mm:ss),Departure (mm:ss)\n00:10,01:30\n", 80),
        ("start,end\n20260331,20260402\n", 2 * 86_400),
        ("TimeIn,TimeOut\n19:00,07:30\n", 45_000),
        ("arrival,completion\n2026-03-14 23:50,00:10\n", 1200),
        ("arrival_utc,end_utc\n2026-03-29 01:50,2026-03-29 03:10\n", 4800),
    ],
)
def test_spellings_that_look_like_something_else(text, seconds, write):
    assert spans(write(text), tz="Europe/Berlin") == [(0, seconds)]


def test_stamps_that_a_spreadsheet_rounded_are_refused(write):
    with pytest.raises(optrace.ReadError, match="lost its last digits"):
        optrace.analyze(write("start,latency_ms\n1.77348E+12,5\n1.77348E+12,7\n"))
