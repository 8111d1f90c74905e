"""The gate for pipelines."""

import pytest
from support import SAMPLES, simulated

import optrace

HEALTHY, FOUR = SAMPLES / "haproxy-1-server.log.gz", SAMPLES / "haproxy-4-servers.log.gz"


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ([HEALTHY], 0, "HA is undecided"),
        ([HEALTHY, "--certain"], 1, "--certain"),
        ([HEALTHY, "--require", "has,HR", "--certain"], 0, "HAS holds"),
        ([HEALTHY, "--estimator", "OP-PK", "--max-error", "0.1"], 0, "within"),
        ([HEALTHY, "--estimator", "ALT2", "--max-error", "10%"], 1, "ALT2 is off by -56%"),
        ([FOUR, "--require", "HQS"], 1, "HQS is violated"),
        ([FOUR, "--estimator", "Erlang-C"], 0, "PASS"),
        ([FOUR, "--max-error", "0.2"], 0, "Erlang-C"),
        ([FOUR, "--estimator", "Kingman"], 2, "does not apply"),
        ([HEALTHY, "--require", "HQ"], 2, "HQS, HA"),
        ([HEALTHY, "--require", ""], 2, "HQS, HA"),
        ([HEALTHY, "--estimator", "best"], 2, "OP-PK"),
        ([HEALTHY, "--max-error", "nan"], 2, "share"),
        ([SAMPLES / "figure-3.csv", "--since", "0"], 2, "cannot be tested"),
        ([SAMPLES / "nginx-1-server.log.gz"], 2, "$msec"),
        ([HEALTHY, "--every", "1s"], 2, "cannot be tested"),
        ([HEALTHY, "--every", "62s", "--require", "HAS"], 0, "Slice 3: cannot be tested"),
    ],
)
def test_exit_codes(arguments, code, words, cli):
    assert words in " ".join(cli("check", *arguments, code=code).output.split())


def test_in_the_library_and_in_json(cli_json):
    outcome = optrace.check(simulated(0, 20_000, gap_cv=3), require=["HA"])
    assert not outcome
    assert "bursts" in outcome.failures[0]
    assert cli_json("check", FOUR, code=1) == optrace.check(FOUR).to_dict()
