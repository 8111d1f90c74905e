"""Globs, folders and rotated logs; and coarse clocks, which depend on the order of lines."""

import gzip
import random

import pytest
from pytest import approx
from support import SAMPLES, spans

import optrace

NGINX = SAMPLES / "nginx-1-server.log.gz"
CLIENT = SAMPLES / "nginx-1-server-client.csv.gz"


def test_rotated_logs_read_as_the_one_log_they_were(write, tmp_path):
    lines = gzip.decompress(NGINX.read_bytes()).splitlines(keepends=True)
    write(gzip.compress(b"".join(lines[:1000])), "logs/access.log.10.gz")
    write(b"".join(lines[1000:3333]), "logs/access.log.2")
    write(b"".join(lines[3333:]), "logs/access.log.1")
    write("", "logs/access.log")
    write("2026/03/14 10:00:00 [error] 1#1: connect() failed\n", "logs/error.log")
    whole, folder = optrace.analyze(NGINX), tmp_path / "logs"
    for source in (folder, folder / "access*", [folder / "access.log.1", folder / "access.*"]):
        assert optrace.analyze(source).quantities == whole.quantities
    assert "error.log" in " ".join(optrace.analyze(folder).findings)


def test_files_settle_their_dates_together_and_keep_their_own_lines(write):
    one = write("start,end\n03/04/2026,04/04/2026\n", "one.csv")
    two = write("start,end\n13/04/2026,14/04/2026\nbad,row\n", "two.csv")
    assert [start / 86_400 for start, _ in spans([one, two])] == [0, 10]
    skipped = optrace.read_trace([one, two]).input.skipped_rows[0]
    assert (skipped.file, skipped.line) == (str(two), 3)


def test_each_file_is_read_by_its_own_header(write):
    files = [write("start,end\n0,1\n", "a.csv"), write("who,end,start\nx,5,2\n", "b.csv")]
    assert spans(files) == [(0, 1), (2, 5)]
    assert optrace.read_trace(files).table["who"].to_pylist() == [None, "x"]


def test_two_records_of_the_same_jobs_are_not_added_up():
    with pytest.raises(optrace.ReadError, match="same jobs twice"):
        optrace.analyze([NGINX, CLIENT])


def test_spreading_restores_table_1():
    truth, spread = optrace.analyze(CLIENT).quantities, optrace.analyze(NGINX)
    assert spread.input.dithered
    assert abs(spread.quantities.U - truth.U) < 0.04
    assert spread.quantities.n_mean == approx(truth.n_mean, rel=0.05)
    assert (spread.service, spread.periods, spread.estimators["OP-PK"].rank) == (None, None, None)


def test_no_dither_takes_the_stamps_as_written():
    result = optrace.analyze(NGINX, no_dither=True)
    assert (result.quantities.N, round(result.quantities.U, 2)) == (57, 0.17)
    assert not result.input.dithered
    assert "--no-dither" in " ".join(result.findings)


@pytest.mark.parametrize("order", ["completion", "arrival", "none"])
def test_a_spread_stamp_stays_in_its_tick(order):
    jobs = optrace.read_trace(CLIENT).table.to_pylist()
    jobs.sort(key=lambda job: job[order] if order in job else random.Random(job["id"]).random())
    seconds = [job["arrival"] // 10**9 for job in jobs]
    lengths = [job["completion"] - job["arrival"] for job in jobs]
    read = optrace.read_trace({"start": seconds, "duration_ns": lengths}).table.to_pydict()
    assert [time // 10**9 for time in read["arrival"]] == seconds
    assert [c - a for a, c in zip(read["arrival"], read["completion"], strict=True)] == lengths
    assert len(set(read["arrival"])) > 0.9 * len(jobs)


def test_two_whole_second_stamps_are_only_ties():
    table = {"start": ["2026-03-14T10:00:00"] * 60, "end": ["2026-03-14T10:00:01"] * 60}
    assert not optrace.read_trace(table).input.dithered


def test_sparse_coarse_stamps_keep_the_full_analysis():
    rng = random.Random(1)
    stamps = sorted(1_773_482_400 + rng.randrange(4000) for _ in range(1000))
    result = optrace.analyze({"end": stamps, "latency_ms": [rng.randrange(900) for _ in stamps]})
    assert result.input.dithered
    assert result.estimators["OP-PK"].budget


def test_a_log_beside_its_compressed_copy_counts_once(write, tmp_path):
    write("start,end\n0,1\n", "logs/a.csv")
    write(gzip.compress(b"start,end\n0,1\n"), "logs/a.csv.gz")
    assert spans(tmp_path / "logs") == [(0, 1)]
