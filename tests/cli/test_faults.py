"""Mistakes and mishaps at the command line, none of which may cost the user a file."""

import os
import pstats
import signal
import subprocess
import sys

import pytest
from support import SAMPLES

FIGURE, LOG = SAMPLES / "figure-1.csv", "arrival,completion\n0,3\n1,4\n"
OPTRACE = [sys.executable, "-m", "optrace"]
PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)

posix = pytest.mark.skipif(os.name != "posix", reason="it sends signals")


def run_after(code, *arguments, **more):
    """The command, in a process that first runs `code`."""
    program = f"{code}\nfrom optrace.cli import main\nmain()"
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **more)


@pytest.mark.parametrize(
    ("command", "flag", "name"),
    [("export", "-o", "a.csv"), ("analyze", "--html", "a.html"), ("plot", "-o", "a.svg")],
)
def test_the_file_on_standard_input_is_not_overwritten(command, flag, name, write):
    path = write(LOG, name)
    with path.open() as log:
        run = run_after("", command, "-", flag, path, stdin=log)
    assert (run.returncode, path.read_text()) == (2, LOG)
    assert "also the log being read" in run.stderr


def test_standard_input_may_be_exported_over_another_file(write):
    other = write("old", "other.csv")
    with write(LOG).open() as log:
        assert run_after("", "export", "-", "-o", other, stdin=log).returncode == 0
    assert len(other.read_text().splitlines()) == 3


def test_a_second_by_is_refused(cli):
    refusal = cli("analyze", FIGURE, "--by", "a", "--by=b", code=2).stderr
    assert '--by takes one value, but got "a" and "b"' in refusal


def test_of_another_flag_the_last_value_counts_and_is_noted(cli):
    done = cli("analyze", FIGURE, "--servers", 1, "--servers", 2, "--json")
    assert '"count": 2' in done.stdout
    assert "--servers takes one value" in done.stderr


def test_flags_that_may_be_repeated(write, cli_json):
    path = write("arrival,completion,x\n0,1,1\n1,2,2\n2,3,3\n")
    repeated = "--where", "x>1", "--where", "x<3", "--servers", 1, "--servers", 1, "--json"
    assert cli_json("analyze", path, *repeated)["input"]["jobs"] == 1


@posix
@pytest.mark.parametrize("raised", ["KeyboardInterrupt", "ImportError"])
def test_ctrl_c_during_the_imports(raised):
    """An extension module that is interrupted as it loads raises ImportError."""
    code = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Interrupting:
    def find_spec(self, name, *_):
        if name == "numpy":
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise {raised}
sys.meta_path.insert(0, Interrupting())
"""
    run = run_after(code, "analyze", FIGURE)
    assert (run.returncode, run.stdout, run.stderr) == (130, "", "")


@posix
def test_sigterm_leaves_the_old_file_and_no_draft(write, tmp_path):
    old = write("precious", "out.csv")
    with subprocess.Popen([*OPTRACE, "export", "-", "-o", old], **PIPES) as process:
        process.stdin.write(LOG.encode() + b"2,5\n" * 100_000)  # returns once it is being read
        assert len(os.listdir(tmp_path)) == 2
        process.terminate()
        assert process.wait(60) == -signal.SIGTERM
    assert (os.listdir(tmp_path), old.read_text()) == (["out.csv"], "precious")


def test_a_profiler_gets_to_write_its_file_after_compiled_work(write, tmp_path):
    log = write("arrival,completion\n" + "".join(f"{i},{i + 2}\n" for i in range(150_000)))
    command = [sys.executable, "-m", "cProfile", "-o", tmp_path / "profile", *OPTRACE[1:]]
    subprocess.run([*command, "analyze", log], capture_output=True, check=True)
    assert any("numba" in file for file, *_ in pstats.Stats(str(tmp_path / "profile")).stats)


def test_dollar_names_are_not_expanded_on_windows():
    """typer sees Windows, and would put the variable's value in place of $request_time."""
    code = """
import os, types, typer.core
typer.core.os = types.SimpleNamespace(**vars(os) | {"name": "nt"})
os.environ["request_time"] = "expanded"
"""
    assert "$request_time: no such file" in run_after(code, "analyze", "$request_time").stderr


def test_help_is_grouped_and_offers_no_completion(cli):
    lines = cli("analyze", "--help").stdout.splitlines()
    titles = [line for line in lines if line.endswith(":") and not line.startswith(" ")]
    assert lines[0].endswith("analyze [OPTIONS] LOG...")
    assert titles == ["Options:", "Columns:", "Time:", "Selection:", "System:", "Running:"]
    assert "completion" not in cli("--help").stdout


def test_markup_in_an_argument_stays_text(cli):
    assert "--[bold]x[/]" in cli("analyze", FIGURE, "--[bold]x[/]", code=2).stderr
