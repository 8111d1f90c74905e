"""Tables as help desks, call centers, clinics and schedulers export them."""

import shlex
from datetime import datetime, timedelta

import numpy as np
import pytest
from support import spans
from typer.testing import CliRunner

import optrace
from optrace.cli.app import app_for

STAYS = np.random.default_rng(5).integers(20, 900, 60).tolist()


def rows(line, step=timedelta(seconds=217), first=datetime(2025, 3, 17, 8, 1, 5)):
    return "".join(line(first + i * step, stay) + "\n" for i, stay in enumerate(STAYS))


def stays(path, **options):
    return [end - begin for begin, end in spans(path, **options)]


def first_choice(path):
    with pytest.raises(optrace.AmbiguousInputError) as refusal:
        optrace.read_trace(path)
    return dict(refusal.value.choices[0].options)


@pytest.mark.parametrize(
    ("arrival", "completion"),
    [
        ("11時58分", "12時3分"),
        ("2025年3月17日(月) 11時58分10秒", "2025年3月17日(月) 12時03分10秒"),
        ("2025/3/17 上午 11:58:00", "2025/3/17 下午 12:03:00"),
        ("2025. 3. 17. 오후 12:58:00", "2025. 3. 17. 오후 1:03:00"),
        ('"Mar 17, 2025 @ 11:58:00.219"', '"Mar 17, 2025 @ 12:03:00.219"'),
        ("23:58:24 PDT 2025-03-17", "00:03:24 PDT 2025-03-18"),
        ("17/03/2025 11:58 ص", "17/03/2025 12:03 م"),
        ("17/03/2025 12:58 μ.μ.", "17/03/2025 1:03 μμ"),
        ('="2025-03-17 11:58"', '="2025-03-17 12:03"'),
        ("23:58 17/03/2025", "00:03 18/03/2025"),
    ],
)
def test_spellings_of_stamps(arrival, completion, write):
    assert stays(write(f"arrival,completion\n{arrival},{completion}\n")) == [300]


@pytest.mark.parametrize(
    ("header", "cells", "stay"),
    [
        ("Offered,Waiting time in seconds,Agent handling time in seconds", "5,7", 12),
        ("started_at,queued_duration_s,duration_s", "9,7", 16),
        ("到达时间,等待时间(分钟),服务时间(分钟)", "1,2", 180),
        ("着信日時,待ち時間,通話時間", "00:00:05,00:01:00", 65),
        ("Arrival,Duration", "3'23\"", 203),
        ("Start,Verzögerung (sec.),Dauer (sec.)", "9,7", 16),
        (
            "Created,Resolution time in minutes within business hours,Resolution time in minutes",
            "2,3",
            180,
        ),
    ],
)
def test_names_of_durations(header, cells, stay, write):
    assert stays(write(f"{header}\n2025-03-17 08:00:01,{cells}\n")) == [stay]


def test_work_after_a_call_is_no_part_of_it(write):
    header = (
        "InitiationTimestamp,ConnectedToAgentTimestamp,DisconnectTimestamp,"
        "AfterContactWorkStartTimestamp,AfterContactWorkEndTimestamp\n"
    )

    def line(at, stay):
        return ",".join(str(at + timedelta(seconds=s)) for s in (0, 9, stay, stay, stay + 45))

    assert stays(write(header + rows(line))) == STAYS


def test_an_earlier_stamp_is_named_where_a_start_is_taken_for_the_arrival(write):
    def line(at, stay):
        return ",".join(str(at + timedelta(seconds=s)) for s in (0, 9, 15, stay))

    notes = optrace.read_trace(write("Dialed,Connected,Task start,Task end\n" + rows(line)))
    assert any('"Dialed"' in note for note in notes.input.notes)


@pytest.mark.parametrize(("unit", "seconds"), [("min", 1), ("hours", 60)])
def test_durations_with_a_point_for_a_colon(unit, seconds, write):
    path = write(f"arrival,stay ({unit})\n" + rows(lambda at, s: f"{at},{s // 60}.{s % 60:02}"))
    assert stays(path) == [stay * seconds for stay in STAYS]
    as_written = [(s // 60 + s % 60 / 100) * 60 * seconds for s in STAYS]
    assert stays(path, duration_unit=unit) == pytest.approx(as_written)


def test_minutes_and_seconds_that_a_spreadsheet_took_for_hours(write):
    text = rows(lambda at, stay: f"{at},{stay // 60}:{stay % 60:02}:00")
    path = write("arrival,Duration (mm:ss)\n" + text)
    assert stays(path) == STAYS
    assert stays(path, duration_unit="h") == [60 * stay for stay in STAYS]


def test_a_stamp_after_the_end_of_a_stage_is_named(write):
    text = rows(lambda at, stay: ",".join(str(at + timedelta(seconds=s)) for s in (0, 5, 9, stay)))
    trace = optrace.read_trace(write("Arrival,Triage start,Triage end,Disposition time\n" + text))
    assert any('"Disposition time" is later' in note for note in trace.input.notes)


def test_an_unused_hold_time_is_named_as_a_wait(write):
    text = rows(lambda at, stay: f"{at},{timedelta(seconds=stay % 50)},{timedelta(seconds=stay)}")
    notes = optrace.read_trace(write("Call Start,Hold Time,Talk Time\n" + text)).input.notes
    assert [note.endswith("--wait.") for note in notes if "Hold Time" in note] == [True]


def test_decimal_durations_stay_decimal(write):
    path = write("arrival,stay (min)\n" + rows(lambda at, stay: f"{at},{stay / 100}"))
    assert stays(path) == pytest.approx([stay * 0.6 for stay in STAYS])


def test_durations_packed_like_their_stamps(write):
    text = rows(lambda at, stay: f"{at:%Y%m%d,%H%M%S},{stay // 60 * 100 + stay % 60}")
    assert stays(write("run_date,run_time,run_duration\n" + text)) == STAYS


def test_hours_past_24_beside_dated_stamps_are_a_duration(write):
    text = rows(
        lambda at, s: f"{at:%Y-%m-%d %H:%M},{s // 30:02}:{s % 60:02}", step=timedelta(minutes=157)
    )
    path = write("Created,Resolution time\n" + text)
    assert stays(path, **first_choice(path)) == [s // 30 * 3600 + s % 60 * 60 for s in STAYS]


def test_the_zone_in_a_name_is_offered_first(write):
    path = write("Created (UTC),Closed (CET)\n2025-03-17 08:00:00,2025-03-17 09:05:00\n")
    assert stays(path, **first_choice(path)) == [300]


def test_turkish_code_page(tmp_path):
    path = tmp_path / "banka.csv"
    path.write_text("Geliş Saati;Çıkış Saati\n09:00;09:05\n", encoding="cp1254")
    assert optrace.read_trace(path).input.columns["arrival"] == "Geliş Saati"


def test_advice_repeats_the_command_that_was_run(write, tmp_path):
    path, out = write("arrival,response\n2025-03-17 08:00:01,5\n"), tmp_path / "out.csv"
    refused = CliRunner().invoke(app_for(), ["export", str(path), "-o", str(out)])
    offer = next(line for line in refused.stderr.splitlines() if line.startswith("  optrace"))
    assert CliRunner().invoke(app_for(), shlex.split(offer)[1:]).exit_code == 0
    assert len(out.read_text().splitlines()) == 2
