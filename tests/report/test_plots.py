"""The plots, and the numbers that they draw."""

import contextlib

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from matplotlib.figure import Figure
from pytest import approx
from strategies import cases, run
from support import SAMPLES, simulated

import optrace
from optrace.measure.envelope import envelope
from optrace.operational.evidence import curve_of
from optrace.report.plots import KINDS

HAPROXY = SAMPLES / "haproxy-1-server.log.gz"


@pytest.fixture(scope="module")
def result():
    return optrace.analyze(HAPROXY, by="path", every="10s")


@pytest.mark.parametrize("kind", KINDS)
def test_a_plot_takes_and_returns_an_axes_and_leaves_the_style_alone(kind, result):
    if kind in ("network", "time"):
        visits = {"id": [1, 1], "at": ["a", "b"], "arrival": [0, 1], "completion": [1, 3]}
        result = optrace.analyze(visits, stations="at")
    before, ax = dict(matplotlib.rcParams.copy()), Figure().add_subplot()
    assert optrace.plot(result, kind, ax) is ax
    assert ax.has_data()
    assert ax.get_title("left") and (ax.get_xlabel() or not ax.axison)
    assert dict(matplotlib.rcParams.copy()) == before


@settings(max_examples=25)
@given(cases())
def test_a_degenerate_trace_is_drawn_or_explained(case):
    jobs, options = case
    result = run(jobs, options | {"every": 5})
    for kind in KINDS:
        with contextlib.suppress(optrace.InputError):
            assert optrace.plot(result, kind, Figure().add_subplot()).has_data()


def test_the_staircase_of_figure_1():
    ax = optrace.plot(optrace.analyze(SAMPLES / "figure-1.csv", since=0), ax=Figure().add_subplot())
    x, n = ax.lines[0].get_data()
    assert list(x) == [0, 2, 3, 5, 7, 8, 9, 12, 13, 15, 17, 18, 20, 20]
    assert list(n) == [0, 1, 2, 1, 2, 3, 4, 3, 2, 3, 2, 1, 0, 0]
    assert [bar.get_width() for bar in ax.patches] == [3, 7, 1, 4, 1, 2]


def test_the_envelope_loses_no_peak(result):
    events, window = result._queue.events, result._measured.summary
    found = envelope(events, window.start, window.end, 50)
    times = np.array(result.events["time"].cast("int64").to_pylist())
    n = np.array(result.events["n"].to_pylist())
    interval = np.minimum(found.edges.searchsorted(times, "right") - 1, 49)
    assert all(found.highest[i] >= n[interval == i].max() for i in range(50))
    assert found.highest.max() == result.quantities.N
    assert found.mean @ np.diff(found.edges) / 1e9 == approx(result.quantities.W)


def test_the_curves_are_plain_averages():
    result = optrace.analyze(simulated(0, 5000, load=0.5))
    evidence, periods = result._evidence, result.periods.to_pandas()
    assert curve_of("HQS", evidence).y == approx(periods.groupby("q").s.mean().to_numpy())
    assert curve_of("HAQ", evidence).y == approx(periods.groupby("q").a.mean().to_numpy())
    assert curve_of("HA", evidence).y == approx(result.states["Y"].to_pylist()[:-1])
    assert curve_of("HR", evidence).y.sum() == approx(1)


@pytest.mark.parametrize("name", ["HQS", "HA", "HAS", "HR", "HAQ"])
def test_the_bands_cover_the_line_when_the_assumption_is_true(name):
    curves = [curve_of(name, optrace.analyze(simulated(s, 4000))._evidence) for s in range(15)]
    covered = np.concatenate([abs(curve.y - curve.intercept) <= curve.margin for curve in curves])
    assert 0.88 < covered.mean() < 1


def test_a_dollar_sign_is_not_mathematics():
    result = optrace.analyze({"start": [0], "end": [1], "k": ["$\\frac$"]}, by="k")
    ax = optrace.plot(result, "groups", Figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert ax.get_yticklabels()[0].get_text() == "$\\frac$"


@pytest.mark.parametrize(
    ("name", "magic"), [("p.png", b"\x89PNG"), ("p.svg", b"<?xml"), ("p.pdf", b"%PDF")]
)
def test_the_command(name, magic, cli, tmp_path):
    cli("plot", HAPROXY, "--kind", "budget", "--estimator", "alt3", "-o", tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("arguments", "name", "words"),
    [
        ([], "p.gif", ".png, .svg or .pdf"),
        (["--kind", "pie"], "p.png", "queue, estimators"),
        (["--kind", "slices"], "p.png", "--every"),
        (["--kind", "budget", "--estimator", "MM1"], "p.png", "OP-PK"),
    ],
)
def test_refusals(arguments, name, words, cli, tmp_path):
    assert words in cli("plot", HAPROXY, *arguments, "-o", tmp_path / name, code=2).stderr
    assert not list(tmp_path.iterdir())
