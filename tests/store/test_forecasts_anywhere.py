"""Excerpts and samples are chosen by the log, so no limit or cluster changes what comes of them."""

import numpy as np
import pandas as pd
import pytest
from networks import poisson, tandem
from plain_systems import Truth, as_logged, run
from support import assert_same, in_tiny_pieces

import optrace
from optrace.store import sizes


@pytest.fixture
def everywhere(client, monkeypatch):
    for name, size in ("REPLAYED_JOBS", 26_000), ("FOLLOWED_VISITS", 900), ("REPLAYED_VISITS", 900):
        monkeypatch.setattr(sizes, name, size)

    def compared(function, *logs, block, **options):
        expected = function(*logs, **options)
        with in_tiny_pieces(text=10 * block, block=block, piece=block):
            for place in ({"memory_limit": "1KiB"}, {"scheduler": client}):
                assert_same(function(*logs, **options, **place).to_dict(), expected.to_dict())
        return expected

    return compared


def written(table, path, rows):
    table.to_parquet(path, row_group_size=rows)
    return path


@pytest.mark.parametrize(
    ("truth", "asked"),
    [
        (Truth(servers=2), {"every": "5m", "target_p95": "400ms", "try_load": 1.1}),
        (Truth(servers=2, order="lifo"), {"try_servers": 3}),
    ],
    ids=["plan", "last-come"],
)
def test_a_forecast_from_excerpts(everywhere, truth, asked, tmp_path):
    jobs = pd.DataFrame(as_logged(run(truth, 30_000, 1), 1e-6))
    log = written(jobs, tmp_path / "log.parquet", 7000)
    outcome = everywhere(optrace.whatif, log, block=7000, **asked)
    assert "parts of the log" in " ".join(outcome.findings)


@pytest.mark.parametrize("order", ["completion", "step"])
def test_a_network_from_a_sample_of_its_jobs(everywhere, order, tmp_path):
    visits = tandem(poisson(1200, 1), {"a": (1, 0.4), "b": (2, 1.4)}, starts=True).to_pandas()
    visits.loc[np.arange(len(visits)) % 20 == 0, "job"] = ""
    log = written(visits.sort_values(order, kind="stable"), tmp_path / "log.parquet", 500)
    outcome = everywhere(optrace.whatif, log, block=500, stations="step", try_servers="b=3")
    assert outcome.network.sampled_jobs == pytest.approx(450, rel=0.15)
    assert outcome.network.unassigned_visits == pytest.approx(120, rel=0.35)
    assert "stretches" in " ".join(outcome.findings)


def test_a_comparison(everywhere, tmp_path):
    logs = [
        written(pd.DataFrame(as_logged(run(truth, 1500, 1))), tmp_path / f"{n}.parquet", 400)
        for n, truth in enumerate((Truth(load=0.5), Truth(load=0.8)))
    ]
    assert everywhere(optrace.compare, *logs, block=400).change.R > 0
