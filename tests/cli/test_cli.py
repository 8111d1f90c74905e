"""The command: its report, its errors, its exports and its start-up."""

import csv
import io
import os
import subprocess
import sys

import pyarrow.parquet as pq
import pytest
from support import SAMPLES

import optrace
from optrace.analysis.result import TABLES

FIGURE, HAPROXY = SAMPLES / "figure-1.csv", SAMPLES / "haproxy-1-server.log.gz"
CLIENT = SAMPLES / "haproxy-1-server-client.csv.gz"


def process(*arguments, **more):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **more)


def test_the_first_screen_asks_the_five_questions(cli):
    lines = cli("analyze", HAPROXY).stdout.splitlines()
    assert [line for line in lines if line.endswith("?")] == [
        "What was read?",
        "What happened?",
        "What kind of system is it?",
        "Which formula can I trust here?",
        "Why not the others?",
    ]


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*.*[vz]")), ids=lambda path: path.name)
def test_every_table_fits_80_columns(path, cli):
    lines = cli("analyze", path, "--full").stdout.splitlines()
    assert max(len(line) for line in lines if "log_format" not in line) <= 80


def test_json_is_what_the_library_gives(cli_json):
    report = cli_json("analyze", HAPROXY)
    assert report == optrace.analyze(HAPROXY).to_dict()
    assert report["schema"] == 1
    promised = {
        "input": "format rows jobs unfinished ignored skipped dithered",
        "window": "since until n_start n_end",
        "aligned": "since until span level",
        "response": "mean p50 p90 p95 p99 max",
    }
    assert all(set(keys.split()) <= report[part].keys() for part, keys in promised.items())
    keys = {"verdict", "exact", "departure", "p_value", "effect", "effect_interval"}
    assert all(keys <= found.keys() for found in report["assumptions"].values())
    keys = {"target", "estimate", "observed", "relative_error", "rank", "budget", "caveat"}
    assert all(keys <= found.keys() for found in report["estimators"].values())


def test_response_percentiles_are_those_of_pandas():
    result = optrace.analyze(CLIENT)
    responses = result.jobs.to_pandas()["response"]
    expected = [responses.mean(), *responses.quantile([0.5, 0.9, 0.95, 0.99, 1])]
    assert list(vars(result.response).values()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("", [], "empty"),
        ("arrival,completion\n", [], "no rows"),
        ("a,b\n1,2\n", [], "--arrival"),
        ("Dear diary\n", [], "--format"),
        ("start,end\n0,9\n", ["--since", 5, "--until", 5], "at or after --until"),
        ("start,end\n0,9\n", ["--since", 10], "after the last event"),
        ("start,end\n0,9\n", ["--arrival", "begin"], '"start" and "end"'),
        ("start,end\n0,9\n", ["--time-unit", "weeks"], "ns, us, ms"),
        ("start,end\n0,9\n", ["--tz", "Mars/Base"], "Europe/Berlin"),
        ("start,end\n0,9\n", ["--ties", "any"], "arrivals-first"),
        ("start,end\n0,9\n", ["--tolerance", "5"], "0.05 or 5%"),
        ("start,end\n0,9\n", ["--initial", 1], "one row per event"),
        ("start,end\n5e10,6e10\n", [], "--time-unit"),
    ],
)
def test_bad_input_exits_2_with_the_fix(text, arguments, words, write, cli):
    result = cli("analyze", write(text), *arguments, code=2)
    assert words in result.stderr
    assert result.stdout == ""


def test_a_missing_file(cli):
    assert "absent.csv: no such file" in cli("analyze", "absent.csv", code=2).stderr


@pytest.mark.parametrize(
    ("rows", "arguments", "words"),
    [
        ("0,1", [], "1 job"),
        ("3,3 3,3", [], "one instant"),
        ("0, 1,", [], "no job completes"),
        ("0,2 1,3 1,", [], "never returns"),
        ("0,3 1,4 2,5 3,6", [], "never idle"),
        ("0,1", ["--since", 5, "--until", 6], "outside the log"),
    ],
)
def test_a_degenerate_trace_gets_what_exists_and_the_reason(rows, arguments, words, write, cli):
    path = write("\n".join(["arrival,completion", *rows.split()]))
    report = cli("analyze", path, "--full", *arguments).stdout
    assert words in " ".join(report.split())
    assert "Table 1" in report


def test_skipped_rows_are_told_with_json_too(write, cli):
    assert "line 3" in cli("analyze", write("start,end\n0,1\n3,2\n"), "--json").stderr


@pytest.mark.parametrize("table", [t for t in TABLES if t not in ("slices", "groups")])
def test_csv_and_parquet_exports_hold_the_same_table(table, cli, tmp_path):
    cli("export", FIGURE, "--since", 0, "--table", table, "-o", tmp_path / "t.parquet")
    stored = pq.read_table(tmp_path / "t.parquet").to_pylist()
    text = cli("export", FIGURE, "--since", 0, "--table", table).stdout
    assert stored
    assert [
        {
            key: cell if cell.isalpha() else float(cell) if cell else None
            for key, cell in row.items()
        }
        for row in csv.DictReader(io.StringIO(text))
    ] == stored


@pytest.mark.parametrize("name", ["jobs.csv", "jobs.tsv", "jobs.csv.gz", "jobs.parquet"])
def test_exported_jobs_read_back_to_the_nanosecond(name, cli, tmp_path):
    cli("export", HAPROXY, "-o", tmp_path / name)
    again, first = optrace.read_trace(tmp_path / name), optrace.read_trace(HAPROXY)
    for column in ("arrival", "start", "completion", "path"):
        assert again.table[column].to_pylist() == first.table[column].to_pylist()


def test_a_failed_export_leaves_the_old_file(write, cli, tmp_path):
    old, log = write("precious", "out.csv"), write("start,end\n0,\n")
    assert (
        "no table of periods" in cli("export", log, "--table", "periods", "-o", old, code=2).stderr
    )
    assert "also the log" in cli("export", log, "-o", log, code=2).stderr
    assert "cannot be written" in cli("export", log, "-o", tmp_path / "no/x.csv", code=2).stderr
    assert (old.read_text(), sorted(os.listdir(tmp_path))) == ("precious", ["log.csv", "out.csv"])


@pytest.mark.parametrize("path", [CLIENT, HAPROXY])
def test_a_small_log_loads_no_heavy_library(path):
    imports = process("-X", "importtime", "-m", "optrace", "analyze", path).stderr
    loaded = {line.split("|")[-1].strip() for line in imports.splitlines()}
    assert "numpy" in loaded
    assert loaded.isdisjoint({"pandas", "numba", "scipy", "matplotlib", "pyarrow.dataset"})


def test_a_closed_pipe_is_no_error():
    command = [sys.executable, "-m", "optrace", "export", str(HAPROXY)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        running.stdout.close()
        assert (running.stderr.read(), running.wait()) == (b"", 0)


def test_an_ascii_locale(write):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    result = process("-m", "optrace", "analyze", write("start,end\n0,1e-6\n"), env=environment)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_tables_by_state_can_be_left_out_of_the_json(write, cli_json):
    path = write("arrival,completion\n0,3\n1,4\n")
    whole, short = cli_json("analyze", path), cli_json("analyze", path, "--no-states")
    assert len(whole.pop("states")) == len(whole.pop("distribution")) == 3
    assert short == whole == optrace.analyze(path).to_dict(states=False)
