"""A log read and measured in pieces, or spilled to disk, gives what it gives in one array."""

import gzip
import io

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import cases
from support import SAMPLES, assert_same, in_tiny_pieces, messy_jobs, simulated

import optrace
from optrace.measure.envelope import envelope
from optrace.operational.assumptions import ASSUMPTIONS
from optrace.operational.evidence import curve_of
from optrace.store.blocks import SpilledBlock
from optrace.store.traces import StoredTrace

SPILLED = {"memory_limit": "1KiB"}


def both_ways(source, sizes=(), **options):
    """The results in one array and in pieces on disk, which must agree."""
    whole = optrace.analyze(source, **options)
    with in_tiny_pieces(*sizes):
        pieces = optrace.analyze(source, **options, **SPILLED)
    assert not isinstance(whole._trace, StoredTrace)
    assert isinstance(pieces._trace, StoredTrace)
    found = pieces.to_dict()
    for sentences in (found["findings"], found["input"]["notes"]):
        sentences[:] = [sentence for sentence in sentences if "read whole" not in sentence]
    assert_same(found, whole.to_dict())
    return whole, pieces


@settings(max_examples=300)
@given(cases(), st.randoms(), st.sampled_from([None, "2jobs", 3]), st.sampled_from([None, 1, 2]))
def test_small_traces_full_of_ties(case, random, every, servers):
    jobs, options = case
    jobs = random.sample(jobs, len(jobs)) if random.random() < 0.5 else jobs
    trace = optrace.Trace(*zip(*jobs, strict=True))
    whole = optrace.analyze(trace, **options, every=every, servers=servers)
    with in_tiny_pieces(block=random.choice([2, 5]), piece=random.choice([1, 3])):
        pieces = optrace.analyze(trace, **options, every=every, servers=servers, memory_limit=1024)
    assert isinstance(pieces._trace, StoredTrace) or len(jobs) < 3
    assert_same(pieces.to_dict(), whole.to_dict())
    assert pieces.jobs == whole.jobs


OPTIONS = [
    {},
    {"ties": "arrivals-first", "since": 1.2, "until": 6.5},
    {"every": "1s", "servers": 3},
    {"every": "31jobs", "since": 0.5},
    {"by": "backend", "ties": "arrivals-first", "until": 5},
    {"where": "backend!=b", "by": "backend", "servers": 2},
]


@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: "-".join(options))
@pytest.mark.parametrize("shuffled", [False, True], ids=["logged", "shuffled"])
@pytest.mark.parametrize("starts", [False, True], ids=["two-times", "starts"])
def test_every_option(options, shuffled, starts, tmp_path):
    jobs = messy_jobs(shuffled=shuffled)
    (jobs if starts else jobs.drop(columns="start")).to_csv(tmp_path / "log.csv", index=False)
    whole, pieces = both_ways(tmp_path / "log.csv", **options)
    assert all(isinstance(chunk.block, SpilledBlock) for chunk in pieces._trace.blocks[1:-1])
    for table in ("jobs", "events", "periods"):
        assert pieces.table(table) == whole.table(table)


@pytest.mark.parametrize("servers", [1, 4])
@pytest.mark.parametrize("order", ["arrival", "completion"])
def test_the_servers_are_found_and_every_formula_agrees(servers, order, tmp_path):
    table = simulated(2, 6000, load=0.85, servers=servers).table.sort_by(order)
    (table.to_pandas() / 1e9).to_parquet(tmp_path / "log.parquet", row_group_size=170)
    whole, pieces = both_ways(tmp_path / "log.parquet", (2000, 300, 110))
    assert pieces.servers.count == servers
    assert ("RQ" if servers == 1 else "Erlang-C") in pieces.estimators
    question = {"try_servers": [servers + 1], "try_load": [1.2]}
    with in_tiny_pieces():
        replayed = optrace.whatif(tmp_path / "log.parquet", **question, **SPILLED).to_dict()
    assert_same(replayed, optrace.whatif(tmp_path / "log.parquet", **question).to_dict())
    window = whole._measured.summary
    expected = envelope(whole._queue.events, window.start, window.end, 20)
    curves = {name: curve_of(name, whole._evidence) for name in ASSUMPTIONS}
    with in_tiny_pieces(block=300, piece=6000):
        found = envelope(pieces._queue.events, window.start, window.end, 20)
        for name, curve in curves.items():
            assert curve_of(name, pieces._evidence).y == pytest.approx(curve.y)
    assert np.allclose(np.concatenate(found), np.concatenate(expected))


def test_sampled_measures_agree_on_a_trace_long_enough_to_be_sampled():
    trace = simulated(4, 450_000, load=0.8)
    whole = optrace.analyze(trace)
    with in_tiny_pieces(block=30_011, piece=9_001):
        assert_same(optrace.analyze(trace, **SPILLED).to_dict(), whole.to_dict())
    assert whole.estimators["RQ"].estimate == pytest.approx(whole.quantities.n_mean, rel=0.15)


