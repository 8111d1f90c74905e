"""Logs with one row per event."""

import pytest
from support import SAMPLES, spans

import optrace


def log(write, header, rows):
    return write("\n".join([header, *rows.split()]) + "\n")


def test_events_give_the_same_analysis_as_jobs(cli, tmp_path):
    jobs = SAMPLES / "haproxy-1-server-client.csv.gz"
    cli("export", jobs, "--table", "events", "-o", tmp_path / "events.csv")
    from_events, from_jobs = optrace.analyze(tmp_path / "events.csv"), optrace.analyze(jobs)
    assert from_events.quantities == from_jobs.quantities
    assert from_events.estimators["OP-PK"].budget == from_jobs.estimators["OP-PK"].budget
    assert from_events.response is None


def test_ids_pair_the_events_in_any_order(write):
    rows = "b,Finished,2 a,Submitted,0 a,Started,3 b,Submitted,1 a,Finished,5 c,Submitted,6 "
    path = log(write, "job_id,event,timestamp", rows + "b,Submitted,7 b,Finished,9")
    assert sorted(spans(path)) == [(0, 5), (1, 2), (6, None), (7, 9)]
    assert optrace.read_trace(path).table["start"].drop_null().to_pylist() == [3 * 10**9]


def test_a_row_number_is_not_a_job_id(write):
    result = optrace.analyze(log(write, "id,time,type", "1,0,in 2,1,in 3,2,out 4,4,out"))
    assert (result.quantities.W, result.window.n_start, result.response) == (5, 0, None)


def test_a_log_that_starts_mid_queue(write):
    path = log(write, "time,event", "0,arrival 1,departure 2,departure 3,departure 5,arrival")
    result = optrace.analyze(path)
    assert (result.window.n_start, result.quantities.W) == (2, 6)
    assert "--initial" in " ".join(result.findings)
    assert optrace.analyze(path, initial=3).quantities.W == 11
    with pytest.raises(optrace.OptionError, match="at least 2"):
        optrace.analyze(path, initial=1)


def test_a_completion_with_no_arrival_was_there_from_the_start(write):
    result = optrace.analyze(log(write, "t,event,id", "0,start,b 1,end,b 4,end,a"))
    assert (result.window.n_start, result.quantities.W, result.response.mean) == (1, 5, 1)


def test_unknown_events_are_counted(write):
    path = log(write, "when,what", "0,+1 1,ping 2,-1")
    read = optrace.read_trace(path, time="when", event="what").input
    assert (read.jobs, read.skipped, read.skipped_rows[0].example) == (1, 1, "ping")


def test_two_words_for_one_jobs_arrival(write):
    path = log(write, "time,event,job", "0,created,a 1,queued,a 2,started,a 5,done,a 6,exit,a")
    assert spans(path, strict=True) == [(0, 6)]
