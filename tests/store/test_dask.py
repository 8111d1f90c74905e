"""A real scheduler and two worker processes, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from clusters import kill_a_worker_after, recorded_tasks, running_cluster
from support import SAMPLES, assert_same, in_tiny_pieces, many_servers, messy_jobs, simulated

import optrace
from optrace.analysis.queue import jobs_of
from optrace.analysis.run import load
from optrace.options import Options
from optrace.runtime import progress

pytest.importorskip("distributed")

SIZES = (6000, 200, 110)


def three_ways(source, client, **options):
    """In one array, in pieces on disk, and on the workers."""
    whole = optrace.analyze(source, **options)
    with in_tiny_pieces(*SIZES):
        assert_same(
            optrace.analyze(source, memory_limit="1KiB", **options).to_dict(), whole.to_dict()
        )
        remote = optrace.analyze(source, scheduler=client, **options)
    assert_same(remote.to_dict(), whole.to_dict())
    return whole, remote


@pytest.mark.parametrize("shuffled", [False, True], ids=["logged", "shuffled"])
@pytest.mark.parametrize(
    "options",
    [
        {"since": 0.7, "every": "2s"},
        {"where": "backend!=b", "by": "backend", "ties": "arrivals-first"},
    ],
    ids=["slices", "groups"],
)
def test_results_equal_those_of_one_machine(client, shuffled, options, tmp_path):
    messy_jobs(shuffled=shuffled).to_csv(tmp_path / "log.csv", index=False)
    whole, remote = three_ways(tmp_path / "log.csv", client, **options)
    assert remote.jobs == whole.jobs
    assert remote.events == whole.events


def test_both_workers_read_and_keep_the_jobs(client, write):
    path = write(messy_jobs(8000).to_csv(index=False))
    with in_tiny_pieces(*SIZES):
        trace = load(path, Options(scheduler=client), labels={})
    held = client.has_what().values()
    assert all(any(key.startswith("optrace-read") for key in keys) for keys in held)
    assert len(trace) == 8000


def test_files_of_several_kinds_by_relative_paths(client, tmp_path, monkeypatch):
    jobs = simulated(1, 4000, load=0.85, servers=3).table.sort_by("completion").to_pandas() / 1e9
    jobs[:2000].to_parquet(tmp_path / "a.parquet", row_group_size=200)
    jobs[2000:].to_csv(tmp_path / "b.csv.gz", index=False)
    monkeypatch.chdir(tmp_path)
    _, remote = three_ways(["a.parquet", "b.csv.gz"], client)
    assert remote.servers.count == 3
    assert "<svg" in optrace.to_html(remote) or "<img" in optrace.to_html(remote)


def test_small_logs_and_tables_in_memory(client):
    for source in (
        SAMPLES / "nginx-1-server.log.gz",
        SAMPLES / "formats" / "blkparse.txt",
        messy_jobs(),
    ):
        expected = optrace.analyze(source).to_dict()
        assert_same(optrace.analyze(source, scheduler=client).to_dict(), expected)


def test_the_command(client):
    command = [
        sys.executable,
        "-m",
        "optrace",
        "analyze",
        SAMPLES / "haproxy-4-servers.log.gz",
        "--json",
    ]
    alone, shared = (
        subprocess.run([*command, *more], capture_output=True, text=True, check=True)
        for more in ([], ["--scheduler", client.scheduler.address])
    )
    assert_same(json.loads(shared.stdout), json.loads(alone.stdout))
    assert shared.stderr == alone.stderr


def test_a_fault_in_the_log_is_reported_as_on_one_machine(client, write):
    rows = [f"{i},{i + 1}\n" for i in range(3000)]
    path = write("".join(["arrival,completion\n", *rows, "completion,arrival\n", *rows]))
    with in_tiny_pieces(), pytest.raises(optrace.ReadError, match="line 3002: a new header"):
        optrace.analyze(path, scheduler=client)


def test_a_worker_killed_mid_run_costs_only_time(tmp_path):
    log = tmp_path / "log.csv"
    messy_jobs(shuffled=True).to_csv(log, index=False)
    every = partial(optrace.analyze, log, every="4s")
    groups = partial(optrace.analyze, log, where="backend!=b", by="backend")
    forecast = partial(optrace.whatif, log, servers=3, try_servers=[4])
    deaths = [
        ("optrace-read", 1, groups),
        ("rechunk-transfer", 1, every),
        ("-measure", 8, forecast),
    ]
    with running_cluster(tmp_path, workers=len(deaths) + 1) as (client, _):
        for killed, (task, count, run) in enumerate(deaths, 1):
            kill_a_worker_after(client, task, count, tmp_path / task)
            with in_tiny_pieces(*SIZES):
                remote = run(scheduler=client).to_dict()
            assert len(client.nthreads()) == len(deaths) + 1 - killed
            assert_same(remote, run().to_dict())


@pytest.fixture(scope="module")
def jobs():
    """In order of completion, with starts."""
    rng = np.random.default_rng(0)
    times = many_servers(rng.exponential(1, 20_000), rng.exponential(3.2, 20_000), 4)
    table = pd.DataFrame(dict(zip(("arrival", "start", "completion"), times, strict=True)))
    return table.round(6).sort_values("completion")


@pytest.mark.parametrize("files", [1, 25])
def test_a_hundred_blocks_take_few_tasks(client, jobs, files, tmp_path):
    for number, rows in enumerate(np.array_split(np.arange(len(jobs)), files)):
        jobs.iloc[rows].to_csv(tmp_path / f"{number}.csv", index=False)
    with in_tiny_pieces(7000, 200, 200), recorded_tasks(client) as keys:
        remote = optrace.analyze(tmp_path, scheduler=client)
    assert len(remote._trace.blocks) >= 100
    assert len(keys) <= 150
    assert any("optrace-copy" in key for key in keys)
    assert_same(remote.to_dict(), optrace.analyze(tmp_path).to_dict())


def test_rows_in_no_order_take_dasks_shuffle_and_no_task_for_each_pair(client, jobs, tmp_path):
    jobs.sample(frac=1, random_state=0).to_csv(tmp_path / "log.csv", index=False)
    with in_tiny_pieces(14_000, 400, 400):
        trace = load(tmp_path / "log.csv", Options(scheduler=client), labels={})
        with recorded_tasks(client) as keys:
            in_order, completions = jobs_of(trace)
    assert any("rechunk-transfer" in key for key in keys)
    assert len(keys) <= len(trace.blocks)
    assert in_order.arrays()[0] / 1e9 == pytest.approx(np.sort(jobs.arrival), abs=1e-7)
    assert completions.load() / 1e9 == pytest.approx(jobs.completion.to_numpy(), abs=1e-7)


@pytest.mark.skipif(sys.platform == "win32", reason="it suspends a process")
@pytest.mark.parametrize(
    ("which", "cause"), [(0, "no worker answered"), (-1, "the scheduler did not answer")]
)
def test_a_cluster_that_falls_silent_mid_run(which, cause, tmp_path, monkeypatch):
    monkeypatch.setattr("optrace.store.cluster._PATIENCE_SECONDS", 4)
    messy_jobs().to_csv(tmp_path / "log.csv", index=False)
    with running_cluster(tmp_path, workers=1) as (client, processes):
        silence = progress.listening(lambda *_: processes[which].send_signal(signal.SIGSTOP))
        with in_tiny_pieces(*SIZES), silence, pytest.raises(optrace.InputError, match=cause):
            optrace.analyze(tmp_path / "log.csv", scheduler=client)
        processes[which].send_signal(signal.SIGCONT)


@pytest.mark.skipif(sys.platform == "win32", reason="there is no /dev/stdin")
def test_standard_input_is_the_commands_and_not_a_workers(client, write):
    command = [sys.executable, "-m", "optrace", "analyze", "/dev/stdin", "--json"]
    with write("arrival,completion\n0,3\n1,4\n").open() as log:
        printed = subprocess.check_output(
            [*command, "--scheduler", client.scheduler.address], stdin=log, timeout=120
        )
    assert json.loads(printed)["quantities"]["n_mean"] == 1.5


def refusal(address):
    command = [sys.executable, "-m", "optrace", "analyze", SAMPLES / "figure-1.csv"]
    run = subprocess.run(
        [*command, "--scheduler", address], capture_output=True, text=True, timeout=120
    )
    assert run.returncode == 2
    assert run.stderr.startswith("optrace: --scheduler")
    assert "Traceback" not in run.stderr
    return run.stderr


@pytest.mark.parametrize("listening", [False, True], ids=["closed", "silent"])
def test_a_scheduler_that_does_not_answer(listening):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        message = refusal(f"tcp://127.0.0.1:{port.getsockname()[1]}")
    assert "no Dask scheduler answers" in message
    assert "dask scheduler" in message


def test_a_scheduler_with_no_workers(tmp_path):
    with running_cluster(tmp_path, workers=0) as (client, _):
        assert "dask worker tcp://127.0.0.1" in refusal(client.scheduler.address)


def test_an_address_that_is_none():
    assert "tcp://HOST:8786" in refusal("scheduler.json")


@pytest.mark.skipif(sys.platform != "linux", reason="it names a file through /proc")
def test_a_file_that_the_workers_cannot_see(client, write):
    path = write("arrival,completion\n0,1\n")
    with path.open() as file, pytest.raises(optrace.ReadError, match="worker does not have"):
        optrace.analyze(f"/proc/self/fd/{os.dup2(file.fileno(), 900)}", scheduler=client)
    os.close(900)


def test_warnings_and_advice_are_those_of_one_core(client, write):
    rows = [f"{i}.25,{i}.5\n" for i in range(2000)]
    rows[900] = "900.25,9000000.5\n"
    path = write("arrival,completion\n" + "".join(rows + rows[-50:]))
    unclear = write("time,latency_s\n" + "".join(rows), "unclear.csv")
    notes = optrace.read_trace(path).input.notes
    assert len(notes) == 2
    with in_tiny_pieces(text=8000, block=500):
        assert optrace.read_trace(path, scheduler=client).input.notes == notes
        with pytest.raises(optrace.AmbiguousInputError, match="--arrival time --response"):
            optrace.read_trace(unclear, scheduler=client)


def test_a_cluster_with_other_code_under_the_same_version_is_refused(client, write, monkeypatch):
    path = write("arrival,completion\n0,1\n2,3\n")
    monkeypatch.setattr(optrace, "__path__", [*optrace.__path__])
    optrace.__path__.insert(0, str(path.parent))
    with pytest.raises(optrace.OptionError, match=r"build \w+.*\n.*Install this version"):
        optrace.analyze(path, scheduler=client)
