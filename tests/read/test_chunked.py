"""What only the whole of a log decides, and what is wrong in it, where it is read in chunks."""

import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import in_tiny_pieces

import optrace
from optrace.read import limits
from optrace.read.tables.plain_numbers import plain_numbers
from optrace.read.times.cells import Cells
from optrace.read.times.numbers import Numbers
from optrace.runtime.arrow import from_texts
from optrace.runtime.compiled import Loop


def same_trace(path, **options):
    whole = optrace.read_trace(path, **options)
    with in_tiny_pieces():
        chunked = optrace.read_trace(path, **options)
    assert (chunked.table, chunked.input, chunked.clock) == (whole.table, whole.input, whole.clock)
    return chunked


def same_error(path, **options):
    with pytest.raises(optrace.InputError) as whole:
        optrace.read_trace(path, **options)
    with in_tiny_pieces(), pytest.raises(type(whole.value)) as chunked:
        optrace.read_trace(path, **options)
    assert str(chunked.value) == str(whole.value)
    return str(chunked.value)


def lines(count=3000):
    return ["arrival,start,completion", *(f"{i}.25,{i}.5,{i + 1}.125" for i in range(count))]


def dated(days, layout):
    times = pd.date_range("2026-03-01", periods=days * 200, freq="432s")
    return "arrival,response_s\n" + "".join(f"{time:{layout}},60\n" for time in times)


@pytest.mark.parametrize("layout", ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S"])
@pytest.mark.parametrize("piped", [False, True])
def test_the_order_of_day_and_month_is_settled_by_a_late_row(layout, piped, write):
    text = dated(13, layout)
    with in_tiny_pieces():
        trace = optrace.read_trace(io.StringIO(text) if piped else write(text))
    assert set(np.diff(trace.table["arrival"].to_numpy())) == {432 * 10**9}


def test_if_no_row_settles_it_the_user_is_asked(write):
    path = write(dated(12, "%d/%m/%Y %H:%M:%S"))
    with in_tiny_pieces(), pytest.raises(optrace.AmbiguousInputError, match="--day-first"):
        optrace.read_trace(path)


def test_a_late_row_shows_the_decimal_mark(write):
    rows = [f"{i % 900 + 1}.000\t{i % 900 + 1}.500" for i in range(2500)]
    rows[2400] = "1.000,5\t1.001,5"
    assert (
        same_trace(write("arrival\tcompletion\n" + "\n".join(rows))).table["arrival"][0].as_py()
        == 10**12
    )


def test_a_stretch_of_plain_seconds_is_not_taken_for_dates_or_epoch_stamps(write):
    times = np.concatenate((np.arange(40_000.5, 41_500), np.linspace(5e4, 1e9, 4000).round(1)))
    trace = same_trace(write("arrival,completion\n" + "".join(f"{t},{t + 1}\n" for t in times)))
    assert trace.input.units["arrival"] == "seconds"


@pytest.mark.parametrize("packed", [False, True])
def test_every_odd_row_is_counted_at_its_own_line(packed, write):
    rows = lines()
    rows[1200:1200] = ["", rows[0], "soon,1,2", "7,8", "9.5,9.5,3.25", ",,", "5,1,6", "# restart"]
    rows[2500:2500] = ["1,2,3,4", "7,8", "5,9,6", "8,8.5,"]
    text = "\n".join([*rows, "Total,1,2"]).encode()
    read = same_trace(write(gzip.compress(text) if packed else text)).input
    assert {entry.reason: entry.lines for entry in read.skipped_rows} == {
        "unreadable arrival time": (1203,),
        "too few fields": (1204, 2502),
        "completion before arrival": (1205,),
        "too many fields": (2501,),
    }
    assert (read.ignored, read.unfinished) == (4, 1)
    assert re.match(r"2 jobs had a start .* line 1207\)", read.notes[0])


def test_a_backward_job_among_plain_numbers_is_shown(write):
    rows = lines()
    rows[2000] = "12.5,12.5,-3.25"
    assert same_trace(write("\n".join(rows))).input.skipped_rows[0].example == "12.5, -3.25"


@pytest.mark.parametrize("packed", [False, True])
def test_a_last_line_that_is_cut_off(packed, write):
    text = "\n".join(lines()).encode()[:-2]
    assert same_trace(write(gzip.compress(text) if packed else text)).input.skipped == 1


@pytest.mark.parametrize(
    ("row", "options"),
    [("start,arrival,completion", {}), ("5,9,6", {"strict": True}), ("x,1,2", {"strict": True})],
)
def test_an_error_names_the_line_in_the_file(row, options, write):
    rows = lines()
    rows[2221] = row
    assert "line 2222" in same_error(write("\n".join(rows)), **options)


def test_an_overlong_line_is_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 5000)
    path = write("\n".join([*lines(9000), "9" * 30_000, *lines()[1:]]))
    with in_tiny_pieces(), pytest.raises(optrace.ReadError, match="line 9002: the line is longer"):
        optrace.read_trace(path)


