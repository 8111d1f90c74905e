"""Times and durations as people write them, against the standard library."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import spans

import optrace

MOMENT = int(datetime(2026, 3, 14, 15, 4, 5, tzinfo=UTC).timestamp()) * 10**9


def arrivals(cells, **options):
    table = {"arrival": cells, "response_s": [0] * len(cells)}
    return optrace.read_trace(table, **options).table["arrival"].to_pylist()


@pytest.mark.parametrize(
    ("text", "nanoseconds"),
    [
        ("2026-03-14T15:04:05Z", 0),
        ("2026-03-14 15:04:05,25", 250_000_000),
        ("2026-03-14T20:34:05.123456789+05:30", 123_456_789),
        ("2026-03-14T10:04:05-0500", 0),
        ("2026-03-14 16:04:05 +0100 CET", 0),
        ("2026-03-14 16:04:05 CET", 0),
        ("2026/3/14 15:04:05", 0),
        ("14/03/2026 15:04:05", 0),
        ("3/14/26 3:04:05 PM", 0),
        ("14.03.2026 15:04:05", 0),
        ("14 März 2026 15:04:05", 0),
        ("14-MAR-26 15:04:05", 0),
        ("March 14th, 2026 at 3:04:05 p.m.", 0),
        ("Sat, 14 Mar 2026 15:04:05 GMT", 0),
        ("Sat Mar 14 15:04:05 UTC 2026", 0),
        ("[14/Mar/2026:15:04:05 +0000]", 0),
        ("20260314T150405Z", 0),
        ("20260314150405", 0),
        ("1773500645", 0),
        ("1773500645.000000001", 1),
        ("1773500645001", 10**6),
        ("1.773500645001E+12", 10**6),
        ("1773500645000001", 1000),
        ("1773500645000000001", 1),
        ("1,773,500,645.5", 500_000_000),
    ],
)
def test_spellings_of_one_moment(text, nanoseconds):
    assert arrivals([text]) == [MOMENT + nanoseconds]


@given(
    st.lists(st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1)), min_size=1, max_size=8),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%d/%m/%Y %I:%M:%S.%f %p", "%B %d, %Y %H:%M:%S.%f"]),
)
def test_dates_agree_with_the_standard_library(moments, layout):
    expected = [(m - datetime(1970, 1, 1)) // timedelta(microseconds=1) * 1000 for m in moments]
    assert arrivals([m.strftime(layout) for m in moments], day_first=True) == expected


@given(
    st.lists(st.decimals(-(10**9), 10**9, places=9), min_size=1, max_size=8), st.sampled_from("fE")
)
def test_numbers_keep_every_digit(values, layout):
    cells = [format(value - Decimal(2 * 10**9), layout) for value in values]
    assert arrivals(cells, time_unit="s") == [int(v * 10**9) - 2 * 10**18 for v in values]


@pytest.mark.parametrize(
    "text", ["2026-02-30 10:00", "2026-13-01", "2026-03-14 25:00", "9999-12-31", "2026-03-1x", "7"]
)
def test_an_impossible_date_is_skipped(text):
    assert arrivals(["2026-03-14T15:04:05", text, "2026-03-14T15:04:05"]) == [MOMENT] * 2


def test_a_zero_among_epoch_stamps_is_not_1970():
    assert arrivals([1773500645, 0, 1773500645]) == [MOMENT] * 2


def test_the_whole_column_settles_day_or_month():
    assert arrivals(["03/04/2026"] * 3000 + ["03/14/2026 15:04:05"])[-1] == MOMENT
    assert arrivals(["03/04/2026"], month_first=True) == arrivals(["2026-03-04"])


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("1.2ms", 0.0012),
        ("800 µs", 0.0008),
        ("3s", 3),
        ("1m30s", 90),
        ("1h 2min", 3720),
        ("1,5 s", 1.5),
        ("PT1M30.5S", 90.5),
        ("02:03", 123),
        ("26:03:04.5", 93_784.5),
        ("1-02:03:04", 93_784),
        ("1 days 02:03:04", 93_784),
        ("0", 0),
    ],
)
def test_durations(text, seconds):
    assert spans({"start": ["2026-03-14 10:00:00"], "duration": [text]}) == [(0, seconds)]


def test_hours_and_minutes_where_the_name_says_so():
    assert spans({"start": ["2026-03-14"], "Duration (hh:mm)": ["02:03"]}) == [(0, 7380)]


@pytest.mark.parametrize(
    ("cells", "separator", "values"),
    [
        (["1,234", "12,5"], ";", [1.234, 12.5]),
        (["1.234", "1.234,5"], ";", [1234, 1234.5]),
        (["1,234", "2,500"], ";", [1.234, 2.5]),
        (["1,234", "12.5"], "\t", [1234, 12.5]),
        (["0,250", "1,234"], "\t", [0.25, 1.234]),
        (["1 234,5", "1\u00a0235"], "\t", [1234.5, 1235]),
        (["1.234", "2.500"], ",", [1.234, 2.5]),
    ],
)
def test_the_decimal_mark_is_settled_by_all_the_numbers(cells, separator, values, write):
    text = f"start{separator}end\n" + "".join(f"0{separator}{cell}\n" for cell in cells)
    assert [end for _, end in spans(write(text))] == values


@pytest.mark.parametrize(
    "text",
    [
        "Date,Start,End\n14/03/2026,11:59 PM,12:01 AM\n16/03/2026,00:00,00:30\n",
        "start_date,start_time,end_date,end_time\n"
        "2026-03-14,23:59,2026-03-15,00:01\n2026-03-16,00:00,2026-03-16,00:30\n",
        "day,start,end\n46095,23:59,00:01\n46097,00:00,00:30\n",
    ],
)
def test_a_separate_date_column(text, write):
    assert spans(write(text)) == [(0, 120), (86_460, 88_260)]


@pytest.mark.parametrize(
    ("clock", "minutes"),
    [
        (["23:58", "00:01", "23:59", "00:02"], [0, 3, 1, 4]),  # a line written late
        (["00:02", "23:58", "00:01"], [4, 0, 3]),  # in no order
        (["22:00", "06:00", "21:00", "05:00"], [0, 480, 1380, 1860]),  # two nights
        (["07:00", "21:00"], [0, 840]),  # a long gap is no midnight
    ],
)
def test_clock_times_and_midnight(clock, minutes):
    jobs = spans({"start": clock, "duration": ["0"] * len(clock)})
    assert [start / 60 for start, _ in jobs] == minutes


@pytest.mark.parametrize("first", [datetime(2026, 10, 24, 23), datetime(2026, 3, 28, 23)])
@pytest.mark.parametrize("length", [4, 50])
def test_local_times_across_a_clock_change(first, length):
    def local(minutes):
        moment = first.replace(tzinfo=UTC) + timedelta(minutes=minutes)
        return f"{moment.astimezone(ZoneInfo('Europe/Berlin')):%Y-%m-%d %H:%M}"

    starts = range(0, 240, 7)
    table = {"start": [local(m) for m in starts], "end": [local(m + length) for m in starts]}
    assert spans(table, tz="Europe/Berlin") == [(m * 60, (m + length) * 60) for m in starts]


@pytest.mark.parametrize(
    ("arrival", "since", "options"),
    [
        ("2026-03-14T10:00:00+09:00", "2026-03-14 10:00:30", {}),
        ("2026-03-14T10:00:00+09:00", "2026-03-14T01:00:30Z", {}),
        ("2026-03-14T10:00:00+09:00", "10:00:30", {}),
        ("2026-03-14T10:00:00Z", datetime(2026, 3, 14, 10, 0, 30), {}),
        ("2026-07-14 10:00", "2026-07-14 10:00:30", {"tz": "America/New_York"}),
        ("03/04/2026 10:00", "03/04/2026 10:00:30", {"day_first": True}),
        ("1773482400000", "1773482430000", {}),
        ("1773482400000", "2026-03-14T10:00:30", {}),
        ("23:59:45", "00:00:15", {}),
        ("1000", "31000", {"time_unit": "ms"}),
        ("46095.5", "2026-03-14 12:00:30", {"time_unit": "d"}),
    ],
)
def test_an_edge_is_written_as_the_log_writes_times(arrival, since, options):
    result = optrace.analyze({"arrival": [arrival], "response": ["1m"]}, since=since, **options)
    assert result.quantities.T == 30


@pytest.mark.parametrize(
    ("arrival", "since"), [("2026-03-14", "30"), ("5", "2026-03-14"), ("5", "soon")]
)
def test_an_edge_on_another_clock_is_refused(arrival, since):
    with pytest.raises(optrace.OptionError, match="not a time of this log"):
        optrace.analyze({"arrival": [arrival], "response": ["1m"]}, since=since)
