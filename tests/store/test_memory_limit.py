"""--memory-limit, its temporary file, and what a long run shows and leaves behind."""

import io
import json
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress

import pyarrow.parquet as pq
import pytest
from support import SAMPLES, assert_same, in_tiny_pieces, messy_jobs, simulated

import optrace
from optrace.options import Options
from optrace.runtime import progress

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it looks at /proc")

TINY = (
    "import optrace.cli, optrace.store.sizes as sizes\n"
    "sizes.WHOLE_UP_TO_BYTES, sizes.CHUNK_BYTES, sizes.BLOCK_ROWS = 0, 5000, 100\n"
)


def command(*arguments, before=""):
    """The real command, in a process of its own, with tiny blocks."""
    return [sys.executable, "-c", f"{TINY}{before}\noptrace.cli.main()", *map(str, arguments)]


def open_in(folder, process="self"):
    names = (os.path.realpath(entry.path) for entry in os.scandir(f"/proc/{process}/fd"))
    return [name for name in names if name.startswith(str(folder))]


@pytest.fixture
def log(tmp_path):
    messy_jobs(shuffled=True).to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return tmp_path / "scratch"


@pytest.mark.parametrize(
    ("text", "size"),
    [("1GiB", 2**30), ("1.5 gb", 1_500_000_000), ("512M", 2**29), ("64KiB", 65_536), (4096, 4096)],
)
def test_sizes(text, size):
    assert Options(memory_limit=text).memory_limit == size


@pytest.mark.parametrize("text", ["lots", "-1GiB", "0", "4", "1 GiBs"])
def test_what_is_no_size(cli, text):
    refusal = cli("analyze", SAMPLES / "figure-1.csv", "--memory-limit", text, code=2)
    assert "Write it as 512MiB" in refusal.stderr


@pytest.mark.parametrize(("limit", "noted"), [("512MiB", True), ("1GiB", False), ("1MiB", False)])
@pytest.mark.parametrize("words", [["analyze"], ["check", "--estimator=Erlang-C", "--max-error=9"]])
def test_a_run_says_when_it_passed_its_limit(cli, log, words, limit, noted, monkeypatch):
    monkeypatch.setattr("optrace.runtime.memory.peak", lambda: 600 * 2**20)
    run = cli(*words, log, "--memory-limit", limit)
    assert ("peaked at 600 MiB" in run.stderr) == noted


@on_linux
def test_the_temporary_file_goes_with_the_result(log, scratch):
    result = optrace.analyze(log, memory_limit="1KiB")
    assert open_in(scratch)
    assert result.events.num_rows == result.quantities.A + result.quantities.C
    del result
    assert not open_in(scratch)
    assert not list(scratch.iterdir())


@on_linux
def test_within_the_limit_nothing_is_written(log, scratch):
    with in_tiny_pieces():
        result = optrace.analyze(log, memory_limit="1MiB")
    assert result.input.jobs == 1500
    assert not open_in(scratch)


@on_linux
def test_a_full_disk(log, scratch):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"
    arguments = command("analyze", log, "--memory-limit", "1KiB", before=no_room)
    run = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stdout) == (2, "")
    assert run.stderr.startswith(f"optrace: {scratch}: the jobs that do not fit in --memory-limit")
    assert "TMPDIR" in run.stderr
    assert not list(scratch.iterdir())


@on_linux
def test_ctrl_c_while_spilling(log, scratch):
    arguments = command("analyze", "-", "--memory-limit", "1KiB")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(arguments, **pipes) as process:
        header, rows = log.read_bytes().split(b"\n", 1)
        process.stdin.write(header + b"\n" + rows * 250)  # returns once most of it has been read
        assert open_in(scratch, process.pid)
        process.send_signal(signal.SIGINT)
        output = process.communicate(timeout=120)
    assert (process.returncode, *output) == (130, b"", b"")
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("parts", [("--every", "40jobs"), ("--by", "start")])
def test_parts_that_the_command_shares_among_processes(log, parts, cli_json):
    arguments = command("analyze", log, *parts, "--memory-limit", "1KiB", "--json")
    run = subprocess.run(arguments, capture_output=True, check=True, timeout=120)
    assert_same(json.loads(run.stdout), cli_json("analyze", log, *parts))


@pytest.mark.parametrize("table", ["events", "periods", "arrivals", "jobs"])
def test_tables_are_exported_piece_by_piece(cli, log, table, tmp_path):
    expected = cli("export", log, "--table", table).stdout
    with in_tiny_pieces():
        assert cli("export", log, "--table", table, "--memory-limit", "1KiB").stdout == expected
        cli("export", log, "--table", table, "-o", tmp_path / "table.parquet")
    assert pq.read_metadata(tmp_path / "table.parquet").num_rows == expected.count("\n") - 1


def test_every_long_stage_says_how_far_it_is(log):
    seen = {}
    with (
        in_tiny_pieces(),
        progress.listening(lambda stage, *far: seen.setdefault(stage, []).append(far)),
    ):
        optrace.analyze(log, where="backend!=c", every="1s", by="backend")
    assert {"Reading", "Filtering", "Sorting", "Walking", "Slices", "Groups"} <= seen.keys()
    assert seen["Reading"][-1] == (log.stat().st_size, log.stat().st_size)


@on_linux
def test_the_bar_is_drawn_on_a_terminal_and_then_removed(tmp_path):
    import pty

    (simulated(0, 3000).table.to_pandas() / 1e9).to_csv(tmp_path / "log.csv", index=False)
    at_once = "import optrace.cli.progress_bar as bar; bar._AFTER_SECONDS = 0"
    ours, theirs = pty.openpty()
    arguments = command("analyze", tmp_path / "log.csv", "--json", before=at_once)
    environment = os.environ | {"TERM": "xterm"}
    with (tmp_path / "report.json").open("w") as report:
        process = subprocess.Popen(arguments, stdout=report, stderr=theirs, env=environment)
    os.close(theirs)
    shown = b""
    with io.FileIO(ours) as terminal, suppress(OSError):  # which is how a terminal ends
        while more := terminal.read(1 << 16):
            shown += more
    assert process.wait() == 0
    assert json.loads((tmp_path / "report.json").read_text())["input"]["jobs"] == 3000
    assert b"0:00:0" in shown
    assert shown.endswith(b"\x1b[2K")


def test_a_scheduler_without_dask():
    without = "import sys; sys.modules['distributed'] = None"
    arguments = command(
        "analyze", SAMPLES / "figure-1.csv", "--scheduler", "tcp://127.0.0.1:1", before=without
    )
    run = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert run.returncode == 2
    assert "pip install '.[dask]'" in run.stderr