def test_what_depends_on_the_order_of_all_rows_is_read_whole(write):
    night = pd.date_range("2026-10-24 20:00", periods=3000, freq="10s", tz="UTC")
    for layout, options in (("%F %T", {"tz": "Europe/Berlin"}), ("%T", {})):
        local = night.tz_convert("Europe/Berlin") if options else night
        path = write("arrival,response_s\n" + "".join(f"{t:{layout}},5\n" for t in local))
        arrivals = same_trace(path, **options).table["arrival"].to_numpy()
        assert set(np.diff(arrivals)) == {10 * 10**9}
        with in_tiny_pieces():
            notes = optrace.read_trace(path, memory_limit="1KiB", **options).input.notes
        assert "read whole, whatever --memory-limit says" in notes[-1]


def test_coarse_stamps_that_never_tie_are_not_spread(write):
    rows = (f"{1_800_000_000 + 2 * i},0.{i % 7 + 1}5\n" for i in range(2000))
    assert not same_trace(write("completion,response_s\n" + "".join(rows))).input.dithered


NUMBERS = st.from_regex(
    r"-?[0-9]{1,19}(\.[0-9]{0,20})?|-?[0-9](\.[0-9]{1,18})?[eE]-[0-2]?[1-9]|", fullmatch=True
)


@given(
    st.lists(st.tuples(NUMBERS, st.booleans()), min_size=1, max_size=8), st.sampled_from([1, 10**9])
)
def test_the_quick_way_through_csv_gives_the_same_nanoseconds(cells, scale):
    text = "".join(
        f'1,"a,""b",{f"{chr(34)}{c}{chr(34)}" if quoted else c}\r\n' for c, quoted in cells
    )
    found = plain_numbers(memoryview(text.encode()), ",", True, 3, [0, 2])
    if found is None:
        assert any(abs(float(cell or 0)) >= 2**63 - 1024 for cell, _ in cells)
        return
    usual = Cells("", from_texts([cell for cell, _ in cells])).numbers("point").nanoseconds(scale)
    assert (
        Cells("", found.columns[1]).numbers("point").nanoseconds(scale).tolist() == usual.tolist()
    )


@pytest.mark.parametrize(
    "line",
    ["1", "1,2,3", ",", "1,2 ", "1,-", "1,.5", "1,1e5", "1,12e-3", '1,"2', "1,2\r3", "1,0x1", ""],
)
def test_the_quick_way_takes_no_odd_line(line):
    assert plain_numbers(memoryview(f"5,6\n{line}\n7,8\n".encode()), ",", True, 2, [0, 1]) is None


@pytest.mark.parametrize("scale", [1, 10**3, 10**6, 10**9, 86_400 * 10**9])
def test_compiled_and_plain_scaling_give_the_same_bits(scale, monkeypatch):
    rng = np.random.default_rng(0)
    values = rng.choice([-1, 1], 20_000) * 10 ** rng.uniform(-3, 19, 20_000) / scale
    values[::3], values[:2] = values[::3].round(6), (np.nan, np.inf)
    numbers = Numbers(values, None, None, None)
    monkeypatch.setattr(Loop, "in_use", False)
    plain = numbers.nanoseconds(scale)
    monkeypatch.setattr(Loop, "in_use", True)
    assert np.array_equal(numbers.nanoseconds(scale), plain)


def typed(tmp_path, **columns):
    pd.DataFrame(columns).to_parquet(tmp_path / "log.parquet", row_group_size=5000)
    return tmp_path / "log.parquet"


def same_in_sampled_pieces(path, text=2000):
    """With so many rows in a piece that its sample misses most."""
    whole = optrace.read_trace(path)
    with in_tiny_pieces(text, block=5000):
        chunked = optrace.read_trace(path)
    assert (chunked.table, chunked.input) == (whole.table, whole.input)
    return chunked.input


def test_one_wait_shows_that_the_response_is_more_than_the_service(tmp_path):
    start, waits = np.arange(20_000.0), np.where(np.arange(20_000) == 12_347, 500, 0)
    path = typed(tmp_path, start=start, completion=start + 0.5, response=0.5 + waits)
    assert "response" in same_in_sampled_pieces(path).columns


def test_one_fine_stamp_shows_that_the_clock_is_not_coarse(tmp_path):
    stamps = (
        1_800_000_000_000 + np.arange(20_000) // 10 * 1000 + (np.arange(20_000) == 12_347) * 137
    )
    path = typed(tmp_path, arrival=stamps.astype("M8[ms]"), duration_ms=np.arange(20_000) % 70 + 15)
    assert not same_in_sampled_pieces(path).dithered


def test_one_long_job_does_not_count_as_many(write):
    rows = [f"{1_700_000_000 + i / 10:.3f},0.05\n" for i in range(60_000)]
    rows[41_003] = "1700004100.300,100000.1234\n"
    path = write("arrival,duration\n" + "".join(rows))
    assert same_in_sampled_pieces(path, 200_000).units["response"] == "seconds"
