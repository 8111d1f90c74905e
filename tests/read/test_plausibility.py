"""Jobs that left, rows that are hard to believe, and advice: the same whole and in chunks."""

import json
import re
from datetime import datetime, timedelta

import pytest
from habits import first_command
from support import in_tiny_pieces, spans

import optrace

OPENING = datetime(2026, 3, 16, 9)


def at(seconds):
    return f"{OPENING + timedelta(seconds=seconds):%F %T}"


def visits(count=300):
    """A job every minute, which stays 20 to 116 seconds."""
    return [[f"T{i}", at(60 * i), at(60 * i + 20 + i * 7 % 97)] for i in range(count)]


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def read_both_ways(path, **options):
    whole = optrace.read_trace(path, **options)
    with in_tiny_pieces():
        chunked = optrace.read_trace(path, **options)
    assert (chunked.table, chunked.input) == (whole.table, whole.input)
    return whole.input


def test_a_clean_table_gets_no_note(write):
    assert read_both_ways(write(table("id,arrival,completion", visits()))).notes == ()


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({2: "2027-03-16 12:21:00"}, '"arrival" and "completion" at line 202: a stay of 365 d'),
        ({1: "2025-03-16 12:20:00", 2: "2025-03-16 12:21:00"}, '"arrival" at line 202: the other'),
        ({2: "9999-12-31 00:00:00"}, "placeholder in 1 row (first: line 202)"),
        ({2: "1970-01-01 00:00:00"}, "placeholder in 1 row (first: line 202)"),
    ],
)
def test_one_odd_row_is_named(cells, words, write):
    rows = visits()
    rows[200] = [cells.get(index, cell) for index, cell in enumerate(rows[200])]
    [note] = read_both_ways(write(table("id,arrival,completion", rows))).notes
    assert words in note


def test_rotations_that_overlap(write):
    write(table("id,arrival,completion", visits()[:200]), "logs/a.csv.1")
    path = write(table("id,arrival,completion", visits()[180:]), "logs/a.csv")
    [note] = read_both_ways(path.parent).notes
    assert "20 rows seem to duplicate others, as a.csv, line 2 does a.csv.1, line 182" in note


@pytest.mark.parametrize(("name", "notes"), [("T7", 1), ("T7b", 0)])
def test_equal_times_are_a_duplicate_only_with_an_equal_id(name, notes, write):
    rows = visits(30)
    path = write(table("id,arrival,completion", [*rows, [name, *rows[7][1:]]]))
    assert len(optrace.read_trace(path).input.notes) == notes


def test_duplicates_in_a_long_log_are_estimated(write):
    rows = [(i * 0.37, i * 0.37 + 0.1 + i % 13 / 100) for i in range(20_000)]
    path = write(table("arrival,completion", rows + rows[-5000:]))
    [note] = optrace.read_trace(path).input.notes
    assert re.match(r"About (19|20|21)% of the rows seem to duplicate", note)
    with in_tiny_pieces(100_000, 5000, 5000):
        assert optrace.read_trace(path).input.notes == (note,)


def test_a_duration_that_contradicts_the_stamps(write):
    rows = [[*row, 20 + i * 7 % 97 + 3600 * (i >= 250)] for i, row in enumerate(visits())]
    [note] = read_both_ways(write(table("id,arrival,completion,response_s", rows))).notes
    assert '"response_s" contradicts the other times in 50 rows (first: line 252)' in note


def test_a_unit_that_changes_without_a_word(write):
    rows = [[at(60 * i), (20 + i * 7 % 97) * (1 if i < 200 else 1000)] for i in range(300)]
    [note] = read_both_ways(write(table("arrival,latency_ms", rows))).notes
    assert '"latency_ms" from about line 202: the jobs get 1,000 times longer' in note


def test_one_odd_event_is_named(write):
    rows = [
        [job, word, time]
        for job, *times in visits(20)
        for word, time in zip(("in", "out"), times, strict=True)
    ]
    rows[21][2] = "2027-03-16 09:11:00"
    [note] = optrace.read_trace(write(table("job,event,time", rows))).input.notes
    assert '"time" at line 23' in note


def test_a_clock_that_wraps(write):
    rows = [(i * 100 % 3600, i * 100 % 3600 + 40) for i in range(100)]
    notes = optrace.read_trace(write(table("arrival,completion", rows))).input.notes
    assert any("start again at line 38" in note for note in notes)


def test_days_that_no_date_tells_apart(write):
    rows = [(day, 10 * i + n, 10 * i + 7) for n, day in enumerate(("Mo", "Di")) for i in range(9)]
    [note] = optrace.read_trace(write(table("Wochentag,Ankunft,Ende", rows))).input.notes
    assert 'each "Wochentag"' in note


