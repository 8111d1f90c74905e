"""Logs of real servers against what their clients saw, and other people's files."""

import csv
import json

import pytest
from pytest import approx
from support import RECORDED, ROOT, recording

import optrace

PUBLIC = ROOT.parent / "shared" / "traces" / "public"  # not ours to redistribute
TRUTH = json.loads((RECORDED / "truth.json").read_text())
MANIFEST = (PUBLIC / "MANIFEST.tsv").read_text().splitlines() if PUBLIC.is_dir() else []
SERVER_LOGS = [
    (folder, name)
    for folder, files in TRUTH.items()
    for name, truth in files.items()
    if "lines" in truth
]


@pytest.mark.parametrize("folder", [name for name in TRUTH if "client.csv.gz" in TRUTH[name]])
def test_client_recordings_match_the_truth(folder):
    truth, result = (
        TRUTH[folder]["client.csv.gz"],
        optrace.analyze(recording(folder, "client.csv.gz")),
    )
    assert result.input.jobs == truth["jobs"]
    for key in ("N", "T", "n_mean", "U", "R", "X"):
        assert getattr(result.quantities, key) == approx(truth[key], rel=1e-9)
    assert approx(truth["CV2"], rel=1e-9) == result.service.CV2
    for name in ("OP-PK", "ALT1"):
        found = result.estimators[name]
        assert {"estimate": found.estimate, "observed": found.observed} == approx(
            truth[name], rel=1e-9
        )


@pytest.mark.parametrize(("folder", "name"), SERVER_LOGS)
def test_server_logs_need_no_flags(folder, name):
    truth, result = TRUTH[folder][name], optrace.analyze(recording(folder, name))
    read = result.input
    assert (read.rows, read.skipped) == (truth["lines"], 0)
    assert read.jobs == (6 if "notices" in name else truth["lines"]) == read.rows - read.ignored
    if "mean_total" in truth:
        assert result.response.mean == approx(truth["mean_total"], rel=1e-9)
        assert result.quantities.n_mean == approx(
            truth["n_mean"], rel=0.02 if read.dithered else 1e-9
        )
        assert f"marks the {truth['stamp_marks']}" in " ".join(result.findings)


@pytest.mark.parametrize("folder", ["nginx-1-server", "apache-1-server"])
def test_whole_second_logs_give_table_1_and_withhold_the_rest(folder):
    truth, result = (
        TRUTH[folder]["client.csv.gz"],
        optrace.analyze(recording(folder, "access.log.gz")),
    )
    q = result.quantities
    assert q.n_mean == approx(truth["n_mean"], rel=0.05)
    assert abs(q.U - truth["U"]) < 0.04
    assert truth["N"] / 2 <= q.N <= truth["N"] * 2
    assert {found.verdict for found in result.assumptions.values()} == {"undecided"}
    assert not any(result.estimators[name].rank for name in ("OP-PK", "ALT1", "MM1"))
    assert not any(found.budget for found in result.estimators.values())
    assert ("$msec" if "nginx" in folder else "%{usec}t") in " ".join(result.findings)


@pytest.mark.parametrize("name", ["access-msec.log.gz", "access.json.gz"])
def test_millisecond_logs_get_the_full_analysis(name):
    result = optrace.analyze(recording("nginx-1-server", name))
    assert not result.input.dithered
    assert result.estimators["OP-PK"].budget
    assert result.assumptions["HA"].effect_interval


@pytest.mark.skipif(not MANIFEST, reason="the files of other projects are not here")
@pytest.mark.parametrize(
    "row", list(csv.DictReader(MANIFEST, delimiter="\t")), ids=lambda r: r["file"]
)
def test_public_files_match_their_manifest(row):
    path = PUBLIC / row["file"]
    if not row["mean_response_s"]:
        with pytest.raises(optrace.InputError, match="averages over windows"):
            optrace.analyze(path)
        return
    # The manifest counts every span; optrace counts a request once.
    spans = row["format"] in ("otlp", "jaeger", "zipkin")
    result = optrace.analyze(path, spans="all" if spans else None)
    read = result.input
    assert read.format == row["format"]
    assert read.jobs - read.unfinished == int(row["jobs"])
    assert read.rows == read.jobs + read.ignored + read.skipped
    assert result.response.mean == approx(float(row["mean_response_s"]), rel=1e-7)
    if spans:
        default = optrace.analyze(path).input.jobs
        kinds = ("Server/consumer", "Parentless")
        assert any(f"{kind} spans only: {default} job" in row["notes"] for kind in kinds)
    elif not (read.dithered or read.unfinished):
        assert int(row["max_n"]) == result.quantities.N
