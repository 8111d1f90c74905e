"""The laws, the simulator and the studies."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import optrace
from optrace.arrays import ABSENT
from optrace.simulation.laws import LAWS, sampler
from optrace.simulation.replay import Station
from optrace.studies import EXPERIMENTS
from optrace.studies.myers_vernon import exact_distribution

CV2S = {
    "deterministic": [0],
    "erlang": [0.07, 0.25, 0.6, 1],
    "exponential": [1],
    "hyperexponential": [1.5, 25],
    "lognormal": [0.1, 2],
    "weibull": [0.1, 1, 4],
    "truncated-normal": [0.01, 0.5, 0.95],
    "pareto": [0.05],
    "markov-modulated": [3],
}
RATES = ("--arrival-rate", 0.8, "--service-mean", 1)


@pytest.mark.parametrize(("law", "cv2"), [(law, cv2) for law in LAWS for cv2 in CV2S[law]])
def test_a_law_meets_its_mean_and_cv2(law, cv2):
    draw, rng = sampler(law, cv2), np.random.default_rng(0)
    values = np.concatenate([draw(rng, 100_000) for _ in range(30)])
    assert values.min() >= 0
    assert values.mean() == approx(1, rel=0.015)
    assert values.var() / values.mean() ** 2 == approx(cv2, rel=0.03)


def test_a_heavy_pareto_is_the_one_with_those_moments():
    # Its sample variance converges too slowly to test directly.
    values = sampler("pareto", 4)(np.random.default_rng(0), 200_000)
    alpha = 1 + 1.25**0.5
    law = stats.pareto(alpha, scale=1 - 1 / alpha)
    assert (law.mean(), law.var()) == approx((1, 4))
    assert stats.kstest(values, law.cdf).pvalue > 0.01


def test_only_markov_modulated_gaps_are_correlated():
    def correlation(law):
        gaps = sampler(law, 4)(np.random.default_rng(1), 200_000)
        return np.corrcoef(gaps[1:], gaps[:-1])[0, 1]

    assert abs(correlation("hyperexponential")) < 0.01 < 0.25 < correlation("markov-modulated")


def test_departures_of_mmc_are_poisson():
    trace = optrace.simulate("M/M/3", arrival_rate=2.4, service_mean=1, jobs=100_000, seed=2)
    gaps = np.diff(np.sort(trace.table["completion"].to_numpy())) / 1e9
    assert stats.kstest(gaps, stats.expon(scale=1 / 2.4).cdf).pvalue > 0.01
    assert abs(np.corrcoef(gaps[1:], gaps[:-1])[0, 1]) < 0.01


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("places", [0, 1, 4])
def test_limited_room_across_blocks(places, compiled):
    rng = np.random.default_rng(3)
    arrivals, services = rng.integers(0, 3, 600).cumsum(), rng.integers(1, 6, 600)
    expected = []
    for arrival, service in zip(arrivals, services, strict=True):
        present = sorted(done for done in expected if done > arrival)
        start = present[-2] if len(present) >= 2 else arrival
        expected.append(ABSENT if len(present) >= 2 + places else start + service)
    station = Station(2, places=places, compiled=compiled)
    blocks = [
        station.serve(arrivals[at : at + 70], services[at : at + 70])[1] for at in range(0, 600, 70)
    ]
    assert np.concatenate(blocks).tolist() == expected


@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.csv.gz", "t.parquet"])
def test_the_command_writes_what_the_library_gives(name, cli, tmp_path):
    cli("simulate", "M/M/2/6", *RATES, "--jobs", 70_000, "--seed", 5, "-o", tmp_path / name)
    queue = {"arrival_rate": 0.8, "service_mean": 1, "jobs": 70_000}
    written = optrace.read_trace(tmp_path / name).table
    assert written.equals(optrace.simulate("M/M/2/6", **queue, seed=5).table)
    assert not written.equals(optrace.simulate("M/M/2/6", **queue, seed=6).table)
    result = optrace.analyze(tmp_path / name)
    assert (result.quantities.C, result.quantities.N, result.servers.count) == (70_000, 6, 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            ["M/G/1", "--service-cv2", 2, "--service-law", "erlang"],
            "--service-law hyperexponential",
        ),
        (["M/G/1", "--service-cv2", 1, "--service-law", "truncated-normal"], "cannot have"),
        (["M/G/1", "--service-cv2", 1, "--service-law", "zipf"], "lognormal"),
        (["M/M/1", "--service-law", "weibull"], "write G"),
        (["G/M/1"], "--arrival-cv2"),
        (["M/M/1", "--jobs", 0], "--jobs"),
        (["M/M/1", "--seed", -1], "--seed"),
        (["M/M/1", "--arrival-rate", 1e-7], "146 years"),
        (["M/M/1/1", "--arrival-rate", 1e6], "are lost"),
    ],
)
def test_bad_simulations(arguments, words, cli, tmp_path):
    rates = RATES[2:] if "--arrival-rate" in arguments else RATES
    assert words in cli("simulate", *rates, *arguments, "-o", tmp_path / "t.csv", code=2).stderr
    assert not list(tmp_path.iterdir())


def test_an_unstable_simulation_says_so(cli):
    assert (
        "at least 3 servers"
        in cli("simulate", "M/M/1", *RATES[2:], "--arrival-rate", 2, "--jobs", 9).stderr
    )


def test_the_exact_mg1_distribution():
    assert exact_distribution(0)[37:].sum() == approx(1.01e-5, rel=0.005)
    assert exact_distribution(1)[:50] == approx(0.15 * 0.85 ** np.arange(50))
    for cv2 in (0.2, 25):
        p = exact_distribution(cv2)
        assert np.arange(len(p)) @ p == approx(0.85 + 0.85**2 * (1 + cv2) / 0.3)


def test_the_open_studies_agree_with_an_independent_run():
    errors = {
        (row.group, row.estimator): row.mean_error
        for name in ("mg1", "gm1")
        for row in optrace.study(name, replications=900).rows
    }
    assert all(0.15 <= errors["2000 jobs", name] <= 0.23 for name in ("PK", "OP-PK", "ALT1"))
    assert all(0.38 <= errors["2000 jobs", name] <= 0.58 for name in ("ALT2", "ALT3"))
    assert errors["gap CV 0.2-0.8", "PK"] > 0.7
    assert errors["gap CV 0.2-0.8", "ALT3"] < 0.2


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_study_prints_and_plots(name, cli, tmp_path):
    lines = cli(
        "study", name, "--replications", 2, "--plot", tmp_path / "s.svg"
    ).stdout.splitlines()
    assert max(map(len, lines)) <= 80
    assert "median" in (tmp_path / "s.svg").read_text()


def test_a_study_is_seeded(cli_json):
    first, again, other = (
        cli_json("study", "gm1", "--replications", 1, "--seed", k) for k in (1, 1, 2)
    )
    assert first == again != other
    assert {"group", "estimator", "mean_error", "median_error", "mean_rank", "published"} <= first[
        "rows"
    ][0].keys()
