import json
import os
import signal

import pytest
from clusters import running_cluster
from hypothesis import settings
from typer.testing import CliRunner

from optrace.cli.app import app_for

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A run in the background ignores Ctrl-C, and would hand that on to the commands it starts."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a file and returns its path."""

    def write(content, name="log.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    """A Dask client with two workers."""
    with running_cluster(tmp_path_factory.mktemp("cluster")) as (client, _):
        yield client


@pytest.fixture
def cli():
    """Runs the command in this process, on an 80-column pipe."""

    def run(*arguments, stdin=None, code=0):
        words = [os.fspath(a) if isinstance(a, os.PathLike) else str(a) for a in arguments]
        result = CliRunner(env={"COLUMNS": "80"}).invoke(
            app_for(words), words, input=stdin, catch_exceptions=False
        )
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def cli_json(cli):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return lambda *arguments, **more: json.loads(
        cli(*arguments, "--json", **more).stdout, parse_constant=refuse
    )
