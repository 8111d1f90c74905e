"""Logs with one row per event."""

import random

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


def test_a_job_that_gave_up_or_failed_has_left(write):
    rows = "0,queued,a, 1,queued,b, 2,started,a,s1 3,cancelled,b, 4,failed,a, 5,rejected,c,"
    path = log(write, "time,event,job,server", rows)
    trace = optrace.read_trace(path)
    assert (spans(path), trace.input.skipped) == ([(0, 4), (1, 3)], 1)
    assert trace.table["start"].to_pylist() == [2 * 10**9, None]
    assert trace.table["outcome"].to_pylist() == ["failed", "cancelled"]
    assert trace.table["server"].to_pylist() == ["s1", None]


def test_the_activities_of_a_case_pair_apart(write):
    rows = "1,xray,START,ana,0 1,lab,START,ben,1 1,lab,COMPLETE,ben,2 1,xray,COMPLETE,ana,5"
    path = log(write, "Case ID,Activity,Type,Resource,Timestamp", rows)
    table = optrace.read_trace(path, strict=True).table
    assert spans(path) == [(0, 5), (1, 2)]
    assert table["activity"].to_pylist() == ["xray", "lab"]
    assert table["resource"].to_pylist() == ["ana", "ben"]
    assert optrace.analyze(path, where="activity=lab").quantities.W == 1


def test_the_transitions_of_xes(write):
    rows = (
        "1,a,schedule,0 1,a,start,1 1,a,suspend,2 1,a,resume,3 1,a,complete,4 1,a,start,4 "
        "1,a,ate_abort,6 2,a,schedule,2 2,a,withdraw,7 3,a,complete,8 3,b,complete,9 4,a,start,9"
    )
    path = log(write, "case:concept:name,concept:name,lifecycle:transition,time:timestamp", rows)
    trace = optrace.read_trace(path)
    assert spans(path) == [(0, 4), (4, 6), (2, 7), (9, None)]
    assert trace.table["start"].to_pylist() == [10**9, 4 * 10**9, None, 9 * 10**9]
    assert (trace.input.skipped, trace.input.ignored) == (1, 7)


def test_a_log_of_completions_alone_says_so(write):
    header = "case:concept:name,concept:name,lifecycle:transition,time:timestamp"
    with pytest.raises(optrace.ReadError, match="No event is a start"):
        optrace.analyze(log(write, header, "1,a,complete,0 1,b,complete,4"))


@pytest.mark.parametrize("starts_first", [False, True])
def test_the_contents_show_which_columns_pair_the_events(starts_first, write):
    rng = random.Random(3)
    jobs = [(case, step, rng.randrange(9999)) for case in range(400) for step in ("a", "b", "c")]
    jobs = [(case, step, start, start + rng.randrange(1, 9999)) for case, step, start in jobs]
    events = [(c, s, "start", t) for c, s, t, _ in jobs] + [
        (c, s, "complete", t) for c, s, _, t in jobs
    ]
    if not starts_first:
        rng.shuffle(events)
    rows = " ".join(f"{i},{','.join(map(str, event))}" for i, event in enumerate(events))
    first = min(job[2] for job in jobs)
    expected = sorted((start - first, end - first) for _, _, start, end in jobs)
    assert sorted(spans(log(write, "zeile,vorgang,schritt,art,time", rows))) == expected


def test_events_that_nothing_pairs_get_a_flag_that_works(write):
    path = log(write, "time,phase", "0,start 1,start 2,complete 4,complete")
    with pytest.raises(optrace.AmbiguousInputError, match="--event phase"):
        optrace.analyze(path)
    assert optrace.analyze(path, event="phase").quantities.W == 5


def test_an_interval_log_has_a_job_in_each_row(write):
    header = "case:concept:name,concept:name,lifecycle:transition,time:timestamp,start_timestamp"
    assert spans(log(write, header, "1,a,complete,2,0 1,b,complete,4,1")) == [(0, 2), (1, 4)]