@pytest.mark.parametrize("gap", [2, 1], ids=["idle", "always-busy"])
def test_exactness_is_decided_across_pieces(gap):
    arrivals = np.repeat(np.arange(200) * 2.0 * gap, 2)
    _, pieces = both_ways(optrace.Trace(arrivals, arrivals + np.tile([1, 2], 200)))
    assert pieces.assumptions["HQS"].exact
    assert pieces.assumptions["HAS"].exact
    assert not pieces.assumptions["LA"].exact


def write_as(kind, jobs, path):
    text = jobs.to_csv(index=False)
    if kind == "parquet":
        jobs.to_parquet(path, row_group_size=30)
    elif kind == "one-row-group":
        jobs.to_parquet(path)
    elif kind == "arrow":
        pa.feather.write_feather(jobs, path, chunksize=45)
    else:
        variants = {
            "gzip": gzip.compress(text.encode()),
            "windows": b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode(),
            "old-mac": text.replace("\n", "\r").encode(),
            "utf-16": text.encode("utf-16"),
            "all-quoted": jobs.to_csv(index=False, quoting=1).encode(),
            "decimal-comma": jobs.to_csv(index=False, sep=";", decimal=",").encode(),
            "aligned": jobs.fillna(99).to_string(index=False).encode(),
            "jsonl": jobs.to_json(orient="records", lines=True).encode(),
            "json": jobs.to_json(orient="records").encode(),
            "lines-in-cells": jobs.assign(remark="one\ntwo\nthree").to_csv(index=False).encode(),
        }
        path.write_bytes(variants[kind])
    return path


@pytest.mark.parametrize(
    "kind",
    [
        *("parquet", "one-row-group", "arrow", "gzip", "windows", "old-mac", "utf-16"),
        *("all-quoted", "decimal-comma", "aligned", "jsonl", "json", "lines-in-cells"),
    ],
)
def test_every_kind_of_file(kind, tmp_path):
    whole, _ = both_ways(write_as(kind, messy_jobs(600), tmp_path / "log"), by="backend")
    assert whole.input.jobs == 600


def test_a_table_in_memory():
    both_ways(messy_jobs(shuffled=True).reset_index(drop=True), where="backend=a")


@pytest.mark.parametrize("path", sorted((SAMPLES / "formats").iterdir()), ids=lambda p: p.name)
def test_every_log_format(path):
    both_ways(path, (300, 2, 1), no_dither=True)


@pytest.mark.parametrize("name", ["haproxy-4-servers.log.gz", "nginx-1-server.log.gz"])
def test_recorded_logs(name, write):
    path = write(gzip.decompress((SAMPLES / name).read_bytes()), "server.log")
    both_ways(path, (30_000, 300, 110), no_dither=True)


def test_coarse_stamps_are_spread_piece_by_piece():
    truth = optrace.analyze(SAMPLES / "nginx-1-server-client.csv.gz").quantities
    whole = optrace.analyze(SAMPLES / "nginx-1-server.log.gz")
    with in_tiny_pieces(100_000):
        held = optrace.analyze(SAMPLES / "nginx-1-server.log.gz")
        spilled = optrace.analyze(SAMPLES / "nginx-1-server.log.gz", **SPILLED)
    assert_same(spilled.to_dict(), held.to_dict())
    assert held.input == whole.input
    assert pytest.approx(truth.U, abs=0.04) == held.quantities.U
    assert pytest.approx(truth.N, abs=4) == held.quantities.N


def test_files_side_by_side_and_end_to_end(tmp_path):
    jobs = messy_jobs()
    for name, part in jobs[:700].groupby("backend"):
        part.to_csv(tmp_path / f"{name}.csv", index=False)
    jobs[700:].drop(columns="start").to_parquet(tmp_path / "later.parquet")
    (tmp_path / "rotated.csv").write_text("arrival,completion\n")
    whole, _ = both_ways(tmp_path)
    assert (whole.input.jobs, len(whole.input.files)) == (1500, 6)


def test_a_pipe_is_read_in_pieces_too():
    text = messy_jobs().to_csv(index=False).encode()
    whole = optrace.analyze(io.BytesIO(text))
    with in_tiny_pieces():
        assert_same(optrace.analyze(io.BytesIO(text), **SPILLED).to_dict(), whole.to_dict())


def test_a_log_of_events_that_starts_mid_queue(write):
    jobs = messy_jobs().dropna()
    events = [(t, kind) for kind in ("arrival", "completion") for t in jobs[kind] if t > 2.7]
    path = write("time,event\n" + "".join(f"{t},{kind}\n" for t, kind in sorted(events)))
    whole, _ = both_ways(path, every="1s")
    assert whole.input.initial > 0


def test_the_servers_of_an_overloaded_queue_are_found_from_its_latest_completions():
    result = optrace.analyze(simulated(3, 60_000, load=1.5, servers=3))
    assert result.quantities.N > 10_000
    assert result.servers.count == 3