@pytest.mark.parametrize(
    ("column", "served", "gone"),
    [("Status", "ok", "Abgebrochen"), ("Answered (Y/N)", "Y", "N"), ("Note", "", "")],
)
def test_callers_who_hung_up_do_not_stay(column, served, gone, write):
    def row(i):
        return (
            [at(60 * i), "", "", gone]
            if i % 10 == 3
            else [*map(at, (60 * i, 60 * i + 5, 60 * i + 50)), served]
        )

    read = read_both_ways(write(table(f"arrival,start,end,{column}", map(row, range(300)))))
    assert (read.jobs, read.skipped, read.unfinished) == (270, 30, 0)


def test_a_job_that_is_said_to_be_pending_stays(write):
    rows = [[at(60 * i), at(60 * i + 5), at(60 * i + 50), "DONE"] for i in range(30)]
    rows[2][1:] = ["", "", "PENDING"]
    assert optrace.read_trace(write(table("submit,start,end,state", rows))).input.unfinished == 1


@pytest.mark.parametrize(
    ("column", "cell"), [("cancelled_at", at(100)), ("Time to abandon (s)", 40)]
)
def test_a_column_says_when_they_left(column, cell, write):
    rows = [[at(0), at(5), at(50), ""], [at(60), "", "", cell], [at(120), at(125), at(170), ""]]
    path = write(table(f"arrival,start,end,{column}", rows))
    assert spans(path) == [(0, 50), (60, 100), (120, 170)]
    assert optrace.read_trace(path).table["start"][1].as_py() is None


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize(("key", "jobs"), [("latency_us", 1300), ("spent_cpu_us", 1200)])
def test_a_key_that_changes_far_down_is_followed_or_named(key, jobs, pairs, write):
    def line(i):
        record = {"start": 1_800_000_000.5 + i} | ({"duration_ms": 5} if i < 1200 else {key: 5000})
        return " ".join(f"{k}={v}" for k, v in record.items()) if pairs else json.dumps(record)

    path = write("".join(f"{line(i)}\n" for i in range(1300)))
    read = optrace.read_trace(path).input
    assert key in f"{read.notes}{read.skipped_rows}"
    assert [end - start for start, end in spans(path)] == pytest.approx([0.005] * jobs)
    with pytest.raises(optrace.OptionError, match='--by "hots" names no column'):
        optrace.analyze(path, by="hots")


def test_a_count_is_no_stamp():
    with pytest.raises(optrace.ReadError, match="this is a summary"):
        optrace.analyze({"completed": [200, 198], "duration": [52.25, 49.5]})


def test_an_hourly_report_is_no_log(write):
    rows = [[at(3600 * i), at(3600 * i + 3600), 40 + i, "00:04:10"] for i in range(8)]
    with pytest.raises(optrace.ReadError, match="this is a summary"):
        optrace.analyze(write(table("Von,Bis,Anrufe,Durchschnittliche Gesprächsdauer", rows)))


def test_advice_answers_every_question_at_once_and_keeps_the_users_flags(write):
    rows = [[f"0{day}/04/2026 10:{10 * i}", 7 + i] for day in (1, 2) for i in range(1, 5)]
    path = write(table("when,took", rows), "my log.csv")
    with pytest.raises(optrace.AmbiguousInputError) as refusal:
        optrace.read_trace(path, tz="UTC")
    options = first_command(str(refusal.value))
    assert options == {
        "arrival": "when",
        "response": "took",
        "duration_unit": "min",
        "tz": "UTC",
        "day_first": True,
    }
    assert re.search(r'"took" +8, 9, 10 +taken for the response', str(refusal.value))
    assert spans(path, **options)[4] == (86_400, 86_880)


def test_columns_named_the_wrong_way_round_are_advised_the_right_way(write):
    path = write(table("id,arrival,completion", visits(20)))
    with pytest.raises(optrace.ReadError, match="more than half") as refusal:
        optrace.read_trace(path, arrival="completion", completion="arrival")
    assert first_command(str(refusal.value)) == {"arrival": "arrival", "completion": "completion"}


def test_a_date_out_of_range_names_the_range(write):
    rows = [[1, "2226-03-16 09:00", "2226-03-16 09:10"]]
    with pytest.raises(optrace.ReadError, match="from 1824 to 2115"):
        optrace.read_trace(write(table("id,arrival,completion", rows)))


def test_a_call_start_beside_a_wait_is_the_arrival(write):
    text = "Call Start,Wait (s),Talk (s)\n" + f"{at(0)},10,30\n{at(5)},35,20\n"
    assert spans(write(text)) == [(0, 40), (5, 60)]
